"""``three_step``: check what is asked, assign the rows, and estimate each relation."""

import copy
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import DataWarning, InputError, warn
from pybia.estimators.base import fitted_of, last_fit
from pybia.estimators.mixture import Mixture
from pybia.inference.assignment import RULES, Assignment, assign
from pybia.inference.wald import inverse_information
from pybia.inputs.design import Design
from pybia.inputs.formula import read_terms
from pybia.messages import listed, setting
from pybia.mixture.fitted import FittedMixture
from pybia.mixture.influence import posterior_influence
from pybia.mixture.information import BYTES_AN_ENTRY, Scores
from pybia.mixture.model import Covariates
from pybia.runtime import one_thread, require_memory
from pybia.settings import check_choice, check_number
from pybia.workflows.steps.findings import Findings
from pybia.workflows.steps.relations import compare_outcome, regress_classes
from pybia.workflows.steps.result import ThreeStep
from pybia.workflows.steps.rows import Rows

Names = Hashable | Sequence[Hashable]

FEWEST_ROWS = 0.01
INDISTINCT = 1e-4  # a singular value of the error rates, whose largest is near 1


def three_step(
    model: Mixture,
    data: Any,
    *,
    covariates: Covariates = None,
    outcomes: Names = None,
    categorical: Names = None,
    controls: Covariates = None,
    reference: Hashable = None,
    level: float = 0.95,
    assignment: str = "modal",
    first_step: str = "estimated",
) -> ThreeStep:
    """Relate a fitted mixture's classes to other variables, allowing for errors of classification.

    The classes stay as they are. Covariates get the maximum-likelihood correction of Vermunt (2010), and
    outcomes the BCH weights of Bakk and Vermunt (2016). The fit's weights or survey design carry over.

    Parameters
    ----------
    model : fitted mixture, without covariates
    data : DataFrame
        The rows of the fit, matched by their index, with the columns named below.
    covariates : str or list of column names, optional
        What predicts the classes, as in ``"age + sex"``.
    outcomes : column name or list of them, optional
        What is compared among the classes. Text, booleans and categoricals get proportions, and numbers means.
    categorical : column name or list of them, optional
        The outcomes whose numbers are codes of categories.
    controls : str or list of column names, optional
        What the outcomes are adjusted for, linearly and alike in every class. ``covariates`` do not adjust them.
    reference : class number or name, optional
        The class that odds are taken against; by default the first.
    level : float, default=0.95
        Of the intervals.
    assignment : {"modal", "proportional"}, default="modal"
        Whether a row goes to its most probable class, or to each by its probability.
    first_step : {"estimated", "known"}, default="estimated"
        Whether standard errors allow for the uncertainty of the mixture itself. Mplus takes it as known.

    Returns
    -------
    ThreeStep
    """
    fitted = _check_model(model)
    check_number("level", level, 0.5, 0.9999)
    check_choice("assignment", assignment, RULES)
    check_choice("first_step", first_step, ("estimated", "known"))
    named = covariates, outcomes, categorical, controls
    if any(isinstance(given, pd.Series | pd.DataFrame) for given in named):
        raise InputError(
            "three_step takes the names of columns, not their values. Put the values in the data."
        )
    place = _reference_place(fitted, reference)
    rows, wanted, coded = Rows(fitted, data), _names(outcomes), _names(categorical)
    columns = list(rows.frame.columns)
    # A formula's dot stands for the columns that have no other part.
    sampling = fitted.data.sampling
    taken = [*fitted.data.measured, *wanted, *(sampling.survey.columns if sampling else [])]
    terms, held = read_terms(covariates, columns, taken), read_terms(controls, columns, taken)
    _check_roles(Design(terms, {}).columns, wanted, coded, Design(held, {}).columns)
    with one_thread():
        assigned = _assign(fitted, assignment, first_step == "estimated", rows.notes)
        effects = regress_classes(rows, assigned, terms) if terms else None
        compared = [compare_outcome(rows, assigned, name, name in coded, held) for name in wanted]
    notes = list(dict.fromkeys(rows.notes))
    for note in notes:
        warn(note, DataWarning)
    settings = (place, float(level), assignment, first_step)
    return ThreeStep(Findings(copy.copy(model), *settings, assigned.rates, effects, compared, notes))


