"""M-steps for the covariance structures of Celeux and Govaert (1995).

A component's covariance is volume * axes @ diag(shape) @ axes.T. A structure's three letters say whether
volume, shape and orientation are Equal across components, Variable, or the Identity.

Every M-step takes the sizes n_k (J, G) and the scatter matrices W_k (J, G, d, d), or their diagonals
(J, G, d) for axis-aligned structures. It returns ``roots`` U with precision U @ U.T (for axis-aligned
structures, the diagonal of U) and ``log_det`` of each covariance. Singular input gives NaN, not an error.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from pybia.engine.problem import Parameters
from pybia.models.gaussian.linalg import eigen, inverse_roots, transposed
from pybia.models.gaussian.rotation import rotate
from pybia.models.gaussian.structures import Structure

Shape = TypeVar("Shape")

INNER_TOLERANCE = 1e-12  # on log variances and on the objective a row: far below any EM tolerance


def _spherical(scatter: np.ndarray) -> np.ndarray:
    return np.repeat(scatter.mean(axis=2, keepdims=True), scatter.shape[2], axis=2)


def _equal(sizes: np.ndarray, scatter: np.ndarray) -> np.ndarray:
    pooled = scatter.sum(axis=1, keepdims=True) / sizes.sum(axis=1)[:, None, None]
    return np.repeat(pooled, scatter.shape[1], axis=1)


def _free(sizes: np.ndarray, scatter: np.ndarray) -> np.ndarray:
    return scatter / sizes[:, :, None]


def _equal_volume(sizes: np.ndarray, scatter: np.ndarray) -> np.ndarray:
    spread = np.exp(np.log(scatter).mean(axis=2))
    volume = spread.sum(axis=1, keepdims=True) / sizes.sum(axis=1, keepdims=True)
    return scatter * (volume / spread)[:, :, None]


# The variances along given axes, from the scatter along them, by the letters for volume and shape.
_VARIANCES: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "EI": lambda sizes, scatter: _equal(sizes, _spherical(scatter)),
    "VI": lambda sizes, scatter: _free(sizes, _spherical(scatter)),
    "EE": _equal,
    "EV": _equal_volume,
    "VV": _free,
}


class Maximizer(Structure):
    def maximize(
        self, sizes: np.ndarray, scatter: np.ndarray, previous: Parameters | None, inner_steps: int
    ) -> Parameters:
        """Structures with no closed form take up to ``inner_steps`` steps on from ``previous``."""
        if self.axis_aligned:
            variances = self._variances(sizes, scatter, previous, inner_steps)
            return {"roots": 1 / np.sqrt(variances), "log_det": np.log(variances).sum(axis=2)}
        if self.shape == self.orientation:
            return _WHOLE_MATRICES[self.name](sizes, scatter, previous, inner_steps)
        if self.orientation == "V":
            along_axes, axes = eigen(scatter)
            return _from_axes(axes, self._variances(sizes, np.maximum(along_axes, 0), previous, inner_steps))
        rule = _VARIANCES[self.volume + self.shape]
        axes, variances = rotate(sizes, scatter, rule, previous, inner_steps, INNER_TOLERANCE)
        return {**_from_axes(axes[:, None], variances), "axes": axes}

    def _variances(
        self, sizes: np.ndarray, scatter: np.ndarray, previous: Parameters | None, inner_steps: int
    ) -> np.ndarray:
        if self.volume + self.shape in _VARIANCES:
            return _VARIANCES[self.volume + self.shape](sizes, scatter)

        def fit_shape(volumes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            shape = (scatter / volumes[:, :, None]).sum(axis=1, keepdims=True)
            return shape, (scatter / shape).sum(axis=2)

        shape, volumes = _alternate(fit_shape, sizes, scatter.shape[2], previous, inner_steps)
        return volumes[:, :, None] * shape


def _from_axes(axes: np.ndarray, variances: np.ndarray) -> Parameters:
    return {"roots": axes / np.sqrt(variances)[:, :, None, :], "log_det": np.log(variances).sum(axis=2)}


def _alternate(
    fit_shape: Callable[[np.ndarray], tuple[Shape, np.ndarray]],
    sizes: np.ndarray,
    d: int,
    previous: Parameters | None,
    inner_steps: int,
) -> tuple[Shape, np.ndarray]:
    """Fit a shared shape and free volumes in turn. ``fit_shape`` also returns tr(W_k / shape)."""
    volumes = np.ones(sizes.shape) if previous is None else np.exp(previous["log_det"] / d)
    for _ in range(inner_steps):
        shape, traces = fit_shape(volumes / volumes.mean(axis=1, keepdims=True))
        before, volumes = volumes, traces / (d * sizes)
        if inner_steps == 1 or not (np.ptp(np.log(volumes / before), axis=1) > INNER_TOLERANCE).any():
            break
    return shape, volumes


def _scaled(roots: np.ndarray, log_det: np.ndarray, factors: np.ndarray) -> Parameters:
    """The covariances with these roots, each multiplied by its factor."""
    log_det = log_det + roots.shape[-1] * np.log(factors)
    return {"roots": roots / np.sqrt(factors)[:, :, None, None], "log_det": log_det}


def _eee(sizes: np.ndarray, scatter: np.ndarray, previous: Parameters | None, steps: int) -> Parameters:
    factors = np.repeat(1 / sizes.sum(axis=1, keepdims=True), sizes.shape[1], axis=1)
    return _scaled(*inverse_roots(scatter.sum(axis=1, keepdims=True)), factors)


def _vvv(sizes: np.ndarray, scatter: np.ndarray, previous: Parameters | None, steps: int) -> Parameters:
    return _scaled(*inverse_roots(scatter), 1 / sizes)


def _evv(sizes: np.ndarray, scatter: np.ndarray, previous: Parameters | None, steps: int) -> Parameters:
    roots, log_det = inverse_roots(scatter)
    spread = np.exp(log_det / scatter.shape[-1])
    return _scaled(roots, log_det, spread.sum(axis=1, keepdims=True) / sizes.sum(axis=1)[:, None] / spread)


def _vee(sizes: np.ndarray, scatter: np.ndarray, previous: Parameters | None, steps: int) -> Parameters:
    def fit_shape(volumes: np.ndarray) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
        roots, log_det = inverse_roots(np.einsum("jg,jgab->jab", 1 / volumes, scatter))
        return (roots[:, None], log_det[:, None]), np.einsum(
            "jab,jgab->jg", roots @ transposed(roots), scatter
        )

    shape, volumes = _alternate(fit_shape, sizes, scatter.shape[-1], previous, steps)
    return _scaled(*shape, volumes)


_WHOLE_MATRICES = {"EEE": _eee, "VEE": _vee, "EVV": _evv, "VVV": _vvv}
