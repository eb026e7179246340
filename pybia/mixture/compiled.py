"""The same EM in one compiled pass over the rows, where every part has a kernel.

The rows are cut into tiles that stay in the processor's first cache. ``_kernels/mixture.py`` goes through them.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from pybia import runtime
from pybia._kernels import mixture as kernels
from pybia._kernels.compiler.build import Struct
from pybia._kernels.compiler.vectors import STRIP
from pybia.engine.problem import Compiled, ConditionalStep, Parameters, Step
from pybia.engine.search import MOST_WORK_A_CALL, candidate_slices, compiled_step
from pybia.mixture.parameters import Values
from pybia.mixture.problem import MixtureProblem, Sizes, Steps, changed
from pybia.runtime import over_rows

WIDEST = (
    224  # of a tile; not a power of two, at which its lines would compete for the same places in the cache
)
TILES_AT_ONCE = 32
MOST_TILES_A_CANDIDATE = 128  # beyond these, threads share the rows and not the candidates
MOST_PARTS = 16
FEWEST_TILES_A_PART = 8


class Hooks(NamedTuple):
    """A part's compiled code. Each takes the address of its record first, and scratch memory last."""

    maximize: Any
    """(G, statistics, parameters, warm, quick): as ``Steps.maximize``, for one candidate. 0 leaves it to that."""
    score: Any
    """(parameters, tile, scores): add each component's log-densities on a tile of rows."""
    gather: Any
    """(parameters, tile, shares, sums): add that tile's terms, which must add over any sets of rows."""
    finish: Any = 0
    """(G, parameters, sums, is_guess): turn sums into statistics, in place. If the parameters are only a guess, it
    may better them, and return 1 to have the rows gathered again."""


class KernelSteps(Steps):
    """A part's steps as hooks. Beside a part that has none, they are called through a mixture of this part alone."""

    hooks: Hooks

    def __init__(self, emission: Any) -> None:
        self.rows, self.weights = emission.columns.values, emission.columns.counts
        # The columns keep their steps, and Dask sends them to its workers, so the part goes without the rows.
        self.part = emission.on(emission.columns.take(np.arange(0)))

    @property
    @abstractmethod
    def record(self) -> Struct:
        """What the hooks know of the rows and the model."""

    def for_any_rows(self) -> Self:
        """The same model, for rows that may be unlike those it has seen."""
        return self

    @cached_property
    def _alone(self) -> dict[tuple[int, bool], "CompiledProblem"]:
        return {}

    def _mixture(self, groups: int, quick: bool = False) -> "CompiledProblem":
        if (groups, quick) not in self._alone:
            problem = CompiledProblem([changed(self)], ShareSteps(None, self.weights, 1.0), groups)
            self._alone[groups, quick] = problem.quickened() if quick else problem
        return self._alone[groups, quick]

    def scores(self, groups: int, parameters: Parameters) -> np.ndarray:
        return self._mixture(groups).scores(_padded(parameters, 1 + groups, 1))

    def statistics(self, responsibilities: np.ndarray, parameters: Parameters | None) -> np.ndarray:
        groups = responsibilities.shape[1]
        given = None if parameters is None else _padded(parameters, 1 + groups, 1)
        return self._mixture(groups).reduced(responsibilities, given)[:, groups:]

    def maximize(
        self, groups: int, statistics: np.ndarray, parameters: Parameters, warm: bool, quick: bool
    ) -> np.ndarray:
        previous = _padded(parameters, 1 + groups, 1) if warm else None
        found = self._mixture(groups, quick).maximize(_padded(statistics, groups, 0, 1.0), previous)
        parameters[:] = found[:, 1 + groups : -1]
        return found[:, -1]


def _padded(lines: np.ndarray, before: int, after: int, value: float = 0.0) -> np.ndarray:
    padded = np.full((len(lines), before + lines.shape[1] + after), value)
    padded[:, before : before + lines.shape[1]] = lines
    return padded


