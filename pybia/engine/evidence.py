"""What a finished search shows its user."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pybia.engine.ledger import Averaging, Ledger, Optimum
from pybia.engine.search import Search


@dataclass(frozen=True, repr=False)
class SearchReport:
    """The evidence behind a fit, held in ``model.search_``.

    Attributes
    ----------
    strategy : str
        The strategy and its settings.
    candidates : DataFrame
        A row a candidate: its ``origin``, the ``iterations`` it ran, its last ``objective``, the number of
        ``observations`` behind that, its ``fate`` (converged, max_iter, abandoned, averaged, collapsed or
        spurious) and the ``optimum`` that it reached, if any.
    optima : DataFrame
        The distinct sound maxima, best first and at most 20: ``objective``, ``below_best``, how many
        independent starts led there (``times_reached``), the ``candidate`` that stands for it, its
        ``iterations`` and whether it ``converged``.
    traces : DataFrame
        Each ``candidate``'s ``objective`` by ``iteration``.
    n_starts : int
        The number of independent starts.
    averaging : Averaging or None
        The candidates, weights and averaged start of ``init.BIA``.
    """

    strategy: str
    candidates: pd.DataFrame
    optima: pd.DataFrame
    traces: pd.DataFrame
    n_starts: int
    averaging: Averaging | None

    @property
    def times_reached(self) -> int:
        """How many independent starts led to the best optimum."""
        return int(self.optima["times_reached"].iloc[0])

    @property
    def n_iterations(self) -> int:
        """EM iterations, summed over all candidates."""
        return int(self.candidates["iterations"].sum())

    def __repr__(self) -> str:
        optima = "1 optimum" if len(self.optima) == 1 else f"{len(self.optima)} optima"
        return (
            f"<{self.strategy}: {len(self.candidates)} candidates, {optima}, "
            f"the best reached by {self.times_reached} of {self.n_starts} independent starts>"
        )


def standing(ledger: Ledger, optimum: Optimum) -> tuple[bool, int]:
    """Whether an optimum converged, and how many independent starts led to it."""
    return ledger.fates[int(optimum.batch.ids[0])] == "converged", max(len(ledger.support(optimum)), 1)


def report_on(search: Search, strategy: str) -> SearchReport:
    ledger, optima = search.ledger, search.optima
    ids, iterations, objective = ledger.joined_trace()
    count = len(ledger.origins)
    last_iteration, last_objective = np.zeros(count, dtype=int), np.full(count, np.nan)
    np.maximum.at(last_iteration, ids, iterations)
    final = iterations == last_iteration[ids]
    last_objective[ids[final]] = objective[final]
    reached = np.full(count, -1)
    for rank, optimum in enumerate(optima):
        reached[optimum.members] = rank
    candidates = {
        "origin": ledger.origins,
        "iterations": last_iteration,
        "objective": last_objective,
        "observations": ledger.rows,
        "fate": ledger.fates,
        "optimum": pd.arrays.IntegerArray(reached, reached < 0),
    }
    values = np.array([optimum.objective for optimum in optima])
    leaders = [int(optimum.batch.ids[0]) for optimum in optima]
    converged, times_reached = zip(*(standing(ledger, optimum) for optimum in optima), strict=True)
    found = {
        "objective": values,
        "below_best": values[0] - values,
        "times_reached": times_reached,
        "candidate": leaders,
        "iterations": last_iteration[leaders],
        "converged": converged,
    }
    order = np.argsort(ids, kind="stable")
    averaging = ledger.averaging
    if averaging is not None:
        pool = averaging.responsibilities
        averaging = replace(
            averaging,
            start=search.row_map.expand(averaging.start),
            responsibilities=None if pool is None else search.row_map.expand(pool),
        )
    return SearchReport(
        strategy,
        pd.DataFrame(candidates, index=pd.RangeIndex(count, name="candidate")),
        pd.DataFrame(found, index=pd.RangeIndex(len(optima), name="optimum")),
        pd.DataFrame(
            {"candidate": ids[order], "iteration": iterations[order], "objective": objective[order]}
        ),
        max(len(frozenset().union(*ledger.roots)), 1),
        averaging,
    )
