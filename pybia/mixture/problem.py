"""A mixture as the engine sees it: a membership model and blocks, bound to the distinct rows."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from pybia import runtime
from pybia._kernels import mixture as kernels
from pybia._kernels.compiler.build import Record
from pybia._kernels.tiles import tile_shape, tiled_weights
from pybia.engine.problem import Compiled, ConditionalStep, Parameters, Problem, Step, stack_views
from pybia.engine.search import MOST_WORK_A_CALL, candidate_slices, compiled_step
from pybia.mixture.regression import NoisyRegressionSteps, RegressionSteps
from pybia.mixture.steps import Steps

MOST_TILES_A_CANDIDATE = 128  # beyond these, threads share the rows and not the candidates
MOST_PARTS = 16
FEWEST_TILES_A_PART = 8
LOOSENING = 1e-4  # of a component's rows, added to each count


class Estimates(NamedTuple):
    """One candidate in the data's own terms, with its components in no particular order.

    The shares are those among the rows that are not noise.
    """

    shares: np.ndarray
    coefficients: np.ndarray
    blocks: list[Any]


class MixtureProblem(Problem):
    """``covariates`` are the distinct rows of the design matrix, and each row's."""

    noise = np.empty(0)
    has_independent_rows = True

    def __init__(
        self,
        steps: Sequence[Steps],
        weights: np.ndarray,
        n_components: int,
        covariates: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        self.weights, self.n_components, self.quick = weights, n_components, False
        regression = NoisyRegressionSteps if self.has_noise else RegressionSteps
        self.parts = [*steps] if covariates is None else [*steps, regression(*covariates, weights)]
        self.n_blocks = len(steps)

    def _changed(self, **attributes: Any) -> Self:
        other = object.__new__(type(self))
        vars(other).update(self.__getstate__(), **attributes)
        return other

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("weights", "n_components", "quick", "parts", "n_blocks")}

    @cached_property
    def _places(self) -> list[tuple[slice, slice]]:
        """Where each part's statistics and parameters lie."""
        lines = self.n_components + self.has_noise
        places, statistics, parameters = [], lines, 1 + lines
        for part in self.parts:
            own = part.sizes(self.n_components)
            ends = statistics + own.statistics, parameters + own.parameters
            places.append((slice(statistics, ends[0]), slice(parameters, ends[1])))
            statistics, parameters = ends
        return places

    @property
    def statistic_size(self) -> int:  # type: ignore[override]
        return self._places[-1][0].stop

    @property
    def parameter_size(self) -> int:  # type: ignore[override]
        return self._places[-1][1].stop + 1

    @cached_property
    def _scratch_size(self) -> int:
        own = max(part.sizes(self.n_components).scratch for part in self.parts)
        return own + (self.n_components + self.has_noise) * tile_shape(self.n_rows)[1] + 64

    @cached_property
    def _has_shares(self) -> bool:
        return any(part.has_shares for part in self.parts)

    @cached_property
    def _record(self) -> Record:
        records = [part.record for part in self.parts]
        blocks = [
            [*map(int, (record, *part.hooks)), sums.start, sums.stop, own.start, own.stop]
            for record, (part, (sums, own)) in zip(records, self._each_part(), strict=True)
        ]
        table, weights = np.array(blocks, dtype=np.int64), tiled_weights(self.weights)
        noise = tiled_weights(self.noise) if self.has_noise else np.empty((0, 0))
        record = Record(kernels.Parts(table, weights, self.n_components, self._has_shares, self.quick, noise))
        # Two threads may each build a record. One whose address a kernel may hold must outlive the race.
        return vars(self).setdefault("_kept_records", (record, records))[0]

    @cached_property
    def compiled(self) -> Compiled | None:  # type: ignore[override]
        is_small = tile_shape(self.n_rows)[0] <= MOST_TILES_A_CANDIDATE and self.cost < MOST_WORK_A_CALL
        if is_small and all(part.hooks.maximize for part in self.parts):
            return Compiled(kernels.step, self._record, self._scratch_size)
        return None

    @cached_property
    def extrapolates(self) -> bool:  # type: ignore[override]
        return all(part.extrapolates for part in self.parts)

    @cached_property
    def counts(self) -> np.ndarray:  # type: ignore[override]
        own = [sums.start + part.counts(self.n_components) for part, (sums, _) in self._each_part()]
        return np.concatenate([np.arange(self.n_components if any(map(len, own)) else 0), *own])

    def _each_part(self) -> zip:
        return zip(self.parts, self._places, strict=True)

    @cached_property
    def n_observations(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def n_parameters(self) -> int:
        own = sum(part.n_parameters(self.n_components) for part in self.parts)
        return own if self._has_shares else own + self.n_components - 1

    @cached_property
    def fewest_rows(self) -> float:  # type: ignore[override]
        return max(part.fewest_rows for part in self.parts)

    @cached_property
    def cost(self) -> float:
        return (
            200 + (1 + self.n_components) * self.n_rows + sum(p.cost(self.n_components) for p in self.parts)
        )

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        each = [block.views for block in self.parts[: self.n_blocks]]
        if len(each) == 1:
            return each[0]
        return [np.hstack([views[k % len(views)] for views in each]) for k in range(max(map(len, each)))]

    @cached_property
    def coordinates(self) -> np.ndarray:
        return self.parts[0].coordinates if self.n_blocks == 1 else stack_views(self.views)

    def statistics(self, responsibilities: np.ndarray) -> np.ndarray:
        shares = np.ascontiguousarray(responsibilities, dtype=float)
        if shares.shape[1:] != (self.n_components, self.n_rows):
            raise ValueError(
                f"Expected the shape (J, {self.n_components}, {self.n_rows}), not {shares.shape}."
            )
        sums = np.empty((len(shares), self.statistic_size))

        def reduce(some: slice) -> None:
            guess, scratch = np.empty(self.parameter_size), np.empty(self._scratch_size)
            kernels.reduce_shares(self._record.address, shares[some], sums[some], guess, scratch)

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
        return self.expect(self.maximize(statistics, previous))

    def expect(self, parameters: Parameters) -> Step:
        return self.finish(parameters, *self.sweep(parameters))

    def maximize(self, statistics: np.ndarray, previous: Parameters | None) -> Parameters:
        count, warm, statistics = len(statistics), previous is not None, np.ascontiguousarray(statistics)
        parameters = np.zeros((count, self.parameter_size)) if previous is None else previous.copy()
        extra = np.zeros(count)
        with np.errstate(all="ignore"):  # a collapse shows as NaN, and is an outcome rather than an error
            for part, (sums, own) in self._each_part():
                if not part.hooks.maximize:
                    arrays = statistics[:, sums], parameters[:, own]
                    extra += part.maximize(self.n_components, *arrays, warm, self.quick)

        def maximize(some: slice) -> None:
            arrays = statistics[some], parameters[some], int(warm), extra[some]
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

    def estimates(self, parameters: Parameters) -> Estimates:
        """The first candidate."""
        found = [
            part.estimates(self.n_components, parameters[0, own]) for part, (_, own) in self._each_part()
        ]
        if len(found) > self.n_blocks:
            shares, coefficients = found.pop()
            return Estimates(shares, coefficients, found)
        shares = np.exp(parameters[0, 1 : 1 + self.n_components])
        if self.has_noise:
            shares /= shares.sum()
        return Estimates(shares, np.log(shares)[:, None], found)

    @cached_property
    def _quickened(self) -> Self:
        return self._changed(quick=True)

    def quickened(self) -> Self:
        return self if self.quick else self._quickened

    def holding(self, holds: bool) -> Self | None:
        parts = [part.holding(holds) for part in self.parts]
        return None if parts == self.parts else self._changed(parts=parts)

    def simplified(self) -> Self | None:
        parts = [part.simplified() for part in self.parts]
        return None if parts == self.parts else self._changed(parts=parts)

    def loosened(self, parameters: Parameters) -> Parameters:
        statistics = self.expect(parameters).statistics
        statistics[:, self.counts] += LOOSENING * self.n_observations / self.n_components
        return self.maximize(statistics, parameters)

    def conditional_steps(self) -> dict[str, ConditionalStep]:
        return self.parts[0].conditional_steps(self, *self._places[0]) if len(self.parts) == 1 else {}

    def variant(self, **settings: Any) -> Self:
        groups = settings.pop("n_components", self.n_components)
        first = self.parts[0].variant(**settings) if settings else self.parts[0]
        return self._changed(n_components=groups, parts=[first, *self.parts[1:]])

    def dendrogram_inputs(self) -> tuple[str, np.ndarray]:
        return self.parts[0].dendrogram_inputs() if self.n_blocks == 1 else super().dendrogram_inputs()

    def for_any_rows(self) -> Self:
        return self._changed(parts=[part.for_any_rows() for part in self.parts])

    def on_rows(self, rows: Sequence[np.ndarray], weights: np.ndarray) -> Self:
        """The same model on other rows, given for each part, so that parameters carry over."""
        parts = [part.on_rows(own, weights) for part, own in zip(self.parts, rows, strict=True)]
        return self._changed(parts=parts, weights=weights)

    def subsample(self, rng: np.random.Generator, n_rows: int) -> Self:
        # Each observation is kept with the same chance, so a repeated row keeps a share of its copies.
        weights = np.floor(n_rows / self.n_observations * self.weights + rng.random(self.n_rows))
        kept = np.flatnonzero(weights)
        return self.on_some_rows(kept, weights[kept])

    def at_place(self, rows: np.ndarray, weights: np.ndarray, parameters: Parameters) -> Self:
        local, elsewhere = self.on_some_rows(rows, weights), max(self.n_observations - weights.sum(), 0)
        pairs = zip(local.parts, self._places, strict=True)
        return local._changed(
            parts=[
                part.anchored(self.n_components, parameters[0, own], elsewhere) for part, (_, own) in pairs
            ]
        )

    def on_some_rows(self, kept: np.ndarray, weights: np.ndarray) -> Self:
        return self.on_rows([part.rows[kept] for part in self.parts], weights)
