"""Fill the missing values of a fitted mixture's continuous columns with their conditional means."""

from typing import Any

import numpy as np

from pybia.emissions.gaussian.emission import Gaussian
from pybia.emissions.gaussian.missing import filled_by_mixture
from pybia.mixture.fitted import FittedMixture


def imputed(fitted: FittedMixture, X: Any) -> Any:
    """A copy of ``X``: an array for an array or a list, and otherwise a pandas data frame."""
    frame = fitted.frame(X).copy()
    posteriors = fitted.evaluate(frame)[0]
    for columns, fit in zip(fitted.data.parts, fitted.fit.emissions, strict=True):
        if isinstance(fit.part, Gaussian):
            values, used = columns.encode(frame), columns.values[fitted.weights > 0]
            whole = filled_by_mixture(values, posteriors, fit.values, used)
            for place in np.flatnonzero(np.isnan(values).any(axis=0)):
                frame[columns.names[place]] = whole[:, place]
    return frame.to_numpy(copy=True) if isinstance(X, np.ndarray | list | tuple) else frame
