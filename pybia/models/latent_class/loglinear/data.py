"""Answers, with the items that are ordinal and the pairs that depend on each other."""

import math
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from pybia.errors import InputError
from pybia.messages import either, listed, setting
from pybia.models.latent_class.bundles import Bundle, Pair, chains
from pybia.models.latent_class.data import Answers

MOST_PATTERNS = 1500

Pairs = Sequence[Sequence[Hashable]] | None


@dataclass(frozen=True, eq=False)
class Items(Answers):
    """``ordinal`` and ``pairs`` hold positions among the items."""

    ordinal: tuple[int, ...]
    pairs: tuple[Pair, ...]
    by_class: bool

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
                f"{MOST_PATTERNS:,} patterns of answers and gaps. Free fewer pairs, or group the answers."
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
