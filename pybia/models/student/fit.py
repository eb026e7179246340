"""Fitted Student distributions, in the data's own units."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy import sparse
from scipy.special import digamma, fdtri, gammaln, polygamma

from pybia._kernels.student import FEWEST, MOST
from pybia.mixture.data import Columns
from pybia.mixture.fit import Linearization, Quantity
from pybia.models.gaussian.curvature import curvature, runs_of
from pybia.models.gaussian.fit import GaussianFit
from pybia.models.gaussian.gaps.patterns import Patterns
from pybia.models.student.tails import Tails

AT_AN_END = 1e-3  # relative


@dataclass(frozen=True, eq=False)
class StudentFit(GaussianFit):
    """``covariances`` are the scale matrices, and ``degrees`` (G,) the degrees of freedom."""

    degrees: np.ndarray
    tails: Tails

    entry_names = ("squared_scale", "cross_scale")

    @property
    def at_an_end(self) -> np.ndarray:
        """Whose estimated degrees of freedom are at an end of their range."""
        ends = (self.degrees < FEWEST * (1 + AT_AN_END)) | (self.degrees > MOST * (1 - AT_AN_END))
        return ends & (self.tails.fixed is None)

    def log_density(self, values: np.ndarray) -> np.ndarray:
        (distances, log_dets), degrees = self.distances(values), self.degrees[:, None]
        seen, halves = _seen(values), np.arange(values.shape[1] + 1) / 2
        constants = gammaln(degrees / 2 + halves) - gammaln(degrees / 2) - halves * np.log(degrees / 2)
        return constants[:, seen] - (log_dets + (degrees + seen) * np.log1p(distances / degrees)) / 2

    def radii(self, mass: float) -> np.ndarray:
        d = self.means.shape[1]
        return np.sqrt(d * fdtri(d, self.degrees, mass))

    def reordered(self, order: np.ndarray) -> Self:
        return replace(super().reordered(order), degrees=self.degrees[order])

    def profile(self) -> np.ndarray:
        return np.column_stack([super().profile(), 1 / self.degrees])

    def sample(self, rng: np.random.Generator, labels: np.ndarray) -> np.ndarray:
        means, degrees = self.means[labels], self.degrees[labels, None]
        return means + (super().sample(rng, labels) - means) * np.sqrt(degrees / rng.chisquare(degrees))

    def estimates(self) -> np.ndarray:
        return np.concatenate([super().estimates(), [] if self.tails.fixed else self.degrees])

    def quantities(self, columns: Columns) -> list[Quantity]:
        clusters = range(0 if self.tails.fixed else len(self.degrees))
        return super().quantities(columns) + [
            Quantity("degrees_of_freedom", k, scale="log") for k in clusters
        ]

    def linearized(self, columns: Columns, responsibilities: np.ndarray) -> Linearization:
        """The Gaussian parameters, then the logs of the degrees of freedom that are free to move."""
        inner, owners = super().linearized(columns, responsibilities), self.tails.owners(len(self.degrees))
        owners = owners[owners @ self.at_an_end == 0]
        scores = partial(self._scores, owners)
        information = partial(self._information, owners, columns.values, responsibilities)
        if self.tails.fixed:
            return inner._replace(scores=scores, information=information)
        gradients = sparse.block_diag([inner.gradients, sparse.coo_array((owners * self.degrees).T)])
        boundary = np.concatenate([np.zeros(inner.gradients.shape[0], dtype=bool), self.at_an_end])
        prior = None if inner.prior is None else np.pad(inner.prior, (0, len(owners)))
        return Linearization(scores, gradients, information, boundary, prior)

    def _pulls_and_slopes(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's weight w in each component, and its log-density's derivative by the log degrees of freedom."""
        distances, degrees, seen = self.distances(values)[0], self.degrees[:, None], _seen(values)
        pulls = (degrees + seen) / (degrees + distances)
        slopes = (
            digamma((degrees + seen) / 2) - digamma(degrees / 2) - np.log1p(distances / degrees) + 1 - pulls
        )
        return pulls, degrees * slopes / 2

    def _scores(self, owners: np.ndarray, values: np.ndarray, posteriors: np.ndarray) -> np.ndarray:
        pulls, slopes = self._pulls_and_slopes(values)
        return np.vstack([self.coordinates.scores(values, posteriors, pulls), owners @ (posteriors * slopes)])

    def _information(
        self, owners: np.ndarray, values: np.ndarray, responsibilities: np.ndarray
    ) -> np.ndarray:
        """A Gaussian's with the pulls held, less what the pulls give way as distances and degrees change."""
        (pulls, slopes), coordinates = self._pulls_and_slopes(values), self.coordinates
        degrees, pulled = self.degrees[:, None], responsibilities * pulls
        totals = degrees + _seen(values)
        drifts = degrees * (1 - pulls) / totals  # of the log pulls, with the log degrees
        cross = np.zeros((len(degrees), coordinates.size))

        def of_component(k: int) -> np.ndarray:
            own = curvature(coordinates, k, values, responsibilities[k], pulled[k])
            places, lift = coordinates.lifts[k]
            for rows in runs_of(coordinates, responsibilities[k]):
                roots = np.sqrt(2 * pulled[k, rows] * pulls[k, rows] / totals[k, rows])
                u = coordinates.whitened(k, Patterns(values[rows]))[0]
                rises = coordinates.slopes(u, roots)
                own -= rises @ rises.T
                cross[k, places] -= lift @ (rises @ (pulled[k, rows] * drifts[k, rows] / roots))
            return own

        inner = coordinates.assembled(map(of_component, range(len(degrees))))
        bends = degrees**2 * (polygamma(1, totals / 2) - polygamma(1, degrees / 2)) / 4
        bends += degrees * (1 - degrees * pulls / totals - pulls * drifts) / 2
        of_degrees, cross = -(responsibilities * (slopes + bends)).sum(axis=1), owners @ cross
        return np.block([[inner, cross.T], [cross, owners * of_degrees @ owners.T]])


def _seen(values: np.ndarray) -> np.ndarray:
    return np.count_nonzero(~np.isnan(values), axis=1)
