"""Named parameters. A part of a model declares each once, and the rest is derived from that: their count, their
order after relabelling, their stored form, their names in tables, and their free coordinates.

Free coordinates are real numbers under no constraint, such as the log of a rate. Newton's method, the extrapolation
of EM and the standard errors all work in them.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from pybia.errors import InputError
from pybia.messages import setting

STRUCTURE_NAMES = (
    "EII",
    "VII",
    "EEI",
    "VEI",
    "EVI",
    "VVI",
    "EEE",
    "VEE",
    "EVE",
    "VVE",
    "EEV",
    "VEV",
    "EVV",
    "VVV",
)
UNIVARIATE_NAMES = ("E", "V")
SCIKIT_LEARN_NAMES = {"spherical": "VII", "diag": "VVI", "tied": "EEE", "full": "VVV"}


Values = dict[str, np.ndarray]
Shape = tuple[int, ...]

WIDEST_LOG_ODDS = 30.0  # beyond these, a probability would round to 1


class Quantity(NamedTuple):
    """What an estimate is called in a table of standard errors."""

    parameter: str
    component: int
    variable: Any = None
    detail: Any = None
    scale: str = "plain"
    """On which its interval is formed: "plain", "log" or "logit"."""


class Linearization(NamedTuple):
    """A part near its m estimates, in q free coordinates. Its arrays have the classes first, as the engine's do."""

    scores: Callable[[np.ndarray, np.ndarray], np.ndarray]
    """From b rows and their responsibilities (G, b), the derivatives (q, b) of each row's log-likelihood."""
    gradients: Any
    """Of the estimates, as a dense or sparse matrix (m, q)."""
    information: np.ndarray | Callable[[], np.ndarray]
    """The information (q, q) if the classes were known; a function where it takes long, as few need it."""
    boundary: np.ndarray | None = None
    """Which estimates are held fixed at the edge of their range."""
    prior: np.ndarray | None = None
    """The information (q, q) that a prior adds."""


class Real:
    """A parameter that may be any real number.

    Parameters
    ----------
    *axes : str
        What each axis of its array runs over. An emission's begin with ``"class"``; ``"column"`` is its columns.
    equal : bool, default=False
        Hold it equal across the classes. Its array keeps an entry for each.
    fixed : float, optional
        Hold it at this value.
    plural : str, optional
        The name of its table, and in saved files. By default, its own name and an s.
    title : str, optional
        The heading of its table in a summary.
    """

    scale = "plain"
    extrapolates = True
    """Whether any point on a line through two of its free coordinates is allowed."""

    def __init__(
        self, *axes: str, equal: bool = False, fixed: float | None = None, plural: str = "", title: str = ""
    ) -> None:
        if fixed is not None and np.ndim(fixed):
            raise InputError(
                "fixed takes one number. For another value in some columns, give them another emission."
            )
        self.axes, self.equal, self.fixed, self.plural, self.title = axes, equal, fixed, plural, title

    def dimension(self, shape: Shape) -> int:
        """How many entries of such an array are free under the constraint."""
        return math.prod(shape)

    def n_free(self, shape: Shape) -> int:
        return 0 if self.fixed is not None else self.dimension((1, *shape[1:]) if self.equal else shape)

    def to_free(self, values: np.ndarray) -> np.ndarray:
        """A line of free coordinates for each entry of the first axis."""
        return values.reshape(len(values), -1)

    def from_free(self, free: np.ndarray, shape: Shape) -> np.ndarray:
        return free.reshape(len(free), *shape)

    def held(self, value: np.ndarray) -> np.ndarray:
        """The value, made to obey ``equal`` or ``fixed``."""
        if self.fixed is not None:
            return np.full(value.shape, self.fixed, dtype=float)
        return np.zeros(value.shape) + value.mean(-len(self.axes), keepdims=True) if self.equal else value

    def entries(self, value: np.ndarray) -> np.ndarray:
        """Those that are reported, class by class."""
        return value.ravel()

    def quantities(self, name: str, n_classes: int, labels: Sequence[pd.Index]) -> list[Quantity]:
        """Their names, given the labels along the axes after the first."""
        keys = list(labels[0]) if len(labels) == 1 and labels[0].nlevels > 1 else list(product(*labels))
        return [Quantity(name, k, *key[:2], scale=self.scale) for k in range(n_classes) for key in keys]  # type: ignore[misc]


