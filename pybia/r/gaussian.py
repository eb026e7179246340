"""mclust's model search and its hierarchical start."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pybia.emissions.gaussian.measurements import check_measurements
from pybia.emissions.gaussian.prior import PriorSetting, given_in
from pybia.engine.problem import one_hot
from pybia.engine.search import Search
from pybia.errors import InputError
from pybia.init.strategy import Strategy
from pybia.inputs.table import as_variables, like_training, numeric_values, require_columns
from pybia.messages import setting
from pybia.mixture.parameters import STRUCTURE_NAMES, UNIVARIATE_NAMES, structure_for
from pybia.r.results import RFit, RSelection, component_counts
from pybia.r.session import call
from pybia.runtime import require_memory
from pybia.settings import check_choice, check_count

HC_MODELS = ("EII", "VII", "EEE", "VVV", "E", "V")
HC_USES = ("VARS", "STD", "SPH", "PCS", "PCR", "SVD")
FAILURES = {-1: "singular covariance", -3: "a component emptied"}


@dataclass(frozen=True, eq=False, repr=False)
class MclustFit(RFit):
    covariance_type: str
    means_: np.ndarray
    covariances_: np.ndarray
    _columns: pd.Index

    def predict_proba(self, X: Any) -> np.ndarray:
        """Each row's membership probabilities, from R's E-step."""
        frame = like_training(as_variables(X), self._columns, "R's fit")
        require_columns(frame, self._columns)
        rows = numeric_values(frame[self._columns], "R's mclust")
        parameters = {"weights": self.weights_, "means": self.means_, "covariances": self.covariances_}
        return call("mclust", "evaluate", rows=rows, **parameters)["posteriors"].reshape(len(rows), -1)

    def predict(self, X: Any) -> np.ndarray:
        """Each row's most probable component, from 0."""
        return self.predict_proba(X).argmax(axis=1)


def mclust(
    data: Any,
    G: int | Iterable[int] = range(1, 10),
    model_names: str | Iterable[str] | None = None,
    *,
    prior: PriorSetting = None,
    criterion: str = "bic",
    hc_model_name: str | None = None,
    use: str | None = None,
    random_state: Any = None,
) -> RSelection:
    """Fit a grid of Gaussian mixtures with R's ``Mclust``, at its own defaults.

    Parameters
    ----------
    data : DataFrame or array-like of shape (n_samples, n_features) or (n_samples,)
    G : int or iterable of int, default=range(1, 10)
    model_names : str or iterable of str, optional
        By default, every structure that the data allow.
    prior : "default" or dict, optional
        As for `pybia.GaussianMixture`. mclust has none for VEE, EVE, VVE and EVV.
    criterion : {"bic", "icl"}, default="bic"
    hc_model_name, use : str, optional
        Either one replaces Mclust's own start by :func:`hc` on all the rows.
    random_state : int, Generator or None
        Above 2,000 rows, Mclust starts from a random subset.

    Returns
    -------
    RSelection
        ``best_``, ``table_`` and ``model(G)``. The criteria are lower-is-better.
    """
    frame = as_variables(data)
    rows, counts = _rows(frame), component_counts("G", G)
    n, d = rows.shape
    if model_names is None:
        model_names = (
            UNIVARIATE_NAMES if d == 1 else [name for name in STRUCTURE_NAMES if n > d or name[2] == "I"]
        )
    asked = [model_names] if isinstance(model_names, str) else model_names
    names = list(dict.fromkeys(mclust_name(name, d) for name in asked))
    if not names:
        raise InputError("model_names is empty. Name a structure, or leave it out for all of them.")
    criterion = str(criterion).lower()
    check_choice("criterion", criterion, ("bic", "icl"))
    settings = {"criterion": criterion, "all_sizes": True} | _prior_settings(prior, d)
    if hc_model_name is not None or use is not None:
        settings |= _tree_settings(rows, hc_model_name or "VVV", use or "SVD")
    found = call(
        "mclust", "fit_grid", rows=rows, G=counts, models=names, random_state=random_state, **settings
    )

    grid = pd.MultiIndex.from_product([counts, names], names=["n_components", "covariance_type"])
    bic, n_parameters = found["bic"].ravel(), found["n_parameters"].ravel().astype(int)
    reasons = pd.Series(found["codes"].ravel()).map(FAILURES).fillna("mclust gave no fit")
    table = grid.to_frame(index=False).assign(
        loglik=(n_parameters * np.log(n) - bic) / 2,
        n_parameters=n_parameters,
        bic=bic,
        reason=reasons.where(np.isnan(bic)),
    )
    if criterion == "icl":
        table.insert(table.columns.get_loc("reason"), "icl", found["ranked"].ravel())
    leaders = (
        table.dropna(subset=criterion).sort_values(criterion, kind="stable").drop_duplicates("n_components")
    )
    fits = {
        size: _as_fit(found["each"][str(size)], name, frame)
        for size, name in zip(leaders["n_components"], leaders["covariance_type"], strict=True)
    }
    return RSelection(next(iter(fits.values())), table, fits, criterion)


