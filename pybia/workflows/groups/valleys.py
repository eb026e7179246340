"""Groups of any shape: hills of the rows' density, between which it sinks by more than chance would have it.

Each row climbs through its nearest neighbours to a peak, and the hills are joined across their shallowest valleys
into a tree (Chazal et al. 2013). A valley is measured at several scales, each with a charge for the number of places
in which it could have appeared (Dumbgen and Spokoiny 2001).
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from pybia.engine.agglomeration import agglomerate
from pybia.workflows.groups.links import LINKS, links_between, nearest_neighbours

SCALES = np.array([8, 16, 32, 64])  # neighbours from which a density is estimated
CLOSEST = 4  # neighbours that an empty channel keeps on their own side
CHANNEL_CHARGE = 2.0  # about the root of the links between those that a break in a mere string of rows cuts
PULL_OF_LINKS = 0.3  # among shallow valleys, those that many links cross are closed first
ROWS_AN_AXIS = 14.0  # so 200 rows are dense in two dimensions, and 2,700 in three


class Valleys(NamedTuple):
    hills: np.ndarray
    """Each row's hill."""
    joins: np.ndarray
    """Pairs of hills, in the order in which the second joins the first."""
    depths: np.ndarray
    """Of each join's valley, in standard errors less the charge. They never fall."""
    dimension: float
    """That of the space which the rows fill: 1 for a curve, however many columns it has."""
    links: np.ndarray
    """The rows that each row touches."""

    @property
    def deepest(self) -> float:
        return float(self.depths.max(initial=0.0))

    @property
    def is_dense(self) -> bool:
        """Whether the rows fill their space closely enough for any valley to show."""
        return bool(np.log(len(self.hills)) >= self.dimension * np.log(ROWS_AN_AXIS))

    def cut(self, n_groups: int) -> np.ndarray:
        """Labels for that many groups, or for all the hills if they are fewer."""
        groups = np.arange(len(self.joins) + 1)
        for first, second in self.joins[: max(len(groups) - n_groups, 0)]:
            groups[groups == second] = first
        return np.unique(groups, return_inverse=True)[1][self.hills]

    def cut_below(self, depth: float) -> np.ndarray:
        """Labels for the groups that deeper valleys part."""
        return self.cut(1 + int((self.depths > depth).sum()))


