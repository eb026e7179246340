"""The share of EM of a part that has no kernel, straight from its definition.

Such a part need have no sufficient statistics. So its M-step runs in ``statistics``, while the responsibilities are
at hand, and ``maximize`` only takes up the result. The engine then extrapolates the estimates themselves.
"""

from functools import cached_property
from typing import Any

import numpy as np

from pybia.engine.problem import Parameters
from pybia.errors import InputError
from pybia.mixture.data import Distinct
from pybia.mixture.numerical import Surface, surfaces
from pybia.mixture.parameters import Layout, Values
from pybia.mixture.parts import Emission, LatentStructure
from pybia.mixture.problem import Sizes, Steps

FIRST_NEWTON_STEPS = 4
ON_ONE_VALUE = 0.9999  # of a class's weight
THINNEST = 1e-3  # of the variance within the classes, for a class of few rows


class EmissionSteps(Steps):
    """Its statistics and its parameters are both the verdict, and the free coordinates of each factor's classes."""

    def __init__(self, emission: Emission) -> None:
        self.part, self.rows, self.weights = emission, emission.columns.values, emission.columns.counts
        self.extrapolates = all(parameter.extrapolates for parameter in emission.parameters.values())
        self._overall = [self._fit_to_all(each) for each in surfaces(emission, self.rows, self.weights)]
        self.fewest_rows = 1 + self._overall[0][0].size

    def _fit_to_all(self, surface: Surface) -> tuple[np.ndarray, np.ndarray]:
        """One class's coordinates, and their units. It also meets a slip in the emission before the search does."""
        emission, X, name = self.part, surface.factor.X, type(self.part).__name__
        with np.errstate(all="ignore"):
            values = emission.fit(X, surface.counts[:, None].repeat(2, axis=1))
            wanted = {key: (2, *shape) for key, shape in surface.layout.shapes.items()}
            if (found := {key: np.shape(value) for key, value in dict(values).items()}) != wanted:
                raise InputError(
                    f"For 2 classes, {name}.fit must give arrays of the shapes {wanted}, not {found}."
                )
            if (shape := np.shape(emission.log_density(X, **values))) != (len(X), 2):
                raise InputError(f"{name}.log_density must give rows by classes, {(len(X), 2)}, not {shape}.")
            free = emission.to_free(values)[:1]
            if emission.needs_newton and np.isfinite(free).all():
                surface.calibrate(free, surface.counts[:, None])
        return free, surface.units

    @cached_property
    def _surfaces(self) -> list[Surface]:
        found = list(surfaces(self.part, self.rows, self.weights))
        for surface, (_, units) in zip(found, self._overall, strict=True):
            surface.units = units
        return found

    def _by_factor(self, groups: int, lines: np.ndarray) -> np.ndarray:
        """The coordinates (factors, J * G, P)."""
        free = lines[:, 1:].reshape(len(lines), len(self._overall), groups, -1)
        return free.swapaxes(0, 1).reshape(len(self._overall), len(lines) * groups, -1)

    def scores(self, groups: int, parameters: Parameters) -> np.ndarray:
        pairs = zip(self._surfaces, self._by_factor(groups, parameters), strict=True)
        first, *others = (each.factor.by_row(each.log_densities(free).T) for each, free in pairs)
        return sum(others, first).reshape(len(parameters), groups, -1)

    def statistics(self, responsibilities: np.ndarray, parameters: Parameters | None) -> np.ndarray:
        count, groups, n = responsibilities.shape
        previous: Any = (
            [None] * len(self._overall) if parameters is None else self._by_factor(groups, parameters)
        )
        verdicts, found = np.zeros(count * groups), []
        for surface, (overall, _), last in zip(self._surfaces, self._overall, previous, strict=True):
            weights = surface.pooled(responsibilities.reshape(-1, n))
            if not len(weights):  # a few rows may all lack a column
                found.append(overall.repeat(count * groups, axis=0))
                continue
            found.append(self._m_step(surface, weights + surface.imagined(groups), last, groups))
            verdicts += self._degeneracy(surface, weights, found[-1], groups)
        free = np.array(found).reshape(len(found), count, -1).swapaxes(0, 1).reshape(count, -1)
        return np.column_stack([verdicts.reshape(count, groups).max(axis=1), free])

    def _m_step(
        self, surface: Surface, weights: np.ndarray, last: np.ndarray | None, groups: int
    ) -> np.ndarray:
        """Independent columns are fitted for all candidates at once, as if those were more classes."""
        emission, X, fitted = self.part, surface.factor.X, []
        at_once = len(weights.T) if emission.independent and not emission.is_held else groups
        for first in range(0, len(weights.T), at_once):
            some = slice(first, first + at_once)
            if last is None:
                values = emission.fit(X, weights[:, some])
            else:
                values = emission.refit(X, weights[:, some], surface.layout.values(last[some]))
            fitted.append(emission.to_free(emission.held(values)))
        free = rough = np.vstack(fitted)
        for _ in range(emission.needs_newton * (FIRST_NEWTON_STEPS if last is None else 1)):
            free = surface.newton_step(free if last is None else last, rough, weights, groups)
        return free

    def _degeneracy(self, surface: Surface, weights: np.ndarray, free: np.ndarray, groups: int) -> np.ndarray:
        """For each class: NaN if its density soars on one value, 1 if it is a few rows that lie close by chance."""
        X, sizes, verdicts = surface.factor.X, weights.sum(axis=0), np.zeros(len(free))
        if self.part.kind != "continuous":
            return verdicts
        if len(small := np.flatnonzero(sizes < 2 * self.fewest_rows + 1)) and groups > 1:
            means = weights.T @ (X - X[0]) / sizes[:, None]
            scatter = weights.T @ (X - X[0]) ** 2 - sizes[:, None] * means**2
            pooled = (
                scatter.reshape(-1, groups, X.shape[1]).sum(axis=1).repeat(groups, axis=0)
                / surface.counts.sum()
            )
            verdicts[small] = (scatter[small] / sizes[small, None] < THINNEST * pooled[small]).any(axis=1)
        if len(heaped := np.flatnonzero(weights.max(axis=0) > ON_ONE_VALUE * sizes)):
            # No probability exceeds 1, so a class of equal counts is sound.
            verdicts[heaped[~(surface.log_densities(free[heaped]).max(axis=0) <= 0)]] = np.nan
        return verdicts

    def maximize(
        self, groups: int, statistics: np.ndarray, parameters: Parameters, warm: bool, quick: bool
    ) -> np.ndarray:
        parameters[:], log_prior = statistics, 0 * statistics[:, 0]
        parameters[:, 0] = statistics[:, 0] > 0.5
        pieces = zip(self._surfaces, self._overall, self._by_factor(groups, parameters), strict=True)
        for surface, (overall, _), free in pieces if self.part.prior else ():
            heights = surface.imagined(groups).T @ surface.log_densities(np.vstack([overall, free]))
            log_prior += (heights[0, 1:] - heights[0, 0]).reshape(-1, groups).sum(axis=1)
        return log_prior

    def values(self, groups: int, parameters: np.ndarray) -> Values:
        each = [self._surfaces[0].layout.values(free) for free in self._by_factor(groups, parameters[None])]
        return (
            each[0] if len(each) == 1 else {name: np.hstack([one[name] for one in each]) for name in each[0]}
        )

    def sizes(self, groups: int) -> Sizes:
        size = 1 + groups * sum(free.size for free, _ in self._overall)
        return Sizes(size, size)

    def cost(self, groups: int) -> float:
        width = self._overall[0][0].size
        evaluations = 2 + self.part.needs_newton * (width * (width + 1) + 6)
        return sum(
            2e4 + groups * (5 * len(self.rows) + 30 * evaluations * each.factor.X.size)
            for each in self._surfaces
        )


