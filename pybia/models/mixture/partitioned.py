"""A row problem whose rows stay in Dask partitions. Only parameters and sums travel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Self

import numpy as np

from pybia.engine.problem import Parameters, Problem, Step
from pybia.models.mixture.rows import RowProblem

Encoder = Callable[[Any], tuple[list[np.ndarray], np.ndarray]]
"""Turns a partition into each block's values, and the rows' weights."""


@dataclass
class PartitionedProblem(Problem):
    """``model`` supplies the mathematics, and its own rows are ignored. Candidates enter by ``expect``."""

    model: RowProblem
    partitions: Sequence[Any]
    encode: Encoder
    total: float

    extrapolates = True

    def __post_init__(self) -> None:
        self.n_components = self.model.n_components
        self.model = self.model.on_rows(self.model.rows[:1].copy(), self.model.weights[:1].copy())

    @property
    def n_observations(self) -> float:
        return self.total

    @property
    def n_parameters(self) -> int:
        return self.model.n_parameters

    @property
    def cost(self) -> float:
        return self.model.cost * self.total

    @property
    def candidate_size(self) -> int:
        return self.model.candidate_size

    def step(self, statistics: np.ndarray, previous: Parameters | None) -> Step:
        with np.errstate(all="ignore"):
            return self.expect(self.model.maximize(statistics, previous))

    def expect(self, parameters: Parameters) -> Step:
        import dask

        task = dask.delayed(
            _Expectation(self.model, self.encode, parameters), name="pybia-e-step", pure=False
        )
        parts = [part for part in dask.compute(*map(task, self.partitions)) if part is not None]
        statistics, objectives = zip(*parts, strict=True)
        with np.errstate(all="ignore"):
            return Step(parameters, self.model.pool(statistics), np.sum(objectives, axis=0))

    def spurious(self, parameters: Parameters) -> np.ndarray:
        return self.model.spurious(parameters)

    def repair(self, extrapolated: np.ndarray, safe: np.ndarray) -> np.ndarray:
        return self.model.repair(extrapolated, safe)

    def loosened(self, parameters: Parameters) -> Parameters:
        return self.model.loosened(parameters)

    def quickened(self) -> Self:
        return replace(self, model=self.model.quickened())

    def _needs_rows(self, *arguments: Any, **options: Any) -> NoReturn:
        raise NotImplementedError("Nothing with an entry a row is gathered from partitions.")

    statistics = scores = _needs_rows
    views = property(_needs_rows)


class _Expectation:
    """An E-step on one partition. Not a dataclass, which Dask would take apart in search of tasks."""

    def __init__(self, model: RowProblem, encode: Encoder, parameters: Parameters) -> None:
        self.model, self.encode, self.parameters = model, encode, parameters

    def __call__(self, partition: Any) -> tuple[np.ndarray, np.ndarray] | None:
        rows, weights = self.encode(partition)
        if not weights.any():
            return None
        with np.errstate(all="ignore"):
            return self.model.on_raw_rows(rows, weights).expect(self.parameters)[1:]
