"""Columns of answers to items, of which some may be ordinal, or depend on each other in pairs."""

import math
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pybia.emissions.categorical.bundles import Bundle, Pair, chains
from pybia.errors import InputError
from pybia.inputs.categories import encode, find_categories
from pybia.inputs.table import require_columns
from pybia.messages import either, listed, setting, with_flag
from pybia.mixture.data import Columns
from pybia.models.model import Record
from pybia.readers.cells.ticks import lists_choices, with_items
from pybia.readers.kinds import most_answers
from pybia.storage.labels import pack_index

SPLIT = (
    "For a yes/no item for each choice, name it in "
    + either("read_table's choices", setting("choices"))
    + "."
)
MOST_PATTERNS = 1500
# EM approaches zero without reaching it. An estimate counts as zero when it is below both of these.
BOUNDARY_PROBABILITY = 1e-3
BOUNDARY_ROWS = 0.01  # of the class, expected to give that answer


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
        return [item / item.sum() if item.any() else np.full(len(item), 1 / len(item)) for item in counts]

    @property
    def factors(self) -> list[tuple[Hashable, pd.Index]]:
        return list(zip(self.names, self.categories, strict=True))

    def pack(self) -> Record:
        categories = list(map(pack_index, self.categories))
        return {"items": pack_index(self.names), "categories": categories, "answers": self.values}

    def by_item(self, table: np.ndarray) -> list[np.ndarray]:
        """A table (G, K) of the categories of all items, as one for each item."""
        return np.split(table, first_columns(self.n_categories)[1:], axis=1)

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


Pairs = Sequence[Sequence[Hashable]] | None


@dataclass(frozen=True, eq=False)
class Items(Answers):
    """``ordinal`` and ``pairs`` hold positions among the items."""

    ordinal: tuple[int, ...]
    pairs: tuple[Pair, ...]
    by_class: bool

    def pack(self) -> Record:
        pairs = list(map(list, self.pairs))
        return super().pack() | {
            "ordinal": list(self.ordinal),
            "pairs": pairs,
            "pairs_by_class": self.by_class,
        }

    def is_ranked(self, item: int) -> bool:
        """Two answers have no order to use."""
        return item in self.ordinal and len(self.categories[item]) > 2

    @cached_property
    def bundles(self) -> list[Bundle]:
        return [
            Bundle(
                tuple(items),
                tuple(self.n_categories[items].tolist()),
                tuple(map(self.is_ranked, items)),
                tuple(pair for pair in self.pairs if pair[0] in items),
                self.by_class,
            )
            for items in chains(len(self.names), self.pairs)
        ]

    @cached_property
    def association_index(self) -> pd.MultiIndex:
        """The pair and the answers of each association, in the order of the bundles' terms."""

        def terms(item: int) -> Sequence[Any]:
            return ["a step"] if self.is_ranked(item) else self.categories[item][1:]

        keys = [
            (f"{self.names[a]} with {self.names[b]}", f"{first} with {second}")
            for bundle in self.bundles
            for a, b in bundle.pairs
            for first in terms(a)
            for second in terms(b)
        ]
        return pd.MultiIndex.from_tuples(keys, names=["pair", "answers"])


def named_pairs(dependent: Pairs) -> list[tuple[Hashable, ...]]:
    def is_list(value: Any) -> bool:
        return pd.api.types.is_list_like(value) and hasattr(value, "__len__")

    if dependent is None:
        return []
    if not is_list(dependent) or not all(is_list(pair) and len(pair) == 2 for pair in dependent):
        raise InputError(
            setting("dependent") + f' must list pairs of items, such as [("A", "B")], not {dependent!r}.'
        )
    return [tuple(pair) for pair in dependent]


def find_pairs(answers: Answers, dependent: Pairs) -> tuple[Pair, ...]:
    names, pairs = list(answers.names), set()
    for pair in named_pairs(dependent):
        if strangers := [name for name in pair if name not in names]:
            raise InputError(
                setting("dependent") + f" names {listed(strangers)}, but the items are {listed(names, 30)}."
            )
        first, second = sorted(map(names.index, pair))
        if first == second:
            raise InputError(setting("dependent") + f" pairs {listed(pair[:1])} with itself. Name two items.")
        if constant := [names[item] for item in (first, second) if answers.n_categories[item] == 1]:
            raise InputError(
                f"Item {listed(constant[:1])} has one answer only, so it can depend on nothing. Take it out of "
                + setting("dependent")
                + "."
            )
        pairs.add((first, second))
    for items in chains(len(names), tuple(pairs)):
        if math.prod(len(answers.categories[item]) + 1 for item in items) > MOST_PATTERNS:
            raise InputError(
                f"The dependent pairs join {listed(answers.names[items])} into one table, which has more than "
                f"{MOST_PATTERNS:,} patterns of answers, missing ones included. Free fewer pairs, or group the answers."
            )
    return tuple(sorted(pairs))


def require_order(column: pd.Series, categories: pd.Index) -> None:
    """Text is sorted by the alphabet, which is seldom the order of its meaning."""
    is_declared = isinstance(column.dtype, pd.CategoricalDtype) and (
        column.dtype.ordered or list(categories) != sorted(categories, key=str)
    )
    numbers = [int(found[0]) for value in categories if (found := re.match(r"\d+", str(value)))]
    is_numbered = len(numbers) == len(categories) and numbers == sorted(set(numbers))  # as in "1 Agree"
    is_text = any(isinstance(value, str) for value in categories)
    if is_text and len(categories) > 2 and not (is_declared or is_numbered):
        raise InputError(
            f"Column {listed([column.name])} is named as ordinal, but its answers {listed(categories)} have no order "
            "other than the alphabet's. Code them as numbers, or "
            + either(
                "declare their order with pandas.Categorical(values, categories=[...], ordered=True)",
                "name the column in " + setting("categorical"),
            )
            + "."
        )


def first_columns(n_categories: np.ndarray) -> np.ndarray:
    """Where each item's categories begin."""
    return np.cumsum(n_categories) - n_categories


def indicators(codes: np.ndarray, n_categories: np.ndarray) -> np.ndarray:
    """One column a category, shape (n, K); a missing answer has none set."""
    items = np.repeat(np.arange(len(n_categories)), n_categories)
    return codes[:, items] == (np.arange(len(items)) - first_columns(n_categories)[items]).astype(codes.dtype)
