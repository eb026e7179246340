"""EM for any mixture, as the engine sees it: the parts, bound to the distinct rows.

J candidates advance together, so arrays here are candidates by classes by rows, (J, G, n). A candidate is two lines
of floats. Its parameters are a verdict, which is not 0 if it is spurious; each part's; and last the log prior. Its
statistics hold what each part's next M-step needs.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from pybia.engine.problem import ConditionalStep, Parameters, Problem, Step, stack_views
from pybia.errors import InputError
from pybia.mixture.parameters import Values
from pybia.runtime import checkpoint, row_blocks

LOOSENING = 1e-4  # of a component's rows, added to each count
MOST_SCORES = 500_000  # held at once, beyond the one candidate that is always allowed


class Sizes(NamedTuple):
    """How many floats a part needs for one candidate."""

    statistics: int
    parameters: int
    scratch: int = 0


class Steps(ABC):
    """One part's share of EM. It serves any number of components, and its first parameter is its verdict."""

    part: Any
    rows: np.ndarray
    weights: np.ndarray

    extrapolates = True
    fewest_rows: float = 1
    """As ``Problem.fewest_rows``."""

    @abstractmethod
    def scores(self, groups: int, parameters: Parameters) -> np.ndarray:
        """The rows' log-densities (J, G, n)."""

    @abstractmethod
    def statistics(self, responsibilities: np.ndarray, parameters: Parameters | None) -> np.ndarray:
        """From responsibilities (J, G, n), and the parameters that gave them unless they are a start."""

    @abstractmethod
    def maximize(
        self, groups: int, statistics: np.ndarray, parameters: Parameters, warm: bool, quick: bool
    ) -> np.ndarray:
        """The M-step, into ``parameters``. Returns each candidate's log prior, or NaN if it has collapsed.

        If ``warm``, they are the last ones. If ``quick``, it need only improve on them.
        """

    @abstractmethod
    def values(self, groups: int, parameters: np.ndarray) -> Values:
        """One candidate's parameters, as the part declares them."""

    @abstractmethod
    def sizes(self, groups: int) -> Sizes: ...

    @abstractmethod
    def cost(self, groups: int) -> float:
        """As ``Problem.cost``."""

    def counts(self, groups: int) -> np.ndarray:
        """As ``Problem.counts``."""
        return np.empty(0, dtype=np.int64)

    def holding(self, holds: bool) -> Self:
        """As ``Problem.holding``; itself if that changes nothing."""
        return self

    def anchored(self, groups: int, parameters: np.ndarray, n_rows: float) -> Self:
        """The same model, as if ``n_rows`` more had given the estimate of what these components share."""
        return self

    def simplified(self) -> Self:
        """As ``Problem.simplified``; itself if there is none."""
        return self

    def variant(self, **settings: Any) -> Self:
        raise InputError(f"This model has no variants with {sorted(settings)}.")

    def conditional_steps(
        self, problem: Any, statistics: slice, parameters: slice
    ) -> dict[str, ConditionalStep]:
        """Those of a problem that has only this part, whose numbers lie in these places."""
        return {}

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        return self.part.columns.views(self.rows, self.weights)

    @cached_property
    def coordinates(self) -> np.ndarray:
        return stack_views(self.views)

    def dendrogram_inputs(self) -> tuple[str, np.ndarray]:
        return "continuous", self.views[0]

    def on_rows(self, rows: np.ndarray, weights: np.ndarray) -> Self:
        """The same model on other rows, so that parameters carry over."""
        return changed(self, rows=rows, weights=weights)

    def __getstate__(self) -> dict[str, Any]:
        return _uncached(self)


