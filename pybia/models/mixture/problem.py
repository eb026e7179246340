"""A mixture as the engine sees it: the steps of its membership model and of its blocks, joined."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import log_softmax

from pybia.engine.problem import Parameters, Problem, Step
from pybia.models.mixture.regression import Regression
from pybia.models.mixture.rows import RowProblem, normalize


class Steps(ABC):
    """A block's part of EM."""

    @abstractmethod
    def alone(self, n_components: int) -> RowProblem:
        """The mixture of this block alone, with constant shares."""


def MixtureProblem(
    steps: Sequence[Steps],
    weights: np.ndarray,
    n_components: int,
    covariates: tuple[np.ndarray, np.ndarray] | None,
) -> Problem:
    blocks = [own.alone(n_components) for own in steps]
    if covariates is None and len(blocks) == 1:
        return blocks[0]
    patterns, pattern_of_row = covariates or (np.ones((1, 1)), np.zeros(len(weights), dtype=int))
    return _Joined([Regression(pattern_of_row[:, None], weights, n_components, patterns), *blocks])


class _Joined(Problem):
    """The first part is the membership. The others' own shares are divided out."""

    def __init__(self, parts: list[RowProblem]) -> None:
        self.parts, self.weights, self.n_components = parts, parts[0].weights, parts[0].n_components
        self.rows = parts[0].rows
        self.extrapolates = all(part.extrapolates for part in parts)
        even = np.full((1, self.n_components, self.n_rows), 1 / self.n_components)
        self.ends = np.cumsum([part.statistics(even).shape[2] for part in parts])[:-1]

    def _with(self, parts: list[RowProblem]) -> Self:
        other = copy.copy(self)
        vars(other).pop("views", None)
        other.parts, other.weights, other.n_components = parts, parts[0].weights, parts[0].n_components
        other.rows = parts[0].rows
        return other

    def _each(self, parameters: Parameters) -> list[tuple[RowProblem, Parameters]]:
        return [
            (part, {name[2:]: own for name, own in parameters.items() if name[0] == str(place)})
            for place, part in enumerate(self.parts)
        ]

    def _merged(self, parts: Sequence[Parameters]) -> Parameters:
        return {f"{place} {name}": own for place, part in enumerate(parts) for name, own in part.items()}

    def _piecewise(self, method: Callable[..., np.ndarray], *statistics: np.ndarray) -> np.ndarray:
        pieces = zip(self.parts, *(np.split(own, self.ends, axis=2) for own in statistics), strict=True)
        return np.concatenate([method(*own) for own in pieces], axis=2)

    @property
    def n_parameters(self) -> int:
        return sum(part.n_parameters for part in self.parts) - (len(self.parts) - 1) * (self.n_components - 1)

    @property
    def cost(self) -> float:
        return sum(part.cost for part in self.parts)

    @property
    def candidate_size(self) -> int:
        return sum(part.candidate_size for part in self.parts) + self.n_components * self.n_rows // 4

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        return [np.hstack([part.views[at] for part in self.parts[1:]]) for at in (0, -1)]

    def statistics(self, responsibilities: np.ndarray) -> np.ndarray:
        return np.concatenate([part.statistics(responsibilities) for part in self.parts], axis=2)

    def maximize(self, statistics: np.ndarray, previous: Parameters | None) -> Parameters:
        before = [None] * len(self.parts) if previous is None else [own for _, own in self._each(previous)]
        pieces = zip(self.parts, np.split(statistics, self.ends, axis=2), before, strict=True)
        after = [part.maximize(own, last) for part, own, last in pieces]
        for own in after[1:]:
            sizes = own["sizes"] if "offsets" in own else statistics[:, :, 0]
            shares = np.log(sizes / sizes.sum(axis=1, keepdims=True))[:, :, None]
            own["own shares"] = own["membership"].copy() if "membership" in own else shares
        return self._merged(after)

    def step(self, statistics: np.ndarray, previous: Parameters | None) -> Step:
        with np.errstate(all="ignore"):
            return self.expect(self.maximize(statistics, previous))

    def scores(self, parameters: Parameters) -> np.ndarray:
        (membership, first), *blocks = self._each(parameters)
        priors = log_softmax(membership.scores(first), axis=1)
        return sum((part.scores(own) - own["own shares"] for part, own in blocks), priors)

    def expect(self, parameters: Parameters) -> Step:
        shares = self.scores(parameters)
        objective = normalize(shares, self.weights)
        return Step(parameters, self.statistics(shares / np.maximum(self.weights, 1e-300)), objective)

    def spurious(self, parameters: Parameters) -> np.ndarray:
        return np.any([part.spurious(own) for part, own in self._each(parameters)], axis=0)

    def repair(self, extrapolated: np.ndarray, safe: np.ndarray) -> np.ndarray:
        return self._piecewise(lambda part, *own: part.repair(*own), extrapolated, safe)

    def pool(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        return self._piecewise(lambda part, *own: part.pool(own), *parts)

    def loosened(self, parameters: Parameters) -> Parameters:
        return self._merged([part.loosened(own) for part, own in self._each(parameters)])

    def quickened(self) -> Self:
        return self._with([part.quickened() for part in self.parts])

    def variant(self, **settings: Any) -> Any:
        size = {"n_components": settings.get("n_components", self.n_components)}
        return _Joined(
            [self.parts[0].variant(**size), *(part.variant(**settings) for part in self.parts[1:])]
        )

    def dendrogram_inputs(self) -> tuple[str, np.ndarray]:
        return self.parts[1].dendrogram_inputs()

    def subsample(self, rng: np.random.Generator, n_rows: int) -> Self:
        weights = np.floor(n_rows / self.n_observations * self.weights + rng.random(self.n_rows))
        return self._with([part.on_rows(part.rows[weights > 0], weights[weights > 0]) for part in self.parts])

    def on_rows(self, rows: np.ndarray, weights: np.ndarray) -> Self:
        return self._with([part.on_rows(part.rows[: len(rows)].copy(), weights) for part in self.parts])

    def on_raw_rows(self, rows: Sequence[np.ndarray], weights: np.ndarray) -> Self:
        pairs = zip(self.parts, [np.zeros((len(weights), 1), dtype=int), *rows], strict=True)
        return self._with([part.on_raw_rows([own], weights) for part, own in pairs])

    def estimates(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray, list[Any]]:
        for_blocks = {name: own for name, own in parameters.items() if name[2:] != "own shares"}
        found = [part.estimates(own) for part, own in self._each(for_blocks)]
        return found[0][0], found[0][1], [own[2][0] for own in found[1:]]
