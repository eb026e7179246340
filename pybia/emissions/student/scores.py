"""The derivatives of the Student log-density: by the Gaussian coordinates, then by the log degrees of freedom."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, polygamma

from pybia.emissions.gaussian.curvature import curvature, runs_of
from pybia.emissions.gaussian.emission import distances
from pybia.emissions.gaussian.missing import Patterns
from pybia.emissions.gaussian.scores import Coordinates


@dataclass(frozen=True)
class StudentScores:
    coordinates: Coordinates
    degrees: np.ndarray
    owners: np.ndarray
    """Which components (columns) have each of the free degrees of freedom (rows)."""

    def _pulls_and_slopes(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's weight w in each component, and its log-density's derivative by the log degrees of freedom."""
        squares = distances(values, self.coordinates.means, self.coordinates.covariances)[0]
        degrees, seen = self.degrees[:, None], n_observed(values)
        pulls = (degrees + seen) / (degrees + squares)
        slopes = (
            digamma((degrees + seen) / 2) - digamma(degrees / 2) - np.log1p(squares / degrees) + 1 - pulls
        )
        return pulls, degrees * slopes / 2

    def __call__(self, values: np.ndarray, posteriors: np.ndarray) -> np.ndarray:
        pulls, slopes = self._pulls_and_slopes(values)
        return np.vstack(
            [self.coordinates.scores(values, posteriors, pulls), self.owners @ (posteriors * slopes)]
        )

    def information(self, values: np.ndarray, responsibilities: np.ndarray) -> np.ndarray:
        """A Gaussian's with the pulls held, less what the pulls give way as distances and degrees change."""
        (pulls, slopes), coordinates, owners = self._pulls_and_slopes(values), self.coordinates, self.owners
        degrees, pulled = self.degrees[:, None], responsibilities * pulls
        totals = degrees + n_observed(values)
        drifts = degrees * (1 - pulls) / totals  # of the log pulls, with the log degrees
        cross = np.zeros((len(degrees), coordinates.size))

        def of_component(k: int) -> np.ndarray:
            total = curvature(coordinates, k, values, responsibilities[k], pulled[k])
            places, lift = coordinates.lifts[k]
            for rows in runs_of(coordinates, responsibilities[k]):
                roots = np.sqrt(2 * pulled[k, rows] * pulls[k, rows] / totals[k, rows])
                u = coordinates.whitened(k, Patterns(values[rows]))[0]
                rises = coordinates.slopes(u, roots)
                total -= rises @ rises.T
                cross[k, places] -= lift @ (rises @ (pulled[k, rows] * drifts[k, rows] / roots))
            return total

        inner = coordinates.assembled(map(of_component, range(len(degrees))))
        bends = degrees**2 * (polygamma(1, totals / 2) - polygamma(1, degrees / 2)) / 4
        bends += degrees * (1 - degrees * pulls / totals - pulls * drifts) / 2
        of_degrees, cross = -(responsibilities * (slopes + bends)).sum(axis=1), owners @ cross
        return np.block([[inner, cross.T], [cross, owners * of_degrees @ owners.T]])


def n_observed(values: np.ndarray) -> np.ndarray:
    return np.count_nonzero(~np.isnan(values), axis=1)
