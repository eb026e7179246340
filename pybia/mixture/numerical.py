"""An emission's M-step and standard errors from its log-density alone, by central differences.

A class's density depends only on its own parameters. So one call serves every class, every candidate and every
point of the differences, each as if it were one more class.
"""

from collections.abc import Iterator
from functools import cache
from itertools import combinations

import numpy as np
from scipy import linalg, sparse

from pybia.inputs.imagined import prior_rows
from pybia.mixture.parameters import Layout, Linearization, Values
from pybia.mixture.parts import Emission, Factor
from pybia.runtime import row_blocks

NUDGE = 1e-3
LONGEST_STEP = 3.0
STEP_LENGTHS = np.array([1, 0.3, 0.05, 0])
MOST_DENSITIES = 200_000  # held at once
# A parameter is on the boundary if its log or log-odds are beyond the first, and its information below the second.
FAR, LEAST_INFORMATION = np.log(1000), 0.01


class Surface:
    """One factor's log-density as a function of P free coordinates a class.

    ``units`` are the lengths by which steps along each are measured: 1 for a log, and the data's for a location.
    """

    def __init__(self, emission: Emission, factor: Factor, weights: np.ndarray) -> None:
        self.emission, self.factor = emission, factor
        shapes = {name: shape[1:] for name, shape in emission.shapes(1).items()}
        self.layout = Layout(emission, dict.fromkeys(shapes, (1,)) if emission.independent else shapes)
        n, m = len(factor.places), len(factor.X)
        self._pooling = sparse.csr_array((weights, (factor.places, np.arange(n))), (m + 1, n))[:m]
        self.counts, self._ties = self._pooling.sum(axis=1), dict[int, np.ndarray]()
        self.units, self.is_real = np.ones(self.layout.size), np.zeros(self.layout.size, dtype=bool)
        for name, parameter in emission.parameters.items():
            self.is_real[self.layout.places[name]] = parameter.scale == "plain"

    def pooled(self, responsibilities: np.ndarray) -> np.ndarray:
        """From (K, n), the weights (m, K) of the distinct values."""
        return self._pooling @ responsibilities.T

    def imagined(self, n_classes: int) -> np.ndarray:
        """The prior's rows in each class (m, 1), which are like the whole sample."""
        rows = prior_rows(self.emission.prior) / n_classes
        return rows * self.counts[:, None] / max(self.counts.sum(), 1e-300)

    def log_densities(self, free: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        """From coordinates (..., P), those of the distinct values (m, ...)."""
        values = self.layout.values(free.reshape(-1, self.layout.size))
        return self.emission.log_density(self.factor.X[rows], **values).reshape(-1, *free.shape[:-1])

    def objective(self, free: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weighted sum (E, K) of the log-densities, at E points (E, K, P) for each class."""
        total = np.zeros(free.shape[:2])
        for rows in row_blocks(len(weights), MOST_DENSITIES // total.size):
            total += np.einsum("mek,mk->ek", self.log_densities(free, rows), weights[rows])
        return total

    @np.errstate(all="ignore")
    def calibrate(self, free: np.ndarray, weights: np.ndarray) -> None:
        """Give each real parameter the unit in which the log-density bends by about 1, in a typical class."""
        trials, shares = 10.0 ** np.arange(-12, 13), weights / weights.sum(axis=0)
        for place in np.flatnonzero(self.is_real):
            moves = np.outer([*trials, *-trials, 0], np.arange(self.layout.size) == place)
            heights = self.objective(free + moves[:, None], shares)
            bends = np.abs(heights[: len(trials)] + heights[len(trials) : -1] - 2 * heights[-1])
            best = np.nan_to_num(np.abs(np.log(bends / 0.01)), nan=np.inf).argmin(axis=0)
            logs = np.log(trials[best] / np.sqrt(bends[best, range(len(best))]))
            self.units[place] = np.exp(logs.mean()) if np.isfinite(logs).all() else 1.0

    def derivatives(
        self, free: np.ndarray, weights: np.ndarray, nudge: float = NUDGE
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of each class's weighted sum, in units: the gradient (K, P), and the information (K, P, P)."""
        points, first, second = _differences(self.layout.size)
        heights = self.objective(free + (nudge * self.units * points)[:, None], weights)
        return heights.T @ first / nudge, -np.tensordot(heights.T, second, axes=1) / nudge**2

    def ties(self, n_classes: int) -> np.ndarray:
        """How each free parameter (column) moves the coordinates of these classes (rows), given what is held."""
        coordinates, columns = np.eye(self.layout.size), []
        for name, parameter in self.layout.parameters.items():
            classes = np.ones((n_classes, 1)) if parameter.equal else np.eye(n_classes)
            if parameter.fixed is None:
                columns.append(np.kron(classes, coordinates[:, self.layout.places[name]]))
        return np.hstack([np.empty((n_classes * len(coordinates), 0)), *columns])

    def newton_step(
        self, free: np.ndarray, other: np.ndarray, weights: np.ndarray, n_classes: int
    ) -> np.ndarray:
        """The best of some points along Newton's step from ``free`` (K, P), and of ``other``.

        Each run of ``n_classes`` is one candidate. Its classes move together if they share a parameter.
        """
        team = n_classes if any(parameter.equal for parameter in self.layout.parameters.values()) else 1
        if team not in self._ties:
            self._ties[team] = self.ties(team).reshape(team, self.layout.size, -1)
        ties = self._ties[team]
        gradient, information = (
            np.nan_to_num(each, posinf=0, neginf=0).reshape(-1, team, *each.shape[1:])
            for each in self.derivatives(free, weights)
        )
        bends, axes = np.linalg.eigh((ties.swapaxes(1, 2) @ information @ ties).sum(axis=1))
        # Where the surface bends upwards or not at all, the step still leads uphill, and not too far.
        along = np.einsum("jtp,tpq,jqa->ja", gradient, ties, axes) / (np.abs(bends) + 1e-300)
        step = np.einsum("tpq,jqa,ja->jtp", ties, axes, along.clip(-LONGEST_STEP, LONGEST_STEP))
        points = np.array(
            [*(free + STEP_LENGTHS[:, None, None] * step.reshape(free.shape) * self.units), other]
        )
        heights = self.objective(points, weights).reshape(len(points), -1, team).sum(axis=2)
        best = np.where(np.isfinite(heights), heights, -np.inf).argmax(axis=0)
        return points[best.repeat(team), np.arange(len(free))]


@cache
def _differences(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points around the origin, and the weights by which their heights give the first and second derivatives."""
    pairs, axes = list(combinations(range(size), 2)), np.eye(size)
    moves = np.array([*axes, *(axes[a] + axes[b] for a, b in pairs)])
    bends = np.zeros((len(moves), size, size))
    bends[range(size), range(size), range(size)] = 1
    for place, (a, b) in enumerate(pairs, size):
        bends[[place, a, b], a, b] = bends[[place, a, b], b, a] = 0.5, -0.5, -0.5
    slopes = np.eye(len(moves), size) / 2
    return (
        np.vstack([moves, -moves, np.zeros(size)]),
        np.vstack([slopes, -slopes, np.zeros(size)]),
        np.concatenate([bends, bends, -2 * bends.sum(axis=0, keepdims=True)]),
    )


def surfaces(emission: Emission, X: np.ndarray, weights: np.ndarray) -> Iterator[Surface]:
    return (Surface(emission, factor, weights) for factor in emission.factors(X))


def linearize(emission: Emission, responsibilities: np.ndarray, values: Values) -> Linearization:
    """Given the distinct rows' weights (G, n). A parameter on the boundary is held there.

    Differences of two lengths are combined (Richardson), since a tight class bends sharply.
    """
    groups, size = len(responsibilities), len(emission.estimates(values))
    first, places = 0, {}
    for name in emission.reported:
        places[name] = first + np.arange(values[name].size).reshape(values[name].shape)
        first += values[name].size
    pieces, gradients, informations, priors, boundary = [], [], [], [], np.zeros(size, dtype=bool)
    for surface in surfaces(emission, emission.columns.values, np.ones(responsibilities.shape[1])):
        free, weights = emission.to_free(surface.factor.of(values)), surface.pooled(responsibilities)
        surface.counts = weights.sum(axis=1)
        surface.calibrate(free, weights)
        nudged = free + NUDGE * np.kron([[1], [-1], [2], [-2]], np.diag(surface.units))[:, None]
        ties, slopes = surface.ties(groups), _slopes(surface.log_densities(nudged).transpose(1, 2, 0))
        near, far = (surface.derivatives(free, weights, nudge)[1] for nudge in (NUDGE, 2 * NUDGE))
        information = ties.T @ linalg.block_diag(*(4 * near - far) / 3) @ ties
        informed = np.maximum(np.abs(np.diag(information)), np.diag(_products(slopes, weights, ties)))
        is_far = (np.abs(free) > FAR) & ~surface.is_real
        held = (is_far.ravel() @ ties > 0) & (informed < LEAST_INFORMATION)
        gradient = np.zeros((size, *free.shape))
        moved = surface.layout.values(nudged.reshape(-1, surface.layout.size))
        for name, rows in surface.factor.of(places).items():
            by_class = _slopes(moved[name].reshape(len(nudged), groups, -1))
            gradient[rows.reshape(groups, -1), np.arange(groups)[:, None]] = by_class.swapaxes(1, 2)
        gradient = gradient.reshape(size, free.size) @ ties
        boundary |= gradient[:, held].any(axis=1)
        pieces.append((nudged, surface.layout, ties[:, ~held]))
        gradients.append(gradient[:, ~held])
        informations.append(information[np.ix_(~held, ~held)])
        priors.append(_products(slopes, surface.imagined(groups), ties[:, ~held]))

    def scores(X: np.ndarray, responsibilities: np.ndarray) -> np.ndarray:
        found = []
        for factor, (nudged, layout, ties) in zip(emission.factors(X), pieces, strict=True):
            heights = emission.log_density(factor.X, **layout.values(nudged.reshape(-1, layout.size)))
            slopes = factor.by_row(_slopes(heights.T.reshape(len(nudged), groups, -1)))
            found.append(ties.T @ (slopes * responsibilities[:, None]).reshape(-1, len(X)))
        return np.vstack(found)

    prior = linalg.block_diag(*priors) if emission.prior else None
    return Linearization(scores, np.hstack(gradients), linalg.block_diag(*informations), boundary, prior)


def _slopes(heights: np.ndarray) -> np.ndarray:
    """From heights (4 P, G, m) at one and two nudges up and down each coordinate, the slopes (G, P, m)."""
    up, down, far_up, far_down = np.split(heights, 4)
    return ((8 * (up - down) - (far_up - far_down)) / (12 * NUDGE)).swapaxes(0, 1)


def _products(slopes: np.ndarray, weights: np.ndarray, ties: np.ndarray) -> np.ndarray:
    """The outer products of the slopes (G, P, m) under these weights (m, G), in the free parameters."""
    return ties.T @ linalg.block_diag(*((slopes * weights.T[:, None]) @ slopes.swapaxes(1, 2))) @ ties
