"""A table of measurements, for Gaussian mixtures."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.messages import listed, with_flag
from pybia.models.gaussian.resolution import Resolution, find_resolution
from pybia.models.gaussian.rounding import resolution_notes
from pybia.models.mixture.numbers import LARGEST_VALUE, Numbers, numeric_values

MOST_COLUMNS_COMPARED = 500  # for a note; with more, a diagonal fit is quicker than the comparison
COLLINEAR = 1e-14  # a column's share of variance that the earlier ones leave unexplained


@dataclass(frozen=True, eq=False)
class Measurements(Numbers):
    """``order`` sorts the columns by their contents. Whatever computes in that order is blind to the user's."""

    order: np.ndarray

    def sort_keys(self) -> list[np.ndarray]:
        return [self.values[:, column] for column in self.order]

    @cached_property
    def resolution(self) -> Resolution:
        return find_resolution(self.values, self.counts)

    subject = "A Gaussian mixture"

    @cached_property
    def constant_columns(self) -> np.ndarray:
        return np.ptp(self.values, axis=0) <= np.maximum(
            4 * np.finfo(float).eps * np.abs(self.values[0]), 1 / LARGEST_VALUE
        )

    def require_variation(self) -> None:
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
            seen = np.unique(self.values[:, column])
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
        # Independence on some of the rows proves it on all, and is the usual case.
        for rows in (self.values[:: max(len(self.values) // (2000 + 4 * len(self.names)), 1)], self.values):
            centred = rows - rows.mean(axis=0)
            unexplained = np.diagonal(np.linalg.qr(centred, mode="r")) ** 2
            dependent = unexplained <= COLLINEAR * (centred**2).sum(axis=0)[: len(unexplained)]
            if not dependent.any():
                return None
        return int(dependent.argmax())


def check_measurements(frame: pd.DataFrame, weights: np.ndarray) -> Measurements:
    values = numeric_values(frame, Measurements.subject)
    used = values if weights.all() else values[weights > 0]
    if len(used) < 2:
        raise InputError("A Gaussian mixture needs at least two rows, and there is 1 sample.")
    Measurements(frame.columns, used, np.arange(used.shape[1])).require_variation()
    seen: dict[tuple[float, float, float], list[int]] = {}
    for column, key in enumerate(zip(used[0], used[-1], used.sum(axis=0), strict=True)):
        for earlier in seen.setdefault(key, []):
            if np.array_equal(used[:, earlier], used[:, column]):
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
    low, high = used.min(axis=0), used.max(axis=0)
    places = ((own @ used / own.sum() - low) / (high - low)).round(6)
    if len(set(places.tolist())) == len(places):
        return np.argsort(places)
    return np.array(
        sorted(range(len(places)), key=lambda column: (places[column], used[:, column].tobytes()))
    )
