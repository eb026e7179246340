"""poLCA's latent class models."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pybia.emissions.categorical.emission import Categorical
from pybia.errors import DataWarning, InputError, warn
from pybia.inputs.formula import split_formula
from pybia.inputs.table import as_frame
from pybia.latent.regression import Regression
from pybia.mixture.data import MixtureData
from pybia.mixture.model import check_table
from pybia.mixture.parameters import Estimate
from pybia.mixture.parts import MixtureFit
from pybia.r.results import RFit, RSelection, component_counts
from pybia.r.session import call
from pybia.settings import as_generator, check_count


@dataclass(frozen=True, eq=False, repr=False)
class PolcaFit(RFit):
    probabilities_: pd.DataFrame
    coefficients_: pd.DataFrame


def polca(
    formula: str | Sequence[Hashable] | None,
    data: Any,
    nclass: int | Iterable[int] = 2,
    *,
    na_rm: bool = False,
    nrep: int = 1,
    maxiter: int = 1000,
    random_state: Any = None,
) -> RSelection:
    """Fit latent class models with R's ``poLCA``.

    Parameters
    ----------
    formula : str, list of column names, or None
        Such as ``"cbind(A, B, C) ~ age + sex"``. pybia reads it and codes the items, so any coding works.
        A list names the items, and None takes every column.
    data : DataFrame
    nclass : int or iterable of int, default=2
    na_rm : bool, default=False
        Leave rows with a missing answer out of the fit, as poLCA does by default. They are still classified.
    nrep, maxiter : int
        poLCA's number of random starts and its limit on iterations, at its own defaults.
    random_state : int, Generator or None

    Returns
    -------
    RSelection
        ``best_``, ``table_`` and ``model(G)``.
    """
    check_count("nrep", nrep)
    check_count("maxiter", maxiter)
    counts, rng, frame = component_counts("nclass", nclass), as_generator(random_state), as_frame(data)
    items, covariates = (
        split_formula(formula, list(frame.columns)) if isinstance(formula, str) else (formula, None)
    )
    emissions = [Categorical(names=items)]
    checked = check_table(frame, None, emissions, covariates)
    if na_rm:
        checked = check_table(frame, (checked.parts[0].values >= 0).all(axis=1), emissions, covariates)
    for note in checked.notes:
        warn(note, DataWarning)
    used, answers = checked.weights > 0, checked.parts[0]
    inputs = polca_inputs(answers.values[used], checked.covariates[used], answers.n_categories)
    fits = [
        call("poLCA", "fit_classes", **inputs, G=count, nrep=nrep, maxiter=maxiter, random_state=rng)
        for count in counts
    ]
    columns = {"loglik": float, "n_parameters": int} | dict.fromkeys(["bic", "aic", "g2", "x2"], float)
    table = pd.DataFrame({"n_components": counts})
    for name, kind in (columns | {"converged": bool}).items():
        table[name] = [kind(fit[name]) for fit in fits]
    by_size = {count: _as_fit(fit, checked) for count, fit in zip(counts, fits, strict=True)}
    return RSelection(by_size[counts[table["bic"].argmin()]], table, by_size)


def polca_inputs(codes: np.ndarray, design: np.ndarray, n_categories: np.ndarray) -> dict[str, Any]:
    """The answers and the design as poLCA needs them. It cannot take constant items, which add nothing."""
    codes = codes[:, n_categories > 1]
    if codes.shape[1] < 2:
        raise InputError("poLCA needs at least two items whose answers vary. Add an item.")
    return {"answers": np.where(codes < 0, np.nan, codes + 1), "design": design}


def varying_categories(n_categories: np.ndarray) -> np.ndarray:
    """Which rows of ``probabilities_`` poLCA sees."""
    return np.repeat(n_categories > 1, n_categories)


def _as_fit(fit: dict[str, Any], data: MixtureData) -> PolcaFit:
    answers = data.parts[0]
    order = np.argsort(-fit["weights"], kind="stable")
    classes, used = pd.RangeIndex(len(order), name="class"), data.weights > 0
    probabilities = np.ones((len(answers.answer_index), len(order)))
    probabilities[varying_categories(answers.n_categories)] = fit["probabilities"][:, order]
    coefficients = fit["coefficients"][:, order] - fit["coefficients"][:, order[:1]]
    # Rows that poLCA never saw are classified from its estimates, as pybia's are.
    shares = Estimate(Regression().on(data), {"share": fit["weights"][order], "coefficient": coefficients.T})
    items = Estimate(Categorical().on(answers), {"probability": probabilities.T})
    posteriors = MixtureFit(len(order), shares, (items,)).responsibilities(data).T
    posteriors[used] = fit["posteriors"][:, order]
    return PolcaFit(
        float(fit["loglik"]),
        int(fit["n_parameters"]),
        int(used.sum()),
        fit["weights"][order],
        pd.DataFrame(posteriors, data.index),
        pd.DataFrame(probabilities, answers.answer_index, classes),
        pd.DataFrame(coefficients[:, 1:], pd.Index(data.design.names, name="term"), classes[1:]),
    )
