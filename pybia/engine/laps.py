"""The compiled run of a batch: EM steps, their extrapolation, and who stops when.

A lap is one plain iteration, or three of safeguarded SQUAREM (Varadhan and Roland 2008) on the sufficient
statistics: the third starts from an extrapolated point, and is kept only where it scores higher.
"""

import math
from typing import NamedTuple

from pybia.compiled.build import call, kernel
from pybia.compiled.helpers import helper, tuned
from pybia.compiled.records import unpack
from pybia.compiled.spans import Floats, Floats2, Integers, Integers2, carve, copy
from pybia.compiled.vectors import larger, smaller
from pybia.engine.ledger import SAME_OPTIMUM

RUNNING, CONVERGED, EXHAUSTED, ABANDONED, COLLAPSED, SPURIOUS, WAITING = range(7)

FIRST_REACH = 4.0
REACH_FACTOR = 4.0
LARGEST_SHRINK = 0.1  # of a count, by one extrapolation: a count pushed to zero could never come back
ROUNDING = 1e-11  # a relative fall beyond this is real
BISECTIONS = 50


class Field(NamedTuple):
    """A batch in mid-run, with a line or an entry a candidate, and its rules, which ``race.Race`` explains."""

    parameters: Floats2
    statistics: Floats2
    objective: Floats
    iterations: Integers
    trial: Floats2
    work: Floats2
    """Three lines a candidate: what its next step starts from, what that step gives, and its last velocity."""
    marks: Floats2
    """Five a candidate: the objective as the lap began, the last lap's gain, its outlook, reach and stride."""
    states: Integers2
    """Two a candidate: its status, and whether it is spared."""
    counts: Integers
    standing: Floats
    """The objectives of the leading optima known before the run."""
    steps_a_lap: int
    max_iter: int
    tol: float
    settled: float
    grace: float
    horizon: float
    half_life: float
    finalists: int
    rivals: int


BEGAN, GAIN, OUTLOOK, REACH, STRIDE = range(5)


@kernel
def first_steps(
    step: int,
    problem: int,
    statistics: Floats2,
    parameters: Floats2,
    warm: int,
    results: Floats2,
    objective: Floats,
    scratch: Floats,
) -> None:
    """One step of each candidate, outside any run."""
    for j in range(len(objective)):
        objective[j] = call(step, problem, statistics[j], parameters[j], results[j], warm, scratch)


@kernel
def run_laps(
    address: int,
    step: int,
    problem: int,
    lap: int,
    first: int,
    last: int,
    iterations: Integers2,
    trace: Floats2,
    scratch: Floats,
) -> int:
    """Run a lap for each line of ``trace``, or until all have stopped, and return how many were run.

    With no such lines, the candidates from ``first`` up to ``last`` run one lap, which is not judged.
    With no candidates, a lap that has been run already is judged.
    """
    field = unpack(address, Field)
    for line in range(larger(len(trace), 1)):
        for j in range(first, last):
            for phase in range(field.steps_a_lap):
                if field.states[j, 0] == RUNNING and field.iterations[j] < field.max_iter:
                    source, result = field.work[3 * j], field.work[3 * j + 1]
                    _digest(field, j, phase, call(step, problem, source, field.trial[j], result, 1, scratch))
        if len(trace) and not _judge(field, lap + line, iterations[line], trace[line], scratch):
            return line + 1
    return len(trace)


@kernel
def digest_steps(address: int, places: Integers, phase: int, objective: Floats) -> None:
    """For steps that Python took."""
    for k in range(len(places)):
        _digest(unpack(address, Field), places[k], phase, objective[k])


