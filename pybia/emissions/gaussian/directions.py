"""The directions in which a mixture's components differ most (Scrucca 2010).

With S the covariance of all rows, they are the solutions v of M v = eigenvalue * S v, where

    M = 2 w B S^-1 B + 2 (1 - w) sum over g of  share[g] (C[g] - C) S^-1 (C[g] - C)

B is the covariance of the components' means, C[g] their covariances, and C the mean of those. w weighs the means.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pybia.emissions.gaussian.measurements import MOST_FULL_COVARIANCE_COLUMNS, Measurements
from pybia.emissions.gaussian.missing import filled_by_mixture
from pybia.errors import InputError
from pybia.mixture.parameters import Estimate
from pybia.mixture.parts import View

NEGLIGIBLE = 1e-12  # of the largest eigenvalue


class Projection(NamedTuple):
    centre: np.ndarray
    basis: np.ndarray
    """Columns by directions, each of length 1."""
    eigenvalues: np.ndarray


def complete_rows(view: View) -> np.ndarray:
    """The rows, with the model's expectations for any missing values."""
    values = view.columns.values
    if not view.columns.has_missing:
        return values
    return filled_by_mixture(values, view.mixture.responsibilities(view.data), view.fit.values, values)


def _within(covariances: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The components' covariances (G, k, k) along these k directions."""
    return basis.T @ (covariances[:, :, None] * basis if covariances.ndim == 2 else covariances @ basis)


def _spread(view: View, shares: np.ndarray, weight: float) -> tuple[np.ndarray, np.ndarray]:
    """The centre, and a basis of the space to search along which S is the identity.

    S is the rows' own covariance. Where they are incomplete or too few to give one, it is the model's.
    """
    rows, weights, means = view.columns.values, view.data.weights, view.fit["mean"]
    centre, covariances, d = shares @ means, view.fit["covariance"], means.shape[1]
    variances = shares @ view.emission.moments(view)[1]
    if not view.columns.has_missing and d < min(np.count_nonzero(weights), MOST_FULL_COVARIANCE_COLUMNS):
        if len(view.mixture.all_shares) > len(shares):
            weights = weights * (1 - view.mixture.responsibilities(view.data)[-1])
        centre, basis = weights @ rows / weights.sum(), np.diag(variances**-0.5)
        scaled = (rows - centre) / np.sqrt(variances)
        total = (scaled.T * weights) @ scaled / weights.sum()
    else:
        if covariances.ndim == 2 and weight == 1:  # the answer then lies in this span, however wide the table
            basis = np.linalg.qr(((means - centre) / np.sqrt(variances)).T)[0] / np.sqrt(variances)[:, None]
        elif d <= MOST_FULL_COVARIANCE_COLUMNS:
            basis = np.diag(variances**-0.5)
        else:
            raise InputError(
                f"Differences in spread take up to {MOST_FULL_COVARIANCE_COLUMNS:,} columns, not {d:,}. "
                "Leave the weight of the means at 1."
            )
        apart = (means - centre) @ basis
        total = (apart.T * shares) @ apart + np.tensordot(shares, _within(covariances, basis), 1)
    sizes, axes = np.linalg.eigh(total)
    kept = sizes > NEGLIGIBLE * sizes[-1]
    return centre, basis @ (axes[:, kept] / np.sqrt(sizes[kept]))


def find_directions(view: View, weight: float = 1.0, at_least: int = 0) -> Projection:
    """Those in which the components differ, the clearest first.

    Up to ``at_least``, they are followed by those of the greatest remaining spread, whose eigenvalue is 0.
    """
    shares = view.mixture.shares / view.mixture.shares.sum()
    centre, sphering = _spread(view, shares, weight)
    apart = (view.fit["mean"] - shares @ view.fit["mean"]) @ sphering
    between = (apart.T * shares) @ apart
    kernel = 2 * weight * between @ between
    if weight < 1:
        within = _within(view.fit["covariance"], sphering)
        within -= np.tensordot(shares, within, 1)
        kernel += 2 * (1 - weight) * np.tensordot(shares, within @ within, 1)
    eigenvalues, axes = (each[..., ::-1] for each in np.linalg.eigh(kernel))
    count = int((eigenvalues > NEGLIGIBLE * max(eigenvalues[0], NEGLIGIBLE)).sum())
    basis, eigenvalues[count:] = sphering @ axes, 0
    if count < min(at_least, len(axes)):
        # Of two directions of one variance, the shorter in the columns' own spreads is the more principal.
        rest = basis[:, count:] * np.sqrt(shares @ view.emission.moments(view)[1])[:, None]
        basis[:, count:] = basis[:, count:] @ np.linalg.eigh(rest.T @ rest)[1]
    basis = basis[:, : max(count, at_least)]
    signs = np.sign(basis[np.abs(basis).argmax(axis=0), np.arange(basis.shape[1])])
    return Projection(centre, basis * signs / np.linalg.norm(basis, axis=0), eigenvalues[: basis.shape[1]])


def projected(view: View, projection: Projection) -> View:
    """The same fit, with the directions for its columns."""
    centre, basis, eigenvalues = projection
    names = pd.Index(
        [f"Direction {k}" if size else "Widest other direction" for k, size in enumerate(eigenvalues, 1)]
    )
    rows = (complete_rows(view) - centre) @ basis
    rows[np.isnan(view.columns.values).all(axis=1)] = np.nan
    values = {
        "mean": (view.fit["mean"] - centre) @ basis,
        "covariance": _within(view.fit["covariance"], basis),
    }
    columns = Measurements(names, rows, order=np.arange(len(names)))
    fit = Estimate(view.emission, view.fit.values | values)
    return view._replace(
        place=0, data=replace(view.data, parts=(columns,)), mixture=replace(view.mixture, emissions=(fit,))
    )
