"""The default search."""

from dataclasses import dataclass

from pybia.engine.exploration import explore
from pybia.engine.finishing import finish, refine
from pybia.engine.plan import Plan
from pybia.engine.search import Search
from pybia.init.strategy import Strategy
from pybia.settings import check_number

MOST_EFFORT = 1000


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
