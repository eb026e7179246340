"""Deterministic annealing."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from pybia.engine.ledger import Batch, join
from pybia.engine.problem import softmax
from pybia.engine.search import Search
from pybia.engine.starts import random_partitions
from pybia.errors import InputError
from pybia.init.strategy import Strategy
from pybia.messages import setting
from pybia.settings import check_count, check_number

NEAR_ONE = 0.01  # the power only approaches 1, so plain EM takes over this close to it
JITTER = 1e-6  # a low power makes components identical, and identical components never part


@dataclass(frozen=True)
class Annealing(Strategy):
    """Flatten the E-step by a power that rises to 1 (Ueda and Nakano 1998; Zhou and Lange 2010).

    Responsibilities are proportional to ``(weight * density) ** nu``. Every ``s`` iterations, ``nu`` becomes
    ``r * nu + 1 - r``. Each such stage begins with a tiny random perturbation, so that components that have
    merged can part again. From 0.99 on, plain EM runs to convergence.

    Parameters
    ----------
    nu0 : float, default=0.05
        The first power, above 0 and at most 1.
    r : float, default=0.95
        At least 0 and below 1. The nearer to 1, the slower the rise.
    s : int, default=10
    n_starts : int, default=1
        Random partitions, each annealed; the best is kept.
    """

    nu0: float = 0.05
    r: float = 0.95
    s: int = 10
    _: KW_ONLY
    n_starts: int = 1

    def __post_init__(self) -> None:
        check_number("nu0", self.nu0, 0, 1, above=True)
        check_number("r", self.r, 0, 1)
        if self.r == 1:
            raise InputError("With r=1 the power never rises. Give r below 1, such as 0.95.")
        check_count("s", self.s)
        check_count("n_starts", self.n_starts)

    def run(self, search: Search) -> None:
        distance = 1 - self.nu0
        stages = math.ceil(math.log(NEAR_ONE / distance, max(self.r, 1e-300))) if distance > NEAR_ONE else 0
        if stages * self.s >= search.max_iter:
            raise InputError(
                f"This annealing schedule takes {stages * self.s:,} iterations, and "
                + setting("max_iter")
                + f" is "
                f"{search.max_iter:,}. Raise " + setting("max_iter") + ", or lower r or s."
            )
        batch = search.draw(random_partitions, self.n_starts, "annealed partition")
        for stage in range(stages):
            if batch.size:
                parts = [batch.take(run) for run in search.slices(batch.size)]
                nu = 1 - distance * self.r**stage
                batch = search.record(join([self._stage(search, part, nu) for part in parts]))
        search.converge(batch)

    def _stage(self, search: Search, batch: Batch, nu: float) -> Batch:
        problem = search.problem
        for iteration in range(self.s):
            with np.errstate(all="ignore"):  # a collapse is recorded when the stage ends
                scores = nu * problem.scores(batch.parameters)
                if not iteration:
                    scores += JITTER * search.rng.standard_normal(scores.shape)
                statistics = problem.statistics(softmax(scores))
            if problem.extrapolates:
                batch = search.iterate(batch._replace(statistics=statistics))
            else:  # the last parameters belong to the last statistics, and cannot warm up a step from others
                batch = Batch(batch.ids, batch.iterations + 1, *problem.step(statistics, None))
        return batch
