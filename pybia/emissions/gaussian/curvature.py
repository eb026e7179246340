"""Minus the second derivatives of a component's log-likelihood, in the a and B of ``scores``.

Let P project u onto what a row observes, and w be the row's pull: 1 under a Gaussian. A row then adds

    w (a'Pa + 2 a'PBu) + tr(C B P B),    where C = w uu' - P / 2.

A step B also moves the root R, to R (I + X) with X + X' = B, and the coordinates with it. That takes away
tr((w uu' - P) X B), which is how a structure's constraints bend the likelihood.
"""

from collections.abc import Iterator

import numpy as np

from pybia.emissions.gaussian.missing import Patterns
from pybia.emissions.gaussian.scores import Coordinates
from pybia.runtime import row_blocks

NUMBERS_IN_A_RUN = 1_000_000
NEGLIGIBLE = 1e-15  # a row's weight in a component, against the heaviest row's
TIED = 1e-12  # axes whose variances are this close have no direction


def runs_of(coordinates: Coordinates, weights: np.ndarray) -> Iterator[np.ndarray]:
    """The positions of the rows that count in a component, a run at a time."""
    rows = np.flatnonzero(weights > NEGLIGIBLE * weights.max())
    return (rows[run] for run in row_blocks(len(rows), NUMBERS_IN_A_RUN // len(coordinates.entries[0])))


def gaussian_information(
    coordinates: Coordinates, values: np.ndarray, responsibilities: np.ndarray
) -> np.ndarray:
    """In the free parameters, if the components were known."""
    return coordinates.assembled(
        curvature(coordinates, k, values, weights, weights) for k, weights in enumerate(responsibilities)
    )


def curvature(
    coordinates: Coordinates, k: int, values: np.ndarray, weights: np.ndarray, pulled: np.ndarray
) -> np.ndarray:
    """In component k's a and the entries of its B, for pulls that are held. ``pulled`` is the weights times w."""
    if coordinates.structure.axis_aligned:
        u = coordinates.whitened(k, Patterns(values))[0]
        cross = np.diag(u @ pulled)
        return np.block([[np.diag(pulled @ ~np.isnan(values)), cross], [cross, np.diag(u**2 @ pulled / 2)]])
    (first, second), d = coordinates.entries, values.shape[1]
    identity, places = (first == second).astype(float), np.empty((d, d), dtype=int)
    places[first, second] = places[second, first] = np.arange(len(first))
    # Sums over the rows of P, w P and w uu'; and of P times w u, and times C. Symmetric matrices are their entries.
    seen, pulled_seen, squares = np.zeros((3, len(first)))
    firsts, seconds = np.zeros((d, len(first))), np.zeros((len(first), len(first)))
    for rows in runs_of(coordinates, weights):
        u, hidden = coordinates.whitened(k, Patterns(values[rows]))
        shares, pulls = weights[rows], pulled[rows]
        squares += (u * pulls @ u.T)[first, second]
        if hidden is None:
            seen, pulled_seen = seen + shares.sum() * identity, pulled_seen + pulls.sum() * identity
            firsts += np.outer(u @ pulls, identity)
        else:
            projections = identity[:, None] - hidden
            seen, pulled_seen = seen + projections @ shares, pulled_seen + projections @ pulls
            firsts += u * pulls @ projections.T
            seconds -= (u[first] * u[second] * pulls - projections * shares / 2) @ hidden.T
    seconds += np.outer(squares - seen / 2, identity)

    cross = (firsts[second, places[:, first]] + firsts[first, places[:, second]]) / (1 + identity)
    of_entries = _traces(seconds, places) - _bending(coordinates, k, (squares - seen)[places], places)
    return np.block([[pulled_seen[places], cross], [cross.T, (of_entries + of_entries.T) / 2]])


def _traces(products: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The sum of tr(C B P B2) for each two entries B and B2, from that of the products of C's entries and P's."""
    first, second = np.triu_indices(len(places))
    traces, halves = np.zeros_like(products), 1 / (1 + (first == second))
    for a, b in (first, second), (second, first):
        for c, e in (first, second), (second, first):
            traces += products[places[a][:, e], places[b][:, c]]
    return traces * halves * halves[:, None]


def _bending(coordinates: Coordinates, k: int, slope: np.ndarray, places: np.ndarray) -> np.ndarray:
    """tr(slope X B2), for the X of each entry B and each entry B2."""
    (first, second), structure = coordinates.entries, coordinates.structure
    # The part of an entry that X holds above its diagonal: none under a triangular root, or what keeps axes square.
    upper = np.zeros(len(first))
    if structure.shape != structure.orientation:
        variances = (coordinates.roots[k] ** 2).sum(axis=0)
        apart = 1 - variances[first] / variances[second]
        upper = 1 / np.where(np.abs(apart) > TIED, apart, 2.0)
    entries, bending = np.arange(len(first)), np.zeros((len(first), len(first)))
    for a, b, part in (first, second, upper), (second, first, 1 - upper):
        bending[entries[:, None], places[b]] += (part / (1 + (first == second)))[:, None] * slope[a]
    if structure.orientation == "E" and structure.shape != "E":
        # How far a turn of common axes moves B depends on the shape, which moves too.
        change = (0.5 - upper) * slope[first, second]
        bending[entries, places[second, second]] -= change
        bending[entries, places[first, first]] += change
    return bending
