"""Log-linear items near their estimates, for standard errors."""

import numpy as np
from scipy import linalg

from pybia.emissions.categorical.answers import BOUNDARY_PROBABILITY, BOUNDARY_ROWS, first_columns
from pybia.emissions.categorical.bundles import Bundle
from pybia.mixture.parameters import Linearization

LEAST_MOVE = 0.01  # of an association, along a direction that is held fixed, for it to be on the boundary too


def _slopes(bundle: Bundle, cells: np.ndarray) -> np.ndarray:
    """The derivatives (G, unknowns, C) of each cell's log probability."""
    groups = len(cells)
    slopes = np.zeros((groups, bundle.n_unknowns(groups), len(bundle.terms)))
    slopes[np.arange(groups)[:, None], bundle.places(groups)] = (
        bundle.terms.T - (cells @ bundle.terms)[..., None]
    )
    return slopes


def gradients(bundle: Bundle, cells: np.ndarray) -> np.ndarray:
    """Of each class's probabilities of the bundle's answers, and then of each class's associations."""
    moves = _slopes(bundle, cells) * cells[:, None]
    answers = np.concatenate([bundle.margin(moves, item) for item in bundle.items], axis=2).swapaxes(1, 2)
    associations = np.eye(moves.shape[1])[bundle.places(len(cells))[:, bundle.associations].ravel()]
    return np.vstack([*answers, associations])


def estimate_places(bundles: list[Bundle], n_categories: np.ndarray, groups: int) -> list[np.ndarray]:
    """Where the rows of each bundle's gradients lie among the emission's estimates."""
    answers = np.arange(groups * n_categories.sum()).reshape(groups, -1)
    counts = np.array([bundle.associations.stop - bundle.associations.start for bundle in bundles])
    associations = answers.size + np.arange(groups * counts.sum()).reshape(groups, -1)
    by_item = np.split(answers, first_columns(n_categories)[1:], axis=1)
    by_bundle = np.split(associations, first_columns(counts)[1:], axis=1)
    return [
        np.append(np.hstack([by_item[item] for item in bundle.items]), places)
        for bundle, places in zip(bundles, by_bundle, strict=True)
    ]


class Tangent:
    """One bundle's free unknowns. The others are redundant, or move only cells that are as good as empty."""

    def __init__(self, bundle: Bundle, cells: np.ndarray, sizes: np.ndarray) -> None:
        self.bundle, self.cells, slopes = bundle, cells, _slopes(bundle, cells)
        information = _squares(slopes, sizes[:, None] * cells)
        self.free = free = _informed(information, min(BOUNDARY_ROWS, BOUNDARY_PROBABILITY * sizes.min()))
        self.slopes = slopes[:, free]
        self.by_pattern = bundle.given_patterns(self.slopes, cells)
        self.unbounded = ~free
        if free.any() and not free.all():
            follow = np.linalg.solve(information[np.ix_(free, free)], information[np.ix_(free, ~free)])
            self.unbounded[free] = np.abs(follow).max(axis=1) > LEAST_MOVE

    def scores(self, values: np.ndarray, posteriors: np.ndarray) -> np.ndarray:
        return np.einsum("gqb,gb->qb", self.by_pattern.take(self.bundle.patterns(values), axis=2), posteriors)

    def information(self, values: np.ndarray, responsibilities: np.ndarray) -> np.ndarray:
        """If the classes were known. For a plain item, it is the curvature in the probabilities."""
        bundle, counts = self.bundle, self.bundle.pattern_counts(values, responsibilities)
        information = _squares(self.by_pattern[..., :-1], counts)
        if bundle.is_plain:
            return information
        spread = (counts / (self.cells @ bundle.agrees)) @ bundle.agrees.T
        return information + _squares(self.slopes, self.cells * (counts.sum(axis=1, keepdims=True) - spread))


def _squares(slopes: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The sum of the outer products of slopes (G, q, C), each as often as the counts (G, C) say."""
    return ((slopes * counts[:, None]) @ slopes.swapaxes(1, 2)).sum(axis=0)


def _informed(information: np.ndarray, least: float) -> np.ndarray:
    """The unknowns that have this much information beyond that of the earlier ones."""
    left, free = information.copy(), np.zeros(len(information), dtype=bool)
    for place in range(len(left)):
        if left[place, place] > max(least, 1e-10 * information[place, place]):
            free[place] = True
            left -= np.outer(left[place], left[place] / left[place, place])
    return free


def linearize(
    tangents: list[Tangent],
    n_categories: np.ndarray,
    at_the_edge: np.ndarray,
    imagined: list[np.ndarray],
    known: list[np.ndarray],
) -> Linearization:
    """``at_the_edge`` marks the probabilities (G, K) that are 0 or 1, ``imagined`` counts a prior's rows,
    and ``known`` is each bundle's information.
    """
    groups = len(at_the_edge)
    order = np.argsort(
        np.concatenate(estimate_places([each.bundle for each in tangents], n_categories, groups))
    )
    slopes = linalg.block_diag(*(gradients(each.bundle, each.cells)[:, each.free] for each in tangents))
    unbounded = np.hstack(
        [each.unbounded[each.bundle.places(groups)[:, each.bundle.associations]] for each in tangents]
    )
    priors = [
        _squares(each.slopes, rows[None] / groups) for each, rows in zip(tangents, imagined, strict=True)
    ]
    return Linearization(
        lambda values, posteriors: np.vstack([each.scores(values, posteriors) for each in tangents]),
        slopes[order],
        linalg.block_diag(*known),
        np.append(at_the_edge, unbounded),
        linalg.block_diag(*priors),
    )
