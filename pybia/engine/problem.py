"""The contract between a model and the engine, and the map from the user's rows to a problem's distinct ones.

Shapes throughout: J candidates, G components, n distinct rows (or nodes). Every array that describes
candidates has J first. A candidate's parameters and statistics are each one line of floats, which the engine
cuts, joins and extrapolates without knowing what they mean. It reads only the first parameter, which is not
zero if the candidate is spurious.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pybia._kernels.tiles import LOWEST_LOG_SHARE
from pybia.errors import InputError

Parameters = np.ndarray
ConditionalStep = Callable[[np.ndarray, Parameters], Parameters]


class Step(NamedTuple):
    """One iteration's result. ``objective`` is NaN for a candidate that collapsed."""

    parameters: Parameters
    statistics: np.ndarray
    objective: np.ndarray


class Compiled(NamedTuple):
    """A problem's step as compiled code, with which the engine runs candidates without Python.

    ``step`` is a hook of (record, statistics, parameters, new statistics, warm, scratch). It turns the
    parameters, which are the last ones if ``warm``, into the next, and returns the objective.
    """

    step: Any
    record: Any
    scratch_size: int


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

    fewest_rows: float = 1
    """About as many as a component needs, if it is not to degenerate."""

    parameter_size: int
    statistic_size: int

    @property
    def candidate_size(self) -> int:
        """How many numbers one candidate holds."""
        return self.parameter_size + self.statistic_size

    compiled: Compiled | None = None
    """Without it, the engine calls ``step`` on whole batches."""

    @property
    @abstractmethod
    def views(self) -> Sequence[np.ndarray]:
        """Coordinates of the rows, each of shape (n, k), in which near rows may share a component."""

    @cached_property
    def coordinates(self) -> np.ndarray:
        """The views as one array (views, k, n), for kernels."""
        return stack_views(self.views)

    @abstractmethod
    def statistics(self, responsibilities: np.ndarray) -> np.ndarray:
        """Reduce responsibilities (J, G, n) to what an M-step needs, shape (J, statistic_size)."""

    @abstractmethod
    def step(self, statistics: np.ndarray, previous: Parameters | None) -> Step:
        """An M-step and an E-step. ``previous`` warms up an M-step that iterates."""

    @abstractmethod
    def scores(self, parameters: Parameters) -> np.ndarray:
        """Log responsibilities before they are normalised, shape (J, G, n)."""

    has_noise = False
    """Whether ``scores`` end with one more line, for rows that belong to no component."""

    def of_components(self, shares: np.ndarray) -> np.ndarray:
        """Normalised scores without any line of noise, as starts are. What a row then lacks is noise."""
        return shares

    def responsibilities(self, parameters: Parameters) -> np.ndarray:
        return softmax(self.scores(parameters))

    extrapolates = False
    """Whether statistics stay meaningful when pushed beyond EM's own step."""
    counts = np.empty(0, dtype=np.int64)
    """The places of statistics that must stay positive when they are."""

    def holding(self, holds: bool) -> "Problem | None":
        """The problem in which a component that reaches a bound is held there, or has collapsed, if that is another."""
        return None

    def quickened(self) -> Self:
        """The same problem with an M-step that improves, but may stop short of the maximum."""
        return self

    def conditional_steps(self) -> dict[str, ConditionalStep]:
        """By kind of parameter, an M-step of (statistics, parameters) that holds the others. ``expect`` follows."""
        return {}

    def simplified(self) -> "Problem | None":
        """A much cheaper model of the same rows, if there is one, whose fit makes a good start."""
        return None

    def variant(self, **settings: Any) -> Self:
        """Another model on the same rows."""
        raise InputError(f"This model has no variants with {sorted(settings)}.")

    def dendrogram_inputs(self) -> tuple[str, np.ndarray]:
        """What a hierarchical start should agglomerate: "continuous" or "binary", and the rows."""
        return "continuous", self.views[0]

    def subsample(self, rng: np.random.Generator, n_rows: int) -> "Problem | None":
        """The problem on about ``n_rows`` random rows, or None where rows are not independent."""
        return None

    has_independent_rows = False
    """Whether it offers ``at_place``."""

    def at_place(self, rows: np.ndarray, weights: np.ndarray, parameters: Parameters) -> Self:
        """The model on these rows alone. As far as it can, it keeps what components share as in ``parameters``."""
        raise NotImplementedError

    def loosened(self, parameters: Parameters) -> Parameters:
        """Its parameters, moved off any boundary that EM could not leave on more rows than these."""
        return parameters

    def expect(self, parameters: Parameters) -> Step:
        """An E-step alone. A problem that offers ``subsample`` takes up its results here."""
        raise NotImplementedError


