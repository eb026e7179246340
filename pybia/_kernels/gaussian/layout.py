"""What the Gaussian kernels are told, and how a candidate's numbers are laid out."""

from typing import Any, NamedTuple

from pybia._kernels.compiler.helpers import tuned
from pybia._kernels.compiler.spans import Floats, Floats2, Floats3, carve
from pybia._kernels.gaussian.variances import IDENTITY


class Gaussians(NamedTuple):
    tiles: Floats3
    spreads: Floats
    """Each column's variance over all rows."""
    floors: Floats
    """The diagonal matrix that every covariance must exceed."""
    holds: int
    """Whether a component that reaches the floors is held there, or has collapsed."""
    volume: int
    shape: int
    orientation: int
    min_variance_ratio: float
    log_constant: float
    coverage: float
    """The share of a component's rows that keep it from collapsing: 1 unless values are missing."""
    missing: int
    """The record of any missing values."""
    prior: int
    """That of any prior."""
    maximize: int
    finish: int
    """The plain hooks, for those of a shared covariance to call."""


class Halves(NamedTuple):
    """The hooks ``score`` and ``gather`` in a finer form, for densities that depend on the same distances."""

    measure: Any
    """(parameters, tile, scores, exponents): add the log normalising constants, and minus half the distances."""
    weigh: Any
    """(parameters, tile, shares, pulls, sums): gather, with ``pulls`` as the weights of the observed values."""


@tuned
def matrix_size(model: Gaussians) -> int:
    d = len(model.floors)
    return d if model.orientation == IDENTITY else d * d


@tuned
def split_statistics(model: Gaussians, groups: int, statistics: Floats) -> tuple[Floats, Floats2, Floats2]:
    """Sizes, means, and the scatter about them: flat matrices, or their diagonals."""
    sizes, rest = carve(statistics, groups)
    means, rest = carve(rest, (groups, len(model.floors)))
    return sizes, means, carve(rest, (groups, matrix_size(model)))[0]


@tuned
def split_parameters(
    model: Gaussians, groups: int, parameters: Floats
) -> tuple[Floats2, Floats2, Floats2, Floats, Floats]:
    """Means, roots U of the precisions U.T @ U, U @ mean, log normalising constants, and the M-step's memory."""
    d = len(model.floors)
    means, rest = carve(carve(parameters, 1)[1], (groups, d))
    roots, rest = carve(rest, (groups, matrix_size(model)))
    shifts, rest = carve(rest, (groups, d))
    offsets, rest = carve(rest, groups)
    return means, roots, shifts, offsets, rest
