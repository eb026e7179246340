"""A table of measurements, for Gaussian mixtures."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.messages import listed, with_flag
from pybia.mixture.numbers import LARGEST_VALUE, Numbers, extremes, numeric_values
from pybia.models.gaussian.gaps.patterns import outline
from pybia.models.gaussian.resolution import Resolution, find_resolution
from pybia.models.gaussian.rounding import resolution_notes

MOST_COLUMNS_COMPARED = 500  # for a note; with more, a diagonal fit is quicker than the comparison
COLLINEAR = 1e-14  # a column's share of variance that the earlier ones leave unexplained
SPARE_ROWS = 10  # beyond one a column, for the complete rows to show such a dependence
LEAST_COVERAGE = 0.2  # or where few rows are complete, no component would ever count as large


@dataclass(frozen=True, eq=False)
class Measurements(Numbers):
    """``order`` sorts the columns by their contents. Whatever computes in that order is blind to the user's."""

    order: np.ndarray

    subject = "A Gaussian mixture"
    takes_gaps = True

    @cached_property
    def has_gaps(self) -> bool:
        return bool(np.isnan(self.values.min()))

    def observed(self, values: np.ndarray) -> np.ndarray:
        return ~np.isnan(values)

    def sort_keys(self) -> list[np.ndarray]:
        """Rows with the same gaps come together, so that they share the work on them."""
        if not self.has_gaps:
            return [self.values[:, column] for column in self.order]
        values = self.values[:, self.order]
        missing = np.isnan(values)
        return [missing.sum(axis=1), *np.packbits(missing, axis=1).T, *np.nan_to_num(values).T]

    @cached_property
    def resolution(self) -> Resolution:
        return find_resolution(self.values, self.counts)

    @cached_property
    def outline(self) -> np.ndarray:
        return outline(self.values, self.counts, self.resolution.means, self.resolution.variances)

    def coverage(self, axis_aligned: bool) -> float:
        """The share of the rows that have the sparsest column, or for a full covariance, all the columns."""
        if not self.has_gaps:
            return 1.0
        seen = self.observed(self.values)
        rows = np.min(self.counts @ (seen if axis_aligned else seen.all(axis=1)))
        return max(float(rows / self.counts.sum()), LEAST_COVERAGE)

    @cached_property
    def strangers(self) -> np.ndarray | None:
        """Two columns that no row has both of."""
        if not self.has_gaps:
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
        if self.has_gaps:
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
    values = numeric_values(frame, Measurements.subject, takes_gaps=True)
    used = values if weights.all() else values[weights > 0]
    if len(used) < 2:
        raise InputError("A Gaussian mixture needs at least two rows, and there is 1 sample.")
    Measurements(frame.columns, used, np.arange(used.shape[1])).require_variation()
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
    return Measurements(frame.columns, values, column_order(values, weights))


def column_order(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """By where each column's mean lies in its range, which no change of units or origin moves; then by content."""
    used, own = (values, weights) if weights.all() else (values[weights > 0], weights[weights > 0])
    (low, high), means = extremes(used), own @ used / own.sum()
    if np.isnan(means).any():
        means = own @ np.nan_to_num(used) / (own @ ~np.isnan(used))
    places = ((means - low) / (high - low)).round(6)
    if len(set(places.tolist())) == len(places):
        return np.argsort(places)
    return np.array(
        sorted(range(len(places)), key=lambda column: (places[column], used[:, column].tobytes()))
    )