def find_valleys(points: np.ndarray) -> Valleys:
    """A row's sparsity is its density to the power -1/2, the scale on which Poisson counts have even errors."""
    n = len(points)
    scales = np.unique(np.minimum(SCALES, max(n // 3, min(n - 1, 2))))
    distances, neighbours = nearest_neighbours(points, int(scales[-1]))
    distances = np.maximum(distances / max(distances.max(), 1e-300), 1e-9)
    usual = min(1, len(scales) - 1)
    near = distances[:, : scales[usual]]
    # Levina and Bickel's (2004) estimate, from how fast the neighbours recede.
    dimension = 1 / max(np.log(near[:, -1:] / near).sum() / max(near.size - n, 1), 1 / points.shape[1])
    radii = np.sqrt(np.cumsum(distances**2, axis=1)[:, scales - 1] / scales)
    sparsity, links = radii ** (dimension / 2), neighbours[:, : min(LINKS, max(n // 4, 2))]
    peaks, hills = np.unique(_climb(sparsity[:, usual], links), return_inverse=True)
    passes = _passes(hills, radii, distances, neighbours, links) ** (dimension / 2)
    tree = _Hills(hills, sparsity, passes, scales, neighbours, links, cdist(points[peaks], points[peaks]))
    everyone = np.arange(len(peaks))
    agglomerate(np.array([tree.costs(hill, everyone) for hill in range(len(peaks))]), tree.join, 1)
    joins = np.array(tree.joins, dtype=int).reshape(-1, 2)
    return Valleys(hills, joins, np.maximum.accumulate(np.array(tree.heights)), float(dimension), links)


def _climb(sparsity: np.ndarray, links: np.ndarray) -> np.ndarray:
    """The peak that each row reaches, always by its nearest denser neighbour."""
    rows, denser = np.arange(len(links)), sparsity[links] < sparsity[:, None]
    above = np.where(denser.any(axis=1), links[rows, denser.argmax(axis=1)], rows)
    while not np.array_equal(further := above[above], above):
        above = further
    return above


def _passes(
    hills: np.ndarray, radii: np.ndarray, distances: np.ndarray, neighbours: np.ndarray, links: np.ndarray
) -> np.ndarray:
    """For each pair of hills and each scale, the radius of a neighbourhood at the densest place between them."""
    rows, places = np.nonzero(hills[links] != hills[:, None])
    others, passes = links[rows, places], np.full((hills.max() + 1, hills.max() + 1, radii.shape[1]), np.inf)
    np.minimum.at(passes, (hills[rows], hills[others]), np.maximum(radii[rows], radii[others]))
    # Chance alone breaks a long string of rows, so a valley that no link crosses is judged by its width.
    islands = connected_components(np.isfinite(passes[:, :, 0]), directed=False)[1][hills]
    rows, places = np.nonzero(islands[neighbours] != islands[:, None])
    others = neighbours[rows, places]
    across = np.maximum(radii[rows], radii[others]) + distances[rows, places, None] / 2
    np.minimum.at(passes, (hills[rows], hills[others]), across)
    return np.minimum(passes, passes.transpose(1, 0, 2))


class _Hills:
    """What is known of each hill, and of each pair, as they are joined."""

    def __init__(
        self,
        hills: np.ndarray,
        sparsity: np.ndarray,
        passes: np.ndarray,
        scales: np.ndarray,
        neighbours: np.ndarray,
        links: np.ndarray,
        apart: np.ndarray,
    ) -> None:
        self.scales, self.sizes = scales, np.bincount(hills)
        self.members = [np.sort(sparsity[hills == hill].T) for hill in range(len(self.sizes))]
        self.passes = passes
        self.rises = np.array([self._rise(hill) for hill in range(len(self.sizes))])
        reaches = neighbours[:, :CLOSEST], links, neighbours
        self.links = np.stack([links_between(nearest, hills) for nearest in reaches], 2)
        # Among hills that do not touch, the nearest join first.
        self.apart = 1e-6 * apart / max(apart.max(), 1e-300)
        self.joins: list[tuple[int, int]] = []
        self.heights: list[float] = []

    def _rise(self, hill: int) -> np.ndarray:
        """How far its rows above each pass stand above it, as a z-score of the roots of Poisson counts."""
        members, passes = self.members[hill], self.passes[hill]
        counts = [line.searchsorted(at) for line, at in zip(members, passes.T, strict=True)]
        above = np.array(counts).T.clip(1)
        means = members.cumsum(axis=1)[np.arange(len(members)), above - 1] / above
        return 2 * np.maximum(1 - means / passes, 0) / np.sqrt(1 / self.scales + 1 / above)

    def depths(self, hill: int, others: np.ndarray) -> np.ndarray:
        """A valley is as deep as its lower side. A long empty channel counts too, however thin."""
        places = np.maximum(np.minimum(self.sizes[hill], self.sizes[others])[:, None] / self.scales, 1)
        lower = np.minimum(self.rises[hill, others], self.rises[others, hill])
        closest, _, widest = self.links[hill, others].T
        # Where rows lie on a line, links across a border grow as the square of their number. Elsewhere, more slowly.
        expected = widest * CLOSEST * (CLOSEST + 2) / (self.scales[-1] * (self.scales[-1] + 2))
        channel = np.sqrt(expected) - np.sqrt(closest) - CHANNEL_CHARGE
        return np.maximum((lower - np.sqrt(2 * np.log(places))).max(axis=1), channel)

    def costs(self, hill: int, others: np.ndarray) -> np.ndarray:
        share = self.links[hill, others, 1] / (2 * LINKS * np.minimum(self.sizes[hill], self.sizes[others]))
        return self.depths(hill, others) - PULL_OF_LINKS * np.log(share + 1e-4) + self.apart[hill, others]

    def join(self, a: int, b: int, others: np.ndarray) -> np.ndarray:
        self.joins.append((a, b))
        self.heights.append(self.depths(a, np.array([b]))[0])
        self.rises[:, a] = np.where(self.passes[:, b] < self.passes[:, a], self.rises[:, b], self.rises[:, a])
        for table, combined in ((self.passes, np.minimum), (self.apart, np.minimum), (self.links, np.add)):
            table[a] = table[:, a] = combined(table[a], table[b])
        self.members[a] = np.sort(np.hstack([self.members[a], self.members[b]]), kind="stable")
        self.sizes[a] += self.sizes[b]
        self.rises[a] = self._rise(a)
        return self.costs(a, others)
