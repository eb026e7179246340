"""What a strategy is, the default one, and what an estimator's ``init`` stands for."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from pybia.engine.exploration import explore
from pybia.engine.race import Plan, finish, refine
from pybia.engine.search import Search
from pybia.errors import InputError
from pybia.settings import check_number

MOST_EFFORT = 1000


class Strategy(ABC):
    """A way to start EM. Strategies hold settings only, so one can serve many fits."""

    @abstractmethod
    def run(self, search: Search) -> None:
        """Start candidates and converge at least one; the fit is then ``search.optima[0]``."""


@dataclass(frozen=True, eq=False, repr=False)
class Given(Strategy):
    """Plain EM from the user's labels or responsibilities."""

    start: Any

    def run(self, search: Search) -> None:
        start = search.row_map.read_start(self.start, search.problem.n_components)
        search.converge(search.start(start[None], "given"))

    def __repr__(self) -> str:
        return "a given start"


@dataclass(frozen=True)
class AdaptiveBIA(Strategy):
    """Race mixed starts and their BIA average, then improve the winner by local moves.

    The search goes on until several independent starts have reached the best optimum and local moves have
    failed to better it, or until a cap. Large data are searched on a subsample and finished on all rows.

    Parameters
    ----------
    effort : float, default=1
        Multiplies the starts, the local moves and the size of any subsample. The time grows about as much.
    """

    effort: float = 1.0

    def __post_init__(self) -> None:
        check_number("effort", self.effort, 0, MOST_EFFORT, above=True)

    def run(self, search: Search) -> None:
        explore(search, Plan(effort=self.effort))
        finish(search)
        refine(search)


def as_strategy(init: Any) -> Strategy:
    if isinstance(init, Strategy):
        return init
    if isinstance(init, str) and init == "auto":
        return AdaptiveBIA()
    if isinstance(init, type) or not np.ndim(init):
        raise InputError(
            f'init must be "auto", a strategy such as pybia.init.BIA(), labels or responsibilities, not {init!r}.'
        )
    return Given(init)
