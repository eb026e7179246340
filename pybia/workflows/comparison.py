"""Repeat strategies on one problem, and count how often each finds the best optimum."""

import dataclasses
import itertools
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binomtest
from sklearn.base import clone

from pybia.errors import DataWarning, DegenerateFitError, InputError, warn
from pybia.estimators.base import Estimator, fit_checked, fitted_of, model_of
from pybia.init.strategy import Strategy, as_strategy
from pybia.runtime import progress_bar, run_jobs
from pybia.settings import as_generator, check_choice, check_count, check_number

OUTCOMES = ["objective", "converged", "iterations", "seconds"]
FORMATS = {"hit_rate": "{:.0%}", "low": "{:.0%}", "high": "{:.0%}", "iterations": "{:,.0f}"}


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """The result of ``compare``.

    Attributes
    ----------
    table_ : DataFrame
        A row a strategy, or a combination of settings: its ``hits`` and ``hit_rate``, with Wilson's 95%
        interval from ``low`` to ``high``; its ``best`` and ``median`` objective; how many repeats ``failed``
        to give a sound fit or were left ``unconverged``; and a fit's mean EM ``iterations`` and ``seconds``.
    runs_ : DataFrame
        A row a fit, under the same index: its ``seed``, ``objective`` (NaN if it failed), whether it
        ``converged``, its ``iterations`` and ``seconds``, and whether it was a ``hit``.
    best_ : float
        The objective against which hits are counted.
    """

    table_: pd.DataFrame
    runs_: pd.DataFrame
    best_: float
    _swept: bool

    def distribution(self, decimals: int = 0) -> pd.DataFrame:
        """How many repeats ended at each rounded objective: a row a strategy, a column a value."""
        values = self.runs_["objective"].round(decimals)
        counts = pd.get_dummies(values if decimals > 0 else values.astype("Int64"), dtype=int)
        return counts.groupby(level=values.index.names, sort=False).sum()

    def plot(self, column: str | None = None, *, ax: Any = None) -> Any:
        """Draw a histogram of each strategy's objectives, or a heat map of a ``column`` of ``table_``.

        A sweep draws the heat map of ``hit_rate`` by default. Returns the axes.
        """
        from pybia.report.comparison_plots import plot_heat_map, plot_objectives

        if column is None and not self._swept:
            return plot_objectives(self, ax)
        column = "hit_rate" if column is None else column
        check_choice("column", column, list(self.table_))
        return plot_heat_map(self.table_[column], ax)

    def __repr__(self) -> str:
        formatters: Any = {name: form.format for name, form in FORMATS.items()}
        table = self.table_.to_string(formatters=formatters, float_format="{:.3f}".format)
        return f"Hits on {self.best_:.3f}, in {len(self.runs_) // len(self.table_)} repeats\n{table}"


def compare(
    estimator: Estimator,
    data: Any,
    strategies: Mapping[str, Any] | Strategy,
    n_repeats: int = 100,
    *,
    settings: Mapping[str, Iterable[Any]] | None = None,
    best: float | None = None,
    tolerance: float = 0.05,
    sample_weight: Any = None,
    random_state: Any = None,
    n_jobs: int | None = None,
    progress: bool | str = "auto",
) -> Comparison:
    """Fit one model many times from each of several strategies.

    Parameters
    ----------
    estimator : estimator
        The model, with its ``tol`` and ``max_iter``. Its own ``init`` and ``random_state`` are not used.
    data : DataFrame, array-like or graph
    strategies : dict or strategy
        Names, each with anything that ``init`` takes; or, with ``settings``, the one strategy to sweep.
    n_repeats : int, default=100
        Repeat k has the same seed under every strategy.
    settings : dict, optional
        Values for one or two of the strategy's settings, of which every combination is run:
        ``{"n_starts": [10, 20], "n_iter": [5, 50]}``.
    best : float, optional
        The best objective known. Hits are counted against it, or against the best found if that is higher.
    tolerance : float, default=0.05
        How far below the best a hit may be.
    sample_weight : array-like, optional
    random_state : int, Generator or None
    n_jobs : int, optional
        Worker processes. Only the seconds depend on it.
    progress : bool or "auto", default="auto"

    Returns
    -------
    Comparison
    """
    if not isinstance(estimator, Estimator):
        raise InputError(f"compare takes a pybia estimator, such as GaussianMixture(2), not {estimator!r}.")
    check_count("n_repeats", n_repeats)
    check_number("tolerance", tolerance, 0)
    if best is not None:
        check_number("best", best, -np.inf)
    index, rivals = _named(strategies) if settings is None else _swept(strategies, settings)
    model = model_of(estimator)
    checked = model.check(data, sample_weight)
    for note in model.notes(checked):
        warn(note, DataWarning)
    seeds = as_generator(random_state).integers(2**31, size=n_repeats).tolist()
    blank = clone(estimator)
    # Repeats come first, so that a strategy that cannot run says so at once.
    jobs = [(blank, checked, rival, seed) for seed in seeds for rival in rivals]
    with progress_bar(progress, "Comparing", "fits", len(jobs)) as bar:
        outcomes = run_jobs(_fit_once, jobs, estimator.n_jobs if n_jobs is None else n_jobs, bar)
    ordered = [outcome for first in range(len(rivals)) for outcome in outcomes[first :: len(rivals)]]
    runs = pd.DataFrame(ordered, index=index.repeat(n_repeats), columns=OUTCOMES)
    runs.insert(0, "seed", seeds * len(rivals))
    if runs["objective"].isna().all():
        raise DegenerateFitError("No repeat of any strategy gave a sound fit. " + model.what_to_try(checked))
    top = float(max(runs["objective"].max(), -np.inf if best is None else best))
    runs["hit"] = runs["objective"] >= top - tolerance
    rows = [_summarize(runs.iloc[first : first + n_repeats]) for first in range(0, len(runs), n_repeats)]
    return Comparison(pd.DataFrame(rows, index=index), runs, top, settings is not None)


