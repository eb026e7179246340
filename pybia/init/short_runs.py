"""Many short runs, of which the best few are finished."""

from dataclasses import dataclass

from pybia.engine.search import Search
from pybia.engine.starts import random_partitions
from pybia.errors import InputError
from pybia.init.strategy import Strategy
from pybia.settings import check_count


@dataclass(frozen=True)
class ShortRuns(Strategy):
    """Run many random partitions briefly, and finish the best few, as Mplus does.

    Parameters
    ----------
    n_starts : int, default=20
    n_iter : int, default=10
        EM iterations before the starts are ranked.
    n_finish : int, default=4
        How many run to convergence. With 1, this is the emEM of Biernacki, Celeux and Govaert (2003).
    """

    n_starts: int = 20
    n_iter: int = 10
    n_finish: int = 4

    def __post_init__(self) -> None:
        for name in ("n_starts", "n_iter", "n_finish"):
            check_count(name, getattr(self, name))
        if self.n_finish > self.n_starts:
            raise InputError(f"n_finish={self.n_finish} exceeds n_starts={self.n_starts}. Lower n_finish.")

    def run(self, search: Search) -> None:
        batch = search.draw(random_partitions, self.n_starts, "random partition")
        batch = search.screen(search.advance(batch, self.n_iter - 1))
        search.converge(search.keep(batch, batch.best(self.n_finish)))
