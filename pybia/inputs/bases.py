"""The functions of a formula that learn from the training rows: scale, poly, bs and ns.

``learn`` takes the arguments of R's function. The fields are what it learned, and saved models hold them by name.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pybia.errors import InputError

HIGHEST_DEGREE = 20
MOST_COLUMNS = 100


def _numbers(name: str, values: Any, count: int | None = None) -> np.ndarray:
    array = np.atleast_1d(values)
    if array.dtype.kind not in "iuf" or array.shape != (count or array.size,) or not np.isfinite(array).all():
        wanted = {None: "numbers", 1: "one number"}.get(count, f"{count} numbers")
        raise InputError(f"{name} must be {wanted}.")
    return array.astype(float)


def _whole(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or value not in range(least, most + 1):
        raise InputError(f"{name} must be a whole number from {least} to {most}.")
    return int(value)


@dataclass(frozen=True)
class Scale:
    center: float
    scale: float

    ARGUMENTS = ("center", "scale")
    width = 1

    def __post_init__(self) -> None:
        _numbers("center and scale", [self.center, self.scale], 2)

    @classmethod
    def learn(cls, x: np.ndarray, center: Any = True, scale: Any = True) -> Self:
        if isinstance(center, bool):
            center = x.mean() if center else 0
        center = _numbers("center", center, 1).item()
        if isinstance(scale, bool):
            scale = np.sqrt(((x - center) ** 2).sum() / (len(x) - 1)) if scale else 1
        return cls(center, _numbers("scale", scale, 1).item())

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return (x - self.center) / self.scale


@dataclass(frozen=True)
class Polynomial:
    """Orthogonal by the three-term recurrence with these constants, or plain powers without them."""

    degree: int
    alpha: list[float] | None
    norms2: list[float] | None

    ARGUMENTS = ("degree", "raw")

    def __post_init__(self) -> None:
        _whole("degree", self.degree, 1, HIGHEST_DEGREE)
        if self.alpha is not None:
            _numbers("alpha", self.alpha, self.degree)
            _numbers("norms2", self.norms2, self.degree + 1)

    @property
    def width(self) -> int:
        return self.degree

    @classmethod
    def learn(cls, x: np.ndarray, degree: Any = 1, raw: Any = False) -> Self:
        from formulaic.transforms import poly

        degree = _whole("degree", degree, 1, HIGHEST_DEGREE)
        if not isinstance(raw, bool):
            raise InputError("raw must be TRUE or FALSE.")
        if degree >= (distinct := len(np.unique(x))):
            raise InputError(f"there are only {distinct} different values. Lower the degree.")
        if raw:
            return cls(degree, None, None)
        state: dict[str, dict[int, float]] = {}
        poly(x, degree, _state=state)
        alpha, norms2 = ([float(state[key][k]) for k in sorted(state[key])] for key in ("alpha", "norms2"))
        return cls(degree, alpha, norms2)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        from formulaic.transforms import poly

        state = {"alpha": self.alpha, "norms2": self.norms2}
        return np.asarray(poly(x, self.degree, raw=self.alpha is None, _state=state))


def _place_knots(x: np.ndarray, df: Any, knots: Any, boundary: Any, least_df: int) -> list[float]:
    """Both ends and the knots between them, which ``df`` puts at evenly spaced quantiles."""
    lower, upper = (
        (x.min(), x.max()) if boundary is None else np.sort(_numbers("Boundary.knots", boundary, 2))
    )
    if knots is None:
        count = 0 if df is None else _whole("df", df, least_df, MOST_COLUMNS) - least_df
        inside = x[(x >= lower) & (x <= upper)]
        if not len(inside):
            raise InputError("no value lies between the Boundary.knots. Widen them.")
        knots = np.quantile(inside, np.arange(1, count + 1) / (count + 1))
    elif df is not None:
        raise InputError("give df or knots, not both.")
    return np.r_[lower, np.sort(_numbers("knots", knots)), upper].tolist()


def _check_knots(knots: list[float]) -> None:
    if not 2 <= len(_numbers("knots", knots)) <= MOST_COLUMNS + 1:
        raise InputError(f"a spline takes two ends, and fewer than {MOST_COLUMNS} knots between them.")
    if (np.diff(knots) <= 0).any():
        raise InputError(
            f"the knots, with both ends, are {', '.join(f'{knot:g}' for knot in knots)}, but each must exceed "
            "the last. Lower df, or give other knots."
        )


def _spline_columns(spline: Any, x: np.ndarray, knots: list[float], **options: Any) -> list[np.ndarray]:
    ends = {"lower_bound": knots[0], "upper_bound": knots[-1]}
    return list(spline(x, knots=knots[1:-1], extrapolation="extend", **ends, **options).values())


@dataclass(frozen=True)
class BSpline:
    degree: int
    knots: list[float]

    ARGUMENTS = ("df", "knots", "degree", "Boundary.knots")

    def __post_init__(self) -> None:
        _whole("degree", self.degree, 1, HIGHEST_DEGREE)
        _check_knots(self.knots)

    @property
    def width(self) -> int:
        return len(self.knots) - 2 + self.degree

    @classmethod
    def learn(cls, x: np.ndarray, df: Any = None, knots: Any = None, degree: Any = 3, **ends: Any) -> Self:
        degree = _whole("degree", degree, 1, HIGHEST_DEGREE)
        return cls(degree, _place_knots(x, df, knots, ends.get("Boundary.knots"), degree))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        from formulaic.transforms import basis_spline

        return np.column_stack(_spline_columns(basis_spline, x, self.knots, degree=self.degree))


@dataclass(frozen=True)
class NaturalSpline:
    """Each column is 1 at one knot and 0 at the others. Without that of the lower end, they span what R's do."""

    knots: list[float]

    ARGUMENTS = ("df", "knots", "Boundary.knots")

    def __post_init__(self) -> None:
        _check_knots(self.knots)

    @property
    def width(self) -> int:
        return len(self.knots) - 1

    @classmethod
    def learn(cls, x: np.ndarray, df: Any = None, knots: Any = None, **ends: Any) -> Self:
        return cls(_place_knots(x, df, knots, ends.get("Boundary.knots"), 1))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        from formulaic.transforms import natural_cubic_spline

        if self.width == 1:  # a straight line, for which formulaic would solve an empty system
            return (x - self.knots[0]) / (self.knots[1] - self.knots[0])
        return np.column_stack(_spline_columns(natural_cubic_spline, x, self.knots)[1:])


Basis = Scale | Polynomial | BSpline | NaturalSpline
BASES: dict[str, type[Basis]] = {"scale": Scale, "poly": Polynomial, "bs": BSpline, "ns": NaturalSpline}
