"""The BIC of one population that need not be Gaussian, which a mixture must beat to show groups.

Each model with skew or heavy tails is fitted to whitened rows by quasi-Newton steps. A loss is a row's mean
negative log-likelihood, with its gradient; its parameters are a matrix and a shift, which make sources of the rows, and
then the sources' shape.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import digamma, gammaln, log_ndtr

from pybia.models.gaussian.fit import LOG_2PI

MOST_ITERATIONS = 150
MOST_FACTORS = 3
NO_VARIANCE = 1e-10
SKEWS, LOG_TAIL_WEIGHTS = (-3.0, 3.0), (-1.5, 0.5)
SLANTS, LOG_DEGREES = (-30.0, 30.0), (0.0, 7.0)

Loss = Callable[[np.ndarray, np.ndarray], tuple[float, np.ndarray]]


def independent_bic(standardised: np.ndarray) -> float:
    """Of independent Gaussian columns."""
    n, d = standardised.shape
    return float(d * (n * (LOG_2PI + 1) + 2 * np.log(n)))


def factor_bic(standardised: np.ndarray) -> float:
    """Of a Gaussian whose correlations come from a few factors (Tipping and Bishop 1999); infinite if none fits.

    Two round components in a row imitate one factor, and need far fewer parameters than a full covariance.
    """
    n, d = standardised.shape
    variances, best = np.linalg.svd(standardised, compute_uv=False) ** 2 / n, np.inf
    for k in range(1, min(MOST_FACTORS, d - 2, n // 3 - 1) + 1):
        if (rest := variances[k:].sum() / (d - k)) > NO_VARIANCE:
            deviance = n * (d * (LOG_2PI + 1) + np.log(variances[:k]).sum() + (d - k) * np.log(rest))
            best = min(best, deviance + (d + d * k - k * (k - 1) / 2 + 1) * np.log(n))
    return float(best)


def population_bics(standardised: np.ndarray) -> dict[str, float]:
    """By the population's shape. Dependent columns have none."""
    n, d = standardised.shape
    variances, axes = np.linalg.eigh(standardised.T @ standardised / n)
    if variances[0] < NO_VARIANCE:
        return {}
    white = standardised @ axes / np.sqrt(variances) @ axes.T

    def bic(loss: Loss, shift: np.ndarray, shape: np.ndarray, bounds: list[Any], count: int) -> float:
        start, limits = np.r_[np.eye(d).ravel(), shift, shape], [(None, None)] * (d * d + d) + bounds
        found = minimize(loss, start, (white,), jac=True, bounds=limits, options={"maxiter": MOST_ITERATIONS})
        return float(2 * n * found.fun + n * np.log(variances).sum() + count * np.log(n))

    # No slant at all is a stationary point, so the search starts in the direction of the skew.
    lean = np.sqrt((white**2).sum(axis=1)) @ white
    lean, zeros, student = lean / max(np.linalg.norm(lean), 1e-9), np.zeros(d), d * (d + 3) // 2 + 1
    return {
        "heavy-tailed": bic(skew_t_loss, zeros, np.r_[zeros, 2], [(0, 0)] * d + [LOG_DEGREES], student),
        "skewed": min(
            bic(skew_t_loss, 0.7 * lean, np.r_[2 * lean, 2], [SLANTS] * d + [LOG_DEGREES], student + d),
            bic(sinh_arcsinh_loss, zeros, np.zeros(2 * d), [SKEWS] * d + [LOG_TAIL_WEIGHTS] * d, d * (d + 3)),
        ),
    }


def _sources(parameters: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The matrix, the sources and their shape's parameters."""
    d = values.shape[1]
    matrix, shift, shape = np.split(parameters, [d * d, d * d + d])
    return matrix.reshape(d, d), values @ matrix.reshape(d, d) + shift, shape


def _loss(
    values: np.ndarray, matrix: np.ndarray, loglik: float, by_source: np.ndarray, by_shape: np.ndarray
) -> tuple[float, np.ndarray]:
    by_matrix = values.T @ by_source / len(values) + np.linalg.pinv(matrix).T
    return -loglik - np.linalg.slogdet(matrix)[1], -np.r_[by_matrix.ravel(), by_source.mean(axis=0), by_shape]


def skew_t_loss(parameters: np.ndarray, values: np.ndarray) -> tuple[float, np.ndarray]:
    """Skewed in one direction: the skew t of Azzalini and Capitanio (2003), with a normal for its skewing function."""
    matrix, sources, shape = _sources(parameters, values)
    slant, degrees, d = shape[:-1], np.exp(shape[-1]), values.shape[1]
    reach = degrees + (sources**2).sum(axis=1)
    weights, logs = (degrees + d) / reach, np.log(reach / degrees)
    tilt = sources @ slant * np.sqrt(weights)
    skewing = log_ndtr(tilt)
    constant = np.log(2) + gammaln((degrees + d) / 2) - gammaln(degrees / 2) - d / 2 * np.log(degrees * np.pi)
    by_tilt = np.exp(-(tilt**2 + LOG_2PI) / 2 - skewing)
    by_source = (
        np.outer(by_tilt * np.sqrt(weights), slant) - (weights + by_tilt * tilt / reach)[:, None] * sources
    )
    by_degrees = digamma((degrees + d) / 2) - digamma(degrees / 2) + 1
    by_degrees += np.mean(by_tilt * tilt * (1 / (degrees + d) - 1 / reach) - logs - weights)
    by_shape = np.r_[by_tilt * np.sqrt(weights) @ sources / len(values), degrees * by_degrees / 2]
    return _loss(values, matrix, constant + np.mean(skewing - (degrees + d) / 2 * logs), by_source, by_shape)


def sinh_arcsinh_loss(parameters: np.ndarray, values: np.ndarray) -> tuple[float, np.ndarray]:
    """Skewed in several directions: independent sources, each with the density of Jones and Pewsey (2009)."""
    matrix, sources, shape = _sources(parameters, values)
    skew, log_weight = shape.reshape(2, -1)
    angles, slopes = np.exp(log_weight) * np.arcsinh(sources) - skew, 1 / np.sqrt(1 + sources**2)
    sinh, cosh = np.sinh(angles), np.cosh(angles)
    loglik = (log_weight + np.log(cosh * slopes) - (sinh**2 + LOG_2PI) / 2).sum() / len(values)
    by_angle = sinh / cosh - sinh * cosh
    by_source = by_angle * np.exp(log_weight) * slopes - sources * slopes**2
    by_shape = np.r_[-by_angle.mean(axis=0), 1 + (by_angle * (angles + skew)).mean(axis=0)]
    return _loss(values, matrix, loglik, by_source, by_shape)
