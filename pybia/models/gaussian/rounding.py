"""What rounded columns do to a fit, and what the user is told of them."""

import numpy as np
import pandas as pd

from pybia._kernels.gaussian.degeneracy import AT_THE_BOUND
from pybia.messages import either, listed
from pybia.models.gaussian.resolution import Resolution
from pybia.models.model import Rounding

ON_THE_BOUND = 1.001  # in a finely recorded table, a fit that is merely near it was not held
LEAST_PART = 0.1  # of a narrowest direction, for a column to be named


def resolution_notes(names: pd.Index, resolution: Resolution) -> list[str]:
    notes: list[str] = []
    coarse = resolution.coarse
    if coarse.any():
        several = int(coarse.sum()) > 1
        steps = dict.fromkeys(f"{step:.3g}" for step in resolution.steps[coarse])
        notes.append(
            f"Column{'s' * several} {listed(names[coarse], 30)} {'take' if several else 'takes'} few values"
            + (f", in steps of {next(iter(steps))}" if len(steps) == 1 else "")
            + ". No component may be narrower than that rounding, but clusters can still follow the values "
            "instead of real groups. Latent classes suit ratings, counts and yes/no answers better: use "
            + either(
                "LatentClassAnalysis, or MixedMixture beside measurements",
                "pybia lca, or pybia mixed beside measurements",
            )
            + "."
        )
    for place in np.flatnonzero(resolution.heaped & ~coarse):
        notes.append(
            f"Column {listed([names[place]])} is {resolution.heap_values[place]:z.6g} in "
            f"{resolution.heap_shares[place]:.0%} of the rows. No component may collapse onto that heap, but a "
            "cluster can still gather its rows. If the value is a floor or means 'none', cut the column into "
            "categories, and fit latent classes or a mixed model."
        )
    return notes


def rounding_of(
    names: pd.Index, resolution: Resolution, covariances: np.ndarray, sizes: np.ndarray
) -> Rounding:
    """Covariances are (G, d, d) or their diagonals, and ``sizes`` the components' numbers of rows.

    Spreading each value evenly over its step lowers the expected log-likelihood by at most half the sum over
    components of size * trace(inverse covariance * floors).
    """
    floors, slack = resolution.floors, AT_THE_BOUND if resolution.binds else ON_THE_BOUND
    if not floors.any():
        return Rounding()
    if covariances.ndim == 2:
        shares = floors / covariances
        held = (shares * slack >= 1).any(axis=0)
    else:
        scale = np.sqrt(covariances.diagonal(axis1=1, axis2=2))
        roots = np.sqrt(floors) / scale
        precisions = np.linalg.inv(covariances / scale[:, :, None] / scale[:, None])
        shares = precisions.diagonal(axis1=1, axis2=2) * roots**2
        if shares.sum(axis=1).max() * slack < 1:  # no eigenvalue exceeds the trace
            return Rounding(float(sizes @ shares.sum(axis=1)))
        shares, axes = np.linalg.eigh(precisions * roots[:, :, None] * roots[:, None])
        parts = (axes**2 * (shares * slack >= 1)[:, None]).sum(axis=2).max(axis=0)
        held = (parts > 0) & (parts >= min(LEAST_PART, parts.max() / 2))
    return Rounding(float(sizes @ shares.sum(axis=1)), list(names[held]) if held.any() else ())
