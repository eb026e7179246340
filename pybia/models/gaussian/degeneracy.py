"""When a Gaussian fit is degenerate. Every threshold is a ratio, so the data's units do not matter.

A fit has *collapsed* when its likelihood is heading for infinity, and is *spurious* when it owes a finite
likelihood to a few rows that happen to lie almost in a plane. ``docs/search.md`` gives the reasons.
"""

import numpy as np

from pybia.engine.problem import Parameters
from pybia.models.gaussian.linalg import transposed
from pybia.models.gaussian.structures import Structure

EMPTY_SHARE = 1e-12
COLLAPSED_AGAINST_POOLED = 1e-11  # above the rounding noise of a singular scatter matrix
COLLAPSED_AGAINST_TOTAL = 1e-24  # catches all components collapsing together


def collapsed(
    structure: Structure, shares: np.ndarray, precisions: np.ndarray, pooled: np.ndarray, total: np.ndarray
) -> np.ndarray:
    """Whether a component is empty, or leaves some variable no variance given the others.

    ``precisions`` (J, G, d) are the diagonals of the precision matrices; ``pooled`` (J, d) and ``total`` (d,)
    are the variables' within-cluster and overall variances.
    """
    floor = np.maximum(COLLAPSED_AGAINST_POOLED * pooled, COLLAPSED_AGAINST_TOTAL * total)
    lost = ~(((precisions * floor[:, None]).max(axis=(1, 2)) < 1) & (shares.min(axis=1) > EMPTY_SHARE))
    if not structure.axis_aligned:
        # A column that is constant in every component leaves eigenvalues that are only rounding noise.
        lost |= (pooled < COLLAPSED_AGAINST_TOTAL * total).any(axis=1)
    return lost


def enough_rows(structure: Structure, d: int) -> int:
    """A component this large is not thin by chance: twice the rows that define its covariance, and three."""
    return 2 * (2 if structure.axis_aligned else d + 1) + 3


def spurious(structure: Structure, parameters: Parameters, min_variance_ratio: float) -> np.ndarray:
    """Whether a component is both small and, in some direction, far thinner than the pooled covariance."""
    sizes, roots, pooled = parameters["sizes"], parameters["roots"], parameters["pooled"]
    d = roots.shape[-1]
    small = sizes < enough_rows(structure, d)
    if not (small.any() and min_variance_ratio):
        return np.zeros(len(sizes), dtype=bool)
    # A shared shape keeps a component from flattening. With free axes, only if a large component holds it.
    held = np.full((len(sizes), 1), structure.shape != "V")
    if structure.orientation == "V":
        held &= ~small.all(axis=1, keepdims=True)
    volumes = np.exp(parameters["log_det"] / d)
    thinness = ((sizes * volumes).sum(axis=1) / sizes.sum(axis=1))[:, None] / volumes
    free = small & ~held
    if free.any():
        own, others = roots[free], pooled[np.nonzero(free)[0]]
        if structure.axis_aligned:
            thinness[free] = (own**2 * others).max(axis=1)
        else:
            thinness[free] = _largest_eigenvalues(transposed(own) @ others @ own, min_variance_ratio**-0.5)
    # With at most one row to spare, chance alone makes thin components, so the bar is the square root.
    defining = np.where(held | structure.axis_aligned, 2, d + 1)
    least = np.where(sizes < defining + 1.5, np.sqrt(min_variance_ratio), min_variance_ratio)
    return (small & (thinness * least > 1)).any(axis=1)


def _largest_eigenvalues(matrices: np.ndarray, harmless: float) -> np.ndarray:
    """Exact above ``harmless``. Below it the trace stands in, which spares most decompositions."""
    values = np.einsum("caa->c", matrices)
    doubtful = np.isfinite(values) & (values > harmless)
    values[doubtful] = np.linalg.eigvalsh(matrices[doubtful])[:, -1]
    return values
