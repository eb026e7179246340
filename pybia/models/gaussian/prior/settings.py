"""The prior's hyperparameters: as the user gives them, and with defaults from the data."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pybia.errors import InputError
from pybia.messages import listed, setting
from pybia.models.gaussian.data import Measurements
from pybia.models.gaussian.structures import Structure
from pybia.settings import check_number

Setting = str | Mapping[str, Any] | None

KEYS = ("mean", "shrinkage", "dof", "scale")
SHRINKAGE = 0.01


class Hyperparameters(NamedTuple):
    """Under the names of mclust's ``priorControl``, in the data's units."""

    mean: np.ndarray
    shrinkage: float
    dof: float
    scale: np.ndarray
    """A matrix, or under a structure along the axes, its diagonal."""
    power: float
    """With G components, the scale is divided by G to this power."""


def given_in(prior: Setting) -> Mapping[str, Any]:
    """What a prior other than None sets, checked as far as it can be without the data."""
    if isinstance(prior, str) and prior == "default":
        return {}
    if not isinstance(prior, Mapping) or not prior or not set(prior) <= set(KEYS):
        raise InputError(
            setting("prior")
            + f' must be None, "default", or a dict with some of {listed(KEYS)}, not {prior!r}.'
        )
    for key in prior.keys() & {"shrinkage", "dof"}:
        check_number(f"The prior's {key}", prior[key], 0, above=True)
    return prior


def strength(prior: Setting, d: int) -> tuple[float, float]:
    """The shrinkage and the degrees of freedom."""
    given = given_in(prior)
    return float(given.get("shrinkage", SHRINKAGE)), float(given.get("dof", d + 2))


def hyperparameters(prior: Setting, columns: Measurements, structure: Structure) -> Hyperparameters:
    """``columns`` hold the distinct rows."""
    given, d = given_in(prior), len(columns.names)
    mean = _numbers(given, "mean", [(), (d,)], columns) if "mean" in given else columns.resolution.means
    scale = _given_scale(given, columns, structure) if "scale" in given else _sample_scale(columns, structure)
    return Hyperparameters(np.full(d, mean), *strength(prior, d), scale, 0.0 if "scale" in given else 2 / d)


def _sample_scale(columns: Measurements, structure: Structure) -> np.ndarray:
    """The sample covariance; along the axes, the mean of the variances."""
    n, resolution = float(columns.counts.sum()), columns.resolution
    unbiased = n / max(n - 1, n / 2)
    if structure.axis_aligned:
        return np.full(len(columns.names), resolution.variances.mean() * unbiased)
    if columns.has_gaps:
        return columns.outline * unbiased
    centred = columns.values - resolution.means
    return (centred.T * columns.counts) @ centred / n * unbiased


def _given_scale(given: Mapping[str, Any], columns: Measurements, structure: Structure) -> np.ndarray:
    d = len(columns.names)
    scale = _numbers(given, "scale", [(), (d,), (d, d)], columns)
    if scale.ndim < 2:
        scale = np.full(d, scale)
        if (scale > 0).all():
            return scale if structure.axis_aligned else np.diag(scale)
    elif (scale.diagonal() > 0).all():
        roots = np.sqrt(scale.diagonal())
        unitless = scale / roots / roots[:, None]
        if np.allclose(unitless, unitless.T) and np.linalg.eigvalsh(unitless)[0] > 0:
            return scale.diagonal() if structure.axis_aligned else (scale + scale.T) / 2
    raise InputError("The prior's scale must be positive: as a matrix, symmetric and positive definite.")


def _numbers(given: Mapping[str, Any], key: str, shapes: list[tuple], columns: Measurements) -> np.ndarray:
    value, names = given[key], columns.names
    if any(set(axis) == set(names) and not axis.equals(names) for axis in getattr(value, "axes", [])):
        raise InputError(f"The prior's {key} has the columns in another order. Order it as {listed(names)}.")
    try:
        numbers = np.array(value, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if numbers.shape not in shapes or not np.isfinite(numbers).all():
        matrix = ", or a square matrix of that size" * (len(shapes) > 2)
        raise InputError(
            f"The prior's {key} must be a finite number, or one for each of the {len(names)} columns{matrix}, "
            f"not {value!r}."
        )
    return numbers
