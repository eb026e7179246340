"""Vuong's (1989) law of a likelihood ratio, which Lo, Mendell and Rubin (2001) applied to mixtures.

Twice the difference of the log-likelihoods is referred to a weighted sum of chi-squares with one degree of
freedom each. The weights are the eigenvalues of ``B @ diag(-V0, V1)``, where B sums the outer products of both
models' scores, and V is a model's inverse information. Mplus puts the sandwich for V (Vermunt 2024).
"""

import math
from itertools import pairwise

import numpy as np
from scipy import integrate, linalg

NEGLIGIBLE = 1e-9  # a weight, beside the largest


def vuong_weights(
    products: np.ndarray, smaller: np.ndarray, larger: np.ndarray, sandwich: bool
) -> np.ndarray:
    """From the products of the scores, the smaller model's first, and each model's inverse information."""
    if sandwich:
        cut = len(smaller)
        smaller, larger = smaller @ products[:cut, :cut] @ smaller, larger @ products[cut:, cut:] @ larger
    # The same eigenvalues, from a symmetric matrix in which the parameters' units cancel.
    scale = np.sqrt(np.maximum(products.diagonal(), 1e-300))
    variances, axes = np.linalg.eigh(products / scale / scale[:, None])
    root = scale[:, None] * axes * np.sqrt(np.maximum(variances, 0))
    return np.linalg.eigvalsh(root.T @ linalg.block_diag(-smaller, larger) @ root)


def weighted_chi_square_tail(value: float, weights: np.ndarray) -> float:
    """P(sum of weights * chi-squares > value), by Imhof's (1961) integral, to about 1e-8."""
    largest = np.abs(weights).max()
    weights, half = weights[np.abs(weights) > NEGLIGIBLE * largest] / largest, value / largest / 2

    if -half / 2 - np.log1p(-weights / 2).sum() / 2 < math.log(NEGLIGIBLE) - 3:  # Chernoff's bound
        return 0.0

    def wave(u: float) -> complex:
        return complex(np.exp(-np.log(1 - 1j * weights * u).sum() / 2) / u)

    # The integrand is the imaginary part of wave(u) * exp(-i half u). Past its first turn, the integration
    # follows those oscillations instead of sampling them.
    def quad(*arguments: object, **options: object) -> float:
        return float(integrate.quad(*arguments, full_output=True, limit=200, epsabs=1e-10, **options)[0])

    turn = math.pi / max(abs(half), 1e-12)
    edges = [0.0, *np.geomspace(min(turn, 1.0) / 10, turn, 14)]
    total = sum(
        quad(lambda u: (wave(u) * np.exp(-1j * half * u)).imag, low, high) for low, high in pairwise(edges)
    )
    if abs(half) > 1e-12:
        total += quad(lambda u: wave(u).imag, turn, np.inf, weight="cos", wvar=half)
        total -= quad(lambda u: wave(u).real, turn, np.inf, weight="sin", wvar=half)
    return min(max(0.5 + total / math.pi, 0.0), 1.0)