class RowMap(NamedTuple):
    """For each of the user's rows, its distinct row (-1 where it takes no part) and its weight."""

    distinct: np.ndarray
    weights: np.ndarray

    def expand(self, responsibilities: np.ndarray) -> np.ndarray:
        """From (..., G, distinct rows) to (..., user's rows, G), with NaN for rows that take no part."""
        return np.where(self.distinct >= 0, responsibilities[..., self.distinct], np.nan).swapaxes(-1, -2)

    def collapse(self, responsibilities: np.ndarray) -> np.ndarray:
        """From (G, user's rows) to (G, distinct rows), averaging over copies, which keeps the statistics."""
        used = self.distinct >= 0
        distinct, weights = self.distinct[used], self.weights[used]
        sums = np.array([np.bincount(distinct, weights * shares[used]) for shares in responsibilities])
        return sums / np.bincount(distinct, weights)

    def read_start(self, start: Any, n_components: int) -> np.ndarray:
        """A user's labels (n,) or responsibilities (n, G), checked, as an array (G, distinct rows)."""
        values, n = np.asarray(start), len(self.distinct)
        if values.shape not in [(n,), (n, n_components)]:
            raise InputError(
                f"A start must be labels of shape ({n},) or responsibilities of shape ({n}, {n_components}); "
                f"this one has shape {values.shape}."
            )
        if values.ndim == 1:
            labels, names = pd.factorize(values, sort=True)
            if len(names) != n_components or (labels < 0).any():
                raise InputError(
                    f"The starting labels name {len(names)} groups, and n_components is {n_components}. "
                    "Give every row one of exactly that many labels."
                )
            return self.collapse(one_hot(labels, n_components))
        shares = values.astype(float).T
        used = shares[:, self.distinct >= 0]
        if not ((used >= 0).all() and np.allclose(used.sum(axis=0), 1, atol=1e-3)):
            raise InputError("Starting responsibilities must be non-negative and sum to 1 in each row.")
        return self.collapse(shares / np.maximum(shares.sum(axis=0), 1e-300))


def find_distinct(keys: Sequence[np.ndarray], weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, RowMap]:
    """Group the rows of positive weight that agree on every key.

    Returns one row's position for each group, the groups' weights, and the map. The groups are sorted, so
    a fit does not depend on the order of the rows, nor on whether copies come as rows or as weights.
    """
    order = np.flatnonzero(weights > 0)
    leading = np.ascontiguousarray(keys[0]) if len(order) == len(weights) else keys[0][order]
    ranks = np.argsort(leading)  # far quicker than a stable sort, which only ties need
    new = np.diff(leading[ranks]) != 0
    distinct = np.full(len(weights), -1)
    if new.all():
        order = ranks if len(order) == len(weights) else order[ranks]
        distinct[order] = np.arange(len(order))
        return order, weights[order].astype(float, copy=False), RowMap(distinct, weights)
    order = order[np.lexsort([key[order] for key in reversed(keys)])]
    for key in keys[1:]:
        new |= np.diff(key[order]) != 0
    new = np.concatenate([[True], new])
    distinct[order] = np.cumsum(new) - 1
    return order[new], np.bincount(distinct[order], weights[order]), RowMap(distinct, weights)


def softmax(scores: np.ndarray) -> np.ndarray:
    """Normalise log scores of shape (..., G, n) over the components."""
    shares = scores - scores.max(axis=-2, keepdims=True)
    np.exp(shares.clip(LOWEST_LOG_SHARE, 0.0, out=shares), out=shares)
    shares /= shares.sum(axis=-2, keepdims=True)
    return shares


def one_hot(labels: np.ndarray, n_components: int) -> np.ndarray:
    """Labels (..., n) as responsibilities (..., G, n)."""
    return (labels[..., None, :] == np.arange(n_components)[:, None]).astype(float)


def stack_views(views: Sequence[np.ndarray]) -> np.ndarray:
    stack = np.zeros((len(views), max(view.shape[1] for view in views), len(views[0])))
    for lines, view in zip(stack, views, strict=True):
        lines[: view.shape[1]] = view.T
    return stack
