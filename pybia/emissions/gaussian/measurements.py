"""Columns of measurements, and how finely each was recorded, which bounds how narrow a component can be.

Rounding to a step h alone has the variance h^2 / 12. A heap of equal values, such as a floor of zeros, is read
as rounded too: its step is the width that its rows would take up at the density of their neighbours.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from pybia import runtime
from pybia._kernels.gaussian.degeneracy import AT_THE_BOUND
from pybia.emissions.gaussian.missing import outline
from pybia.errors import InputError
from pybia.inputs.table import LARGEST_VALUE, extremes, numeric_values
from pybia.messages import either, listed, with_flag
from pybia.mixture.data import FEWEST_IN_A_HEAP, LARGE_HEAP, Numbers
from pybia.models.model import Rounding
from pybia.runtime import require_memory

MOST_COLUMNS_COMPARED = 500  # for a note; with more, a diagonal fit is quicker than the comparison
COLLINEAR = 1e-14  # a column's share of variance that the earlier ones leave unexplained
SPARE_ROWS = 10  # beyond one a column, for the complete rows to show such a dependence
MOST_FULL_COVARIANCE_COLUMNS = 1500
MATRICES_IN_A_SEARCH = 200  # d by d, for each component: a small batch, its steps and the optima kept
LEAST_COVERAGE = 0.2  # or where few rows are complete, no component would ever count as large
NOISE = 1e-12  # relative: values this close differ only by how they were computed
LATTICE_SPACINGS = 60  # the smallest ones, which are enough to tell a step
LATTICE_TOLERANCE = 0.01  # of a step; single precision stays within it
MOST_STEPS_IN_A_SPACING = 1000
MOST_STEPS_IN_THE_LEAST_SPACING = 10
FEW_VALUES = 10
FEW_STEPS = 3.0  # in a standard deviation
HEAP_HEIGHT = 8.0  # times that of the values around it
HEAP_NEIGHBOURS = 3  # on each side
JOINTLY_COARSE = 0.25  # the share of the variance, in some direction, that rounding could explain
ROWS_A_COLUMN = 3  # with fewer complete rows, some direction is thin by chance
ON_THE_BOUND = 1.001  # in a finely recorded table, a fit that is merely near it was not held
LEAST_PART = 0.1  # of a narrowest direction, for a column to be named


@dataclass(frozen=True, eq=False)
class Measurements(Numbers):
    """``order`` sorts the columns by their contents. Whatever computes in that order is blind to the user's."""

    order: np.ndarray = field(kw_only=True)
    takes_missing: bool = True

    subject = "A Gaussian mixture"

    @cached_property
    def has_missing(self) -> bool:
        return bool(np.isnan(self.values.min()))

    def sort_keys(self) -> list[np.ndarray]:
        """Rows that lack the same values come together, so that they share the work on them."""
        if not self.has_missing:
            return [self.values[:, column] for column in self.order]
        values = self.values[:, self.order]
        missing = np.isnan(values)
        return [missing.sum(axis=1), *np.packbits(missing, axis=1).T, *np.nan_to_num(values).T]

    @cached_property
    def resolution(self) -> "Resolution":
        return find_resolution(self.values, self.counts)

    @cached_property
    def outline(self) -> np.ndarray:
        return outline(self.values, self.counts, self.resolution.means, self.resolution.variances)

    def coverage(self, axis_aligned: bool) -> float:
        """The share of the rows that have the sparsest column, or for a full covariance, all the columns."""
        if not self.has_missing:
            return 1.0
        seen = self.observed(self.values)
        rows = np.min(self.counts @ (seen if axis_aligned else seen.all(axis=1)))
        return max(float(rows / self.counts.sum()), LEAST_COVERAGE)

    @cached_property
    def strangers(self) -> np.ndarray | None:
        """Two columns that no row has both of."""
        if not self.has_missing:
            return None
        seen = self.observed(self.values).astype(np.float32)
        return next(iter(np.argwhere(seen.T @ seen == 0)), None)

    @cached_property
    def _extremes(self) -> tuple[np.ndarray, np.ndarray]:
        return extremes(self.values)

    @cached_property
    def constant_columns(self) -> np.ndarray:
        low, high = self._extremes
        return high - low <= np.maximum(4 * np.finfo(float).eps * np.abs(low), 1 / LARGEST_VALUE)

    def require_variation(self) -> None:
        if (empty := np.isnan(self._extremes[0])).any():
            raise InputError(
                f"Column {listed(self.names[empty])} has no values: it is missing in every row of the fit. "
                "Leave it out" + with_flag("exclude") + "."
            )
        if self.constant_columns.any():
            names = listed(self.names[self.constant_columns])
            raise InputError(
                f"Column {names} is constant, so it has no variance. Leave it out"
                + with_flag("exclude")
                + "."
            )

    def require_full_rank(self, n_components: int) -> None:
        n, d = self.values.shape
        cure = "Use a diagonal structure such as VVI, or reduce the columns first."
        if d > MOST_FULL_COVARIANCE_COLUMNS:
            raise InputError(
                f"Full covariances take up to {MOST_FULL_COVARIANCE_COLUMNS:,} columns, not {d:,}. {cure}"
            )
        request = f"{n_components:,} full covariances of {d:,} columns"
        require_memory(8 * MATRICES_IN_A_SEARCH * n_components * d * d, request, cure)
        if n <= d:
            raise InputError(
                f"A full covariance of {d} columns needs more than {d} distinct rows, not {n}. {cure}"
            )
        if self.strangers is not None:
            raise InputError(
                f"No row has both of the columns {listed(self.names[self.strangers])}, so the data say nothing "
                "of their covariance. Leave one out" + with_flag("exclude") + ", or use a diagonal structure."
            )
        if self.dependent_column is not None:
            raise InputError(
                f"Column {listed([self.names[self.dependent_column]])} is a linear function of the columns "
                "before it, so a full covariance is singular. Leave it out"
                + with_flag("exclude")
                + ", or use a diagonal structure."
            )

    def as_recorded(self, values: np.ndarray) -> np.ndarray:
        values = values.copy()
        for column in np.flatnonzero(self.resolution.coarse):
            seen = np.unique(self.values[~np.isnan(self.values[:, column]), column])
            values[:, column] = seen[np.searchsorted((seen[1:] + seen[:-1]) / 2, values[:, column])]
        return values

    def notes(self) -> list[str]:
        return [*resolution_notes(self.names, self.resolution), *self._redundancy_notes()]

    def _redundancy_notes(self) -> list[str]:
        n, d = self.values.shape
        if n <= d or d > MOST_COLUMNS_COMPARED or self.dependent_column is None:
            return []
        return [
            f"Column {listed([self.names[self.dependent_column]])} is a linear function of the columns before it, "
            "as a total is. It counts them twice, and no full covariance can be fitted. Leave it out"
            + with_flag("exclude")
            + "."
        ]

    @cached_property
    def dependent_column(self) -> int | None:
        """The first column that is a linear function of those before it."""
        whole, d = self.values, len(self.names)
        if self.has_missing:
            whole = whole[self.observed(whole).all(axis=1)]
            if len(whole) < d + SPARE_ROWS or not np.ptp(whole, axis=0).all():
                return None
        # Independence on some of the rows proves it on all, and is the usual case.
        for rows in (whole[:: max(len(whole) // (2000 + 4 * d), 1)], whole):
            centred = rows - rows.mean(axis=0)
            unexplained = np.diagonal(np.linalg.qr(centred, mode="r")) ** 2
            dependent = unexplained <= COLLINEAR * (centred**2).sum(axis=0)[: len(unexplained)]
            if not dependent.any():
                return None
        return int(dependent.argmax())


def check_measurements(frame: pd.DataFrame, weights: np.ndarray) -> Measurements:
    values = numeric_values(frame, Measurements.subject, takes_missing=True)
    used = values if weights.all() else values[weights > 0]
    if len(used) < 2:
        raise InputError("A Gaussian mixture needs at least two rows, and there is 1 sample.")
    Measurements(frame.columns, used, order=np.arange(used.shape[1])).require_variation()
    seen: dict[tuple[float, float, float], list[int]] = {}
    marks = np.nan_to_num([used[0], used[-1], used[:: len(used) // 1000 + 1].sum(axis=0)])
    for column, key in enumerate(map(tuple, marks.T)):
        for earlier in seen.setdefault(key, []):
            if np.array_equal(used[:, earlier], used[:, column], equal_nan=True):
                copy, original = (listed([frame.columns[each]]) for each in (column, earlier))
                raise InputError(
                    f"Column {copy} duplicates column {original}. Leave one of them out"
                    + with_flag("exclude")
                    + "."
                )
        seen[key].append(column)
    return Measurements(frame.columns, values, order=column_order(values, weights))


def column_order(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """By where each column's mean lies in its range, which no change of units or origin moves; then by content."""
    used, counts = (values, weights) if weights.all() else (values[weights > 0], weights[weights > 0])
    (low, high), means = extremes(used), counts @ used / counts.sum()
    if np.isnan(means).any():
        means = counts @ np.nan_to_num(used) / (counts @ ~np.isnan(used))
    places = ((means - low) / (high - low)).round(6)
    if len(set(places.tolist())) == len(places):
        return np.argsort(places)
    return np.array(
        sorted(range(len(places)), key=lambda column: (places[column], used[:, column].tobytes()))
    )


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
    spacings, ties = np.diff(values), masses if alone else copies
    step = max(_lattice_step(spacings), _typical_step(spacings, ties))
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


def _lattice_step(spacings: np.ndarray) -> float:
    """The largest step of which the smallest spacings are all whole multiples."""
    least = (
        np.partition(spacings, LATTICE_SPACINGS)[:LATTICE_SPACINGS]
        if len(spacings) > LATTICE_SPACINGS
        else spacings
    )
    ratios = least[least <= MOST_STEPS_IN_A_SPACING * least.min()] / least.min()
    if len(ratios) < min(len(spacings), 4):
        return 0.0
    multiples = np.arange(1, MOST_STEPS_IN_THE_LEAST_SPACING + 1)[:, None] * ratios
    fits = np.abs(multiples - multiples.round()).max(axis=1) < LATTICE_TOLERANCE
    return float((least.min() * ratios).sum() / multiples[fits.argmax()].round().sum()) if fits.any() else 0.0


def _typical_step(spacings: np.ndarray, ties: np.ndarray) -> float:
    """The median spacing between values that both recur, which also serves uneven steps and a few stray values."""
    support = np.minimum(ties[:-1], ties[1:])
    if ties.sum() < 2 * len(ties) or support[support >= 2].sum() < support.sum() / 2:
        return 0.0
    return float(np.quantile(spacings, 0.5, weights=support, method="inverted_cdf"))


def _heap(values: np.ndarray, masses: np.ndarray) -> tuple[float, float, float]:
    """The commonest value, its share and its width, if it towers over its neighbours."""
    top, n = int(masses.argmax()), masses.sum()
    sides = [(values[part], masses[part]) for part in (slice(top + 1, None), slice(top - 1, None, -1))][
        : 1 + (top > 0)
    ]
    around = np.concatenate([side_masses[:HEAP_NEIGHBOURS] for _, side_masses in sides])
    if masses[top] < max(FEWEST_IN_A_HEAP, HEAP_HEIGHT * around.mean()):
        return 0.0, 0.0, 0.0
    # The nearest rows give the density. The spacing to them does not count, or a far heap would blur all the rest.
    wanted, widths = min(masses[top], (n - masses[top]) / 4), []
    for places, side_masses in sides:
        last = int(np.searchsorted(side_masses.cumsum(), wanted))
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
    in_steps, counts = (rows[::every, rounded] - means[rounded]) / steps[rounded], weights[::every]
    return bool(
        np.linalg.eigvalsh((in_steps.T * counts) @ in_steps / counts.sum())[0] * JOINTLY_COARSE < 1 / 12
    )


def resolution_notes(names: pd.Index, resolution: Resolution) -> list[str]:
    notes: list[str] = []
    coarse = resolution.coarse
    if coarse.any():
        several = int(coarse.sum()) > 1
        steps = dict.fromkeys(f"{step:.3g}" for step in resolution.steps[coarse])
        notes.append(
            f"Column{'s' * several} {listed(names[coarse], 30)} {'take' if several else 'takes'} few values"
            + (f", in steps of {next(iter(steps))}" if len(steps) == 1 else "")
            + ". No component may be narrower than that rounding, but clusters can still follow the values "
            "instead of real groups. Latent classes suit ratings, counts and yes/no answers better: use "
            + either(
                "LatentClassAnalysis, or MixedMixture beside measurements",
                "pybia lca, or pybia mixed beside measurements",
            )
            + "."
        )
    for place in np.flatnonzero(resolution.heaped & ~coarse):
        notes.append(
            f"Column {listed([names[place]])} is {resolution.heap_values[place]:z.6g} in "
            f"{resolution.heap_shares[place]:.0%} of the rows. No component may collapse onto that heap, but a "
            "cluster can still gather its rows. If the value is a floor or means 'none', cut the column into "
            "categories, and fit latent classes or a mixed model."
        )
    return notes


def rounding_of(
    names: pd.Index, resolution: Resolution, covariances: np.ndarray, sizes: np.ndarray
) -> Rounding:
    """Covariances are (G, d, d) or their diagonals, and ``sizes`` the components' numbers of rows.

    Spreading each value evenly over its step lowers the expected log-likelihood by at most half the sum over
    components of size * trace(inverse covariance * floors).
    """
    floors, slack = resolution.floors, AT_THE_BOUND if resolution.binds else ON_THE_BOUND
    if not floors.any():
        return Rounding()
    if covariances.ndim == 2:
        shares = floors / covariances
        held = (shares * slack >= 1).any(axis=0)
    else:
        scale = np.sqrt(covariances.diagonal(axis1=1, axis2=2))
        roots = np.sqrt(floors) / scale
        precisions = np.linalg.inv(covariances / scale[:, :, None] / scale[:, None])
        shares = precisions.diagonal(axis1=1, axis2=2) * roots**2
        if shares.sum(axis=1).max() * slack < 1:  # no eigenvalue exceeds the trace
            return Rounding(float(sizes @ shares.sum(axis=1)))
        shares, axes = np.linalg.eigh(precisions * roots[:, :, None] * roots[:, None])
        parts = (axes**2 * (shares * slack >= 1)[:, None]).sum(axis=2).max(axis=0)
        held = (parts > 0) & (parts >= min(LEAST_PART, parts.max() / 2))
    return Rounding(float(sizes @ shares.sum(axis=1)), list(names[held]) if held.any() else ())