def _check_model(model: Any) -> FittedMixture:
    if not isinstance(model, Mixture):
        inner = next((name for name in ("best_", "model_") if hasattr(model, name)), None)
        cure = f" Pass its {inner}." if inner else ""
        if hasattr(model, "component_groups_") and model.n_groups_ < len(model.component_groups_):
            cure = " Its model_ would serve, but that has several components in some groups."
        raise InputError(f"three_step needs a fitted mixture, not a {type(model).__name__}.{cure}")
    if last_fit(model) is None:
        raise InputError("three_step relates fitted classes to other variables. Call fit first.")
    fitted = fitted_of(model)
    fitted.require_all_rows("The three steps")
    if fitted.data.design.terms:
        raise InputError(
            f"This model's classes already depend on {listed(fitted.data.design.columns)}, and the correction does "
            "not hold for such classes. Fit it without "
            + setting("covariates")
            + ", and name them in three_step."
        )
    if len(fitted.fit.shares) < 2:
        raise InputError(f"The model has one {fitted.word}, so there is nothing to compare. Fit two or more.")
    return fitted


def _reference_place(fitted: FittedMixture, reference: Hashable) -> int:
    known = fitted.groups.tolist()
    if reference is None:
        return 0
    if isinstance(reference, str | int | np.integer) and reference in known:
        return known.index(reference)
    if isinstance(reference, int | np.integer) and 0 <= reference < len(fitted.fit.shares):
        return int(reference)
    raise InputError(setting("reference") + f" must be one of {listed(known, 30)}, not {reference!r}.")


def _names(given: Any) -> list[Hashable]:
    several = pd.api.types.is_list_like(given)
    return list(dict.fromkeys(given)) if several else [] if given is None else [given]


def _check_roles(
    covariates: list[Hashable], outcomes: list[Hashable], coded: list[Hashable], controls: list[Hashable]
) -> None:
    if not covariates and not outcomes:
        raise InputError("Name some " + setting("covariates") + " or " + setting("outcomes") + ".")
    if stray := [name for name in coded if name not in outcomes]:
        raise InputError(
            setting("categorical")
            + f" names {listed(stray)}, which is not an outcome. For a covariate, write factor(name)."
        )
    if controls and not outcomes:
        raise InputError(
            setting("controls")
            + " adjust outcomes, and there are none. Name them among the "
            + setting("covariates")
            + "."
        )
    if twice := [name for name in outcomes if name in [*covariates, *controls]]:
        raise InputError(
            f"Column {listed(twice)} is both an outcome and a covariate or control. Name it once."
        )


def _assign(fitted: FittedMixture, rule: str, estimated: bool, notes: list[str]) -> Assignment:
    posteriors, weights, word = fitted.posterior()[0], fitted.weights, fitted.word
    groups = len(posteriors)
    require_memory(48 * groups**2 * len(weights), f"Three steps on {len(weights):,} rows", "Use a sample.")
    sizes = (
        np.bincount(posteriors.argmax(axis=0), weights, groups) if rule == "modal" else posteriors @ weights
    )
    if (empty := sizes < FEWEST_ROWS * weights[weights > 0].min()).any():
        cure = ", or pass " + setting("assignment", "proportional") if rule == "modal" else ""
        raise InputError(
            f"No row is assigned to {word} {listed(fitted.shown_groups[empty])}, so nothing can be learned of it. "
            "Fit a model without it" + cure + "."
        )
    through_model = None
    if estimated:
        size = fitted.model.n_parameters(fitted.data)
        cure = "Pass " + setting("first_step", "known") + "."
        require_memory(
            BYTES_AN_ENTRY * size**2, f"Allowing for the errors of the mixture's {size:,} parameters", cure
        )
        scores = Scores(fitted.data, fitted.fit)
        inverse, is_whole = inverse_information(scores.observed_information())
        through_model = partial(posterior_influence, scores, inverse)
        if not is_whole:
            notes.append(
                "The mixture's information matrix is singular: the data may not determine its classes, and the "
                "standard errors here leave that doubt out. Try fewer classes."
            )
    assigned = assign(posteriors, weights, rule, through_model)
    if not np.isfinite(assigned.rates).all() or np.linalg.svd(assigned.rates)[1][-1] < INDISTINCT:
        raise InputError(
            f"The model's rows hardly tell one {word} from another, so errors of classification cannot be "
            "corrected. Fit fewer, or with more columns."
        )
    return assigned
