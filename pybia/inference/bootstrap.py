"""The nonparametric bootstrap of a Gaussian mixture."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pybia.engine.acceleration import Squarem
from pybia.engine.matching import match_exact
from pybia.engine.problem import softmax
from pybia.errors import DataWarning, DegenerateFitError, InputError, warn
from pybia.limits import require_memory
from pybia.models.gaussian.block import GaussianFit
from pybia.models.gaussian.data import ContinuousData
from pybia.runtime import progress_bar, run_jobs
from pybia.settings import as_generator, check_count


def unfitted(model: Any, **changes: Any) -> Any:
    """A quiet estimator with the same settings, which carries no data to the workers."""
    return type(model)(**model.get_params(deep=False) | {"progress": False} | changes)


def bootstrap_errors(
    model: Any, level: float, *, n_boot: int = 999, random_state: Any = None, n_jobs: int | None = None
) -> pd.DataFrame:
    check_count("n_boot", n_boot, least=2)
    fit, (rows, weights) = model._fit, model._data.distinct_rows()
    estimates = _flatten(fit, np.arange(len(fit.weights)))
    request = f"{n_boot:,} replicates of {len(estimates):,} parameters"
    require_memory(24 * n_boot * len(estimates), request, "Lower n_boot.")
    data = ContinuousData(rows, weights, model._data.columns, pd.RangeIndex(len(rows)))
    shared = (unfitted(model), data, softmax(fit.log_joint(rows)))
    seeds = as_generator(model.random_state if random_state is None else random_state).spawn(n_boot)
    with progress_bar(model.progress, "Bootstrap", "replicates", n_boot) as bar:
        results = run_jobs(_replicate, [(*shared, seed) for seed in seeds], n_jobs, bar)
    draws = np.array([result for result in results if result is not None])
    n_failed = n_boot - len(draws)
    failures = f"{n_failed} of {n_boot} bootstrap replicates collapsed or were spurious"
    cure = "Try fewer components or a structure that shares its covariance."
    if len(draws) < 2:
        raise DegenerateFitError(f"{failures}. {cure}")
    if n_failed:
        message = f"{failures}, and are left out, so the intervals may be too narrow. {cure}"
        warn(message, DataWarning)
    # With these plotting positions, an interval has its level however few the replicates.
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
    table = _names(fit, data.columns).assign(
        estimate=estimates, se=draws.std(axis=0, ddof=1), lower=lower, upper=upper
    )
    table.attrs = {"n_boot": n_boot, "n_failed": n_failed}
    return table


def _replicate(
    estimator: Any, data: ContinuousData, start: np.ndarray, rng: np.random.Generator
) -> np.ndarray | None:
    """Refit resampled rows from the fit's own posteriors (G, n), and give the result the fit's labels."""
    total = data.weights.sum()
    counts = rng.multinomial(round(total), data.weights / total).astype(float)
    if not np.ptp(data.values[counts > 0], axis=0).all():
        return None
    try:
        search = estimator._new_search(replace(data, weights=counts), rng)
    except InputError:  # too few distinct rows, or dependent columns
        return None
    search.converge(search.start(search.row_map.collapse(start)[None], "given"), Squarem(search))
    if not search.optima:
        return None
    fit = search.problem.fit(search.optima[0].batch.parameters)
    agreement = (start * data.weights) @ softmax(fit.log_joint(data.values)).T
    return _flatten(fit, match_exact(agreement))


def _pairs(fit: GaussianFit) -> tuple[np.ndarray, ...]:
    """The entries of a covariance matrix that are estimated."""
    d = fit.means.shape[1]
    return np.triu_indices(d) if fit.covariances.ndim == 3 else np.diag_indices(d)


def _flatten(fit: GaussianFit, order: np.ndarray) -> np.ndarray:
    first, second = _pairs(fit)
    spreads = fit.covariances if fit.covariances.ndim == 2 else fit.covariances[:, first, second]
    return np.concatenate([fit.weights[order], fit.means[order].ravel(), spreads[order].ravel()])


def _names(fit: GaussianFit, columns: pd.Index) -> pd.DataFrame:
    clusters, pairs = range(len(fit.weights)), list(zip(*_pairs(fit), strict=True))
    records: list[tuple[Any, ...]] = [("share", k, None, None) for k in clusters]
    records += [("mean", k, name, None) for k in clusters for name in columns]
    records += [
        ("variance", k, columns[a], None) if a == b else ("covariance", k, columns[a], columns[b])
        for k in clusters
        for a, b in pairs
    ]
    names = ["parameter", "cluster", "variable", "other_variable"]
    return pd.DataFrame(records, columns=names, dtype=object).astype({"cluster": int})
