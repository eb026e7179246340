"""A row problem whose rows stay in Dask partitions. Only parameters and sums travel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Self

import numpy as np

from pybia.engine.problem import Parameters, Problem, Step
from pybia.mixture.compiled import CompiledProblem

Encoder = Callable[[Any], tuple[list[np.ndarray], np.ndarray]]
"""Turns a partition into each emission's values, and the rows' weights."""


@dataclass
class PartitionedProblem(Problem):
    """``model`` supplies the mathematics, and its own rows are ignored. Candidates enter by ``expect``."""

    model: CompiledProblem
    partitions: Sequence[Any]
    encode: Encoder
    total: float

    extrapolates = True

    def __post_init__(self) -> None:
        self.n_components = self.model.n_components
        self.model = self.model.on_rows([part.rows[:1].copy() for part in self.model.parts], np.ones(1))
        self.parameter_size, self.statistic_size = self.model.parameter_size, self.model.statistic_size
        self.counts = self.model.counts

    @property
    def n_observations(self) -> float:
        return self.total

    @property
    def n_parameters(self) -> int:
        return self.model.n_parameters

    @property
    def cost(self) -> float:
        return self.model.cost * self.total

    def step(self, statistics: np.ndarray, previous: Parameters | None) -> Step:
        return self.expect(self.model.maximize(statistics, previous))

    def expect(self, parameters: Parameters) -> Step:
        import dask

        task = dask.delayed(
            _Expectation(self.model, self.encode, parameters), name="pybia-e-step", pure=False
        )
        parts = [part for part in dask.compute(*map(task, self.partitions)) if part is not None]
        sums, logliks = zip(*parts, strict=True)
        with np.errstate(all="ignore"):
            return self.model.finish(parameters, np.sum(sums, axis=0), np.sum(logliks, axis=0))

    def quickened(self) -> Self:
        return replace(self, model=self.model.quickened())

    def _needs_rows(self, *arguments: Any, **options: Any) -> NoReturn:
        raise NotImplementedError("Nothing with an entry a row is gathered from partitions.")

    statistics = scores = _needs_rows
    views = property(_needs_rows)


class _Expectation:
    """An E-step on one partition. Not a dataclass, which Dask would take apart in search of tasks."""

    def __init__(self, model: CompiledProblem, encode: Encoder, parameters: Parameters) -> None:
        self.model, self.encode, self.parameters = model, encode, parameters

    def __call__(self, partition: Any) -> tuple[np.ndarray, np.ndarray] | None:
        rows, weights = self.encode(partition)
        if not weights.any():
            return None
        return self.model.on_rows([*rows, np.empty((len(weights), 0))], weights).sweep(self.parameters)
