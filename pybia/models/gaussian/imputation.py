"""Fill the gaps in a fitted mixture's continuous columns with their conditional means."""

from typing import Any

import numpy as np

from pybia.mixture.fitted import FittedMixture
from pybia.models.gaussian.fit import GaussianFit


def imputed(fitted: FittedMixture, X: Any) -> Any:
    """A copy of ``X``: an array for an array or a list, and otherwise a pandas data frame."""
    frame = fitted.frame(X).copy()
    posteriors, noise = np.split(fitted.evaluate(frame)[0], [len(fitted.fit.shares)])
    for columns, fit in zip(fitted.data.parts, fitted.fit.blocks, strict=True):
        if isinstance(fit, GaussianFit):
            values = columns.encode(frame)
            means = fit.expected(values, posteriors)
            if fitted.fit.noise:
                used = columns.values[fitted.weights > 0]
                means += noise.T * (np.nanmin(used, axis=0) + np.nanmax(used, axis=0)) / 2
            whole = np.where(np.isnan(values), means, values)
            for place in np.flatnonzero(np.isnan(values).any(axis=0)):
                frame[columns.names[place]] = whole[:, place]
    return frame.to_numpy(copy=True) if isinstance(X, np.ndarray | list | tuple) else frame
