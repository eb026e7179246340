"""The rows that a fitted model holds: all of them, or a random sample after a fit on Dask data."""

from typing import Any

import numpy as np

from pybia.errors import InputError
from pybia.models.mixture.estimator import Mixture


def row_weights(model: Any) -> np.ndarray:
    """Each row's weight in the fit; nodes count once."""
    return model._data.weights if isinstance(model, Mixture) else np.ones(len(model._labels))


def holds_all_rows(model: Any) -> bool:
    return model._totals is None


def require_all_rows(model: Any, what: str) -> None:
    if not holds_all_rows(model):
        raise InputError(
            f"{what} need every row, and a model fitted on Dask data keeps only a sample. "
            "Fit on data in memory; repeated rows can be passed once, with sample_weight."
        )
