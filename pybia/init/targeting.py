"""Parameter targeting."""

from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np

from pybia.engine.ledger import Batch
from pybia.engine.problem import ConditionalStep
from pybia.engine.search import Search
from pybia.engine.starts import random_partitions
from pybia.errors import InputError
from pybia.init.strategy import Strategy
from pybia.settings import check_count, check_number


@dataclass(frozen=True)
class ParameterTargeting(Strategy):
    """Spend the M-steps on whichever of shares, means and covariances raise the likelihood most.

    A round tries each kind alone, updates only the best kinds for a while, and ends with a full iteration. The
    idea is that of O'Hagan, Murphy and Gormley (2012); the rounds here are a reconstruction. It is for Gaussian
    mixtures without covariates.

    Parameters
    ----------
    interval : int, default=5
        The most targeted iterations in a round.
    threshold : float, default=0.5
        A kind is a target if it gains at least this share of the largest gain. At 1, there is one target.
    n_starts : int, default=1
        Random partitions, each run to convergence; the best is kept.
    """

    interval: int = 5
    threshold: float = 0.5
    _: KW_ONLY
    n_starts: int = 1

    def __post_init__(self) -> None:
        check_count("interval", self.interval)
        check_number("threshold", self.threshold, 0, 1)
        check_count("n_starts", self.n_starts)

    def run(self, search: Search) -> None:
        if not (steps := list(search.problem.conditional_steps().values())):
            raise InputError(
                "ParameterTargeting needs a model whose shares, means and covariances can be updated apart: a "
                "Gaussian mixture without covariates or equal shares. Use another strategy, such as Pyramid, or the "
                "default."
            )
        batch = search.draw(random_partitions, self.n_starts, "targeted partition")
        search.converge(batch, partial(self._round, search, steps))

    def _round(self, search: Search, steps: list[ConditionalStep], batch: Batch) -> Batch:
        batch = Batch(*[column.copy() for column in batch])
        # The last iteration allowed is a full one, as only that tells whether a candidate is sound.
        places = np.flatnonzero(batch.iterations + len(steps) < search.max_iter)
        if places.size:
            gains = _probe(search, steps, batch, places)
            targets = gains >= self.threshold * gains.max(axis=0)
            passed_over = np.where(targets, 0.0, gains).max(axis=0)
            going = np.ones(len(places), dtype=bool)
            for _ in range(self.interval):
                going &= batch.iterations[places] + 1 < search.max_iter
                if not going.any():
                    break
                trial = _iterate(search, steps, targets[:, going], batch.take(places[going]))
                going[going] = _adopt(batch, places[going], trial) > passed_over[going]
        return search.iterate(batch)


def _probe(search: Search, steps: list[ConditionalStep], batch: Batch, places: np.ndarray) -> np.ndarray:
    """What each kind gains alone, shape (kinds, places). The candidates take the best of these iterations."""
    before, gains = batch.take(places), []
    for step in steps:
        trial = _iterate(search, [step], np.ones((1, before.size), dtype=bool), before)
        _adopt(batch, places, trial)
        gains.append(np.fmax(trial.objective - before.objective, 0.0))
    return np.array(gains)


def _iterate(search: Search, steps: list[ConditionalStep], targets: np.ndarray, batch: Batch) -> Batch:
    """The M-steps of each candidate's targets, and an E-step."""
    if search.on_step:
        search.on_step(batch.size)
    parameters = batch.parameters.copy()
    with np.errstate(all="ignore"):  # a collapse is recorded when the round ends
        for step, wanted in zip(steps, targets, strict=True):
            if wanted.any():
                parameters[wanted] = step(batch.statistics[wanted], parameters[wanted])
        return Batch(batch.ids, batch.iterations + 1, *search.problem.expect(parameters))


def _adopt(batch: Batch, places: np.ndarray, trial: Batch) -> np.ndarray:
    """Count an iteration at these places, and move those candidates that it raised. Returns their gains."""
    gains = trial.objective - batch.objective[places]
    rose = gains > 0
    batch.iterations[places] += 1
    batch.parameters[places[rose]] = trial.parameters[rose]
    batch.statistics[places[rose]] = trial.statistics[rose]
    batch.objective[places[rose]] = trial.objective[rose]
    return gains
