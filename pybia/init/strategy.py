"""What every strategy is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from pybia.engine.search import Search


class Strategy(ABC):
    """A way to start EM. Strategies hold settings only, so one can serve many fits."""

    @abstractmethod
    def run(self, search: Search) -> None:
        """Start candidates and converge at least one; the fit is then ``search.optima[0]``."""


@dataclass(frozen=True, eq=False, repr=False)
class Given(Strategy):
    """Plain EM from the user's own labels or responsibilities."""

    start: Any

    def run(self, search: Search) -> None:
        start = search.row_map.read_start(self.start, search.problem.n_components)
        search.converge(search.start(start[None], "given"))

    def __repr__(self) -> str:
        return "a given start"
