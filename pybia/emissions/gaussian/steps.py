"""The Gaussian emission in the search, on columns that are centred and scaled as far as its structure allows."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pybia._kernels.compiler.build import Struct
from pybia._kernels.compiler.vectors import PACK
from pybia._kernels.gaussian import hooks as kernels
from pybia._kernels.gaussian import prior as prior_kernels
from pybia._kernels.gaussian import shared
from pybia._kernels.gaussian.layout import Gaussians, Halves
from pybia.emissions.gaussian.conditional import ConditionalSteps
from pybia.emissions.gaussian.missing import filled
from pybia.emissions.gaussian.missing_tiles import MissingTiles
from pybia.emissions.gaussian.prior import hyperparameters, rule_for
from pybia.engine.problem import ConditionalStep
from pybia.mixture.compiled import WIDEST, Hooks, KernelSteps, tiled
from pybia.mixture.parameters import Values
from pybia.mixture.problem import Sizes, changed

SCRATCH_STACKS = 10
SCRATCH_TABLES = 24
HOOKS = Hooks(kernels.maximize, kernels.score, kernels.gather, kernels.finish)
SHARED_HOOKS = Hooks(shared.maximize, shared.score, shared.gather, shared.finish)
MANY_COLUMNS = 6  # with fewer, a full covariance for each component costs little more than a diagonal one
HALVES = Halves(kernels.measure, kernels.weigh)


class GaussianSteps(KernelSteps):
    """``order`` puts the columns in an order by their contents, so that the user's cannot steer the search."""

    anchor: tuple[float, np.ndarray] | None = None
    """The number and the scatter of other rows that share the covariance. They enter as a prior would."""

    def __init__(self, emission: Any) -> None:
        super().__init__(emission)
        columns, structure, prior = emission.columns, emission.covariance_structure, emission.prior
        self.order, self.structure, resolution = columns.order, structure, columns.resolution
        self.floors, self.holds = resolution.floors, resolution.binds
        self.d, self.centre, self.spreads = len(columns.names), resolution.means, resolution.variances
        self.coverage = columns.coverage(structure.axis_aligned)
        self.outline = columns.outline if columns.has_missing and not structure.axis_aligned else None
        self.prior = None if prior is None else hyperparameters(prior, columns, structure)

    @cached_property
    def missing(self) -> MissingTiles | None:
        if not np.isnan(self.rows.min()):
            return None
        return MissingTiles(np.isnan(self.rows)[:, self.order], self.structure.axis_aligned)

    @property
    def _likelihood_hooks(self) -> Hooks:
        return self.missing.hooks if self.missing else SHARED_HOOKS if self._shares_work else HOOKS

    @property
    def _shares_work(self) -> bool:
        return self.structure.name == "EEE" and self.d >= MANY_COLUMNS and not self.missing

    @property
    def hooks(self) -> Hooks:  # type: ignore[override]
        if self.prior is None and self.anchor is None:
            return self._likelihood_hooks
        return self._likelihood_hooks._replace(maximize=prior_kernels.maximize, finish=prior_kernels.finish)

    @property
    def fewest_rows(self) -> float:  # type: ignore[override]
        """One for a mean alone, and else a few more than define the component's separate part of its covariance."""
        volume, shape, orientation = (letter == "V" for letter in self.structure.name)
        if shape and orientation:
            return (self.d + 3) / self.coverage
        return 4 / self.coverage if volume or shape else 1

    @property
    def halves(self) -> Halves:
        return self.missing.halves if self.missing else HALVES

    @property
    def _counts_rows(self) -> bool:
        """As the check for singularity does. It holds for any rows alike, so that their statistics add."""
        return self.outline is not None and not self.structure.axis_aligned and self.prior is None

    @property
    def matrix_size(self) -> int:
        return self.d if self.structure.axis_aligned else self.d**2

    @cached_property
    def scale(self) -> np.ndarray:
        same = np.full(self.d, self.spreads[self.order].mean())
        return np.sqrt(self.spreads if self.structure.scale_invariant else same)

    @cached_property
    def record(self) -> Struct:
        order, scale = self.order, self.scale[self.order]
        tiles = tiled(self.rows, order)
        tiles -= self.centre[order, None]
        tiles /= scale[:, None]
        missing: Any = 0
        if self.missing:
            np.nan_to_num(tiles, copy=False)
            missing = self.missing.record(scale, self._first_root(), self.weights, self._counts_rows)
        volume, shape, orientation = map("IEV".index, self.structure.name)
        return Struct(
            Gaussians(
                tiles,
                self.spreads[order] / scale**2,
                self.floors[order] / scale**2,
                self.holds,
                volume,
                shape,
                orientation,
                self.part.min_variance_ratio,
                -self.d * math.log(2 * math.pi) / 2 - float(np.log(scale).sum()),
                self.coverage,
                missing,
                self._prior_record(),
                HOOKS.maximize,
                HOOKS.finish,
            )
        )

    def _prior_record(self) -> Any:
        hooks = self._likelihood_hooks
        if self.anchor is not None:
            n_rows, scatter = self.anchor
            rules = np.array([[0, n_rows, 0, 1.0]] * 2)
            return Struct(
                prior_kernels.Prior(hooks.maximize, hooks.finish, np.zeros(self.d), 0.0, scatter, 0.0, rules)
            )
        if self.prior is None:
            return 0
        (mean, shrinkage, dof, spread, power), order, scale = self.prior, self.order, self.scale
        if self.structure.axis_aligned:
            spread = (spread / scale**2)[order]
        else:
            spread = (spread / scale / scale[:, None])[np.ix_(order, order)].ravel()
        rules = np.array(
            [rule_for(self.structure, self.d, dof, alone) for alone in (False, True)], dtype=float
        )
        mean = ((mean - self.centre) / scale)[order]
        return Struct(
            prior_kernels.Prior(hooks.maximize, hooks.finish, mean, shrinkage, spread, power, rules)
        )

    def _first_root(self) -> np.ndarray:
        order, scale = self.order, self.scale[self.order]
        if self.outline is not None and not self.structure.axis_aligned:
            covariance = self.outline[np.ix_(order, order)] / scale / scale[:, None]
            return np.tril(np.linalg.inv(np.linalg.cholesky(covariance)))
        roots = scale / np.sqrt(self.spreads[order])
        return roots if self.structure.axis_aligned else np.diag(roots)

    def _centred(self) -> np.ndarray:
        """Starts need a place for every row, so missing values are filled from the overall distribution."""
        if self.missing and self.outline is not None:
            return filled(self.rows, self.centre, self.outline) - self.centre
        return np.nan_to_num(self.rows - self.centre, copy=False) if self.missing else self.rows - self.centre

    def sizes(self, groups: int) -> Sizes:
        d, entries, structure = self.d, self.matrix_size, self.structure
        lanes = -(-groups // PACK) * PACK
        stack = 0 if structure.axis_aligned else lanes * entries
        axes = stack if structure.shape != structure.orientation else 0
        scratch = SCRATCH_STACKS * stack + SCRATCH_TABLES * lanes * (d + 1) + WIDEST * d
        scratch += 2 * (d + 2) ** 2 * self._shares_work
        scratch += self.missing.scratch if self.missing else 0
        statistics = groups * (1 + d + entries + d * self._counts_rows)
        return Sizes(statistics, 1 + groups * (2 * d + entries + 2) + axes, scratch)

    def cost(self, groups: int, is_shared: bool = True) -> float:
        if is_shared and self._shares_work:
            d = self.d
            return len(self.rows) * d * (d + 6 * groups) / 20 + d * d * (d / 2 + 15 + 2 * groups)
        return self._complete_cost(groups) + (self.missing.cost(groups) if self.missing else 0)

    def _complete_cost(self, groups: int) -> float:
        d, structure = self.d, self.structure
        if structure.axis_aligned:
            return groups * d * (len(self.rows) / 4 + 30)
        cubes = 1 if structure.shape == structure.orientation else 4
        return groups * len(self.rows) * d * (d + 6) / 20 + -(-groups // 8) * cubes * d * d * (d / 2 + 15)

    def values(self, groups: int, parameters: np.ndarray) -> Values:
        d, back = self.d, np.argsort(self.order)
        means = parameters[1 : 1 + groups * d].reshape(groups, d)
        roots = parameters[1 + groups * d :][: groups * self.matrix_size]
        if self.structure.axis_aligned:
            covariances = (self.scale / roots.reshape(groups, d)[:, back]) ** 2
        else:
            factors = np.linalg.inv(roots.reshape(groups, d, d))[:, back] * self.scale[:, None]
            covariances = factors @ factors.swapaxes(1, 2)
        return {"mean": self.centre + means[:, back] * self.scale, "covariance": covariances}

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        """Standardised columns, and sphered ones, where correlated columns count once."""
        standardized = (self._centred() / np.sqrt(self.spreads))[:, self.order]
        if self.structure.axis_aligned:
            return [standardized]
        spread, axes = np.linalg.eigh((standardized.T * self.weights) @ standardized)
        return [standardized, standardized @ (axes / np.sqrt(np.maximum(spread / spread[-1], 1e-12)))]

    def dendrogram_inputs(self) -> tuple[str, np.ndarray]:
        return "continuous", self._centred()

    def anchored(self, groups: int, parameters: np.ndarray, n_rows: float) -> Self:
        if "V" in self.structure.name:
            return self
        root = parameters[1 + groups * self.d :][: self.matrix_size]
        factor = 1 / root if self.structure.axis_aligned else np.linalg.inv(root.reshape(self.d, self.d))
        covariance = factor**2 if self.structure.axis_aligned else factor @ factor.T
        return changed(self, anchor=(n_rows, n_rows * covariance.ravel()))

    def holding(self, holds: bool) -> Self:
        return self if self.holds == holds or not self.floors.any() else changed(self, holds=holds)

    def conditional_steps(
        self, problem: Any, statistics: slice, parameters: slice
    ) -> dict[str, ConditionalStep]:
        mean, shrinkage = (self.centre, 0.0) if self.prior is None else self.prior[:2]
        mean = ((mean - self.centre) / self.scale)[self.order]
        steps = ConditionalSteps(
            problem, statistics, parameters, self.d, self.structure.axis_aligned, mean, shrinkage
        )
        return {"shares": steps.shares, "means": steps.means, "covariances": steps.covariances}

    def simplified(self) -> Self:
        """Variances alone learn which columns tell groups apart, where full covariances first fit the start."""
        is_plain = self.structure.axis_aligned or self.d < MANY_COLUMNS
        return self if is_plain else self.variant(covariance_type="VVI")

    def variant(self, **settings: Any) -> Self:
        if set(settings) != {"covariance_type"}:
            return super().variant(**settings)
        part = replace(self.part, **settings)
        structure = part.covariance_structure
        # A variant only makes starts, so it goes without a prior that does not suit it.
        prior = self.prior if structure.axis_aligned == self.structure.axis_aligned else None
        return changed(self, part=part, structure=structure, prior=prior)
