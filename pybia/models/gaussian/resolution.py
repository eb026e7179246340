"""How finely each column was recorded, which bounds how narrow a component can be.

Rounding to a step h alone has the variance h^2 / 12. A heap of equal values, such as a floor of zeros, is read
as rounded too: its step is the width that its rows would take up at the density of their neighbours.
"""

from dataclasses import dataclass

import numpy as np

from pybia import runtime

NOISE = 1e-12  # relative: values this close differ only by how they were computed
LATTICE_GAPS = 60  # the smallest ones, which are enough to tell a step
LATTICE_TOLERANCE = 0.01  # of a step; single precision stays within it
MOST_STEPS_IN_A_GAP = 1000
MOST_STEPS_IN_THE_LEAST_GAP = 10
FEW_VALUES = 10
FEW_STEPS = 3.0  # in a standard deviation
HEAP_ROWS = 10
HEAP_HEIGHT = 8.0  # times that of the values around it
HEAP_NEIGHBOURS = 3  # on each side
LARGE_HEAP = 0.1  # of the rows
JOINTLY_COARSE = 0.25  # the share of the variance, in some direction, that rounding could explain
ROWS_A_COLUMN = 3  # with fewer complete rows, some direction is thin by chance


@dataclass(frozen=True)
class Resolution:
    """An entry a column. A step or width of 0 means that there is none."""

    means: np.ndarray
    variances: np.ndarray
    steps: np.ndarray
    coarse: np.ndarray
    """Whether the steps are large beside the spread."""
    heap_values: np.ndarray
    heap_shares: np.ndarray
    heap_widths: np.ndarray
    binds: bool
    """Whether sound components may be as narrow as the floors. Otherwise, one that narrow has collapsed."""

    @property
    def floors(self) -> np.ndarray:
        return np.maximum(self.steps, self.heap_widths) ** 2 / 12

    @property
    def heaped(self) -> np.ndarray:
        return self.heap_shares >= LARGE_HEAP


def find_resolution(rows: np.ndarray, weights: np.ndarray) -> Resolution:
    """From the distinct rows and their weights. Missing values are passed over."""
    found = runtime.share_out(lambda column: _describe(column, weights, rows.shape[1] == 1), list(rows.T))
    means, variances, steps, coarse, values, shares, widths = np.array(found).T.copy()
    binds = coarse.any() or (shares >= LARGE_HEAP).any() or _jointly_coarse(rows, weights, means, steps)
    return Resolution(means, variances, steps, coarse.astype(bool), values, shares, widths, bool(binds))


def _describe(column: np.ndarray, weights: np.ndarray, alone: bool) -> tuple[float, ...]:
    column = np.ascontiguousarray(column)
    if (missing := np.isnan(column)).any():
        column, weights = column[~missing], weights[~missing]
    n = weights.sum()
    mean = weights @ column / n
    variance = weights @ (column - mean) ** 2 / n
    values, copies, masses = _tally(column, weights)
    if len(values) < 2:
        return mean, variance, 0, 0, 0, 0, 0
    # Ties count between different rows, or repeating every row would make any column look rounded.
    gaps, ties = np.diff(values), masses if alone else copies
    step = max(_lattice_step(gaps), _typical_step(gaps, ties))
    repeated = max(n, len(column)) >= 2 * len(values)
    coarse = step > 0 and repeated and (len(values) <= FEW_VALUES or variance <= (FEW_STEPS * step) ** 2)
    value, share, width = _heap(values, masses)
    # Where values never tie otherwise, a component on a small heap collapses, and is dropped for it.
    counts = width > step and (step > 0 or share >= LARGE_HEAP)
    return mean, variance, step, coarse, value, share * counts, width * counts


def _tally(column: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct values, how many rows have each, and their weight."""
    order = None if weights.min() == weights.max() else np.argsort(column, kind="stable")
    ordered = np.sort(column) if order is None else column[order]
    firsts = np.flatnonzero(np.append(True, np.diff(ordered) > NOISE * np.abs(ordered[[0, -1]]).max()))
    copies = np.diff(firsts, append=len(column))
    return (
        ordered[firsts],
        copies,
        copies * weights[0] if order is None else np.add.reduceat(weights[order], firsts),
    )


def _lattice_step(gaps: np.ndarray) -> float:
    """The largest step of which the smallest gaps are all whole multiples."""
    least = np.partition(gaps, LATTICE_GAPS)[:LATTICE_GAPS] if len(gaps) > LATTICE_GAPS else gaps
    ratios = least[least <= MOST_STEPS_IN_A_GAP * least.min()] / least.min()
    if len(ratios) < min(len(gaps), 4):
        return 0.0
    multiples = np.arange(1, MOST_STEPS_IN_THE_LEAST_GAP + 1)[:, None] * ratios
    fits = np.abs(multiples - multiples.round()).max(axis=1) < LATTICE_TOLERANCE
    return float((least.min() * ratios).sum() / multiples[fits.argmax()].round().sum()) if fits.any() else 0.0


def _typical_step(gaps: np.ndarray, ties: np.ndarray) -> float:
    """The median gap between values that both recur, which also serves uneven steps and a few stray values."""
    support = np.minimum(ties[:-1], ties[1:])
    if ties.sum() < 2 * len(ties) or support[support >= 2].sum() < support.sum() / 2:
        return 0.0
    return float(np.quantile(gaps, 0.5, weights=support, method="inverted_cdf"))


def _heap(values: np.ndarray, masses: np.ndarray) -> tuple[float, float, float]:
    """The commonest value, its share and its width, if it towers over its neighbours."""
    top, n = int(masses.argmax()), masses.sum()
    sides = [(values[part], masses[part]) for part in (slice(top + 1, None), slice(top - 1, None, -1))][
        : 1 + (top > 0)
    ]
    around = np.concatenate([own[:HEAP_NEIGHBOURS] for _, own in sides])
    if masses[top] < max(HEAP_ROWS, HEAP_HEIGHT * around.mean()):
        return 0.0, 0.0, 0.0
    # The nearest rows give the density. The gap to them does not count, or a far heap would blur all the rest.
    wanted, widths = min(masses[top], (n - masses[top]) / 4), []
    for places, own in sides:
        last = int(np.searchsorted(own.cumsum(), wanted))
        if last < len(places):
            widths.append(abs(places[last] - places[0]) * min(masses[top] / wanted, 4))
    return values[top], masses[top] / n, min(widths, default=0.0)


def _jointly_coarse(rows: np.ndarray, weights: np.ndarray, means: np.ndarray, steps: np.ndarray) -> bool:
    """As when percentages add up to 100 but for their rounding: even one component is then near the floors."""
    rounded = np.flatnonzero(steps)
    if len(rounded) > 1 and np.isnan(rows.min()):
        whole = ~np.isnan(rows[:, rounded]).any(axis=1)
        if whole.sum() < ROWS_A_COLUMN * len(rounded):
            return False
        rows, weights = rows[whole], weights[whole]
    if len(rounded) < 2 or len(rows) <= len(rounded):
        return False
    every = max(len(rows) // (5000 + 10 * len(rounded)), 1)
    in_steps, own = (rows[::every, rounded] - means[rounded]) / steps[rounded], weights[::every]
    return bool(np.linalg.eigvalsh((in_steps.T * own) @ in_steps / own.sum())[0] * JOINTLY_COARSE < 1 / 12)