@tuned
def _digest(field: Field, j: int, phase: int, objective: float) -> None:
    """Take or refuse the step just made, and prepare the next."""
    statistics, marks = field.statistics[j], field.marks[j]
    source, result, velocity = field.work[3 * j], field.work[3 * j + 1], field.work[3 * j + 2]
    field.iterations[j] += 1
    if phase < 2 and not math.isfinite(objective):
        field.objective[j] = math.nan
        field.states[j, 0] = -COLLAPSED  # still to be written in the trace
        return
    # A plain step falls only where a bound on the parameters is met approximately; the run then ends.
    taken = math.inf > objective >= field.objective[j] - (phase < 2) * ROUNDING * (1 + abs(objective))
    if phase == 2:
        stride = marks[STRIDE]
        marks[REACH] = larger(marks[REACH], stride * REACH_FACTOR) if taken else larger(stride / 2, 2.0)
    if not taken:
        copy(field.parameters[j], field.trial[j])
        copy(statistics, result)
    if phase == 0 and field.steps_a_lap > 1:
        for f in range(len(result)):
            velocity[f] = result[f] - statistics[f]
    if phase == 1:
        speed = bend = 0.0
        for f in range(len(result)):
            source[f] = result[f] - statistics[f] - velocity[f]
            speed, bend = speed + velocity[f] * velocity[f], bend + source[f] * source[f]
        marks[STRIDE] = stride = smaller(larger(1.0, math.sqrt(speed / bend)), marks[REACH])
        for f in range(len(result)):
            source[f] = result[f] + (stride - 1) * (2 * velocity[f] + (stride + 1) * source[f])
        for k in range(len(field.counts)):
            f = field.counts[k]
            source[f] = larger(source[f], LARGEST_SHRINK * result[f])
    else:
        copy(result, source)
    if taken:
        field.objective[j] = objective
        copy(field.trial[j], field.parameters[j])
        copy(result, statistics)


@helper
def _judge(field: Field, lap: int, iterations: Integers, trace: Floats, scratch: Floats) -> bool:
    """Write a lap in the trace, and stop whoever is done or cannot win. Returns whether anyone goes on."""
    count, running = len(field.objective), 0
    for j in range(count):
        state, marks, objective = field.states[j], field.marks[j], field.objective[j]
        iterations[j], trace[j] = field.iterations[j] if state[0] <= RUNNING else 0, objective
        if state[0] == RUNNING:
            gain = objective - marks[BEGAN]
            pace = larger(gain, marks[GAIN])
            marks[BEGAN], marks[GAIN], marks[OUTLOOK] = objective, gain, objective + field.horizon * pace
            if pace < field.settled or gain <= field.tol * (1 + abs(objective)):
                state[0] = CONVERGED
            elif field.iterations[j] >= field.max_iter:
                state[0] = EXHAUSTED
            elif lap >= field.grace and field.parameters[j, 0]:
                state[0] = SPURIOUS
            else:
                running += 1
        state[0] = abs(state[0])
    if running and lap >= field.grace:
        running = _drop_hopeless(field, lap, scratch)
    return running > 0


@helper
def _drop_hopeless(field: Field, lap: int, scratch: Floats) -> int:
    count, bar = len(field.objective), math.inf
    for _ in range(1 + field.rivals):  # down to the next distinct value, each time
        below = -math.inf
        for j in range(count + len(field.standing)):
            value = field.objective[j] if j < count else field.standing[j - count]
            stands = j >= count or (field.states[j, 0] <= EXHAUSTED and not field.parameters[j, 0])
            if stands and value < bar - SAME_OPTIMUM:
                below = larger(below, value)
        bar = below if below > -math.inf else bar
    width = larger(field.finalists, int(count * 0.5 ** ((lap - field.grace) / field.half_life)))
    values, running = carve(scratch, count)[0], 0
    for j in range(count):
        values[j] = field.objective[j] if field.states[j, 0] == RUNNING else -math.inf
    # The leaders keep half the places: a fast climber from far below must not push them out.
    leading = cutoff(values, width // 2)
    for j in range(count):
        outlook = field.marks[j, OUTLOOK]
        hopeful = field.states[j, 0] == RUNNING and outlook >= bar - SAME_OPTIMUM
        values[j] = -math.inf if not hopeful else math.inf if field.objective[j] >= leading else outlook
    least = cutoff(values, width)
    for j in range(count):
        if field.states[j, 0] == RUNNING:
            if field.states[j, 1] or (values[j] >= least and values[j] > -math.inf):
                running += 1
            else:
                field.states[j, 0] = ABANDONED
    return running


@helper
def cutoff(values: Floats, count: int) -> float:
    """A value that ``count`` of these reach: more if they tie, and fewer if too few are above -inf."""
    low, high = math.inf, -math.inf
    for j in range(len(values)):
        if math.isfinite(values[j]):
            low, high = smaller(low, values[j]), larger(high, values[j])
    high += 1e-9 * (1 + abs(high))
    for _ in range(BISECTIONS):
        middle, above = (low + high) / 2, 0
        for j in range(len(values)):
            above += values[j] >= middle
        if above == count:
            return middle
        low, high = (middle, high) if above > count else (low, middle)
    return low
