"""A batch in mid-run: the arrays that ``laps`` works on, and the loop that calls it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pybia import runtime
from pybia.compiled.records import Record
from pybia.engine import laps
from pybia.engine.batch import Batch
from pybia.engine.ledger import Ledger
from pybia.engine.problem import Parameters, Problem, Step

MOST_WORK_A_CALL = 5e7  # in the nanoseconds of Problem.cost: Ctrl-C and the progress bar wait this long
LEAST_SHARED_WORK = 2e5  # below this, waking another thread takes longer than it saves
MOST_LAPS_A_CALL = 32
NO_TRACE = np.empty((0, 0), dtype=np.int64), np.empty((0, 0))


@dataclass(frozen=True)
class Rules:
    """When a candidate stops early. By default none does; ``race.Race`` explains the fields."""

    settled: float = -math.inf
    grace: float = math.inf
    horizon: float = 0.0
    half_life: float = 1.0
    finalists: int = 0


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
        self.record = Record(self.field)

    def enter(self, place: int, newcomer: Batch) -> None:
        """Give a place that was kept ``WAITING`` to one more candidate."""
        for column, own in zip(self.batch, newcomer, strict=True):
            column[place] = own[0]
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
