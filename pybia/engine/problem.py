"""The contract between a family and the engine.

Shapes throughout: J candidates, G components, n distinct rows (or nodes). Every array that describes
candidates has J first, so the engine can cut and join batches without knowing what the arrays mean.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from pybia.errors import InputError

Parameters = dict[str, np.ndarray]

# exp() is several times slower where it underflows, and so is arithmetic on denormal numbers.
LOWEST_LOG_SHARE = -200.0


class Step(NamedTuple):
    """One iteration's result. ``objective`` is NaN for a candidate that collapsed."""

    parameters: Parameters
    statistics: np.ndarray
    objective: np.ndarray


def softmax(scores: np.ndarray) -> np.ndarray:
    """Normalise log scores of shape (..., G, n) over the components."""
    shares = scores - scores.max(axis=-2, keepdims=True)
    np.exp(shares.clip(LOWEST_LOG_SHARE, 0.0, out=shares), out=shares)
    shares /= shares.sum(axis=-2, keepdims=True)
    return shares


class Problem(ABC):
    """One model, with its number of components, bound to one data set."""

    n_components: int
    weights: np.ndarray
    """How often each distinct row occurs, shape (n,)."""

    @property
    def n_rows(self) -> int:
        return len(self.weights)

    @property
    def n_observations(self) -> float:
        """The n in BIC."""
        return float(self.weights.sum())

    @property
    @abstractmethod
    def n_parameters(self) -> int: ...

    @property
    @abstractmethod
    def cost(self) -> float:
        """Rough nanoseconds for one iteration of one candidate. It sizes batches, so it is never timed."""

    @property
    @abstractmethod
    def candidate_size(self) -> int:
        """How many numbers one candidate holds."""

    @property
    @abstractmethod
    def views(self) -> Sequence[np.ndarray]:
        """Coordinates of the rows, each of shape (n, k), in which near rows may share a component."""

    @abstractmethod
    def statistics(self, responsibilities: np.ndarray) -> np.ndarray:
        """Reduce responsibilities (J, G, n) to what an M-step needs, shape (J, G, F)."""

    @abstractmethod
    def step(self, statistics: np.ndarray, previous: Parameters | None) -> Step:
        """An M-step and an E-step. ``previous`` warms up an M-step that iterates."""

    @abstractmethod
    def scores(self, parameters: Parameters) -> np.ndarray:
        """Log responsibilities before they are normalised, shape (J, G, n)."""

    def responsibilities(self, parameters: Parameters) -> np.ndarray:
        return softmax(self.scores(parameters))

    def spurious(self, parameters: Parameters) -> np.ndarray:
        """Which candidates have a finite objective that should not be trusted, shape (J,)."""
        return np.zeros(len(next(iter(parameters.values()))), dtype=bool)

    extrapolates = False
    """Whether statistics stay meaningful, after ``repair``, when pushed beyond EM's own step."""

    def repair(self, extrapolated: np.ndarray, safe: np.ndarray) -> np.ndarray:
        """Bring extrapolated statistics back to where an M-step is defined."""
        return extrapolated

    def quickened(self) -> Self:
        """The same problem with an M-step that improves, but may stop short of the maximum."""
        return self

    def variant(self, **settings: Any) -> Self:
        """Another model on the same rows."""
        raise InputError(f"This model has no variants with {sorted(settings)}.")

    def dendrogram_inputs(self) -> tuple[str, np.ndarray]:
        """What a hierarchical start should agglomerate: "continuous" or "binary", and the rows."""
        return "continuous", self.views[0]

    def subsample(self, rng: np.random.Generator, n_rows: int) -> "Problem | None":
        """The problem on about ``n_rows`` random rows, or None where rows are not independent."""
        return None

    def loosened(self, parameters: Parameters) -> Parameters:
        """Parameters from a subsample, moved off any boundary that EM could not leave on all rows."""
        return parameters

    def expect(self, parameters: Parameters) -> Step:
        """An E-step alone. A problem that offers ``subsample`` takes up its results here."""
        raise NotImplementedError
