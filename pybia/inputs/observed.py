"""Arithmetic on columns of which only some values are observed."""

import numpy as np


def observed_means(values: np.ndarray, observed: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return weights @ np.where(observed, values, 0) / np.maximum(weights @ observed, 1e-300)


def standardized(values: np.ndarray, observed: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Columns of mean 0 and variance 1, with 0 where a value is missing."""
    centred = np.where(observed, values - observed_means(values, observed, weights), 0)
    return centred / np.sqrt(np.maximum(observed_means(centred**2, observed, weights), 1e-12))
