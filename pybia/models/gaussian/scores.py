"""The rows' scores under each covariance structure.

Write a covariance as R R', and a row as mean + R u. A small change of the mean by R a and of the covariance by
R B R' changes the row's log-density by a'u + (u'Bu - tr B) / 2. With R along the component's axes, a change
of volume is B = I, one of shape is a diagonal B without trace, and a turn of the axes is off the diagonal.
A structure says which of these occur, and whether each component has its own or all move together.
With missing values, u and uu' give way to their expectations given the observed ones.
"""

from functools import partial

import numpy as np
from scipy import sparse

from pybia.models.gaussian.gaps.patterns import Patterns
from pybia.models.gaussian.structures import Structure
from pybia.models.mixture.fit import Linearization


def linearize(
    means: np.ndarray, covariances: np.ndarray, structure: Structure, imagined: tuple[float, float] | None
) -> Linearization:
    first, second = structure.entries(means.shape[1])
    roots, turns = _roots(covariances, structure)
    directions = _directions(structure, np.broadcast_to(turns, (len(means), len(first))), first == second)
    if structure.axis_aligned:
        of_means, of_entries = sparse.diags_array(roots.ravel()), sparse.diags_array(covariances.ravel())
    else:
        of_means = sparse.block_diag(list(map(sparse.coo_array, roots)))
        of_entries = sparse.block_diag([sparse.coo_array(_congruence(root, first, second)) for root in roots])
    gradients = sparse.block_diag([of_means, of_entries @ directions.T])
    inverses = 1 / roots if structure.axis_aligned else np.linalg.inv(roots)
    scores = partial(_scores, means, covariances, inverses, (first, second), directions)
    if imagined is None:
        return Linearization(scores, gradients)
    # The prior counts as the expected information of its rows.
    halves = sparse.diags_array(np.tile(imagined[1] / (1 + (first == second)), len(means)))
    prior = sparse.block_diag(
        [imagined[0] * sparse.eye_array(means.size), directions @ halves @ directions.T]
    )
    return Linearization(scores, gradients, prior=prior.toarray())


def _roots(covariances: np.ndarray, structure: Structure) -> tuple[np.ndarray, np.ndarray | float]:
    """Each R, or its diagonal, and how far a turn of the axes moves each entry of each B."""
    if structure.axis_aligned:
        return np.sqrt(covariances), 1.0
    if structure.shape == structure.orientation:
        # Shape and axes then move as one matrix, so any root serves, and this one ignores the units.
        return np.linalg.cholesky(covariances), 1.0
    if structure.orientation == "V":
        axes, spreads, _ = np.linalg.svd(np.linalg.cholesky(covariances))
        return axes * spreads[:, None, :], 1.0
    # The common axes are those of any blend; uneven parts keep its eigenvalues apart.
    parts = np.sqrt(2.0 + np.arange(len(covariances))) / np.trace(covariances, axis1=1, axis2=2)
    axes = np.linalg.svd(np.linalg.cholesky(np.tensordot(parts, covariances, axes=1)))[0]
    spreads = np.sqrt(np.einsum("ak,gab,bk->gk", axes, covariances, axes))
    first, second = structure.entries(len(axes))
    ratios = spreads[:, first] / spreads[:, second]
    return axes * spreads[:, None, :], ratios - 1 / ratios


def _directions(structure: Structure, turns: np.ndarray, diagonal: np.ndarray) -> sparse.csr_array:
    """A row for each free parameter, holding the entries of every component's B."""
    entries = sparse.eye_array(len(diagonal), format="csr")
    along = entries[np.flatnonzero(diagonal)]
    changes = [
        (structure.volume, sparse.csr_array(diagonal[None].astype(float))),
        (structure.shape, along[1:] - along[:-1]),
        (structure.orientation, entries[np.flatnonzero(~diagonal)]),
    ]
    copies = {"E": np.ones((1, len(turns))), "V": np.eye(len(turns))}
    rows = sparse.vstack([sparse.kron(copies[letter], own) for letter, own in changes if letter != "I"])
    return sparse.csr_array(rows @ sparse.diags_array(np.where(diagonal, 1.0, turns).ravel()))


def _congruence(root: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The matrix that takes the entries of B to those of R B R'."""
    products = (
        root[first][:, first] * root[second][:, second] + root[first][:, second] * root[second][:, first]
    )
    return products / (1 + (first == second))


def _scores(
    means: np.ndarray,
    covariances: np.ndarray,
    inverses: np.ndarray,
    entries: tuple[np.ndarray, np.ndarray],
    directions: sparse.csr_array,
    values: np.ndarray,
    posteriors: np.ndarray,
    pulls: np.ndarray | None = None,
) -> np.ndarray:
    """``pulls`` (G, b) weigh each row's differences, as under heavy tails."""
    differences, hidden = _expected(means, covariances, inverses, entries, Patterns(values))
    whitened = differences * inverses[:, :, None] if inverses.ndim == 2 else inverses @ differences
    diagonal = (entries[0] == entries[1])[:, None]
    pulled = whitened if pulls is None else whitened * pulls[:, None]
    products = (pulled[:, entries[0]] * whitened[:, entries[1]] + (hidden - diagonal)) / (1 + diagonal)
    of_means, of_entries = (
        (own * posteriors[:, None]).reshape(-1, len(values)) for own in (pulled, products)
    )
    return np.vstack([of_means, directions @ of_entries])


def _expected(
    means: np.ndarray,
    covariances: np.ndarray,
    inverses: np.ndarray,
    entries: tuple[np.ndarray, np.ndarray],
    patterns: Patterns,
) -> tuple[np.ndarray, np.ndarray | float]:
    """The differences from the means (G, d, b), and the entries of the covariance of u that the gaps leave."""
    if not patterns.missing.any():
        return patterns.values.T - means[:, :, None], 0.0
    completions = [patterns.complete(*own) for own in zip(means, covariances, strict=True)]
    differences = np.array([own.differences.T for own in completions])
    if inverses.ndim == 2:
        return differences, patterns.missing.T.astype(float)
    hidden = np.zeros((len(means), len(patterns.values), len(entries[0])))
    for lines, inverse, completion in zip(hidden, inverses, completions, strict=True):
        for group, spread in zip(patterns.groups, completion.spreads, strict=True):
            part = inverse.T[group.columns]
            lines[group.rows] = (part.swapaxes(1, 2) @ spread @ part)[:, *entries][group.pattern_of_row]
    return differences, hidden.swapaxes(1, 2)
