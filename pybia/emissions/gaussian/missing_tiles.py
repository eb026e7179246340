"""Where the missing values of some rows lie, as the kernels need to know it."""

import math
from functools import cached_property

import numpy as np

from pybia._kernels.compiler.build import Struct
from pybia._kernels.compiler.vectors import PACK
from pybia._kernels.gaussian import hooks as complete
from pybia._kernels.gaussian import missing as kernels
from pybia._kernels.gaussian import missing_correlated as correlated
from pybia._kernels.gaussian import singularity as degeneracy
from pybia._kernels.gaussian.layout import Halves
from pybia.mixture.compiled import WIDEST, Hooks, tiled


class MissingTiles:
    """``missing`` (n, d) has its columns in the search's order."""

    def __init__(self, missing: np.ndarray, axis_aligned: bool) -> None:
        self.missing, self.axis_aligned = missing, axis_aligned
        source = kernels if axis_aligned else correlated
        maximize = complete.maximize if axis_aligned else degeneracy.maximize
        self.hooks = Hooks(maximize, kernels.score, kernels.gather, kernels.finish)
        self.halves = Halves(source.measure, source.weigh)

    @cached_property
    def _index(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The runs, places and bounds of the kernels' ``MissingPlaces``."""
        missing = tiled(self.missing, dtype=bool).swapaxes(1, 2)[: 0 if self.axis_aligned else None]
        count, width, _ = missing.shape
        begins = np.ones((count, width), dtype=bool)
        begins[:, 1:] = (missing[:, 1:] != missing[:, :-1]).any(axis=2)
        tiles, firsts = np.nonzero(begins)
        ends = np.append(firsts, 0)[1:]
        runs = np.column_stack([firsts, np.where(ends > 0, ends, width), missing[tiles, firsts].sum(axis=1)])
        wanted = runs[:, 2] > 0
        tile_of_value, rows, columns = np.nonzero(missing)
        bounds = [
            np.searchsorted(tile_of, np.arange(count + 1)) for tile_of in (tiles[wanted], tile_of_value)
        ]
        return runs[wanted], np.column_stack([columns, columns * width + rows]), np.column_stack(bounds)

    def record(
        self, scale: np.ndarray, first_root: np.ndarray, weights: np.ndarray, counts_rows: bool
    ) -> Struct:
        present = ~self.missing
        constants = tiled(present @ -np.log(scale * math.sqrt(2 * math.pi))[:, None])[:, 0]
        masks = tiled(present) if self.axis_aligned else np.empty((0, 0, 0))
        hooks = int(complete.maximize), int(complete.finish), self.halves.measure, self.halves.weigh
        inflation = np.empty(0)
        if not self.axis_aligned:
            inflation = (first_root**2).sum(axis=0) * (np.linalg.inv(first_root) ** 2).sum(axis=1)
        overall = first_root.ravel(), inflation, float(weights @ present.all(axis=1) / weights.sum())
        ranked = np.sort(weights)[::-1] if counts_rows else np.empty(0)
        heaviest = ranked.cumsum() + np.append(ranked, 0)[1:] / 2
        return Struct(kernels.MissingPlaces(*hooks, constants, *overall, heaviest, masks, *self._index))

    @cached_property
    def scratch(self) -> int:
        """Beyond that of complete rows."""
        d = self.missing.shape[1]
        return 0 if self.axis_aligned else WIDEST * d + PACK * int(np.diff(self._index[2][:, 1]).max())

    @cached_property
    def _work(self) -> float:
        """Of filling the missing values twice, for a pack of components."""
        (firsts, ends, k), d = self._index[0].T, self.missing.shape[1]
        return float(np.sum(60 + 30 * k + k**3 / 2 + (ends - firsts) * k * (d + k + 10)))

    def cost(self, groups: int) -> float:
        return groups * self.missing.size / 8 if self.axis_aligned else -(-groups // PACK) * self._work
