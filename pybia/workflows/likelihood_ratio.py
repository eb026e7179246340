"""The parametric bootstrap test of G components against G + 1."""

import copy
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from tqdm import tqdm

from pybia.engine.exploration import sketch
from pybia.engine.search import Search
from pybia.errors import DataWarning, InputError, warn
from pybia.estimators.base import fitted_of, last_fit, model_of, successor_of, warn_about
from pybia.estimators.mixture import Mixture
from pybia.estimators.saving import NotSaved
from pybia.init.strategy import AdaptiveBIA, Given, as_strategy
from pybia.inputs.table import is_lazy
from pybia.mixture.data import Columns, MixtureData
from pybia.mixture.model import MixtureModel
from pybia.mixture.parts import MixtureFit
from pybia.runtime import progress_bar, require_memory, run_jobs, using_threads
from pybia.settings import as_generator, check_count
from pybia.workflows.known_fits import best_fit, is_fit_of, require_weights_again

TIE = 1e-6  # statistics this close differ only by EM's stopping rule
# Where full searches of all replicates would take more than DEAR nanoseconds, each gets a brief one first.
DEAR, SEARCH_ITERATIONS = 1e10, 1e4
OPEN_SHARE = 0.2  # below this p-value, up to this share of the replicates is searched again in full
SKETCH_ERROR = 10.0  # in the statistic; a replicate further from the data's would not cross it
NOT_UNDER_A_DESIGN = (
    "The bootstrap test is not valid under a survey design: it simulates independent rows of equal weight. Use "
    "the information criteria, or the Vuong-Lo-Mendell-Rubin test of a selection's enumeration table."
)


@dataclass(frozen=True, repr=False, eq=False)
class LikelihoodRatioTest:
    """The result of ``bootstrap_lrt``.

    Attributes
    ----------
    statistic : float
        Twice the log-likelihood that one more component gains.
    replicates : ndarray of shape (n_boot,)
        The statistic of each simulated data set; NaN where a fit failed.
    null, alternative : estimators
        The fits with G and G + 1 components.
    n_brief : int
        The replicates that got only a brief search, which can leave their statistic a little low.
    """

    statistic: float
    replicates: np.ndarray
    null: Mixture
    alternative: Mixture
    n_brief: int = 0

    @property
    def n_failed(self) -> int:
        """The replicates with no sound fit."""
        return int(np.isnan(self.replicates).sum())

    @property
    def p_value(self) -> float:
        """(b + 1) / (B + 1), where b of the B replicates that did not fail reach the statistic."""
        reached = int((self.replicates >= self.statistic - TIE).sum())
        return (reached + 1) / (len(self.replicates) - self.n_failed + 1)

    def __repr__(self) -> str:
        return (
            f"Bootstrap likelihood-ratio test of {self.null.n_components} against "
            f"{self.alternative.n_components} components: statistic {self.statistic:.2f}, "
            f"p = {self.p_value:.3g} ({len(self.replicates)} replicates, {self.n_failed} failed"
            + (f", {self.n_brief} searched briefly)" if self.n_brief else ")")
        )