class StructureSteps(Steps):
    """A line is the verdict and the structure's free coordinates. Its rows are those of the design matrix."""

    def __init__(self, structure: LatentStructure, rows: Distinct) -> None:
        self.part, self.rows, self.weights = structure, rows.rows()[1], rows.weights

    @cached_property
    def _layouts(self) -> dict[int, Layout]:
        return {}

    def _layout(self, groups: int) -> Layout:
        if groups not in self._layouts:
            self._layouts[groups] = Layout(self.part, self.part.shapes(groups))
        return self._layouts[groups]

    def e_step(self, log_densities: np.ndarray, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        """From (J, G, n), the responsibilities in that shape, and the rows' log-likelihoods (J, n)."""
        values = self._layout(log_densities.shape[1]).values(parameters[:, 1:])
        responsibilities, logliks = self.part.e_step(log_densities.swapaxes(1, 2), self.rows, values)
        return responsibilities.swapaxes(1, 2), logliks

    def scores(self, groups: int, parameters: Parameters) -> np.ndarray:
        return self.part.log_priors(self.rows, self._layout(groups).values(parameters[:, 1:])).swapaxes(1, 2)

    def statistics(self, responsibilities: np.ndarray, parameters: Parameters | None) -> np.ndarray:
        previous = (
            None if parameters is None else self._layout(responsibilities.shape[1]).values(parameters[:, 1:])
        )
        return self.part.to_free(
            self.part.fit(self.rows, (responsibilities * self.weights).swapaxes(1, 2), previous)
        )

    def maximize(
        self, groups: int, statistics: np.ndarray, parameters: Parameters, warm: bool, quick: bool
    ) -> np.ndarray:
        parameters[:, 1:] = statistics
        return np.zeros(len(statistics))

    def values(self, groups: int, parameters: np.ndarray) -> Values:
        return {name: value[0] for name, value in self._layout(groups).values(parameters[None, 1:]).items()}

    def sizes(self, groups: int) -> Sizes:
        return Sizes(self._layout(groups).size, 1 + self._layout(groups).size)

    def cost(self, groups: int) -> float:
        return 1e4 + groups * self.rows.size * (15 + (self.rows.shape[1] - 1) * (20 + 2 * groups))