class ShareSteps(KernelSteps):
    """A latent structure that needs no hooks, since the mixture's kernel keeps the log shares itself.

    ``total`` is 0 to have them estimated. It is 1 to have them all 0, for hooks that add their own.
    """

    hooks, record = Hooks(0, 0, 0), 0  # type: ignore[assignment]

    def __init__(self, structure: Any, weights: np.ndarray, total: float = 0.0) -> None:
        self.part, self.rows, self.weights, self.total = (
            structure,
            np.empty((len(weights), 0)),
            weights,
            total,
        )

    def fixed_share(self, groups: int) -> float:
        return 1 / groups if self.part and self.part.is_held else self.total

    def sizes(self, groups: int) -> Sizes:
        return Sizes(0, 0)

    def cost(self, groups: int) -> float:
        return 0.0

    def values(self, groups: int, parameters: np.ndarray) -> Values:
        """Given the log shares too."""
        return {"share": np.exp(parameters[:groups])}


class CompiledProblem(MixtureProblem):
    """A candidate's log shares come after its verdict, and the classes' sizes lead its statistics."""

    background = np.empty(0)
    """Each row's log-density in a last class that the emissions do not describe, if there is one."""

    @property
    def _n_shares(self) -> int:
        return self.n_components + bool(self.background.size)

    @cached_property
    def _scratch_size(self) -> int:
        most = max(part.sizes(self.n_components).scratch for part in self.parts)
        return most + self._n_shares * tile_shape(self.n_rows)[1] + 64

    @cached_property
    def _record(self) -> Struct:
        hooked = [
            (part.record, part.hooks, *places) for part, places in self._each_part() if part.hooks.score
        ]
        table = [
            [*map(int, (record, *hooks)), sums.start, sums.stop, line.start, line.stop]
            for record, hooks, sums, line in hooked
        ]
        background = tiled_weights(self.background) if self.background.size else np.empty((0, 0))
        settings = self.n_components, self.parts[-1].fixed_share(self.n_components), self.quick
        fields = np.array(table, dtype=np.int64), tiled_weights(self.weights), *settings, background
        # Two threads may each build a record. One whose address a kernel may hold must outlive the race.
        return vars(self).setdefault("_record", Struct(kernels.Parts(*fields), hooked))

    @cached_property
    def compiled(self) -> Compiled | None:  # type: ignore[override]
        is_small = tile_shape(self.n_rows)[0] <= MOST_TILES_A_CANDIDATE and self.cost < MOST_WORK_A_CALL
        if is_small and not self._in_python:
            return Compiled(kernels.step, self._record, self._scratch_size)
        return None

    @cached_property
    def _in_python(self) -> list[tuple[Steps, tuple[slice, slice]]]:
        return [
            (part, places)
            for part, places in self._each_part()
            if part.hooks.score and not part.hooks.maximize
        ]

    def reduced(self, responsibilities: np.ndarray, parameters: Parameters | None) -> np.ndarray:
        shares = np.ascontiguousarray(responsibilities, dtype=float)
        if shares.shape[1:] != (self.n_components, self.n_rows):
            raise ValueError(
                f"Expected the shape (J, {self.n_components}, {self.n_rows}), not {shares.shape}."
            )
        sums, is_guess = np.empty((len(shares), self.statistic_size)), int(parameters is None)

        def reduce(some: slice) -> None:
            given = np.empty((1, self.parameter_size)) if parameters is None else parameters[some]
            arrays = shares[some], sums[some], given, is_guess, np.empty(self._scratch_size)
            kernels.reduce_shares(self._record.address, *arrays)

        runtime.share_out(reduce, candidate_slices(self, len(shares)))
        return sums

    def scores(self, parameters: Parameters) -> np.ndarray:
        scores = np.empty((len(parameters), self.n_components, self.n_rows))
        kernels.all_scores(
            self._record.address, self._checked(parameters), scores, np.empty(self._scratch_size)
        )
        return scores

    def _checked(self, parameters: Parameters) -> Parameters:
        if parameters.shape[1] != self.parameter_size:
            raise ValueError("These parameters belong to another model.")
        return np.ascontiguousarray(parameters)

    def step(self, statistics: np.ndarray, previous: Parameters | None) -> Step:
        if self.compiled:
            return compiled_step(self, np.ascontiguousarray(statistics), previous)
        return super().step(statistics, previous)

    def expect(self, parameters: Parameters) -> Step:
        return self.finish(parameters, *self.sweep(parameters))

    def maximize(self, statistics: np.ndarray, previous: Parameters | None) -> Parameters:
        count, statistics = len(statistics), np.ascontiguousarray(statistics)
        parameters = np.zeros((count, self.parameter_size)) if previous is None else previous.copy()
        with np.errstate(all="ignore"):
            for part, (sums, line) in self._in_python:
                part.maximize(
                    self.n_components,
                    statistics[:, sums],
                    parameters[:, line],
                    previous is not None,
                    self.quick,
                )

        def maximize(some: slice) -> None:
            arrays = statistics[some], parameters[some], int(previous is not None)
            kernels.maximize_each(self._record.address, *arrays, np.empty(self._scratch_size))

        runtime.share_out(maximize, candidate_slices(self, count))
        return parameters

    def sweep(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        """Sums and log-likelihoods, which add over rows. The rows' parts are the same on any number of threads."""
        tiles, count, parameters = tile_shape(self.n_rows)[0], len(parameters), self._checked(parameters)
        width = max(-(-tiles // MOST_PARTS), FEWEST_TILES_A_PART)
        stride = math.ceil(MOST_WORK_A_CALL * tiles / (self.cost * max(count, 1)))

        def sweep_part(start: int) -> tuple[np.ndarray, np.ndarray]:
            sums, objective = np.zeros((count, self.statistic_size)), np.zeros(count)
            scratch, stop = np.empty(self._scratch_size), min(start + width, tiles)
            for first in range(start, stop, stride):
                runtime.checkpoint()
                last = min(first + stride, stop)
                kernels.sweep_each(self._record.address, parameters, first, last, sums, objective, scratch)
            return sums, objective

        sums, objectives = zip(*runtime.share_out(sweep_part, range(0, tiles, width)), strict=True)
        with np.errstate(all="ignore"):
            return sum(sums[1:], sums[0]), sum(objectives[1:], objectives[0])

    def finish(self, parameters: Parameters, sums: np.ndarray, loglik: np.ndarray) -> Step:
        kernels.finish_each(self._record.address, parameters, sums, np.empty(self._scratch_size))
        return Step(parameters, sums, loglik + parameters[:, -1])

    def values(self, parameters: Parameters) -> list[Values]:
        groups, line = self.n_components, parameters[0]
        found = [
            part.values(groups, line[place])
            for part, (_, place) in self._each_part()
            if part is not self.parts[-1]
        ]
        return [
            *found,
            self.parts[-1].values(groups, np.append(line[1 : 1 + groups], line[self._places[-1][1]])),
        ]

    def conditional_steps(self) -> dict[str, ConditionalStep]:
        is_plain = len(self.parts) == 2 and not self.parts[-1].fixed_share(self.n_components)
        return self.parts[0].conditional_steps(self, *self._places[0]) if is_plain else {}

    def for_any_rows(self) -> Self:
        return changed(self, parts=[part.for_any_rows() for part in self.parts])


def are_kernels(emissions: Sequence[Steps]) -> bool:
    return all(isinstance(steps, KernelSteps) for steps in emissions)


def tile_shape(n_rows: int) -> tuple[int, int]:
    """The number of tiles, and their width."""
    count = -(-n_rows // WIDEST)
    return count, -(-n_rows // (count * STRIP)) * STRIP


def tiled(rows: np.ndarray, columns: np.ndarray | slice = slice(None), dtype: type = float) -> np.ndarray:
    """Some columns of rows (n, d), as tiles (count, k, width). The places to spare repeat the last row."""
    (count, width), last = tile_shape(len(rows)), rows[-1, columns]
    memory = np.empty(count * len(last) * width * np.dtype(dtype).itemsize + 64, np.uint8)
    tiles: np.ndarray = (
        memory[-memory.ctypes.data % 64 :][: len(memory) - 64].view(dtype).reshape(count, len(last), width)
    )
    whole, rest = divmod(len(rows), width)

    def fill(run: slice) -> None:
        some = rows[run.start * width : min(run.stop, whole) * width].reshape(-1, width, rows.shape[1])
        tiles[run.start : run.start + len(some)] = some.swapaxes(1, 2)[:, columns]

    over_rows(fill, whole, TILES_AT_ONCE)
    if whole < count:
        tiles[whole:] = last[:, None]
        tiles[whole, :, :rest] = rows[whole * width :, columns].T
    return tiles


def tiled_weights(weights: np.ndarray) -> np.ndarray:
    """Shape (count, width), with zero in the places to spare."""
    tiles = np.zeros(tile_shape(len(weights)))
    tiles.ravel()[: len(weights)] = weights
    return tiles