class MixtureProblem(Problem):
    """``parts`` are the emissions' steps, and last the latent structure's."""

    has_independent_rows = True
    quick = False

    def __init__(self, emissions: Sequence[Steps], structure: Any, n_components: int) -> None:
        self.parts: list[Any] = [*emissions, structure]
        self.weights, self.n_components = emissions[0].weights, n_components

    # EM

    def step(self, statistics: np.ndarray, previous: Parameters | None) -> Step:
        return self.expect(self.maximize(statistics, previous))

    def maximize(self, statistics: np.ndarray, previous: Parameters | None) -> Parameters:
        warm = previous is not None
        parameters = np.zeros((len(statistics), self.parameter_size)) if previous is None else previous.copy()
        parameters[:, [0, -1]] = 0
        with np.errstate(all="ignore"):  # a collapse shows as NaN, and is an outcome rather than an error
            for part, (sums, line) in self._each_part():
                arrays = statistics[:, sums], parameters[:, line]
                parameters[:, -1] += part.maximize(self.n_components, *arrays, warm, self.quick)
                parameters[:, 0] += parameters[:, line.start]
        return parameters

    def expect(self, parameters: Parameters) -> Step:
        statistics, loglik = np.empty((len(parameters), self.statistic_size)), np.empty(len(parameters))
        for some in row_blocks(len(parameters), MOST_SCORES // (self.n_components * self.n_rows)):
            checkpoint()
            with np.errstate(all="ignore"):
                *emissions, structure = (parameters[some, line] for _, line in self._places)
                log_densities = self._summed_scores(emissions)
                responsibilities, logliks = self.parts[-1].e_step(log_densities, structure)
            statistics[some], loglik[some] = (
                self.reduced(responsibilities, parameters[some]),
                logliks @ self.weights,
            )
        return Step(parameters, statistics, loglik + parameters[:, -1])

    def statistics(self, responsibilities: np.ndarray) -> np.ndarray:
        return self.reduced(responsibilities, None)

    def scores(self, parameters: Parameters) -> np.ndarray:
        with np.errstate(all="ignore"):
            scores = self._summed_scores([parameters[:, line] for _, line in self._places])
        return np.ascontiguousarray(scores)

    def _summed_scores(self, lines: Sequence[Parameters]) -> np.ndarray:
        first, *others = (
            part.scores(self.n_components, line) for part, line in zip(self.parts, lines, strict=False)
        )
        return sum(others, first)

    def reduced(self, responsibilities: np.ndarray, parameters: Parameters | None) -> np.ndarray:
        """The statistics of these responsibilities, with what is missing expected under any ``parameters``."""
        with np.errstate(all="ignore"):
            return np.hstack(
                [
                    part.statistics(responsibilities, None if parameters is None else parameters[:, line])
                    for part, (_, line) in self._each_part()
                ]
            )

    def values(self, parameters: Parameters) -> list[Values]:
        """Each part's, in the first candidate. The components are in no particular order."""
        return [part.values(self.n_components, parameters[0, line]) for part, (_, line) in self._each_part()]

    # Where each part's numbers lie

    @cached_property
    def _places(self) -> list[tuple[slice, slice]]:
        places, statistics, parameters = [], self._n_shares, 1 + self._n_shares
        for part in self.parts:
            sizes = part.sizes(self.n_components)
            ends = statistics + sizes.statistics, parameters + sizes.parameters
            places.append((slice(statistics, ends[0]), slice(parameters, ends[1])))
            statistics, parameters = ends
        return places

    @property
    def _n_shares(self) -> int:
        """How many sizes and log shares a kernel keeps ahead of the parts' numbers."""
        return 0

    def _each_part(self) -> zip:
        return zip(self.parts, self._places, strict=True)

    @property
    def statistic_size(self) -> int:  # type: ignore[override]
        return self._places[-1][0].stop

    @property
    def parameter_size(self) -> int:  # type: ignore[override]
        return self._places[-1][1].stop + 1

    # What the search asks

    @cached_property
    def extrapolates(self) -> bool:  # type: ignore[override]
        return all(part.extrapolates for part in self.parts)

    @cached_property
    def counts(self) -> np.ndarray:  # type: ignore[override]
        places = [sums.start + part.counts(self.n_components) for part, (sums, _) in self._each_part()]
        return np.concatenate([np.arange(self._n_shares if any(map(len, places)) else 0), *places])

    @cached_property
    def n_observations(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def n_parameters(self) -> int:
        return sum(steps.part.n_parameters(self.n_components) for steps in self.parts)

    @cached_property
    def fewest_rows(self) -> float:  # type: ignore[override]
        return max(part.fewest_rows for part in self.parts)

    @cached_property
    def cost(self) -> float:
        of_parts = sum(part.cost(self.n_components) for part in self.parts)
        return 200 + (1 + self.n_components) * self.n_rows + of_parts

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        each = [emission.views for emission in self.parts[:-1]]
        if len(each) == 1:
            return each[0]
        return [np.hstack([views[k % len(views)] for views in each]) for k in range(max(map(len, each)))]

    @cached_property
    def coordinates(self) -> np.ndarray:
        return self.parts[0].coordinates if len(self.parts) == 2 else stack_views(self.views)

    def dendrogram_inputs(self) -> tuple[str, np.ndarray]:
        return self.parts[0].dendrogram_inputs() if len(self.parts) == 2 else super().dendrogram_inputs()

    def loosened(self, parameters: Parameters) -> Parameters:
        statistics = self.expect(parameters).statistics
        statistics[:, self.counts] += LOOSENING * self.n_observations / self.n_components
        return self.maximize(statistics, parameters)

    # Related problems

    def __getstate__(self) -> dict[str, Any]:
        return _uncached(self)

    @cached_property
    def _quickened(self) -> Self:
        return changed(self, quick=True)

    def quickened(self) -> Self:
        return self if self.quick else self._quickened

    def holding(self, holds: bool) -> Self | None:
        parts = [part.holding(holds) for part in self.parts]
        return None if parts == self.parts else changed(self, parts=parts)

    def simplified(self) -> Self | None:
        parts = [part.simplified() for part in self.parts]
        return None if parts == self.parts else changed(self, parts=parts)

    def variant(self, **settings: Any) -> Self:
        groups = settings.pop("n_components", self.n_components)
        first = self.parts[0].variant(**settings) if settings else self.parts[0]
        return changed(self, n_components=groups, parts=[first, *self.parts[1:]])

    def on_rows(self, rows: Sequence[np.ndarray], weights: np.ndarray) -> Self:
        """The same model on other rows, given for each part, so that parameters carry over."""
        parts = [part.on_rows(some, weights) for part, some in zip(self.parts, rows, strict=True)]
        return changed(self, parts=parts, weights=weights)

    def on_some_rows(self, kept: np.ndarray, weights: np.ndarray) -> Self:
        return self.on_rows([part.rows[kept] for part in self.parts], weights)

    def subsample(self, rng: np.random.Generator, n_rows: int) -> Self:
        # Each observation is kept with the same chance, so a repeated row keeps a share of its copies.
        weights = np.floor(n_rows / self.n_observations * self.weights + rng.random(self.n_rows))
        kept = np.flatnonzero(weights)
        return self.on_some_rows(kept, weights[kept])

    def at_place(self, rows: np.ndarray, weights: np.ndarray, parameters: Parameters) -> Self:
        local, elsewhere = self.on_some_rows(rows, weights), max(self.n_observations - weights.sum(), 0)
        pairs = zip(local.parts, self._places, strict=True)
        parts = [
            part.anchored(self.n_components, parameters[0, line], elsewhere) for part, (_, line) in pairs
        ]
        return changed(local, parts=parts)


Changed = TypeVar("Changed")


def changed(original: Changed, **attributes: Any) -> Changed:
    """A copy with other attributes, which builds its own cached ones."""
    other = object.__new__(type(original))
    vars(other).update(_uncached(original), **attributes)
    return other


def _uncached(instance: Any) -> dict[str, Any]:
    cached = _cached_names(type(instance))  # type: ignore[arg-type]
    return {name: value for name, value in vars(instance).items() if name not in cached}


@cache
def _cached_names(kind: type) -> frozenset[str]:
    return frozenset(name for name in dir(kind) if isinstance(getattr(kind, name), cached_property))
