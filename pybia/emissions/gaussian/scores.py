"""The rows' scores under each covariance structure.

Write a covariance as R R', and a row as mean + R u. A small change of the mean by R a and of the covariance by
R B R' changes the row's log-density by a'u + (u'Bu - tr B) / 2. With R along the component's axes, a change
of volume is B = I, one of shape is a diagonal B without trace, and a turn of the axes is off the diagonal.
A structure says which of these occur, and whether each component has its own or all move together.
With missing values, u and uu' give way to their expectations given the observed ones.
"""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from pybia.emissions.gaussian.missing import Patterns
from pybia.mixture.parameters import CovarianceStructure


class Coordinates:
    """The free parameters of some Gaussians: every component's a, and then those of the structure."""

    def __init__(self, means: np.ndarray, covariances: np.ndarray, structure: CovarianceStructure) -> None:
        self.means, self.covariances, self.structure = means, covariances, structure
        self.entries = first, second = structure.entries(means.shape[1])
        self.roots, turns = _roots(covariances, structure)
        self.inverses = 1 / self.roots if structure.axis_aligned else np.linalg.inv(self.roots)
        self.directions = _directions(
            structure, np.broadcast_to(turns, (len(means), len(first))), first == second
        )
        self.size = means.size + self.directions.shape[0]
        self.lifts = list(map(self._lift, range(len(means))))

    def _lift(self, k: int) -> tuple[np.ndarray, sparse.csr_array]:
        """The parameters that bear on component k, and how they move its a and the entries of its B."""
        d, count = self.means.shape[1], len(self.entries[0])
        moves = self.directions[:, k * count : (k + 1) * count]
        used = np.flatnonzero(np.diff(moves.indptr))
        places = np.concatenate([k * d + np.arange(d), self.means.size + used])
        return places, sparse.csr_array(sparse.block_diag([sparse.eye_array(d), moves[used]]))

    def gradients(self) -> sparse.csr_array:
        """Of the means and the covariances' entries."""
        if self.structure.axis_aligned:
            of_means, of_entries = (
                sparse.diags_array(part.ravel()) for part in (self.roots, self.covariances)
            )
        else:
            of_means = sparse.block_diag(list(map(sparse.coo_array, self.roots)))
            of_entries = sparse.block_diag(
                [sparse.coo_array(_congruence(root, *self.entries)) for root in self.roots]
            )
        return sparse.block_diag([of_means, of_entries @ self.directions.T])

    def prior_information(self, of_mean: float, of_covariance: float) -> np.ndarray:
        """The expected information of the rows that a prior is worth to each mean, and to each covariance."""
        first, second = self.entries
        halves = sparse.diags_array(np.tile(of_covariance / (1 + (first == second)), len(self.means)))
        of_means = of_mean * sparse.eye_array(self.means.size)
        return sparse.block_diag([of_means, self.directions @ halves @ self.directions.T]).toarray()

    def assembled(self, curvatures: Iterable[np.ndarray]) -> np.ndarray:
        """The sum of a symmetric matrix from each component, in its own a and B, as one in the free parameters."""
        total = np.zeros((self.size, self.size))
        for (places, lift), curvature in zip(self.lifts, curvatures, strict=True):
            total[np.ix_(places, places)] += lift @ (lift @ curvature).T
        return total

    def whitened(self, k: int, patterns: Patterns) -> tuple[np.ndarray, np.ndarray | None]:
        """The rows' u (d, b) in component k, and the entries of the covariance of u that any missing values leave."""
        inverse, aligned = self.inverses[k], self.structure.axis_aligned
        if not patterns.missing.any():
            differences = (patterns.values - self.means[k]).T
            return differences * inverse[:, None] if aligned else inverse @ differences, None
        differences, spreads = patterns.complete(self.means[k], self.covariances[k])
        if aligned:
            return differences.T * inverse[:, None], patterns.missing.T.astype(float)
        hidden = np.zeros((len(differences), len(self.entries[0])))
        for group, spread in zip(patterns.groups, spreads, strict=True):
            part = inverse.T[group.columns]
            hidden[group.rows] = (part.swapaxes(1, 2) @ spread @ part)[:, *self.entries][group.pattern_of_row]
        return inverse @ differences.T, hidden.T

    def slopes(self, u: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """By a and the entries of B, the derivatives of a'u + u'Bu / 2, times the rows' weights."""
        (first, second), weighted = self.entries, u * weights
        slopes = np.vstack([weighted, weighted[first] * u[second]])
        slopes[len(u) :][first == second] /= 2
        return slopes

    def scores(
        self, values: np.ndarray, posteriors: np.ndarray, pulls: np.ndarray | None = None
    ) -> np.ndarray:
        """``pulls`` (G, b) weigh each row's differences, as under heavy tails."""
        scores, patterns = np.zeros((self.size, len(values))), Patterns(values)
        diagonal = self.entries[0] == self.entries[1]
        for k in np.flatnonzero(posteriors.any(axis=1)).tolist():
            (u, hidden), (places, lift) = self.whitened(k, patterns), self.lifts[k]
            slopes = self.slopes(u, posteriors[k] if pulls is None else posteriors[k] * pulls[k])
            slopes[len(u) :][diagonal] -= posteriors[k] / 2
            if hidden is not None:
                slopes[len(u) :] += hidden * posteriors[k] / (1 + diagonal[:, None])
            scores[places] += lift @ slopes
        return scores


def _roots(covariances: np.ndarray, structure: CovarianceStructure) -> tuple[np.ndarray, np.ndarray | float]:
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


def _directions(structure: CovarianceStructure, turns: np.ndarray, diagonal: np.ndarray) -> sparse.csr_array:
    """A row for each free parameter, holding the entries of every component's B."""
    entries = sparse.eye_array(len(diagonal), format="csr")
    along = entries[np.flatnonzero(diagonal)]
    changes = [
        (structure.volume, sparse.csr_array(diagonal[None].astype(float))),
        (structure.shape, along[1:] - along[:-1]),
        (structure.orientation, entries[np.flatnonzero(~diagonal)]),
    ]
    copies = {"E": np.ones((1, len(turns))), "V": np.eye(len(turns))}
    rows = sparse.vstack([sparse.kron(copies[letter], change) for letter, change in changes if letter != "I"])
    return sparse.csr_array(rows @ sparse.diags_array(np.where(diagonal, 1.0, turns).ravel()))


def _congruence(root: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The matrix that takes the entries of B to those of R B R'."""
    products = (
        root[first][:, first] * root[second][:, second] + root[first][:, second] * root[second][:, first]
    )
    return products / (1 + (first == second))
