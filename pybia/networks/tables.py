"""A block model's part of the summary."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import rel_entr

from pybia.messages import setting
from pybia.networks.activity import degrees_of
from pybia.networks.data import Network
from pybia.networks.model import BlockModel
from pybia.report.grouping import Grouping
from pybia.report.sections import Section, as_cells, count, decimals_for, headed, number
from pybia.report.summary import Contents


class NetworkView(NamedTuple):
    """A fit, as its tables and plots need it."""

    model: BlockModel
    network: Network
    connectivity: np.ndarray
    groups: Grouping

    @property
    def degrees(self) -> np.ndarray:
        return degrees_of(self.network.adjacency, self.network.directed).sum(axis=0)

    @property
    def heading(self) -> str:
        """What ``connectivity`` holds."""
        if self.model.degree_corrected:
            return "Rate between nodes of average activity"
        return "Mean count of a pair" if self.model.counts else "Probability of a link"

    def between_blocks(self, matrix: sparse.csr_array) -> np.ndarray:
        return sums_between(matrix, self.groups.labels, len(self.connectivity))


def sums_between(matrix: sparse.csr_array, labels: np.ndarray, groups: int) -> np.ndarray:
    """The sum of a matrix's entries from each group of nodes to each."""
    entries = sparse.coo_array(matrix)
    cells = labels[entries.row] * groups + labels[entries.col]
    return np.bincount(cells, entries.data, groups**2).reshape(groups, groups)


def describe(view: NetworkView, contents: Contents) -> None:
    _connectivity(view, contents)
    _degrees(view, contents)
    if not view.model.degree_corrected and (share := degree_share(view)) > 0.5:
        contents.notes.append(
            f"These blocks mostly sort the nodes by degree: {share:.0%} of what they explain is how many links a "
            "node has, not to whom. For groups that hold both hubs and minor nodes, set "
            + setting("degree_corrected", True)
            + "."
        )


def _connectivity(view: NetworkView, contents: Contents) -> None:
    values, blocks = view.connectivity, pd.RangeIndex(len(view.connectivity), name="block")
    contents.tables["connectivity"] = pd.DataFrame(values, blocks, blocks, copy=True)
    places = max(decimals_for(values.diagonal().min()) - 1, 3)
    cells = headed(([number(value, places) for value in row] for row in values), blocks, "block")
    caption = ["From a node of the row's block to one of the column's."] * view.network.directed
    if view.model.degree_corrected:
        what = "mean count is" if view.model.counts else "chance of a link is 1 - exp(-x), where x is"
        caption.append(f"A pair's {what} this rate times the activities of its two nodes.")
    if not view.model.counts:
        caption.append(
            "A link is present or absent: networkx edge weights are ignored, as are a graph file's."
        )
    if np.bincount(view.groups.labels, minlength=len(blocks)).min() < 2:
        caption.append("Where there is no pair of nodes to link, the figure is only the prior's.")
    contents.sections.append(Section(view.heading, cells, " ".join(caption)))


def _degrees(view: NetworkView, contents: Contents) -> None:
    by_block = pd.Series(view.degrees).groupby(view.groups.labels)
    table = by_block.agg(["min", "median", "max"]).rename_axis("block")
    links = view.between_blocks(view.network.adjacency)
    ends = links.sum(axis=0) + links.sum(axis=1)
    table["inside"] = (2 * links.diagonal() / np.where(ends > 0, ends, np.nan))[table.index]
    contents.tables["degrees"] = table
    cells = as_cells(table).assign(**{name: table[name].map(count) for name in ("min", "median", "max")})
    what = "the sum of its counts" if view.model.counts else "its number of links"
    caption = (
        f"A node's degree is {what}{', in and out' * view.network.directed}. The last column is the share of "
        "a block's degrees that stays inside it."
    )
    contents.sections.append(Section("Degrees", cells, caption, len(table)))


def degree_share(view: NetworkView) -> float:
    """Of the Poisson log-likelihood that the blocks gain on one block, the share that their mean degrees gain alone."""
    links = view.between_blocks(view.network.adjacency)
    sizes = np.bincount(view.groups.labels, minlength=len(links))
    pairs = np.outer(sizes, sizes) - np.diag(sizes) - view.between_blocks(view.network.unobserved)
    if np.count_nonzero(sizes) < 2 or not links.any():
        return 0.0
    even = by_degree = pairs * links.sum() / pairs.sum()
    for axis in (0, 1) * 50:  # iterative proportional fitting, since some pairs do not count
        totals = np.maximum(by_degree.sum(axis, keepdims=True), 1e-300)
        by_degree = by_degree * links.sum(axis, keepdims=True) / totals
    gain = rel_entr(links, even).sum()
    return float(1 - rel_entr(links, by_degree).sum() / gain) if gain > 1e-9 else 0.0