class Positive(Real):
    """A parameter above 0, such as a rate. It takes the arguments of `Real`."""

    scale = "log"

    def to_free(self, values: np.ndarray) -> np.ndarray:
        return super().to_free(np.log(np.maximum(values, 1e-300)))

    def from_free(self, free: np.ndarray, shape: Shape) -> np.ndarray:
        return np.exp(super().from_free(free, shape))


class Probability(Real):
    """A parameter between 0 and 1. It takes the arguments of `Real`."""

    scale = "logit"

    def to_free(self, values: np.ndarray) -> np.ndarray:
        return super().to_free(logit(values).clip(-WIDEST_LOG_ODDS, WIDEST_LOG_ODDS))

    def from_free(self, free: np.ndarray, shape: Shape) -> np.ndarray:
        return expit(super().from_free(free, shape).clip(-WIDEST_LOG_ODDS, WIDEST_LOG_ODDS))


class Simplex(Real):
    """Probabilities that sum to 1 along the last axis. It takes the arguments of `Real`.

    With ``sizes``, that axis holds several such sets side by side.
    """

    scale = "logit"

    def __init__(self, *axes: str, sizes: np.ndarray | None = None, **options: Any) -> None:
        super().__init__(*axes, **options)
        self.sizes = sizes

    def _sets(self, length: int) -> tuple[np.ndarray, np.ndarray]:
        """Where each set begins, and its size."""
        sizes = np.array([length]) if self.sizes is None else self.sizes
        return sizes.cumsum() - sizes, sizes

    def dimension(self, shape: Shape) -> int:
        return math.prod(shape[:-1]) * (shape[-1] - (1 if self.sizes is None else len(self.sizes)))

    def to_free(self, values: np.ndarray) -> np.ndarray:
        """Log-odds against the first of each set."""
        logs, (firsts, sizes) = np.log(np.maximum(values, 1e-100)), self._sets(values.shape[-1])
        return super().to_free(np.delete(logs - logs[..., firsts.repeat(sizes)], firsts, axis=-1))

    def from_free(self, free: np.ndarray, shape: Shape) -> np.ndarray:
        firsts, sizes = self._sets(shape[-1])
        odds = np.ones((len(free), *shape))
        others = np.delete(np.arange(shape[-1]), firsts)
        odds[..., others] = np.exp(free.reshape(*odds.shape[:-1], len(others)).clip(max=300))
        return odds / np.add.reduceat(odds, firsts, axis=-1).repeat(sizes, axis=-1)


class Part:
    """What latent structures and emissions have in common: ``parameters``, and all that follows from them."""

    parameters: Mapping[str, Real]

    def labels(self, axis: str) -> pd.Index:
        """What lies along an axis other than ``"class"``."""
        raise NotImplementedError(f"{type(self).__name__} must say in labels() what lies along {axis!r}.")

    def shapes(self, n_classes: int) -> dict[str, Shape]:
        return {
            name: tuple(n_classes if axis == "class" else len(self.labels(axis)) for axis in parameter.axes)
            for name, parameter in self.parameters.items()
        }

    def n_parameters(self, n_classes: int) -> int:
        return sum(self.parameters[name].n_free(shape) for name, shape in self.shapes(n_classes).items())

    @property
    def is_held(self) -> bool:
        """Whether some parameter is fixed, or equal across the classes."""
        return any(parameter.equal or parameter.fixed is not None for parameter in self.parameters.values())

    def held(self, values: Values) -> Values:
        return {name: parameter.held(values[name]) for name, parameter in self.parameters.items()}

    def reordered(self, values: Values, order: np.ndarray) -> Values:
        return {name: value[order] if np.ndim(value) else value for name, value in values.items()}

    def plural(self, name: str) -> str:
        return self.parameters[name].plural or name + "s"

    def pack(self, values: Values) -> dict[str, Any]:
        """The stored form. Its names never change; docs/saving.md lists them."""
        return {self.plural(name): values[name] for name in self.parameters}

    def unpack(self, record: dict[str, Any]) -> Values:
        return {name: record[self.plural(name)] for name in self.parameters}

    def to_free(self, values: Values) -> np.ndarray:
        """A line of free coordinates for each entry of the values' first axis."""
        return np.hstack([parameter.to_free(values[name]) for name, parameter in self.parameters.items()])


