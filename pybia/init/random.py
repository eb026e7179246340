"""Random restarts."""

from dataclasses import dataclass

from pybia.engine.search import Search
from pybia.engine.starts import random_partitions
from pybia.init.strategy import Strategy
from pybia.settings import check_count


@dataclass(frozen=True)
class Random(Strategy):
    """Run plain EM to convergence from random partitions, and keep the best.

    Parameters
    ----------
    n_starts : int, default=1
    """

    n_starts: int = 1

    def __post_init__(self) -> None:
        check_count("n_starts", self.n_starts)

    def run(self, search: Search) -> None:
        search.converge(search.draw(random_partitions, self.n_starts, "random partition"))
