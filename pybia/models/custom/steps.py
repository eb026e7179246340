"""EM for a family of the user's own: its M-step stays in Python, and its E-step is that of any linear block."""

from functools import cached_property

import numpy as np

from pybia._kernels import linear
from pybia._kernels.compiler.build import Record
from pybia._kernels.tiles import tiled
from pybia.mixture.steps import Hooks, Sizes, Steps
from pybia.models.custom.family import Family, Parameters
from pybia.runtime import require_memory

Layout = dict[str, tuple[slice, np.ndarray]]
"""Where each of a family's parameters lies in a candidate's line, and an example of it."""


class FamilySteps(Steps):
    """A last feature of ones takes the shares out of the family's coefficients, since the mixture adds them."""

    hooks = Hooks(0, linear.score, linear.gather)
    extrapolates = False  # only the family could say which statistics are valid

    def __init__(self, kind: type[Family], rows: np.ndarray, weights: np.ndarray, groups: int) -> None:
        self.kind, self.rows, self.weights, self._any_size = kind, rows, weights, groups

    @cached_property
    def _features(self) -> np.ndarray:
        family = self.kind(self.rows, self.weights, self._any_size)
        size = 24 * len(self.rows) * family.features(self.rows[:1]).shape[1]
        require_memory(size, f"The features of {len(self.rows):,} rows", "Fit a sample of the rows.")
        return np.column_stack([family.features(self.rows), np.ones(len(self.rows))])

    @cached_property
    def record(self) -> Record:
        return Record(linear.Features(tiled(self._features)))

    @cached_property
    def _families(self) -> dict[int, tuple[Family, Layout]]:
        return {}

    def _family(self, groups: int) -> tuple[Family, Layout]:
        if groups not in self._families:
            family, place = self.kind(self.rows, self.weights, groups), 1 + groups * self._features.shape[1]
            even = np.tile(self.weights @ self._features[:, :-1] / groups, (1, groups, 1))
            with np.errstate(all="ignore"):
                examples, layout = family.maximize(even, None), {}
            for name, example in examples.items():
                layout[name], place = (slice(place, place + example.size), example), place + example.size
            self._families[groups] = family, layout
        return self._families[groups]

    def sizes(self, groups: int) -> Sizes:
        sums = groups * self._features.shape[1]
        return Sizes(sums, 1 + sums + sum(example.size for _, example in self._family(groups)[1].values()), 0)

    def n_parameters(self, groups: int) -> int:
        return self._family(groups)[0].n_parameters - (groups - 1)

    def cost(self, groups: int) -> float:
        return linear.linear_cost(groups, *self._features.shape)

    def _unpacked(self, groups: int, lines: np.ndarray) -> Parameters:
        return {
            name: lines[:, place].reshape(len(lines), *example.shape[1:]).astype(example.dtype)
            for name, (place, example) in self._family(groups)[1].items()
        }

    def maximize(
        self, groups: int, statistics: np.ndarray, parameters: np.ndarray, warm: bool, quick: bool
    ) -> np.ndarray:
        (family, layout), count = self._family(groups), len(statistics)
        sums = statistics.reshape(count, groups, self._features.shape[1])
        found = family.maximize(sums[:, :, :-1], self._unpacked(groups, parameters) if warm else None)
        log_shares = np.log(np.maximum(sums[:, :, -1:] / sums[:, :, -1:].sum(axis=1, keepdims=True), 1e-200))
        coefficients = np.concatenate([family.coefficients(found), -log_shares], axis=2)
        parameters[:, 1 : 1 + statistics.shape[1]] = coefficients.reshape(statistics.shape)
        for name, (place, example) in layout.items():
            parameters[:, place] = found[name].reshape(count, example.size)
        return np.zeros(count)

    def estimates(self, groups: int, parameters: np.ndarray) -> Parameters:
        return {name: own[0] for name, own in self._unpacked(groups, parameters[None]).items()}
