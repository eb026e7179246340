"""What the search needs of a block: its part in an E-step and an M-step, on the distinct rows."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from pybia._kernels.compiler.build import Record
from pybia.engine.problem import ConditionalStep, stack_views
from pybia.errors import InputError


class Hooks(NamedTuple):
    """A block's compiled code. Each takes the address of its record first, and scratch memory last.

    A block's first parameter is its verdict: not zero if the candidate is spurious.
    """

    maximize: Any
    """(G, statistics, parameters, warm, quick): the M-step, from the last parameters if ``warm``. If ``quick``,
    it need only improve. Returns a term of the objective, such as a log prior, or NaN for a collapse.
    0 leaves it to ``Steps.maximize``."""
    score: Any
    """(parameters, tile, scores): add each component's log-densities on a tile of rows."""
    gather: Any
    """(parameters, tile, shares, sums): add that tile's terms, which must add over any sets of rows."""
    finish: Any = 0
    """(G, parameters, sums, is_guess): turn sums into statistics, in place. If the parameters are only a guess, it
    may better them, and return 1 to have the rows gathered again."""


class Sizes(NamedTuple):
    """How many floats a block needs for one candidate."""

    statistics: int
    parameters: int
    scratch: int


class Steps(ABC):
    """A block bound to rows. One serves any number of components."""

    rows: np.ndarray
    weights: np.ndarray
    hooks: Hooks

    extrapolates = True
    fewest_rows: float = 1
    """As ``Problem.fewest_rows``."""
    has_shares = False
    """Whether its scores include the components' shares."""

    @property
    @abstractmethod
    def record(self) -> Record:
        """What the hooks know of the rows and the model."""

    @abstractmethod
    def sizes(self, groups: int) -> Sizes: ...

    @abstractmethod
    def n_parameters(self, groups: int) -> int: ...

    @abstractmethod
    def cost(self, groups: int) -> float:
        """As ``Problem.cost``."""

    @abstractmethod
    def estimates(self, groups: int, parameters: np.ndarray) -> Any:
        """One candidate's parameters, in the data's own terms."""

    def maximize(
        self, groups: int, statistics: np.ndarray, parameters: np.ndarray, warm: bool, quick: bool
    ) -> np.ndarray:
        """The M-step of a block that has no hook for it, on a line a candidate."""
        raise NotImplementedError

    def counts(self, groups: int) -> np.ndarray:
        """As ``Problem.counts``."""
        return np.empty(0, dtype=np.int64)

    def holding(self, holds: bool) -> Self:
        """As ``Problem.holding``; itself if that changes nothing."""
        return self

    def anchored(self, groups: int, parameters: np.ndarray, n_rows: float) -> Self:
        """The same model, as if ``n_rows`` more had given the estimate of what these components share."""
        return self

    def for_any_rows(self) -> Self:
        """The same model, for rows that may be unlike those it has seen."""
        return self

    def conditional_steps(self, problem: Any, sums: slice, own: slice) -> dict[str, ConditionalStep]:
        """Those of a problem that has only this block, whose statistics and parameters lie in these places."""
        return {}

    def simplified(self) -> Self:
        """As ``Problem.simplified``; itself if there is none."""
        return self

    def variant(self, **settings: Any) -> Self:
        raise InputError(f"This model has no variants with {sorted(settings)}.")

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        return [self.rows.astype(float)]

    @cached_property
    def coordinates(self) -> np.ndarray:
        return stack_views(self.views)

    def dendrogram_inputs(self) -> tuple[str, np.ndarray]:
        return "continuous", self.views[0]

    def on_rows(self, rows: np.ndarray, weights: np.ndarray) -> Self:
        """The same model on other rows, so that parameters carry over."""
        return self._changed(rows=rows, weights=weights)

    def _changed(self, **attributes: Any) -> Self:
        other = copy.copy(self)
        vars(other).update(attributes)
        return other

    def __getstate__(self) -> dict[str, Any]:
        """Copies and pickles go without what is cached, and build their own."""
        kind = type(self)
        return {
            k: v for k, v in vars(self).items() if not isinstance(getattr(kind, k, None), cached_property)
        }
