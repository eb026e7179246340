"""Columns of answers to categorical items."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.inputs.categories import encode, find_categories
from pybia.inputs.table import require_columns
from pybia.messages import either, listed, setting, with_flag
from pybia.mixture.data import Columns
from pybia.readers.cells.ticks import lists_choices, with_items
from pybia.readers.kinds import most_answers

SPLIT = (
    "For a yes/no item for each choice, name it in "
    + either("read_table's choices", setting("choices"))
    + "."
)


@dataclass(frozen=True, eq=False)
class Answers(Columns):
    """``values`` are category codes from 0, and -1 for a missing answer."""

    categories: list[pd.Index]

    @cached_property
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
        items = np.repeat(np.arange(len(self.names)), self.n_categories)
        return pd.MultiIndex([self.names.to_flat_index(), level], [items, codes], names=["item", "category"])

    @cached_property
    def overall_shares(self) -> list[np.ndarray]:
        """Of each item's answers, in these distinct rows."""
        pairs = zip(self.values.T, self.n_categories, strict=True)
        counts = [np.bincount(codes + 1, self.counts, size + 1)[1:] for codes, size in pairs]
        return [own / own.sum() if own.any() else np.full(len(own), 1 / len(own)) for own in counts]

    @property
    def factors(self) -> list[tuple[Hashable, pd.Index]]:
        return list(zip(self.names, self.categories, strict=True))

    def sort_keys(self) -> list[np.ndarray]:
        return pattern_keys(self.values, self.n_categories)

    def observed(self, values: np.ndarray) -> np.ndarray:
        return values >= 0

    def encode(self, frame: pd.DataFrame, checked: np.ndarray | bool = True) -> np.ndarray:
        return encode_items(frame, self.names, self.categories, checked)

    def decode(self, values: np.ndarray) -> pd.DataFrame:
        pairs = zip(values.T, self.categories, strict=True)
        answers = [pd.Categorical.from_codes(column, known.infer_objects()) for column, known in pairs]
        return pd.DataFrame(dict(enumerate(answers))).set_axis(self.names, axis=1)


def encode_items(
    frame: pd.DataFrame, items: pd.Index, categories: list[pd.Index], checked: np.ndarray | bool = True
) -> np.ndarray:
    require_columns(frame := with_items(frame, items), items)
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


def check_answers(frame: pd.DataFrame, weights: np.ndarray) -> tuple[Answers, list[str]]:
    names, used = frame.columns, weights > 0
    fitted = frame if used.all() else frame[used]
    categories = [item_categories(fitted[name], max(weights.sum(), used.sum())) for name in names]
    notes = list(filter(None, map(lookalike_note, names, categories)))
    return Answers(names, encode_items(frame, names, categories, used), categories), notes


def item_categories(column: pd.Series, n_observations: float) -> pd.Index:
    """The item's categories, unless it looks like something other than an item."""
    categories, name = find_categories(column), listed([column.name])
    if not len(categories):
        raise InputError(f"Column {name} has no answers at all. Leave it out" + with_flag("exclude") + ".")
    numeric = all(isinstance(value, int | float) for value in categories)
    if numeric and any(value in (np.inf, -np.inf) for value in categories):
        raise InputError(
            f"Column {name} has an infinite value (inf). Correct it or set it to missing"
            + with_flag("missing")
            + "."
        )
    if len(categories) > min(most_answers(column, categories), max(7, 0.8 * n_observations)):
        if _are_ticks(categories):
            raise InputError(
                f"Column {name} holds several choices in a cell, in too many sets for one item. " + SPLIT
            )
        other_roles = (
            "name it in "
            + setting("id_column")
            + ", "
            + setting("sample_weight")
            + " or "
            + setting("covariates")
        )
        raise InputError(
            f"Column {name} has {len(categories):,} different values in {len(column):,} rows, so it looks like an "
            "ID or a continuous measurement, not an item. Leave it out"
            + with_flag("exclude")
            + ", "
            + either("use it as a covariate", other_roles)
            + ", or group its values. "
            "If it is an item, "
            + either('declare it with astype("category")', "name it in " + setting("categorical"))
            + "."
        )
    return categories


def _are_ticks(categories: pd.Index) -> bool:
    return all(isinstance(value, str) for value in categories) and lists_choices(list(categories))


def lookalike_note(name: Hashable, categories: pd.Index) -> str | None:
    """A note on categories that are probably slips of typing, or sets of ticks. They are kept as they are."""
    if _are_ticks(categories):
        return (
            f"Column {listed([name])} holds several choices in a cell, and each set of them counts as one answer. "
            + SPLIT
        )
    spellings = {value: str(value).strip().casefold() for value in categories}
    counts = Counter([*spellings.values(), "", "nan"])
    suspects = [value for value, spelling in spellings.items() if counts[spelling] > 1]
    if not suspects:
        return None
    return (
        f"In column {listed([name])}, each of {listed(suspects)} counts as an answer of its own. "
        "Recode any that is a misspelling or means missing."
    )
