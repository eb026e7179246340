"""The inner loops of the search: the run of a batch, and the making of its starts.

A lap is one plain iteration, or three of safeguarded SQUAREM (Varadhan and Roland 2008) on the sufficient
statistics: the third starts from an extrapolated point, and is kept only where it scores higher.
"""

import math
from typing import NamedTuple

from pybia._kernels.compiler.build import call, kernel, unpack
from pybia._kernels.compiler.helpers import helper, tuned
from pybia._kernels.compiler.spans import Floats, Floats2, Floats3, Integers, Integers2, carve, clear, copy
from pybia._kernels.compiler.vectors import larger, smaller

RUNNING, CONVERGED, EXHAUSTED, ABANDONED, COLLAPSED, SPURIOUS, WAITING = range(7)

FIRST_REACH = 4.0
REACH_FACTOR = 4.0
LARGEST_SHRINK = 0.1  # of a count, by one extrapolation: a count pushed to zero could never come back
ROUNDING = 1e-11  # a relative fall beyond this is real
BISECTIONS = 50
# Objectives this close are one optimum: a likelihood ratio of 1.02, and wider than EM's usual shortfall.
SAME_OPTIMUM = 0.02
USUAL_LEAK = 0.2
LEAK_RANGE = math.log(200)  # a leak is drawn from its most down to this much less, on the log scale
LEAVE, SPLIT, PLANT = range(3)
"""What becomes of a label that no row has."""
GOLDEN_RATIO = (5**0.5 - 1) / 2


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


@kernel
def assign(
    views: Floats3, weights: Floats, draws: Floats2, refinements: int, starts: Floats3, scratch: Floats
) -> None:
    count, groups, n = starts.shape
    lines, scratch = carve(scratch, (4, n))
    nearest, labels, distances, chances = lines[0], lines[1], lines[2], lines[3]
    centres, scratch = carve(scratch, (groups, views.shape[1]))
    sizes = carve(scratch, groups)[0]
    for j in range(count):
        view = views[(j + int(draws[0, groups + 1] * len(views))) % len(views)]
        for turn in range(1 + refinements):
            if turn:
                clear(centres)
                clear(sizes)
                for i in range(n):
                    g = int(labels[i])
                    sizes[g] += weights[i]
                    for a in range(len(view)):
                        centres[g, a] += weights[i] * view[a, i]
            for g in range(groups):
                if turn:
                    for a in range(len(view)):
                        centres[g, a] /= sizes[g] + 1e-300
                else:
                    for i in range(n):
                        far = nearest[i] if g else 1.0
                        # The square root lets rare answer patterns lead a group now and then.
                        chances[i] = far * weights[i] if refinements else (far > 0) * math.sqrt(weights[i])
                    row = pick(chances, draws[j, g])
                    for a in range(len(view)):
                        centres[g, a] = view[a, row]
                measure(view, centres[g], distances)
                for i in range(n):
                    nearer = (g == 0) | (distances[i] < nearest[i])
                    nearest[i], labels[i] = distances[i] if nearer else nearest[i], g if nearer else labels[i]
        clear(starts[j])
        for i in range(n):
            starts[j, int(labels[i]), i] = 1.0
        soften(starts[j], USUAL_LEAK, draws[j, groups])


@tuned
def measure(view: Floats2, centre: Floats, distances: Floats) -> None:
    """Each row's squared distance from a centre."""
    clear(distances)
    for a in range(len(view)):
        value = centre[a]
        for i in range(len(distances)):
            distances[i] += (view[a, i] - value) * (view[a, i] - value)


@helper
def pick(chances: Floats, draw: float) -> int:
    """A place, in proportion to ``chances``, for a uniform ``draw``."""
    left = 0.0
    for i in range(len(chances)):
        left += chances[i]
    left *= draw
    for i in range(len(chances)):
        left -= chances[i]
        if left < 0:
            return i
    return int(draw * len(chances))


@tuned
def soften(shares: Floats2, most: float, draw: float) -> None:
    """Leak a little of each row to every group: EM cannot move an estimate that starts at exactly zero."""
    groups, n = shares.shape
    leak = most * math.exp(-LEAK_RANGE * draw)
    for g in range(groups):
        size = 0.0
        for i in range(n):
            size += shares[g, i]
        gift = leak * (size / n + 1e-3) / (1 + 1e-3 * groups)
        for i in range(n):
            shares[g, i] = (1 - leak) * shares[g, i] + gift


