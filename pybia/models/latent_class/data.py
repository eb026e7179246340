"""A table of answers, with optional covariates, for latent class models."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pybia.engine.row_map import RowMap, find_distinct
from pybia.errors import InputError
from pybia.models.inputs.categories import encode, find_categories
from pybia.models.inputs.design import Design, learn_design
from pybia.models.inputs.formula import read_terms
from pybia.models.inputs.table import as_frame, check_weights, listed, require_columns

MOST_NUMERIC_CATEGORIES = 20
MOST_FRACTIONAL_CATEGORIES = 10
MOST_TEXT_CATEGORIES = 100
MOST_DECLARED_CATEGORIES = 1000


@dataclass(frozen=True)
class CategoricalData:
    """``weights`` are zero for the rows that take no part in the fit; ``notes`` say which and why."""

    codes: np.ndarray
    covariates: np.ndarray
    weights: np.ndarray
    items: pd.Index
    categories: list[pd.Index]
    design: Design
    columns: pd.Index
    index: pd.Index
    notes: tuple[str, ...] = ()

    @property
    def n_categories(self) -> np.ndarray:
        return np.array([len(categories) for categories in self.categories])

    @cached_property
    def answer_index(self) -> pd.MultiIndex:
        """Every (item, category), in the user's order."""
        labels = [category for categories in self.categories for category in categories]
        # An index takes True and 1 for one label, so beside numbers, truth values are spelt out.
        if any(isinstance(label, int | float) and not isinstance(label, bool) for label in labels):
            labels = [str(label) if isinstance(label, bool) else label for label in labels]
        codes, level = pd.factorize(pd.Index(labels, dtype=object, tupleize_cols=False))
        items = np.repeat(np.arange(len(self.items)), self.n_categories)
        return pd.MultiIndex([self.items.to_flat_index(), level], [items, codes], names=["item", "category"])

    @cached_property
    def covariate_patterns(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct rows of the design matrix, and each row's."""
        firsts, _, row_map = find_distinct(list(self.covariates.T), self.weights)
        return self.covariates[firsts], row_map.distinct

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, np.ndarray, RowMap]:
        patterns = [self.covariate_patterns[1]] if self.design.terms else []
        return find_distinct([*pattern_keys(self.codes, self.n_categories), *patterns], self.weights)

    @property
    def row_map(self) -> RowMap:
        return self._distinct[2]

    def distinct_rows(self) -> tuple[np.ndarray, np.ndarray]:
        firsts, weights, _ = self._distinct
        if self.design.terms:
            return np.column_stack([self.codes[firsts], self.covariate_patterns[1][firsts]]), weights
        return self.codes[firsts], weights

    def encode(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """New rows' answer codes and design matrix."""
        return encode_items(frame, self.items, self.categories), self.design.matrix(frame)

    def decode(self, codes: np.ndarray) -> pd.DataFrame:
        """Answer codes under the user's own names and labels."""
        pairs = zip(codes.T, self.categories, strict=True)
        answers = [pd.Categorical.from_codes(column, known.infer_objects()) for column, known in pairs]
        return pd.DataFrame(dict(enumerate(answers))).set_axis(self.items, axis=1)


def encode_items(
    frame: pd.DataFrame, items: pd.Index, categories: list[pd.Index], checked: np.ndarray | bool = True
) -> np.ndarray:
    require_columns(frame, items)
    pairs = zip(items, categories, strict=True)
    return np.array([encode(frame[item], known, checked) for item, known in pairs]).T


def pattern_keys(codes: np.ndarray, n_categories: np.ndarray) -> list[np.ndarray]:
    """The answers packed into a few integers a row, which sort far faster than the rows."""
    keys, room = [np.zeros(len(codes), dtype=np.int64)], 2**62
    for column, count in zip(codes.T, n_categories.tolist(), strict=True):
        if room <= count:
            keys.append(np.zeros(len(codes), dtype=np.int64))
            room = 2**62
        keys[-1] = keys[-1] * (count + 1) + column + 1
        room //= count + 1
    return keys


def check_categorical(
    X: Any, sample_weight: Any, items: Sequence[Hashable] | None, covariates: str | Sequence[Hashable] | None
) -> CategoricalData:
    frame = as_frame(X)
    weights = check_weights(sample_weight, frame.index)
    chosen = [] if items is None else [items] if isinstance(items, str) else list(items)
    terms = read_terms(covariates, list(frame.columns), chosen)
    explanatory = Design(terms, {}).columns
    require_columns(frame, [*chosen, *explanatory])
    names = pd.Index(chosen, tupleize_cols=False) if items is not None else frame.columns.drop(explanatory)
    twice = [*names[names.duplicated()], *(name for name in explanatory if name in names)]
    if twice:
        raise InputError(
            f"Column {listed(twice)} is named twice among the items and covariates. Name it once."
        )
    if not len(names):
        raise InputError("No columns are left to serve as items. Name them with items=[...].")
    notes = []
    left_out = {
        "answered no item; they keep their place in the results, with the class shares as their posterior": (
            frame[names].isna().all(axis=1)
        ),
        "lack a covariate; they are classified from their answers and the overall class shares": (
            frame[explanatory].isna().any(axis=1)
        ),
    }
    for reason, mask in left_out.items():
        rows = mask.to_numpy() & (weights > 0)
        if rows.any():
            notes.append(
                f"{rows.sum()} of {len(frame)} rows (index {listed(frame.index[rows][:5])}"
                f"{', ...' if rows.sum() > 5 else ''}) are not in the fit or in n, because they {reason}."
            )
            weights[rows] = 0
    used = weights > 0
    if not used.any():
        raise InputError("No row has both an answer and all its covariates, so there is nothing to fit.")
    fitted = frame if used.all() else frame[used]
    categories = [item_categories(fitted[name], max(weights.sum(), used.sum())) for name in names]
    notes += filter(None, map(lookalike_note, names, categories))
    codes = encode_items(frame, names, categories, used)
    design = learn_design(terms, fitted)
    return CategoricalData(
        codes,
        design.matrix(frame, used),
        weights,
        names,
        categories,
        design,
        frame.columns,
        frame.index,
        tuple(notes),
    )


def item_categories(column: pd.Series, n_observations: float) -> pd.Index:
    """The item's categories, unless it looks like something other than an item."""
    categories, name = find_categories(column), listed([column.name])
    if not len(categories):
        raise InputError(f"Column {name} has no answers at all. Leave it out.")
    numeric = all(isinstance(value, int | float) for value in categories)
    if numeric and any(value in (np.inf, -np.inf) for value in categories):
        raise InputError(f"Column {name} has an infinite value (inf). Correct it or set it to missing.")
    if isinstance(column.dtype, pd.CategoricalDtype):
        most = MOST_DECLARED_CATEGORIES
    elif numeric:
        most = (
            MOST_NUMERIC_CATEGORIES
            if all(value % 1 == 0 for value in categories)
            else MOST_FRACTIONAL_CATEGORIES
        )
    else:
        most = MOST_TEXT_CATEGORIES
    if len(categories) > min(most, max(7, 0.8 * n_observations)):
        raise InputError(
            f"Column {name} has {len(categories):,} different values in {len(column):,} rows, so it looks like an "
            "ID or a continuous measurement, not an item. Leave it out, use it as a covariate, or group its values. "
            'If it is an item, declare it with astype("category").'
        )
    return categories


def lookalike_note(name: Hashable, categories: pd.Index) -> str | None:
    """A note on categories that are probably slips of typing. They are kept as they are."""
    spellings = {value: str(value).strip().casefold() for value in categories}
    counts = Counter([*spellings.values(), "", "nan"])
    suspects = [value for value, spelling in spellings.items() if counts[spelling] > 1]
    if not suspects:
        return None
    return (
        f"In column {listed([name])}, each of {listed(suspects)} counts as an answer of its own. "
        "Recode any that is a misspelling or means missing."
    )