def bootstrap_lrt(
    estimator: Mixture,
    data: Any,
    *,
    n_boot: int = 99,
    sample_weight: Any = None,
    design: Any = None,
    n_jobs: int | None = None,
    random_state: Any = None,
    progress: bool | str = "auto",
) -> LikelihoodRatioTest:
    """Test the estimator's ``n_components`` against one more. A small p-value favours the larger model.

    The data and every replicate get the same search, that of the estimator's ``init``. Replicates are drawn
    from the smaller model, and keep the data's covariates and its pattern of missing answers.

    Where that would take long under the default search, each replicate gets a brief search, and the full one
    only if it could change a small p-value. A p-value above 0.2 may then be somewhat too small.
    ``init=AdaptiveBIA(effort=2)`` gives every replicate the whole search.

    Parameters
    ----------
    estimator : a mixture, such as GaussianMixture or LatentClassAnalysis
        It need not be fitted. If it was fitted to these data, the test keeps that fit, and for a model of a
        selection, also the selection's fit with one more component.
    data : DataFrame or array-like of shape (n_samples, n_features)
    n_boot : int, default=99
        The smallest possible p-value is ``1 / (n_boot + 1)``.
    sample_weight : array-like of shape (n_samples,), optional
        Whole-number frequencies.
    design : None
        The test does not hold under a survey design, so one is refused.
    n_jobs : int, optional
        Threads, by default the estimator's. The result does not depend on it.
    random_state : int, Generator or None
        By default, the estimator's.
    progress : bool or "auto", default="auto"

    Returns
    -------
    LikelihoodRatioTest
        With ``statistic``, ``p_value``, ``replicates``, ``n_failed``, ``null`` and ``alternative``.
    """
    check_count("n_boot", n_boot)
    checked = _check(estimator, data, sample_weight, design)
    seed = estimator.random_state if random_state is None else random_state
    first, *seeds = as_generator(seed).spawn(n_boot + 1)
    if not isinstance(seed, int | np.integer):  # a number stays, so that the fits are those of ``fit``
        seed = int(first.integers(2**32))
    n_jobs = estimator.n_jobs if n_jobs is None else n_jobs
    with using_threads(n_jobs):
        null, alternative = _fit_both(estimator, checked, seed)
    warn_about(fitted_of(alternative))
    for note in fitted_of(null).convergence_notes() if alternative.converged_ else []:
        warn(note, ConvergenceWarning)
    with progress_bar(progress, "Bootstrap test", "replicates", n_boot) as bar:
        return bootstrap_fits(null, alternative, seeds, n_jobs, bar)


def bootstrap_fits(
    null: Mixture, alternative: Mixture, seeds: Sequence[np.random.Generator], n_jobs: int | None, bar: tqdm
) -> LikelihoodRatioTest:
    """The test of two fitted estimators, with a replicate for each seed."""
    smaller = fitted_of(null)
    data, models = smaller.data, (smaller.model, fitted_of(alternative).model)
    shared = (models, smaller.fit, _one_row_each(data), data.distinct.parts)
    strategy, problem = as_strategy(null.init), models[1].problem(data)
    statistic = max(2 * (alternative.loglik_ - null.loglik_), 0.0)

    def searched(how: Callable[[Search], None], places: Iterable[int]) -> np.ndarray:
        jobs = [(*shared, how, type(strategy) is AdaptiveBIA, seeds[place]) for place in places]
        return np.array(run_jobs(_replicate, jobs, n_jobs, bar, problem.compiled is not None))

    is_default = type(strategy) is AdaptiveBIA and strategy.effort <= 1
    is_dear = is_default and len(seeds) * SEARCH_ITERATIONS * problem.cost > DEAR
    logliks = searched(sketch if is_dear else strategy.run, range(len(seeds)))
    again = _worth_a_full_search(_statistics(logliks), statistic) if is_dear else []
    if again:
        bar.total += len(again)
        logliks[again] = np.fmax(logliks[again], searched(strategy.run, again))
    n_brief = len(seeds) - len(again) if is_dear else 0
    test = LikelihoodRatioTest(statistic, _statistics(logliks), null, alternative, n_brief)
    if test.n_failed:
        warn(
            f"{test.n_failed} of {len(seeds)} replicates had no sound fit, and are left out of the p-value.",
            DataWarning,
        )
    return test


def _statistics(logliks: np.ndarray) -> np.ndarray:
    return np.maximum(2 * (logliks[:, 1] - logliks[:, 0]), 0.0)


def _worth_a_full_search(sketched: np.ndarray, statistic: float) -> list[int]:
    """The replicates that failed, and unless the p-value is plainly large, those nearest to the statistic."""
    distances, most = np.abs(sketched - statistic), math.ceil(OPEN_SHARE * len(sketched))
    nearest = np.argsort(distances, kind="stable")[: most * int((sketched >= statistic - TIE).sum() < most)]
    return [
        *np.flatnonzero(np.isnan(distances)).tolist(),
        *nearest[distances[nearest] <= SKETCH_ERROR].tolist(),
    ]