def _named(strategies: Any) -> tuple[pd.Index, list[Strategy]]:
    if not isinstance(strategies, Mapping) or not strategies:
        raise InputError(
            'strategies must be a dict such as {"BIA": init.BIA(), "random": init.Random()}, '
            "or one strategy together with settings to sweep."
        )
    names = pd.Index([str(name) for name in strategies], name="strategy")
    return names, [as_strategy(init) for init in strategies.values()]


def _swept(strategy: Any, settings: Any) -> tuple[pd.Index, list[Strategy]]:
    if not isinstance(strategy, Strategy) or not dataclasses.is_dataclass(strategy):
        raise InputError("With settings, give one strategy that is a dataclass, such as init.BIA().")
    if not isinstance(settings, Mapping) or len(settings) not in (1, 2):
        raise InputError('settings must give values for one or two names, such as {"n_iter": [10, 50]}.')
    known, grid = [field.name for field in dataclasses.fields(strategy)], {}
    for name, values in settings.items():
        if name not in known:
            raise InputError(f"{type(strategy).__name__} has no setting {name!r}. It has {', '.join(known)}.")
        grid[name] = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
        if not grid[name] or not all(map(np.isscalar, grid[name])) or len(set(grid[name])) < len(grid[name]):
            raise InputError(
                f"settings[{name!r}] must be a list of distinct numbers or names, not {values!r}."
            )
    cells = [dict(zip(grid, cell, strict=True)) for cell in itertools.product(*grid.values())]
    index = pd.DataFrame(cells).set_index(list(grid)).index
    return index, [dataclasses.replace(strategy, **cell) for cell in cells]


def _fit_once(blank: Estimator, data: Any, strategy: Strategy, seed: int) -> tuple[float, bool, float, float]:
    model = clone(blank).set_params(init=strategy, random_state=seed, progress=False)
    began = time.perf_counter()
    try:
        fitted = fitted_of(fit_checked(model, data))
    except DegenerateFitError:
        return np.nan, False, np.nan, np.nan
    # Under a prior, strategies compete on what they maximise, which includes it.
    has_prior = getattr(blank, "prior", None) is not None
    objective = fitted.search.optima["objective"].iloc[0] if has_prior else fitted.objective
    return objective, fitted.converged, fitted.search.n_iterations, time.perf_counter() - began


def _summarize(runs: pd.DataFrame) -> dict[str, float]:
    hits, sound = int(runs["hit"].sum()), runs.dropna()
    low, high = binomtest(hits, len(runs)).proportion_ci(method="wilson")
    return {
        "hits": hits,
        "hit_rate": hits / len(runs),
        "low": low,
        "high": high,
        "best": sound["objective"].max(),
        "median": sound["objective"].median(),
        "failed": len(runs) - len(sound),
        "unconverged": int((~sound["converged"]).sum()),
        "iterations": sound["iterations"].mean(),
        "seconds": sound["seconds"].mean(),
    }