def _as_fit(fit: dict[str, Any], name: str, frame: pd.DataFrame) -> MclustFit:
    order = np.argsort(-fit["weights"], kind="stable")
    return MclustFit(
        float(fit["loglik"]),
        int(fit["n_parameters"]),
        len(frame),
        fit["weights"][order],
        pd.DataFrame(fit["posteriors"][:, order], frame.index),
        name,
        fit["means"][order],
        fit["covariances"][order],
        frame.columns,
    )


def _prior_settings(prior: PriorSetting, d: int) -> dict[str, Any]:
    """R's defaults stand for what the user leaves out."""
    if prior is None:
        return {}
    given = dict(given_in(prior))
    allowed: dict[str, list[tuple[int, ...]]] = {
        "mean": [(d,), () if d == 1 else (d,)],
        "scale": [(), (d, d)],
    }
    for key, shapes in allowed.items():
        if key in given and (
            np.shape(given[key]) not in shapes or np.asarray(given[key]).dtype.kind not in "iuf"
        ):
            wanted = f"{d} numbers" if key == "mean" else f"a number or a {d} by {d} matrix"
            raise InputError(f"For R, the prior's {key} must be {wanted}.")
    return {"has_prior": True} | given


def _rows(frame: pd.DataFrame) -> np.ndarray:
    numeric_values(frame, "R's mclust")  # which takes no missing values
    return check_measurements(frame, np.ones(len(frame))).values


def mclust_name(covariance_type: str, d: int) -> str:
    name = structure_for(covariance_type, d).name
    return name[0] if d == 1 else name


def hc(data: Any, G: int, *, model_name: str = "VVV", use: str = "SVD") -> np.ndarray:
    """Labels from 0, of shape (n_samples,), from mclust's model-based agglomeration cut at ``G`` groups.

    Parameters
    ----------
    data : DataFrame or array-like of shape (n_samples, n_features) or (n_samples,)
    G : int
    model_name : {"VVV", "EEE", "VII", "EII", "V", "E"}, default="VVV"
    use : {"SVD", "VARS", "STD", "SPH", "PCS", "PCR"}, default="SVD"
        How the columns are transformed first. "SVD" is Mclust's default; "VARS" takes them as they are.
    """
    check_count("G", G)
    return _cut(_rows(as_variables(data)), G, model_name, use)


@dataclass(frozen=True)
class HierarchicalStart(Strategy):
    """Plain EM from mclust's agglomeration, which R computes. The parameters are those of :func:`hc`."""

    model_name: str = "VVV"
    use: str = "SVD"

    def __post_init__(self) -> None:
        check_choice("model_name", self.model_name, HC_MODELS)
        check_choice("use", self.use, HC_USES)

    def run(self, search: Search) -> None:
        problem, row_map = search.problem, search.row_map
        # In the user's order, since mclust breaks ties by position.
        distinct = row_map.distinct[repeated_rows(row_map.weights)]
        rows = problem.dendrogram_inputs()[1][distinct]
        groups = one_hot(_cut(rows, problem.n_components, self.model_name, self.use), problem.n_components)
        start = np.array([np.bincount(distinct, members) for members in groups]) / np.bincount(distinct)
        search.converge(search.start(start[None], "mclust's hc"))


def repeated_rows(weights: np.ndarray) -> np.ndarray:
    """Each row's position, as often as its weight says, because R's packages take no weights."""
    if (weights % 1).any():
        raise InputError(
            "mclust and poLCA take no weights, so rows are repeated for them, which needs whole numbers. "
            "Fit without " + setting("sample_weight") + ", or round it."
        )
    require_memory(1000 * weights.sum(), f"Repeating rows {weights.sum():,.0f} times", "Use smaller weights.")
    return np.repeat(np.arange(len(weights)), weights.astype(int))


def _tree_settings(rows: np.ndarray, model_name: str, use: str) -> dict[str, Any]:
    check_choice("model_name", model_name, HC_MODELS)
    check_choice("use", use, HC_USES)
    require_memory(
        4 * len(rows) ** 2, f"mclust's agglomeration of {len(rows):,} rows", "Use the default start."
    )
    return {"hc_model": mclust_name(model_name, rows.shape[1]), "use": use}


def _cut(rows: np.ndarray, groups: int, model_name: str, use: str) -> np.ndarray:
    settings = _tree_settings(rows, model_name, use)
    distinct = len(np.unique(rows, axis=0))
    if groups > distinct:
        raise InputError(f"{groups} groups need as many distinct rows, and there are {distinct}.")
    return call("mclust", "cut_tree", rows=rows, G=groups, **settings).ravel().astype(int) - 1
