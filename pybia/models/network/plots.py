"""Plots of a block model. Their cost follows the links, not the square of the nodes."""

from typing import Any, NamedTuple

import networkx
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from pybia.messages import plural
from pybia.models.network.data import Network
from pybia.report.grouping import Grouping
from pybia.report.plots.canvas import (
    GREY,
    MOST_POINTS,
    Canvas,
    colour_bar,
    group_legend,
    legend_width,
    remark,
    scatter_groups,
    set_ticks,
    text,
)

MOST_NODES_BY_DISTANCE = 200  # this layout needs every pair's distance
MOST_NAMED = 40
MOST_LINKS = 2500
MOST_ARROWS = 300
MOST_PIXELS = 200
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class View(NamedTuple):
    network: Network
    connectivity: np.ndarray
    groups: Grouping


def _degrees(view: View) -> np.ndarray:
    return view.network.adjacency.sum(axis=0) + view.network.adjacency.sum(axis=1)


def _order(view: View) -> np.ndarray:
    """The nodes by block, and within a block from most links to fewest."""
    return np.lexsort((-_degrees(view), view.groups.labels))


def _disc_layout(view: View) -> np.ndarray:
    """A disc for each block, on a ring, with its best-linked nodes in the middle."""
    order, sizes = _order(view), np.bincount(view.groups.labels)
    blocks = view.groups.labels[order]
    ranks = np.arange(len(order)) - (sizes.cumsum() - sizes)[blocks]
    radii = np.sqrt(sizes) + 0.15 * np.sqrt(sizes.max()) * (sizes > 0)
    angles = 2 * np.pi * (radii.cumsum() - radii / 2) / radii.sum()
    centres = max(radii.sum() / 2.3, 1.2 * radii.max()) * np.exp(1j * angles)
    places = np.empty(len(order), dtype=complex)
    places[order] = centres[blocks] + np.sqrt(ranks + 0.5) * np.exp(1j * GOLDEN_ANGLE * ranks)
    return np.column_stack([places.real, places.imag]) / np.abs(places).max()


def _layout(view: View) -> np.ndarray:
    start = _disc_layout(view)
    if len(start) > MOST_NODES_BY_DISTANCE:
        return start
    steps = shortest_path(view.network.adjacency.toarray(), directed=False, unweighted=True)
    steps = np.minimum(steps, steps[np.isfinite(steps)].max() + 1)  # keeps separate parts near each other
    steps += 0.7 * (view.groups.labels[:, None] != view.groups.labels)
    distances = {node: dict(enumerate(row)) for node, row in enumerate(steps)}
    places = networkx.kamada_kawai_layout(networkx.empty_graph(len(start)), distances, dict(enumerate(start)))
    return np.array([places[node] for node in range(len(start))])


def _sample(count: int, most: int) -> np.ndarray:
    return np.arange(count) if count <= most else np.random.default_rng(0).choice(count, most, replace=False)


def drawing(view: View, canvas: Canvas, names: bool | None = None) -> Any:
    ax, places = canvas.axes(6.2 + legend_width(view.groups), 6.0), _layout(view)
    adjacency = view.network.adjacency
    links = sparse.coo_array(adjacency if view.network.directed else sparse.triu(adjacency))
    drawn, nodes = _sample(links.nnz, MOST_LINKS), _sample(len(places), MOST_POINTS)
    segments = places[np.column_stack([links.row[drawn], links.col[drawn]])]
    alpha = float(np.clip(7 / np.sqrt(len(drawn) + 1), 0.1, 0.6))
    ax.add_collection(LineCollection(list(segments), colors=GREY, lw=0.7, alpha=alpha, zorder=0))
    if view.network.directed and 0 < len(drawn) <= MOST_ARROWS:
        along = segments[:, 1] - segments[:, 0]
        heads = {
            "angles": "xy",
            "scale_units": "xy",
            "scale": 1,
            "width": 0.002,
            "headwidth": 6,
            "headlength": 8,
        }
        ax.quiver(*(segments[:, 0] + 0.5 * along).T, *(0.25 * along).T, color=GREY, zorder=0, **heads)
    size = float(np.clip(5000 / len(nodes), 4, 90))
    scatter_groups(ax, places[nodes, 0], places[nodes, 1], view.groups.labels[nodes], size)
    if len(places) <= MOST_NAMED if names is None else names:
        beside = {"xytext": (0, 5.5), "textcoords": "offset points", "ha": "center", "va": "bottom"}
        for node in nodes:
            ax.annotate(text(view.network.nodes[node], 20), places[node], fontsize="x-small", **beside)
    cuts = [(len(nodes), len(places), "nodes"), (len(drawn), links.nnz, "links")]
    said = [f"{some:,} of {total:,} {what}" for some, total, what in cuts if some < total]
    if said:
        remark(ax, f"A random {' and '.join(said)}")
    ax.margins(0.07)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    group_legend(ax, view.groups)
    return ax


