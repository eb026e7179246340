"""Find the rows of a fit in a table that holds their other variables."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.inputs.table import as_frame, code_notes, has_names, require_columns
from pybia.messages import listed, plural
from pybia.mixture.fitted import FittedMixture

MOST_CODES = 20  # a column with more values is a measurement, whose order a recoding keeps
SAME_ROWS = "Pass the table that the model was fitted on, with its rows and index as they were."


class ClassifiedRows(NamedTuple):
    """The rows of one analysis."""

    n: float
    """How many they are. A sampling weight makes no copies of a row."""
    freedom: int | None
    """Under a design, the clusters less the strata that have one of them, as in R's ``degf`` of a subset."""


class Rows:
    """The user's table, lined up with the fit. ``notes`` gathers what is left out of each analysis."""

    def __init__(self, fitted: FittedMixture, data: Any) -> None:
        self.frame, self.fitted, self.notes = as_frame(data), fitted, list[str]()
        self.items = pd.concat([part.decode(part.values) for part in fitted.data.parts], axis=1)
        self.is_named = has_names(fitted.data.columns)
        self.places = self._line_up()
        if absent := int(((self.places < 0) & (fitted.weights > 0)).sum()):
            self.notes.append(
                f"The data lack {plural(absent, 'row')} of the fit, by their index. Those are left out."
            )

    def _line_up(self) -> np.ndarray:
        """For each row of the fit, its position in the table, or -1."""
        ours, theirs = self.fitted.data.index, self.frame.index
        shared = [name for name in self.items if name in self.frame] if self.is_named else []
        ways, problem = [], f"The data have {len(theirs):,} rows, and the model was fitted on {len(ours):,}"
        if len(ours) == len(theirs):
            problem = "The data's index is not that of the rows that the model was fitted on"
        if theirs.equals(ours):
            ways.append(np.arange(len(ours)))
        elif not (theirs.is_unique and ours.is_unique):
            problem += ", and an index with repeated labels cannot match them"
        elif ours.nlevels == theirs.nlevels and (places := theirs.get_indexer(ours)).max() >= 0:
            # A default index that has more or fewer rows than the other may have been reset, or never meant.
            renumbered = (_is_default(theirs) and places.min() < 0) or (
                _is_default(ours) and (len(theirs) > len(ours) or not self.is_named)
            )
            ways += [places] if shared or not renumbered else []
        is_bare = not self.is_named and _is_default(ours) and not theirs.isin(ours).all()
        if len(ours) == len(theirs) and not theirs.equals(ours) and (shared or is_bare):
            ways.append(np.arange(len(ours)))
        if not ways:
            raise InputError(f"{problem}, so the rows do not line up. {SAME_ROWS}")
        for places in ways:
            if not (different := [name for name in shared if not self._agrees(name, places)]):
                return places
        raise InputError(
            f"The rows do not line up: in the data, {listed(different)} has other values than the model was "
            f"fitted on. {SAME_ROWS} If those columns were computed anew, leave them out of the data."
        )

    def _agrees(self, name: Hashable, places: np.ndarray) -> bool:
        """Whether the fitted column could be this one, perhaps rescaled or recoded."""
        found = np.flatnonzero((places >= 0) & (self.fitted.weights > 0))
        given, fitted = self.frame[name].iloc[places[found]], self.items[name].iloc[found]
        both = given.notna().to_numpy() & fitted.notna().to_numpy()
        given, fitted = given[both], fitted[both]
        pairs = pd.DataFrame({"given": pd.factorize(given)[0], "fitted": pd.factorize(fitted)[0]})
        if len(pairs.drop_duplicates()) > (count := pairs["given"].nunique()):
            return False
        if count <= MOST_CODES or given.dtype.kind not in "iuf":
            return True
        order = np.argsort(given.to_numpy(dtype=float))
        if fitted.dtype.kind in "iuf":
            ordered = fitted.iloc[order]
            return bool(ordered.is_monotonic_increasing or ordered.is_monotonic_decreasing)
        return bool(np.count_nonzero(np.diff(pairs["fitted"].to_numpy()[order])) < pairs["fitted"].nunique())

    def complete(self, names: Sequence[Hashable], role: str, subject: str) -> tuple[pd.DataFrame, np.ndarray]:
        """These columns in the fit's rows that have them all, and every row's weight, with 0 for the others."""
        require_columns(self.frame, names)
        table, weights = self.frame[list(names)], self.fitted.weights * (self.places >= 0)
        missing = table.isna().to_numpy()[self.places] & (weights > 0)[:, None]
        before, incomplete = np.count_nonzero(weights), missing.any(axis=1)
        weights[incomplete] = 0
        if not weights.any():
            raise InputError(
                f"No row of the fit has a value for {'all of ' * (len(names) > 1)}{listed(names)}."
            )
        table = table.iloc[self.places[weights > 0]].infer_objects()
        for name in names:
            self._refuse_item(table[name], weights > 0, role)
        if incomplete.any():
            self.notes.append(
                f"{incomplete.sum():,} of {before:,} rows lack {listed(table.columns[missing.any(axis=0)])}, "
                f"and are left out of {subject}. The classes still rest on every row."
            )
        self.notes += code_notes(table, names)
        return table, weights

    def sample(self, weights: np.ndarray, names: Sequence[Hashable]) -> ClassifiedRows:
        """Of the rows to which ``complete`` gave a weight."""
        n, sampling = float(self.fitted.frequencies[weights > 0].sum()), self.fitted.data.sampling
        if sampling is None:
            return ClassifiedRows(n, None)
        if not (freedom := sampling.freedom_of(weights)):
            raise InputError(
                f"The rows that have {listed(names)} lie in one cluster of each stratum, which leaves a survey's "
                "standard errors no degrees of freedom. Leave that variable out, or merge strata."
            )
        return ClassifiedRows(n, freedom)

    def _refuse_item(self, column: pd.Series, used: np.ndarray, role: str) -> None:
        def is_copy(item: pd.Series) -> bool:
            first, known = item.iloc[used.argmax()], column.iloc[0]
            same = pd.notna(first) and first == known
            return bool(same and item[used].astype(object).tolist() == column.astype(object).tolist())

        if self.is_named and column.name in self.items:
            what = "is also one of the columns"
        elif copies := [name for name, item in self.items.items() if is_copy(item)]:
            what = f"is a copy of {listed(copies[:1])}, one of the columns"
        else:
            return
        raise InputError(
            f"The {role} {listed([column.name])} {what} that define the classes, so the correction does not hold "
            "for it. The model's summary shows how it differs among them. To relate it to the classes, fit them "
            "without it."
        )


def _is_default(index: pd.Index) -> bool:
    return index.equals(pd.RangeIndex(len(index)))
