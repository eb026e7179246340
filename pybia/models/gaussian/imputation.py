"""Fill the gaps in a fitted mixture's continuous columns with their conditional means."""

from typing import Any

import numpy as np

from pybia.models.gaussian.fit import GaussianFit
from pybia.models.mixture.fitted import FittedMixture


def imputed(fitted: FittedMixture, X: Any) -> Any:
    """A copy of ``X``: an array for an array or a list, and otherwise a pandas data frame."""
    frame = fitted.frame(X).copy()
    posteriors = fitted.evaluate(frame)[0]
    for columns, fit in zip(fitted.data.parts, fitted.fit.blocks, strict=True):
        if isinstance(fit, GaussianFit):
            values = columns.encode(frame)
            whole = fit.impute(values, posteriors)
            for place in np.flatnonzero(np.isnan(values).any(axis=0)):
                frame[columns.names[place]] = whole[:, place]
    return frame.to_numpy(copy=True) if isinstance(X, np.ndarray | list | tuple) else frame
