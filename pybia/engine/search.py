"""What a strategy works with: start candidates, advance them, converge them.

``Search`` offers those steps. Beneath it, a ``Run`` takes one batch through its laps, in compiled code if it can.
"""

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pybia import runtime
from pybia._kernels import search as laps
from pybia._kernels.compiler.build import Struct
from pybia.engine.evidence import SearchReport
from pybia.engine.ledger import Batch, Ledger, Optimum, merge_optima, report_on
from pybia.engine.problem import Parameters, Problem, RowMap, Step
from pybia.runtime import require_memory

MOST_SHARES = 4_000_000  # responsibilities held at once, beyond the one candidate that is always allowed
SHARES_REDUCED_TOGETHER = 50_000
STANDSTILL = 1e-10  # a loose tolerance must not cut short a run of fixed length
COPIES_OF_A_CANDIDATE = 8  # steps and extrapolation keep a few batches alive together
IMAGINED_COUNT = 0.1
FATES = ("abandoned", "converged", "max_iter", "abandoned", "collapsed", "spurious")  # by status

MOST_WORK_A_CALL = 5e7  # in the nanoseconds of Problem.cost: Ctrl-C and the progress bar wait this long
LEAST_SHARED_WORK = 2e5  # below this, waking another thread takes longer than it saves
MOST_LAPS_A_CALL = 32
NO_TRACE = np.empty((0, 0), dtype=np.int64), np.empty((0, 0))

Group = tuple[str, frozenset[int] | None, np.ndarray]
"""Starts of one kind: their origin, their roots as in ``Search.start``, and their responsibilities."""


