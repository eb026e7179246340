"""How often each group comes back when the rows are resampled (Hennig 2007)."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pybia.engine.cell import BRIEF
from pybia.engine.exploration import explore
from pybia.engine.problem import one_hot
from pybia.errors import InputError
from pybia.estimators.mixture import Mixture
from pybia.mixture.data import MixtureData
from pybia.mixture.model import MixtureModel
from pybia.runtime import progress_bar, run_jobs
from pybia.settings import as_generator, check_count
from pybia.workflows.merging import group_shares, mixture_fit

RECOVERED = 0.75  # Jaccard similarities, as Hennig reads them
DISSOLVED = 0.5
TOLERANCE = 1e-6  # labels settle long before the likelihood does


def stability(
    model: Mixture,
    groups: Any = None,
    *,
    n_boot: int = 100,
    random_state: Any = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Refit a mixture to resampled rows, and see how closely each of its groups comes back.

    Each refit has the model's settings. It starts from the fit and from fresh starts, and the best optimum counts.

    Parameters
    ----------
    model : fitted mixture
    groups : array-like of shape (n_components,), optional
        Each component's group, from 0, as in ``merge_components(model).groups(k)``. By default, a group each.
    n_boot : int, default=100
    random_state, n_jobs

    Returns
    -------
    DataFrame
        A row a group. ``stability`` is the mean Jaccard similarity to the most similar group of a refit;
        ``recovered`` and ``dissolved`` are the shares of resamples in which that is above 0.75, and at most 0.5.
        A resample that cannot be fitted counts as 0, and ``attrs["n_failed"]`` counts those.
    """
    fitted = mixture_fit(model, "stability")
    check_count("n_boot", n_boot)
    if fitted.data.sampling is not None:
        raise InputError(
            "stability resamples single rows, which a survey design forbids. Fit without the design."
        )
    names = fitted.names if groups is None else None
    groups = _check_groups(groups, len(fitted.fit.shares))
    rng = as_generator(model.random_state if random_state is None else random_state)
    n_jobs = model.n_jobs if n_jobs is None else n_jobs
    rows = fitted.data.without_repeats()
    start, size = fitted.fit.responsibilities(rows), round(rows.weights.sum())
    replicate = partial(_similarities, replace(fitted.model, tol=TOLERANCE), rows, start, groups, size)
    seeds = rng.spawn(n_boot)
    with progress_bar(model.progress, "Resampling", "resamples", n_boot) as bar:
        results = run_jobs(replicate, [(seed,) for seed in seeds], n_jobs, bar, compiled=True)
    found = np.array([np.zeros(groups.max() + 1) if result is None else result for result in results])
    table = stability_table(found)
    table.attrs = {"n_boot": n_boot, "n_rows": size, "n_failed": sum(result is None for result in results)}
    return table.set_axis(pd.Index(names, name="group")) if names else table


def _check_groups(groups: Any, n_components: int) -> np.ndarray:
    numbers = np.arange(n_components) if groups is None else np.asarray(groups)
    if numbers.shape != (n_components,) or set(numbers.tolist()) != set(range(len(set(numbers.tolist())))):
        raise InputError(
            f"groups must give each of the {n_components} components its group, numbered from 0 without a gap."
        )
    return numbers.astype(int)


def stability_table(found: np.ndarray) -> pd.DataFrame:
    """From the Jaccard similarities, a row a resample and a column a group."""
    columns = {"stability": found, "recovered": found > RECOVERED, "dissolved": found <= DISSOLVED}
    return pd.DataFrame({name: values.mean(axis=0) for name, values in columns.items()}).rename_axis("group")


def _similarities(
    model: MixtureModel,
    data: MixtureData,
    start: np.ndarray,
    groups: np.ndarray,
    size: int,
    rng: np.random.Generator,
) -> np.ndarray | None:
    counts = rng.multinomial(size, data.weights / data.weights.sum()).astype(float)
    drawn = np.flatnonzero(counts)
    resampled, start = data.take(drawn, counts[drawn]), start[:, drawn]
    if len(start) == 1:
        return np.ones(1)  # all rows are one group in any sample
    if not (search := model.refit(resampled, start, rng, partial(explore, plan=BRIEF))):
        return None
    again, n_groups = model.best_fit(resampled, search).responsibilities(resampled), groups.max() + 1
    before = _members(group_shares(start, groups), n_groups)
    # A row counts once however often it was drawn, but a row of weight 5 stands for five.
    weights = np.minimum(counts, data.weights)[drawn]
    if n_groups < len(groups):
        again = group_shares(again, ((again[: len(groups)] * weights) @ before.T).argmax(axis=1), n_groups)
    return jaccard(before, _members(again, n_groups), weights).max(axis=1)


def _members(posteriors: np.ndarray, n_groups: int) -> np.ndarray:
    """Shape (n_groups, n), in which a row of noise belongs to none."""
    return one_hot(posteriors.argmax(axis=0), n_groups)


def jaccard(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each pair of sets of rows, the share of their union that they have in common."""
    both = (first * weights) @ second.T
    union = (first @ weights)[:, None] + second @ weights - both
    return both / np.where(union > 0, union, 1)
