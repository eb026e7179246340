"""The fits of a selection as classifications, without building an estimator for each."""

import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from pybia.engine.problem import softmax
from pybia.errors import DataWarning
from pybia.workflows.ranking import Selection
from pybia.workflows.selection import select


class GridFit(NamedTuple):
    size: int
    structure: str | None
    bic: float
    posteriors: np.ndarray
    """Shape (G, n), in no particular order of components, but with any noise last."""


def quiet_selection(estimator: Any, data: Any, sizes: Iterable[int], structures: Any) -> Selection:
    """For a grid whose winner is not the answer, so that warnings about the winner would mislead."""
    with warnings.catch_warnings():
        for category in (DataWarning, ConvergenceWarning):
            warnings.simplefilter("ignore", category)
        return select(estimator, data, sizes, covariance_type=structures)


def fits_of(selection: Selection) -> list[GridFit]:
    """Those for which the criterion holds, best first."""
    fits = []
    for place, bic in selection.ranking()["bic"].items():
        entry = selection._entries[place]
        if entry.cell.eligible:
            posteriors = softmax(entry.cell.seed().scores(entry.data))[:, entry.data.row_map.distinct]
            fits.append(GridFit(entry.cell.size, entry.settings.get("covariance_type"), bic, posteriors))
    return fits
