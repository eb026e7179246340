"""The M-step of the 14 covariance structures, in NumPy. The search runs ``_kernels/gaussian`` in its place."""

import numpy as np

from pybia.mixture.parameters import CovarianceStructure

MOST_TURNS = 5000


def fit_covariances(structure: CovarianceStructure, sizes: np.ndarray, scatter: np.ndarray) -> np.ndarray:
    """The matrices (G, d, d), or diagonals, that maximise the sum of -size log det(C) - trace(scatter / C).

    The axes, the shapes and the volumes are fitted in turn, each given the others (Celeux and Govaert 1995).
    """
    (groups, d, _), volume, shape, orientation = scatter.shape, *structure.name
    volumes, variances = np.ones((groups, 1)), np.ones((groups, d))
    axes = (
        np.eye(d)
        if orientation == "I"
        else np.linalg.eigh(scatter if orientation == "V" else scatter.sum(0))[1]
    )
    for turn in range(MOST_TURNS):
        if orientation == shape == "E":
            axes = np.linalg.eigh((scatter / volumes[..., None]).sum(axis=0))[1]
        elif orientation == "E" and turn:  # by majorisation (Browne and McNicholas 2014)
            slack = np.linalg.eigvalsh(scatter)[:, -1:, None] * np.eye(d) - scatter
            left, _, right = np.linalg.svd((slack @ axes / variances[:, None]).sum(axis=0))
            axes = left @ right
        along = (axes * (scatter @ axes)).sum(axis=1)
        shapes = {"I": np.ones(d), "E": (along / volumes).sum(axis=0), "V": along}[shape]
        shapes = shapes / np.exp(np.log(shapes).mean(axis=-1, keepdims=True))
        traces = (along / shapes).mean(axis=1)
        volumes = (traces / sizes if volume == "V" else np.full(groups, traces.sum() / sizes.sum()))[:, None]
        before, variances = variances, volumes * shapes
        if not np.abs(variances / before - 1).max() > 1e-12:
            break
    return variances if orientation == "I" else (axes * variances[:, None]) @ axes.swapaxes(-1, -2)
