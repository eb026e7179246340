"""Plots of a block model. Their cost follows the links, not the square of the nodes."""

from typing import Any

import networkx
import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from pybia.messages import plural
from pybia.networks.tables import NetworkView, sums_between
from pybia.report.plots.canvas import (
    MOST_POINTS,
    Canvas,
    colour_bar,
    group_legend,
    group_names,
    legend_width,
    remark,
    row_axes,
    scatter_groups,
    set_ticks,
    text,
)
from pybia.report.plots.colours import GREY

MOST_NODES_BY_DISTANCE = 200  # this layout needs every pair's distance
MOST_NAMED = 40
MOST_LINKS = 2500
MOST_ARROWS = 300
MOST_PIXELS = 200
UNOBSERVED = "#9ECAE1"
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def _order(view: NetworkView) -> np.ndarray:
    """The nodes by block, and within a block from most links to fewest."""
    return np.lexsort((-view.degrees, view.groups.labels))


def _disc_layout(view: NetworkView) -> np.ndarray:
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


def _layout(view: NetworkView) -> np.ndarray:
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


def drawing(view: NetworkView, canvas: Canvas, names: bool | None = None) -> Any:
    ax, places = canvas.axes(6.2 + legend_width(view.groups), 6.0), _layout(view)
    adjacency = view.network.adjacency
    links = sparse.coo_array(adjacency if view.network.directed else sparse.triu(adjacency))
    drawn, nodes = _sample(links.nnz, MOST_LINKS), _sample(len(places), MOST_POINTS)
    segments = places[np.column_stack([links.row[drawn], links.col[drawn]])]
    alpha = float(np.clip(7 / np.sqrt(len(drawn) + 1), 0.1, 0.6))
    counts = links.data[drawn]
    widths = 0.7 + 2.8 * np.log(counts) / np.log(counts.max(initial=10))
    ax.add_collection(LineCollection(list(segments), colors=GREY, lw=widths, alpha=alpha, zorder=0))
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
    size = np.clip(5000 / len(nodes), 4, 90)
    if view.model.degree_corrected:
        size = size * np.sqrt(view.network.activity.means.mean(axis=0)[nodes]).clip(0.4, 4)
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


def _label_blocks(ax: Any, view: NetworkView, places: np.ndarray, numbers: np.ndarray) -> None:
    for axis in (ax.xaxis, ax.yaxis):
        set_ticks(axis, places, list(map(str, numbers)))
    ax.tick_params(length=0)
    ax.set(
        xlabel="To block" if view.network.directed else "Block",
        ylabel="From block" if view.network.directed else "Block",
    )


def blocks(view: NetworkView, canvas: Canvas) -> Any:
    """The adjacency matrix in block order; in a large network a pixel is the density of many pairs."""
    n, links = len(view.groups.labels), view.network.adjacency
    side, ranks = min(n, MOST_PIXELS), np.argsort(_order(view))
    if n > side:
        side = int(np.clip(np.sqrt(links.nnz / 4), 20, side))  # so that a typical pixel holds a few links
    pixels = ranks * side // n
    nodes = np.bincount(pixels)
    linked = sums_between(links, pixels, side)
    hidden = sums_between(view.network.unobserved, pixels, side)
    pairs = np.outer(nodes, nodes) - np.diag(nodes) - hidden
    densities = np.ma.masked_where((hidden > 0) & (pairs == 0), linked / np.maximum(pairs, 1))
    has_bar = n > side or view.model.counts
    ax = canvas.axes(6.4 if has_bar else 5.4, 5.4)
    scale = PowerNorm(0.5, vmin=0, vmax=densities.max() or 1)
    shades = colormaps["Greys"].with_extremes(bad=UNOBSERVED)
    image = ax.imshow(densities, cmap=shades, norm=scale, extent=(0, n, n, 0), interpolation="nearest")
    if has_bar:
        colour_bar(ax, image, "Count a pair" if view.model.counts else "Share of pairs linked")
    if np.ma.is_masked(densities):
        remark(ax, "Blue: unobserved")
    sizes = np.bincount(view.groups.labels)
    ends = sizes.cumsum()
    ax.hlines(ends[:-1], 0, n, color="#D55E00", lw=1)
    ax.vlines(ends[:-1], 0, n, color="#D55E00", lw=1)
    ax.spines[:].set_visible(True)
    wide = np.flatnonzero(sizes > n / 60)
    _label_blocks(ax, view, (ends - sizes / 2)[wide], wide)
    return ax


def connectivity(view: NetworkView, canvas: Canvas) -> Any:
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
            f"{chance:.2g}" if chance < 99.5 else f"{chance:,.0f}",
            color=ink,
            ha="center",
            va="center",
            fontsize="small" if len(used) < 7 else "x-small",
        )
    colour_bar(ax, image, view.heading)
    ax.spines[:].set_visible(False)
    _label_blocks(ax, view, np.arange(len(used)), used)
    if len(used) < groups:
        remark(ax, f"Not shown: {plural(groups - len(used), 'empty block')}")
    return ax


def degrees(view: NetworkView, canvas: Canvas) -> Any:
    """A strip of nodes for each block. Strips that do not overlap mean that the blocks sort nodes by degree."""
    ax, values = row_axes(canvas, group_names(view.groups), 5.6, 0.5), view.degrees
    nodes = _sample(len(values), MOST_POINTS)
    labels, jitter = view.groups.labels[nodes], np.random.default_rng(0).uniform(-0.3, 0.3, len(nodes))
    scatter_groups(ax, values[nodes], labels + jitter, labels, np.clip(5000 / len(nodes), 4, 30), alpha=0.7)
    if len(nodes) < len(values):
        remark(ax, f"A random {len(nodes):,} of {len(values):,} nodes")
    if values.max() > 30:
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
        ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set_xlim(-0.3, 1.2 * values.max() + 1)
    ax.set_xlabel(("Sum of counts" if view.model.counts else "Links") + " in and out" * view.network.directed)
    return ax