def _label_blocks(ax: Any, view: View, places: np.ndarray, numbers: np.ndarray) -> None:
    for axis in (ax.xaxis, ax.yaxis):
        set_ticks(axis, places, list(map(str, numbers)))
    ax.tick_params(length=0)
    ax.set(
        xlabel="To block" if view.network.directed else "Block",
        ylabel="From block" if view.network.directed else "Block",
    )


def blocks(view: View, canvas: Canvas) -> Any:
    """The adjacency matrix in block order; in a large network a pixel is the density of many pairs."""
    n, links = len(view.groups.labels), sparse.coo_array(view.network.adjacency)
    side, ranks = min(n, MOST_PIXELS), np.argsort(_order(view))
    if n > side:
        side = int(np.clip(np.sqrt(links.nnz / 4), 20, side))  # so that a typical pixel holds a few links
    pixels = ranks * side // n
    nodes = np.bincount(pixels)
    counts = np.bincount(pixels[links.row] * side + pixels[links.col], minlength=side**2).reshape(side, side)
    densities = counts / np.maximum(np.outer(nodes, nodes) - np.diag(nodes), 1)
    ax = canvas.axes(6.4 if n > side else 5.4, 5.4)
    scale = PowerNorm(0.5, vmin=0, vmax=densities.max() or 1)
    image = ax.imshow(densities, cmap="Greys", norm=scale, extent=(0, n, n, 0), interpolation="nearest")
    if n > side:
        colour_bar(ax, image, "Share of pairs linked")
    sizes = np.bincount(view.groups.labels)
    ends = sizes.cumsum()
    ax.hlines(ends[:-1], 0, n, color="#D55E00", lw=1)
    ax.vlines(ends[:-1], 0, n, color="#D55E00", lw=1)
    ax.spines[:].set_visible(True)
    wide = np.flatnonzero(sizes > n / 60)
    _label_blocks(ax, view, (ends - sizes / 2)[wide], wide)
    return ax


def connectivity(view: View, canvas: Canvas) -> Any:
    groups = len(view.groups.shares)
    # An empty block has only its prior, which would drown the estimates.
    used = np.flatnonzero(np.bincount(view.groups.labels))
    chances = view.connectivity[np.ix_(used, used)]
    ax = canvas.axes(6.0, 5.0)
    image = ax.imshow(chances, cmap="cividis", vmin=0)
    for (row, column), chance in np.ndenumerate(chances if len(used) <= 8 else chances[:0]):
        ink = "black" if chance > 0.55 * chances.max() else "white"
        ax.text(
            column,
            row,
            f"{chance:.2g}",
            color=ink,
            ha="center",
            va="center",
            fontsize="small" if len(used) < 7 else "x-small",
        )
    colour_bar(ax, image, "Probability of a link")
    ax.spines[:].set_visible(False)
    _label_blocks(ax, view, np.arange(len(used)), used)
    if len(used) < groups:
        remark(ax, f"Not shown: {plural(groups - len(used), 'empty block')}")
    return ax