def _check(estimator: Any, data: Any, sample_weight: Any, design: Any) -> MixtureData:
    if not isinstance(estimator, Mixture):
        raise InputError(
            "The test needs a likelihood: pass a mixture, such as GaussianMixture or LatentClassAnalysis. "
            "Compare block models by their bound, with pybia.select."
        )
    fitted = last_fit(estimator)
    if design is not None or (fitted and fitted.data.sampling is not None):
        raise InputError(NOT_UNDER_A_DESIGN)
    if isinstance(as_strategy(estimator.init), Given):
        raise InputError('A given start cannot serve simulated data. Set init to "auto" or a strategy.')
    if is_lazy(data):
        raise InputError("The test simulates every row in memory. Pass data.compute(), or a sample of it.")
    require_weights_again(estimator, sample_weight)
    checked = model_of(estimator).check(data, sample_weight)
    require_simulable(estimator, checked)
    return checked


def require_simulable(estimator: Mixture, checked: MixtureData) -> None:
    if checked.sampling is not None:
        raise InputError(NOT_UNDER_A_DESIGN)
    if isinstance(estimator.init, NotSaved):
        raise InputError(
            f"The test searches each simulated data set as the model was searched, by {estimator.init}."
        )
    if (checked.weights % 1).any():
        raise InputError("The test simulates whole rows, so sample_weight must hold whole numbers.")
    rows = checked.weights.sum()
    require_memory(48 * rows * len(checked.columns), f"Simulating {rows:,.0f} rows", "Test on a sample.")


def _one_row_each(data: MixtureData) -> MixtureData:
    """The fitted rows in their sorted order, each as often as its weight says."""
    used = np.flatnonzero(data.weights > 0)
    used = used[np.argsort(data.row_map.distinct[used], kind="stable")]
    rows = np.repeat(used, data.weights[used].astype(int))
    return data.take(rows, np.ones(len(rows)))


def _simulate(
    fit: MixtureFit, data: MixtureData, distinct: tuple[Columns, ...], rng: np.random.Generator
) -> MixtureData:
    """New values, with the data's covariates, its rounding and its missing values."""
    drawn = zip(data.parts, distinct, fit.sample(rng, data.covariates)[0], strict=True)
    parts = [
        replace(part, values=np.where(part.observed(part.values), seen.as_recorded(values), part.values))
        for part, seen, values in drawn
    ]
    return replace(data, parts=tuple(parts))


def _fit_both(estimator: Mixture, data: MixtureData, seed: Any) -> list[Mixture]:
    known = (estimator, successor_of(estimator)) if is_fit_of(estimator, data) else (None, None)
    settings = estimator.get_params(deep=False) | {"progress": False, "random_state": seed}
    return [
        best_fit(type(estimator)(**settings | {"n_components": size}), data, earlier)
        for size, earlier in enumerate(known, estimator.n_components)
    ]


def _best_loglik(
    model: MixtureModel, how: Callable[[Search], None], reconsiders: bool, data: MixtureData, seed: int
) -> float:
    search = model.search(data, np.random.default_rng(seed))
    search.run(how)
    if reconsiders:
        model.reconsider(data, search, how)
    if not search.optima:
        return np.nan
    # The search's objective may include a prior.
    return float(model.best_fit(data, search).e_step(*data.distinct.rows())[1] @ data.distinct.weights)


def _replicate(
    models: Sequence[MixtureModel],
    fit: MixtureFit,
    data: MixtureData,
    distinct: tuple[Columns, ...],
    how: Callable[[Search], None],
    reconsiders: bool,
    rng: np.random.Generator,
) -> list[float]:
    """Each model's log-likelihood on simulated rows, or NaN. No estimator or report holds up other threads."""
    rng = copy.deepcopy(rng)  # a second search must meet the same rows
    simulated, seed = _simulate(fit, data, distinct, rng), int(rng.integers(2**32))
    try:
        return [_best_loglik(model, how, reconsiders, simulated, seed) for model in models]
    except InputError:  # rounding can leave a simulated column constant
        return [np.nan, np.nan]