AnyPart = TypeVar("AnyPart", bound=Part)


class Layout:
    """The way back from lines of free coordinates to a part's values, whose entries have these ``shapes``."""

    def __init__(self, part: Part, shapes: Mapping[str, Shape]) -> None:
        self.parameters, self.shapes, self.places, self.size = dict(part.parameters), shapes, {}, 0
        for name, parameter in self.parameters.items():
            width = parameter.to_free(np.ones((1, *shapes[name]))).size
            self.places[name], self.size = slice(self.size, self.size + width), self.size + width

    def values(self, free: np.ndarray) -> Values:
        return {
            name: parameter.from_free(free[:, self.places[name]], self.shapes[name])
            for name, parameter in self.parameters.items()
        }


@dataclass(frozen=True, eq=False)
class Estimate(Generic[AnyPart]):
    """A part, with values for its parameters."""

    part: AnyPart
    values: Values

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values[name]

    def reordered(self, order: np.ndarray) -> Self:
        return replace(self, values=self.part.reordered(self.values, order))


@dataclass(frozen=True)
class CovarianceStructure:
    """One of the 14 of Celeux and Govaert (1995), in which a covariance is volume * axes @ diag(shape) @ axes.T.

    Its three letters say whether volume, shape and orientation are Equal across classes, Variable, or the Identity.
    """

    volume: str
    shape: str
    orientation: str

    @property
    def name(self) -> str:
        return self.volume + self.shape + self.orientation

    @property
    def axis_aligned(self) -> bool:
        return self.orientation == "I"

    @property
    def scale_invariant(self) -> bool:
        """Whether rescaling one column leaves the model the same."""
        return self.shape != "I" and (self.axis_aligned or self.shape == self.orientation)

    def n_parameters(self, n_components: int, d: int) -> int:
        copies = {"I": 0, "E": 1, "V": n_components}
        return (
            copies[self.volume] + copies[self.shape] * (d - 1) + copies[self.orientation] * d * (d - 1) // 2
        )

    def contains(self, other: "CovarianceStructure") -> bool:
        """Whether every model of ``other`` is a model of this structure."""
        return all("IEV".index(a) >= "IEV".index(b) for a, b in zip(self.name, other.name, strict=True))

    def entries(self, d: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of a covariance matrix's entries that are estimated."""
        first, second = np.diag_indices(d) if self.axis_aligned else np.triu_indices(d)
        return first, second


@lru_cache
def structure_for(name: str, d: int) -> CovarianceStructure:
    """The structure with this name. With one variable, only the volume's letter matters."""
    letters = SCIKIT_LEARN_NAMES.get(name, name)
    if letters in UNIVARIATE_NAMES and d > 1:
        raise InputError(
            f"Structure {name!r} is for one variable, and there are {d}. Try '{name}II' or 'VVV'."
        )
    if letters not in STRUCTURE_NAMES + UNIVARIATE_NAMES:
        known = ", ".join([*STRUCTURE_NAMES, *UNIVARIATE_NAMES, *SCIKIT_LEARN_NAMES])
        raise InputError("Unknown " + setting("covariance_type") + f" {name!r}. Choose one of {known}.")
    return CovarianceStructure(letters[0], "I", "I") if d == 1 else CovarianceStructure(*letters)


class Covariance(Real):
    """Matrices (G, d, d) of one structure, or their diagonals if that lies along the axes.

    ``names`` are what the entries on and off the diagonal are called.
    """

    extrapolates = False

    def __init__(self, structure: CovarianceStructure, names: tuple[str, str]) -> None:
        super().__init__("class", *["column"] * (2 - structure.axis_aligned))
        self.structure, self.names = structure, names

    def dimension(self, shape: Shape) -> int:
        return self.structure.n_parameters(*shape[:2])

    def entries(self, value: np.ndarray) -> np.ndarray:
        return (value if value.ndim == 2 else value[:, *self.structure.entries(value.shape[1])]).ravel()

    def quantities(self, name: str, n_classes: int, labels: Sequence[pd.Index]) -> list[Quantity]:
        columns, (on, off) = list(labels[0]), self.names
        return [
            Quantity(on, k, columns[a], scale="log") if a == b else Quantity(off, k, columns[a], columns[b])
            for k in range(n_classes)
            for a, b in zip(*self.structure.entries(len(columns)), strict=True)
        ]
