"""When a Gaussian fit is degenerate. Every threshold is a ratio, so the data's units do not matter.

A fit has *collapsed* when its likelihood is heading for infinity, and is *spurious* when it owes a finite
likelihood to a few rows that happen to lie almost in a plane. ``docs/search.md`` gives the reasons.
"""

import numpy as np

from pybia.engine.problem import Parameters
from pybia.families.covariance import Structure
from pybia.families.linalg import transposed

EMPTY_SHARE = 1e-12
COLLAPSED_AGAINST_POOLED = 1e-11  # above the rounding noise of a singular scatter matrix
COLLAPSED_AGAINST_TOTAL = 1e-24  # catches all components collapsing together


def collapsed(
    shares: np.ndarray, precisions: np.ndarray, pooled: np.ndarray, total: np.ndarray
) -> np.ndarray:
    """Whether a component is empty, or leaves some variable no variance given the others.

    ``precisions`` (J, G, d) are the diagonals of the precision matrices; ``pooled`` (J, d) and ``total`` (d,)
    are the variables' within-cluster and overall variances.
    """
    floor = np.maximum(COLLAPSED_AGAINST_POOLED * pooled, COLLAPSED_AGAINST_TOTAL * total)
    return ~(((precisions * floor[:, None]).max(axis=(1, 2)) < 1) & (shares.min(axis=1) > EMPTY_SHARE))


def enough_rows(structure: Structure, d: int) -> int:
    """A component this large is not thin by chance: twice the rows that define its covariance, and three."""
    return 2 * (2 if structure.axis_aligned else d + 1) + 3


def spurious(structure: Structure, parameters: Parameters, min_variance_ratio: float) -> np.ndarray:
    """Whether a component is both small and, in some direction, far thinner than the pooled covariance."""
    sizes, roots, pooled = parameters["sizes"], parameters["roots"], parameters["pooled"]
    d = roots.shape[-1]
    small = sizes < enough_rows(structure, d)
    if not small.any():
        return small[:, 0]
    # With at most one row to spare, chance alone makes thin components, so the bar is the square root.
    defining = d + 1 if structure.shape == "V" and not structure.axis_aligned else 2
    least = np.where(sizes < defining + 1.5, np.sqrt(min_variance_ratio), min_variance_ratio)
    if structure.shape != "V":
        # With one shape for all, a component can be thinner than the others through its volume alone.
        volumes = np.exp(parameters["log_det"] / d)
        thinness = ((sizes * volumes).sum(axis=1) / sizes.sum(axis=1))[:, None] / volumes
    elif structure.axis_aligned:
        thinness = (roots**2 * pooled[:, None]).max(axis=2)
    else:
        relative = transposed(roots) @ pooled[:, None] @ roots
        thinness = np.einsum("jgaa->jg", relative)  # bounds the largest eigenvalue, and spares most of them
        suspects = small & (thinness * least > 1)
        thinness[suspects] = np.linalg.eigvalsh(relative[suspects])[:, -1]
    return (small & (thinness * least > 1)).any(axis=1)