@dataclass
class Search:
    """One run of a strategy on one problem.

    Candidates that collapse, are spurious or converge leave their batch, and the ledger keeps their fate.
    The result is ``optima[0]``.
    """

    problem: Problem
    row_map: RowMap
    rng: np.random.Generator
    tol: float
    max_iter: int
    on_step: Callable[[int], object] | None = None
    ledger: Ledger = field(default_factory=Ledger)
    optima: list[Optimum] = field(default_factory=list)

    def branch(self, problem: Problem) -> "Search":
        """A search on another problem, with its own optima, that writes in the same ledger."""
        return Search(problem, self.row_map, self.rng, self.tol, self.max_iter, self.on_step, self.ledger)

    def run(self, strategy: Callable[["Search"], None]) -> None:
        """Run a strategy, and if it finds nothing sound, again with components held at any bound."""
        strategy(self)
        if not self.optima and "collapsed" in self.ledger.fates and (relaxed := self.problem.holding(True)):
            self.problem = relaxed
            strategy(self)

    def report(self, strategy: str) -> SearchReport:
        return report_on(self.ledger, self.optima, self.row_map, strategy)

    def slices(self, count: int) -> Iterator[slice]:
        """Cut ``count`` candidates into runs whose responsibilities are small enough to hold."""
        width = max(1, MOST_SHARES // (self.problem.n_components * self.problem.n_rows))
        return (slice(first, min(first + width, count)) for first in range(0, count, width))

    def draw(
        self, kind: Callable[[Problem, np.random.Generator, int], np.ndarray], count: int, origin: str
    ) -> Batch:
        """Start ``count`` independent candidates of one kind, such as ``random_partitions``."""
        require_memory(
            count * (8 * COPIES_OF_A_CANDIDATE * self.problem.candidate_size + 1000),
            f"A batch of {count:,} starts",
            "Ask for fewer starts, or use the default search.",
        )
        runs = self.slices(count)
        return self.launch((origin, None, kind(self.problem, self.rng, run.stop - run.start)) for run in runs)

    def start(self, responsibilities: np.ndarray, origin: str, roots: frozenset[int] | None = None) -> Batch:
        """Run the first iteration from responsibilities (J, G, n).

        ``roots`` names the independent starts that these derive from; None makes each one independent.
        """
        return self.launch([(origin, roots, responsibilities)])

    def launch(self, groups: Iterable[Group], smoothed: bool = False) -> Batch:
        """Like ``start``, for several groups. Few are reduced together; many, as they arrive.

        ``smoothed`` is for starts with exact zeros, from which EM could not move an estimated probability.
        """
        problem, first, statistics, waiting, held = self.problem, len(self.ledger.origins), [], [], 0
        for origin, roots, responsibilities in groups:
            self.ledger.enter(origin, len(responsibilities), problem.n_observations, roots)
            waiting.append(responsibilities)
            if (held := held + responsibilities.size) > SHARES_REDUCED_TOGETHER:
                statistics.append(problem.statistics(_stacked(waiting)))
                waiting, held = [], 0
        if waiting:
            statistics.append(problem.statistics(_stacked(waiting)))
        ids = np.arange(first, len(self.ledger.origins), dtype=np.int64)
        sums = _stacked(statistics)
        if smoothed:
            sums[:, problem.counts] += IMAGINED_COUNT
        return self.record(Batch(ids, np.ones_like(ids), *problem.step(sums, None)))

    def iterate(self, batch: Batch) -> Batch:
        """One iteration, unrecorded: collapsed candidates stay in the batch, with a NaN objective."""
        if self.on_step:
            self.on_step(batch.size)
        return Batch(batch.ids, batch.iterations + 1, *self.problem.step(batch.statistics, batch.parameters))

    def record(self, batch: Batch) -> Batch:
        """Write a step in the ledger, and return the candidates that did not collapse."""
        self.ledger.trace.append((batch.ids, batch.iterations, batch.objective))
        return self.keep(batch, np.isfinite(batch.objective), "collapsed")

    def keep(self, batch: Batch, kept: np.ndarray, fate: str = "abandoned") -> Batch:
        """Return the candidates in the mask; the others meet ``fate``."""
        if kept.all():
            return batch
        self.ledger.close(batch.ids[~kept], fate)
        return batch.take(kept)

    def advance(self, batch: Batch, n_iter: int) -> Batch:
        """Run ``n_iter`` plain iterations. A candidate at a standstill waits for the others."""
        run = Run(self.problem, batch, min(self.tol, STANDSTILL), sys.maxsize, False, Rules())
        run.go(n_iter, self.ledger, self.on_step)
        return self.keep(run.batch, run.status != laps.COLLAPSED, "collapsed")

    def screen(self, batch: Batch) -> Batch:
        """Drop spurious candidates. Call it before ranking or weighting."""
        return self.keep(batch, ~batch.spurious, "spurious")

    def has_converged(self, before: Batch, after: Batch, loosest: float = np.inf) -> np.ndarray:
        return after.objective - before.objective <= min(self.tol, loosest) * (1 + np.abs(after.objective))

    def converge(self, batch: Batch, move: Callable[[Batch], Batch] | None = None) -> None:
        """Run candidates to convergence, by plain iterations or by ``move``, and enter their optima."""
        if move is None:
            return self.complete(batch, accelerated=False)
        while batch.size:
            moved = move(batch)
            done, sound = self.has_converged(batch, moved), np.isfinite(moved.objective)
            batch, done = self.record(moved), done[sound]
            exhausted = ~done & (batch.iterations >= self.max_iter)
            self.settle(batch.take(done), "converged")
            self.settle(batch.take(exhausted), "max_iter")
            batch = batch.take(~(done | exhausted))
        return None

    def complete(self, batch: Batch, accelerated: bool = True) -> None:
        """Like ``converge``, by SQUAREM."""
        run = Run(self.problem, batch, self.tol, self.max_iter, accelerated, Rules())
        run.go(math.inf, self.ledger, self.on_step)
        self.conclude(run.batch, run.status)

    def settle(self, batch: Batch, fate: str) -> None:
        """Enter the sound ones among finished candidates as optima."""
        self.ledger.close(batch.ids, fate)
        sound = self.screen(batch)
        merge_optima(self.optima, sound, list(range(sound.size)), self.tol)

    def conclude(self, batch: Batch, status: np.ndarray) -> None:
        """Write the fates of a run's candidates, and enter as optima the sound ones that were not stopped.

        One that was still running counts as abandoned, unless it is among the leaders, which are finished later.
        """
        places, fates = [], self.ledger.fates
        columns = batch.ids.tolist(), status.tolist(), batch.parameters[:, 0].tolist()
        for place, (candidate, state, is_spurious) in enumerate(zip(*columns, strict=True)):
            if state <= laps.EXHAUSTED and not is_spurious:
                places.append(place)
            if state != laps.WAITING:
                fates[candidate] = "spurious" if state <= laps.EXHAUSTED and is_spurious else FATES[state]
        merge_optima(self.optima, batch, places, self.tol)


def _stacked(arrays: list[np.ndarray]) -> np.ndarray:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


@dataclass(frozen=True)
class Rules:
    """When a candidate stops early. By default none does; ``race.Race`` explains the fields."""

    settled: float = -math.inf
    grace: float = math.inf
    horizon: float = 0.0
    half_life: float = 1.0
    finalists: int = 0


class Run:
    """``batch`` is the run's own copy, always at the candidates' last accepted step."""

    def __init__(
        self,
        problem: Problem,
        batch: Batch,
        tol: float,
        max_iter: int,
        accelerated: bool,
        rules: Rules,
        standing: Sequence[float] = (),
        rivals: int = 0,
    ) -> None:
        self.problem, self.lap, count = problem, 0, batch.size
        self.batch = batch = Batch(*[column.copy() for column in batch])
        self.work = np.empty((3 * count, problem.statistic_size))
        self.work[::3] = batch.statistics
        self.marks = np.empty((count, 5))
        self.marks[:] = 0, np.inf, 0, laps.FIRST_REACH, 0
        self.marks[:, laps.BEGAN] = batch.objective
        states = np.zeros((count, 2), dtype=np.int64)
        self.status, self.spared = states.T
        self.status[batch.iterations >= max_iter] = laps.EXHAUSTED
        self.field = laps.Field(
            batch.parameters,
            batch.statistics,
            batch.objective,
            batch.iterations,
            batch.parameters.copy(),
            self.work,
            self.marks,
            states,
            problem.counts,
            np.array(standing, dtype=float),
            3 if accelerated and problem.extrapolates else 1,
            max_iter,
            tol,
            rules.settled,
            rules.grace,
            rules.horizon,
            rules.half_life,
            rules.finalists,
            rivals,
        )
        self.record = Struct(self.field)

    def enter(self, place: int, newcomer: Batch) -> None:
        """Give a place that was kept ``WAITING`` to one more candidate."""
        for column, entries in zip(self.batch, newcomer, strict=True):
            column[place] = entries[0]
        self.field.trial[place], self.work[3 * place] = newcomer.parameters[0], newcomer.statistics[0]
        self.marks[place, laps.BEGAN], self.status[place] = newcomer.objective[0], laps.RUNNING

    def go(self, last_lap: float, ledger: Ledger, on_step: Callable[[int], object] | None) -> None:
        """Run until everyone has stopped, or this lap is done."""
        compiled, count = self.problem.compiled, self.batch.size
        step, record, scratch_size = (0, 0, 0) if compiled is None else map(int, compiled)
        scratch = np.empty(scratch_size + count)
        while self.lap < last_lap and (running := count - int(np.count_nonzero(self.status))):
            runtime.checkpoint()
            steps = running * self.field.steps_a_lap
            pieces = len(candidate_slices(self.problem, steps)) if running > 1 else 1
            alone, n_laps = compiled is not None and pieces == 1, 1
            if compiled is None:
                self._python_lap()
            elif alone:
                affordable = MOST_WORK_A_CALL / (steps * self.problem.cost)
                n_laps = int(max(min(last_lap - self.lap, MOST_LAPS_A_CALL, affordable), 1))
            else:
                self._shared_lap(step, record, scratch_size, pieces)
            iterations, trace = np.empty((n_laps, count), dtype=np.int64), np.empty((n_laps, count))
            address = self.record.address
            n_laps = laps.run_laps(
                address, step, record, self.lap + 1, 0, count * alone, iterations, trace, scratch
            )
            ledger.trace.append((self.batch.ids, iterations[:n_laps], trace[:n_laps]))
            self.lap += n_laps
            if on_step:
                on_step(self.field.steps_a_lap * int(np.count_nonzero(iterations[:n_laps])))

    def _shared_lap(self, step: int, record: int, scratch_size: int, pieces: int) -> None:
        def run_piece(places: np.ndarray) -> None:
            first, last = int(places[0]), int(places[-1]) + 1
            laps.run_laps(
                self.record.address, step, record, 0, first, last, *NO_TRACE, np.empty(scratch_size)
            )

        running = np.flatnonzero(self.status == laps.RUNNING)
        width = -(-len(running) // pieces)
        runtime.share_out(
            run_piece, [running[first : first + width] for first in range(0, len(running), width)]
        )

    def _python_lap(self) -> None:
        field = self.field
        for phase in range(field.steps_a_lap):
            places = np.flatnonzero((self.status == laps.RUNNING) & (field.iterations < field.max_iter))
            if places.size:
                step = self.problem.step(self.work[3 * places], field.trial[places])
                field.trial[places], self.work[3 * places + 1], objective = step
                laps.digest_steps(self.record.address, places, phase, objective)


def candidate_slices(problem: Problem, count: int) -> list[slice]:
    """Cut a batch into calls: one for each thread that it repays, and none too long to interrupt."""
    work = count * problem.cost
    if work < LEAST_SHARED_WORK:
        return [slice(0, count)] if count else []
    pieces = max(
        min(runtime.n_threads(), int(work / LEAST_SHARED_WORK)), math.ceil(work / MOST_WORK_A_CALL), 1
    )
    width = max(-(-count // pieces), 1)
    return [slice(first, first + width) for first in range(0, count, width)]


def compiled_step(problem: Problem, statistics: np.ndarray, previous: Parameters | None) -> Step:
    """``Problem.step``, for a problem that is compiled."""
    assert problem.compiled is not None
    (step, record, scratch_size), count = problem.compiled, len(statistics)
    parameters = np.zeros((count, problem.parameter_size)) if previous is None else previous.copy()
    results, objective, warm = np.empty_like(statistics), np.empty(count), int(previous is not None)

    def take_steps(some: slice) -> None:
        arrays = statistics[some], parameters[some], warm, results[some], objective[some]
        laps.first_steps(int(step), int(record), *arrays, np.empty(scratch_size))

    runtime.share_out(take_steps, candidate_slices(problem, count))
    return Step(parameters, results, objective)
