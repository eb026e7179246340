"""A search's candidates, its distinct optima, the ledger of what became of each, and the report made from them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pybia._kernels.search import SAME_OPTIMUM
from pybia.engine.evidence import Averaging, SearchReport
from pybia.engine.problem import Parameters, RowMap

MOST_OPTIMA = 20


class Batch(NamedTuple):
    """J candidates. ``objective`` and ``statistics`` are both those of ``parameters``."""

    ids: np.ndarray
    iterations: np.ndarray
    parameters: Parameters
    statistics: np.ndarray
    objective: np.ndarray

    @property
    def size(self) -> int:
        return len(self.ids)

    @property
    def spurious(self) -> np.ndarray:
        """Which candidates have a finite objective that should not be trusted."""
        return self.parameters[:, 0] != 0

    def take(self, which: np.ndarray | list[int] | slice) -> "Batch":
        """The candidates picked by a mask, positions or a slice."""
        places = np.arange(self.size)[which]
        return Batch(*[column.take(places, axis=0) for column in self])

    def best(self, count: int) -> np.ndarray:
        """A mask of the ``count`` candidates with the highest objective."""
        mask = np.zeros(self.size, dtype=bool)
        mask[np.argsort(-self.objective, kind="stable")[:count]] = True
        return mask


def join(batches: Sequence[Batch]) -> Batch:
    """One batch from several of the same problem."""
    if len(batches) == 1:
        return batches[0]
    return Batch(*map(np.concatenate, zip(*batches, strict=True)))


class Optimum:
    """A sound maximum, held as the best candidate that reached it."""

    def __init__(self, batch: Batch, place: int, members: list[int]) -> None:
        self.members, self.failed_moves = members, 0
        self.hold(batch, place)

    def hold(self, batch: Batch, place: int) -> None:
        self.batch = Batch(*[column[place : place + 1].copy() for column in batch])
        self.candidate, self.objective = int(batch.ids[place]), float(batch.objective[place])
        self.polished = False


@dataclass
class Ledger:
    """Lists with an entry a candidate, indexed by its id."""

    origins: list[str] = field(default_factory=list)
    roots: list[frozenset[int]] = field(default_factory=list)
    """The independent starts that a candidate descends from."""
    fates: list[str] = field(default_factory=list)
    rows: list[float] = field(default_factory=list)
    """The number of observations that its objective sums over."""
    trace: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = field(default_factory=list)
    """Ids, iteration counts and objectives, with a line a lap. A count of 0 marks a candidate that sat out."""
    averaging: Averaging | None = None

    def enter(self, origin: str, count: int, rows: float, roots: frozenset[int] | None) -> np.ndarray:
        ids = range(len(self.origins), len(self.origins) + count)
        self.origins += [origin] * count
        self.roots += [frozenset([candidate]) if roots is None else roots for candidate in ids]
        self.fates += ["abandoned"] * count
        self.rows += [rows] * count
        return np.arange(ids.start, ids.stop, dtype=np.int64)

    def close(self, ids: np.ndarray, fate: str) -> None:
        for candidate in ids.tolist():
            self.fates[candidate] = fate

    def joined_trace(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        entries = (np.broadcast_arrays(*entry) for entry in self.trace)
        ids, iterations, objective = (
            np.concatenate(column, axis=None) for column in zip(*entries, strict=True)
        )
        ran = iterations > 0
        return ids[ran], iterations[ran], objective[ran]

    def n_iterations(self) -> int:
        """Summed over the candidates."""
        last = np.zeros(len(self.origins), dtype=np.int64)
        if self.trace:
            np.maximum.at(last, *self.joined_trace()[:2])
        return int(last.sum())

    def __getstate__(self) -> dict[str, object]:
        # Hundreds of small arrays take longer to send to a worker than its job does.
        return vars(self) | {"trace": [self.joined_trace()] if self.trace else []}

    def support(self, optimum: Optimum) -> frozenset[int]:
        """The independent starts that led to an optimum, directly or through local moves."""
        return frozenset().union(*(self.roots[member] for member in optimum.members))


def merge_optima(optima: list[Optimum], batch: Batch, places: list[int], tolerance: float) -> None:
    """Add the finished candidates at these places to ``optima``, which stays sorted from best to worst."""
    ids, objectives = batch.ids.tolist(), batch.objective.tolist()
    for place in sorted(places, key=lambda place: -objectives[place]):
        candidate, objective = ids[place], objectives[place]
        width = SAME_OPTIMUM + 10 * tolerance * abs(objective)
        known = [o for o in optima if abs(o.objective - objective) <= width or o.candidate == candidate]
        if not known:
            optima.append(Optimum(batch, place, [candidate]))
            continue
        optimum = max(known, key=lambda other: other.objective)
        for twin in known:
            if twin is not optimum:
                optimum.members += twin.members
                optima.remove(twin)
        if candidate not in optimum.members:
            optimum.members.append(candidate)
        if objective > optimum.objective or optimum.candidate == candidate:
            optimum.hold(batch, place)
    optima.sort(key=lambda other: -other.objective)
    del optima[MOST_OPTIMA:]


def adopt_optimum(optima: list[Optimum], optimum: Optimum, tolerance: float) -> None:
    """Add one that another search of the same problem has found, with what is known of it."""
    merge_optima(optima, optimum.batch, [0], tolerance)
    for known in optima:
        if optimum.candidate in known.members:
            known.members += [member for member in optimum.members if member not in known.members]
            known.failed_moves += optimum.failed_moves


def report_on(ledger: Ledger, optima: list[Optimum], row_map: RowMap, strategy: str) -> SearchReport:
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
    leaders = [optimum.candidate for optimum in optima]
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
            start=row_map.expand(averaging.start),
            responsibilities=None if pool is None else row_map.expand(pool),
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


def standing(ledger: Ledger, optimum: Optimum) -> tuple[bool, int]:
    """Whether an optimum converged, and how many independent starts led to it."""
    return ledger.fates[optimum.candidate] == "converged", max(len(ledger.support(optimum)), 1)
