"""mclust's conjugate prior: its hyperparameters, and what it adds to each structure's M-step.

Always, it adds ``shrinkage`` rows at the prior's mean. Then some imagined rows join each component's size, and some
copies of the prior's scale join its scatter. The numbers are those that ``mclust::me`` was seen to use, which
for EII, EEI, VEI, EVI, EEV and VEV are not those of the published densities. For EEI, mclust also leaves
the means unshrunk. No posterior has its mode there, so that is not followed.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pybia.emissions.gaussian.measurements import Measurements
from pybia.errors import InputError
from pybia.messages import listed, setting
from pybia.mixture.parameters import CovarianceStructure
from pybia.settings import check_number

PriorSetting = str | Mapping[str, Any] | None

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


def given_in(prior: PriorSetting) -> Mapping[str, Any]:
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


def strength(prior: PriorSetting, d: int) -> tuple[float, float]:
    """The shrinkage and the degrees of freedom."""
    given = given_in(prior)
    return float(given.get("shrinkage", SHRINKAGE)), float(given.get("dof", d + 2))


def hyperparameters(
    prior: PriorSetting, columns: Measurements, structure: CovarianceStructure
) -> Hyperparameters:
    """``columns`` hold the distinct rows."""
    given, d = given_in(prior), len(columns.names)
    mean = _numbers(given, "mean", [(), (d,)], columns) if "mean" in given else columns.resolution.means
    scale = _given_scale(given, columns, structure) if "scale" in given else _sample_scale(columns, structure)
    return Hyperparameters(np.full(d, mean), *strength(prior, d), scale, 0.0 if "scale" in given else 2 / d)


def _sample_scale(columns: Measurements, structure: CovarianceStructure) -> np.ndarray:
    """The sample covariance; along the axes, the mean of the variances."""
    n, resolution = float(columns.counts.sum()), columns.resolution
    unbiased = n / max(n - 1, n / 2)
    if structure.axis_aligned:
        return np.full(len(columns.names), resolution.variances.mean() * unbiased)
    if columns.has_missing:
        return columns.outline * unbiased
    centred = columns.values - resolution.means
    return (centred.T * columns.counts) @ centred / n * unbiased


def _given_scale(
    given: Mapping[str, Any], columns: Measurements, structure: CovarianceStructure
) -> np.ndarray:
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


class Rule(NamedTuple):
    """Each amount is one for every component, and one that they share equally."""

    rows: float
    shared_rows: float
    copies: float
    shared_copies: float


def rule_for(structure: CovarianceStructure, d: int, dof: float, alone: bool) -> Rule:
    """For a component that is ``alone``, Equal and Variable mean the same."""
    name = structure.name.replace("E", "V") if alone else structure.name
    rules = {
        "EII": Rule(1, (dof + 2) / d, 0, float(d == 1)),
        "VII": Rule(1 + (dof + 2) / d, 0, 1 / d, 0),
        "EEI": Rule(0, dof + 2, 0, 1),
        "VEI": Rule((dof + 3) / d, 0, 1, 0),
        "EVI": Rule(0, dof + 2, 1, 0),
        "VVI": Rule(dof + 3, 0, 1, 0),
        "EEE": Rule(1, dof + d + 1, 0, 1),
        "EEV": Rule(0, dof + d + 2, 1, 0),
        "VEV": Rule(0, 0, 1, 0),
    }
    # mclust has no prior for VEE, EVE, VVE and EVV. They get VVV's, on the matrices that they allow.
    return rules.get(name, Rule(dof + d + 2, 0, 1, 0))


def with_prior(
    prior: Hyperparameters,
    structure: CovarianceStructure,
    pulled: np.ndarray,
    means: np.ndarray,
    scatter: np.ndarray,
    sizes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The means, scatter and sizes of an M-step, with the prior's rows. ``pulled`` are the means' weights (G,)."""
    (groups, d), apart = means.shape, means - prior.mean
    rule, part = rule_for(structure, d, prior.dof, groups == 1), prior.shrinkage / (prior.shrinkage + pulled)
    scale = (np.diag(prior.scale) if prior.scale.ndim == 1 else prior.scale) / groups**prior.power
    scatter = scatter + (rule.copies + rule.shared_copies / groups) * scale
    scatter += (part * pulled)[:, None, None] * apart[:, :, None] * apart[:, None]
    return means - part[:, None] * apart, scatter, sizes + rule.rows + rule.shared_rows / groups