@kernel
def rearrange(
    views: Floats3,
    weights: Floats,
    scores: Floats2,
    freed: Integers,
    uses: Integers,
    leak: float,
    draws: Floats2,
    starts: Floats3,
    scratch: Floats,
) -> None:
    """Give the rows of each freed group to their next choice, and put its label, now the last, to use.

    A group beyond the last is none, and -1 is the one that is missed least, among those not freed yet.
    """
    groups, n = scores.shape
    shares, scratch = carve(scratch, (groups, n))
    losses, scratch = carve(scratch, groups)
    lines, scratch = carve(scratch, (3, n))
    fit, firsts, seconds = lines[0], lines[1], lines[2]
    clear(losses)
    for i in range(n):
        first = second = 0
        for g in range(1, groups):
            if scores[g, i] > scores[first, i]:
                first, second = g, first
            elif scores[g, i] > scores[second, i] or second == first:
                second = g
        fit[i], firsts[i], seconds[i], whole = scores[first, i], first, second, 0.0
        losses[first] += weights[i] * (fit[i] - scores[second, i])
        for g in range(groups):
            shares[g, i] = math.exp(scores[g, i] - fit[i]) if scores[g, i] > fit[i] - 20 else 0.0
            whole += shares[g, i]
        for g in range(groups):
            shares[g, i] /= whole
    for j in range(len(starts)):
        start, gone = starts[j], freed[j]
        if gone < 0:
            gone = 0
            for g in range(groups):
                gone = g if losses[g] < losses[gone] else gone
            losses[gone] = math.inf
        clear(start)
        for g in range(groups):
            if g != gone:
                copy(shares[g], start[g - (g > gone)])
        for i in range(n if gone < groups else 0):
            heir = int(seconds[i] if firsts[i] == gone else firsts[i])
            start[heir - (heir > gone), i] += shares[gone, i]
        if uses[j] != LEAVE:
            view = views[int(draws[j, 0] * len(views))]
            _fill_last(uses[j], view, weights, fit, draws[j], start, scratch)
        soften(start, leak, draws[j, 4])


@helper
def _fill_last(
    use: int, view: Floats2, weights: Floats, fit: Floats, draws: Floats, start: Floats2, scratch: Floats
) -> None:
    """Cut a group between two of its rows; or take the rows around one row, more often one that fits badly."""
    last, n = len(start) - 1, len(weights)
    lines, scratch = carve(scratch, (3, n))
    centre, scratch = carve(scratch, len(view))
    chances, sizes, chosen, row = lines[2], carve(scratch, last)[0], 0, 0
    if use == SPLIT:
        for g in range(last):
            size = 0.0
            for i in range(n):
                size += start[g, i] * weights[i]
            sizes[g] = math.sqrt(size)
        chosen = pick(sizes, draws[1])
        for i in range(n):
            chances[i] = start[chosen, i] * weights[i]
    else:
        for i in range(n):
            chances[i] = -fit[i]
        bar = cutoff(chances, int(math.exp(smaller(2 * draws[1], 1.0) * math.log(n))))
        for i in range(n):
            chances[i] = chances[i] >= bar
    for side in range(2 if use == SPLIT else 1):
        row = pick(chances, draws[2 + side])
        for a in range(len(view)):
            centre[a] = view[a, row]
        measure(view, centre, lines[side])
    if use == SPLIT:
        for i in range(n):
            scattered = (i * GOLDEN_RATIO + draws[1]) % 1.0
            part = scattered if lines[0, i] == lines[1, i] else 1.0 * (lines[0, i] < lines[1, i])
            start[last, i] = part * start[chosen, i]
            start[chosen, i] -= start[last, i]
        return
    for i in range(n):
        chances[i] = -lines[0, i]
    bar = cutoff(chances, 1 + int(math.exp(draws[3] * math.log(larger(n / len(start), 2.0)))))
    for i in range(n):
        if chances[i] >= bar:
            for g in range(last + 1):
                start[g, i] = g == last
