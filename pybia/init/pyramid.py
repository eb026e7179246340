"""Pyramid burn-in."""

from dataclasses import dataclass

from pybia.engine.search import Search
from pybia.engine.starts import random_partitions
from pybia.init.strategy import Strategy
from pybia.settings import check_count, check_number


@dataclass(frozen=True)
class Pyramid(Strategy):
    """Run random partitions in ever longer rounds, dropping the worse half after each, and finish the last.

    The scheme is that of O'Hagan, Murphy and Gormley (2012). Its schedule here is a reconstruction.

    Parameters
    ----------
    n_starts : int, default=32
    n_iter : int, default=2
        EM iterations in the first round.
    growth : float, default=2
        Each round is this many times as long as the last. At 2, all rounds cost the same.
    """

    n_starts: int = 32
    n_iter: int = 2
    growth: float = 2.0

    def __post_init__(self) -> None:
        check_count("n_starts", self.n_starts)
        check_count("n_iter", self.n_iter)
        check_number("growth", self.growth, 1)

    def run(self, search: Search) -> None:
        batch = search.draw(random_partitions, self.n_starts, "random partition")
        length, spent = float(self.n_iter), 1  # drawing a start runs its first iteration
        while batch.size > 1:
            batch = search.screen(search.advance(batch, round(length) - spent))
            batch = search.keep(batch, batch.best((batch.size + 1) // 2))
            length, spent = min(length * self.growth, search.max_iter), 0
        search.converge(batch)
