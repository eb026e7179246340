"""A bundle is one item, or the items that dependent pairs chain together. Within class g, its table has

    log p(cell | g) = specific terms(cell) . b_g + shared terms(cell) . a - constant_g

A categorical item's specific terms are its answers after the first. An ordinal item's specific term is its rank, and
its answers are shared: the adjacent-category logit. A pair adds the products of its items' specific terms.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Bundle:
    """``items`` and ``pairs`` hold positions among all the items.

    A pattern is a cell with any of its answers, but not all, missing.
    """

    items: tuple[int, ...]
    sizes: tuple[int, ...]
    ranked: tuple[bool, ...]
    pairs: tuple[Pair, ...]
    by_class: bool
    """Whether the pairs' terms are specific to each class."""

    @property
    def is_plain(self) -> bool:
        return not self.pairs and not any(self.ranked)

    @cached_property
    def cells(self) -> np.ndarray:
        """The answers (C, items) of each cell."""
        return np.indices(self.sizes).reshape(len(self.sizes), -1).T

    def _answers(self, place: int) -> np.ndarray:
        return np.eye(self.sizes[place])[self.cells[:, place], 1:]

    def specific_terms(self, item: int) -> np.ndarray:
        place = self.items.index(item)
        return self.cells[:, [place]] if self.ranked[place] else self._answers(place)

    @cached_property
    def _parts(self) -> list[np.ndarray]:
        """The items' specific terms, the pairs' terms, and the ordinal items' shared terms."""
        places, none = range(len(self.items)), np.empty((len(self.cells), 0))
        factors = [[self.specific_terms(item) for item in pair] for pair in self.pairs]
        products = [(first[:, :, None] * second[:, None]).reshape(len(none), -1) for first, second in factors]
        shared = [self._answers(place) for place in places if self.ranked[place]]
        return [
            np.hstack([none, *columns])
            for columns in (map(self.specific_terms, self.items), products, shared)
        ]

    @cached_property
    def terms(self) -> np.ndarray:
        """Shape (C, terms), with those specific to a class first."""
        return np.ascontiguousarray(np.hstack(self._parts))

    @property
    def associations(self) -> slice:
        """Where the pairs' terms lie."""
        first = self._parts[0].shape[1]
        return slice(first, first + self._parts[1].shape[1])

    @property
    def n_specific(self) -> int:
        return self.associations.stop if self.by_class else self.associations.start

    def n_unknowns(self, groups: int) -> int:
        return self.terms.shape[1] + (groups - 1) * self.n_specific

    def n_parameters(self, groups: int) -> int:
        # An ordinal item's shared terms can absorb a slope that all classes have.
        return self.n_unknowns(groups) - sum(self.ranked)

    def places(self, groups: int) -> np.ndarray:
        """Where each class's coefficients (G, terms) lie among the unknowns."""
        terms, specific = np.arange(self.terms.shape[1]), self.n_specific
        return terms + specific * np.where(terms < specific, np.arange(groups)[:, None], groups - 1)

    @property
    def n_patterns(self) -> int:
        return int(np.prod(np.add(self.sizes, 1))) - 1

    def _numbered(self, answers: np.ndarray) -> np.ndarray:
        levels = np.add(self.sizes, 1)
        return np.ravel_multi_index(tuple((answers % levels).T), tuple(levels))

    def patterns(self, codes: np.ndarray) -> np.ndarray:
        """Each row's pattern, from its codes for all the items; -1 if it has none of these answers."""
        numbers = self._numbered(codes[:, self.items])
        return np.where(numbers < self.n_patterns, numbers, -1)

    def pattern_counts(self, codes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Shape (G, patterns), under weights (G, n)."""
        patterns = self.patterns(codes) + 1
        return np.array([np.bincount(patterns, line, self.n_patterns + 1)[1:] for line in weights])

    @cached_property
    def covers(self) -> np.ndarray:
        """The patterns that each cell agrees with, the complete one first."""
        patterns = list(itertools.product([False, True], repeat=len(self.items)))[:-1]
        return np.column_stack(
            [self._numbered(np.where(hidden, -1, self.cells)) for hidden in patterns]
        ).astype(np.int64)

    @cached_property
    def agrees(self) -> np.ndarray:
        """The same as zeros and ones, shape (C, patterns)."""
        table = np.zeros((len(self.cells), self.n_patterns))
        np.put_along_axis(table, self.covers, 1, axis=1)
        return table

    def given_patterns(self, values: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """The expectation of values (G, k, C) given each pattern, and last a zero, for the rows that have none."""
        means = (values * cells[:, None]) @ self.agrees / (cells @ self.agrees)[:, None]
        return np.pad(means, [(0, 0), (0, 0), (0, 1)])

    def independent(self, shares: list[np.ndarray]) -> np.ndarray:
        """Each cell's probability if all the items had these shares, and were independent."""
        return reduce(np.kron, [shares[item] for item in self.items])

    def margin(self, table: np.ndarray, *items: int) -> np.ndarray:
        """Sum a table (..., C) over all items but these, which come in the table's order."""
        others = [place - len(self.items) for place, item in enumerate(self.items) if item not in items]
        return table.reshape(*table.shape[:-1], *self.sizes).sum(axis=tuple(others))


def chains(n_items: int, pairs: tuple[Pair, ...]) -> list[list[int]]:
    """The sets of items that the pairs join, in the order of their first items."""
    owners = np.arange(n_items)
    for pair in pairs:
        low, high = sorted(owners[list(pair)])
        owners[owners == high] = low
    return [np.flatnonzero(owners == owner).tolist() for owner in np.unique(owners)]
