"""Plots of a latent class model."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from pybia.inputs.table import has_names
from pybia.mixture.parts import View
from pybia.mixture.plots import find_variables
from pybia.report.plots.canvas import (
    MOST_MARKS,
    MOST_TICKS,
    Canvas,
    colour_bar,
    dot_profiles,
    group_names,
    inches,
    legend,
    remark,
    row_axes,
    set_ticks,
    text,
)

MOST_ITEMS = 60
PANEL_GAP = 0.12
MOST_IN_LEGEND = 12


def _choose(view: View, variables: Any) -> list[int]:
    """The user's items, or else those on which the classes differ most."""
    if variables is not None:
        return find_variables(view.columns.names, variables)
    shares = view.groups.shares
    contrasts = np.array(
        [
            shares @ ((table - shares @ table) ** 2).sum(axis=1)
            for table in view.columns.by_item(view.fit["probability"])
        ]
    )
    return sorted(np.argsort(-contrasts, kind="stable")[:MOST_ITEMS].tolist())


def _name(view: View, item: int, width: int) -> str:
    items = view.columns.names
    return text(items[item], width) if has_names(items) else f"Item {item}"


def _remark_on_choice(ax: Any, view: View, variables: Any) -> None:
    if variables is None and len(view.columns.names) > MOST_ITEMS:
        remark(ax, f"The {MOST_ITEMS} of {len(view.columns.names):,} items on which the classes differ most")


def _answers(view: View, items: list[int], width: int) -> tuple[list[str], np.ndarray, str]:
    """Labels, probabilities (G, answers) and a name for them. A yes/no item is its later answer alone."""
    tables, categories = view.columns.by_item(view.fit["probability"]), view.columns.categories
    answers = [(j, k) for j in items for k in range(len(categories[j]) == 2, len(categories[j]))]
    values = np.column_stack([tables[j][:, k] for j, k in answers])
    spelt = [text(categories[j][k], 20) for j, k in answers]
    if len(set(spelt)) == 1:
        return (
            [_name(view, j, width) for j, _ in answers],
            values,
            f"Probability of answer \u201c{spelt[0]}\u201d",
        )
    labels = [
        f"{_name(view, j, width - 10)}: {answer}" for (j, _), answer in zip(answers, spelt, strict=True)
    ]
    return labels, values, "Probability of the answer"


def profiles(view: View, canvas: Canvas, variables: Any = None) -> Any:
    items = _choose(view, variables)
    if view.columns.n_categories[items].max() > 2 or len(items) * len(view.groups.shares) > MOST_MARKS:
        ax = _stacked(view, canvas, items)
    else:
        labels, values, name = _answers(view, items, 48)
        ax = dot_profiles(canvas, view.groups, labels, values)
        ax.set(xlim=(-0.03, 1.03), xlabel=name)
    _remark_on_choice(ax, view, variables)
    return ax


def _stacked(view: View, canvas: Canvas, items: list[int]) -> Any:
    """A panel a class, and in it a bar an item, divided among the answers."""
    tables, groups = view.columns.by_item(view.fit["probability"]), len(view.groups.shares)
    spelt = {j: tuple(text(category, 24) for category in view.columns.categories[j]) for j in items}
    scale = spelt[items[0]]
    shared = len(set(spelt.values())) == 1 and len(scale) <= MOST_IN_LEGEND
    keys = [text(" | ".join(map(str, view.columns.categories[j])), 60) for j in items]
    width = 1.2 + 1.5 * groups + inches(scale if shared else keys)
    ax = row_axes(canvas, [_name(view, j, 48) for j in items], width, 0.34 if len(items) <= 20 else 0.22)
    starts, shades = np.arange(groups) * (1 + PANEL_GAP), matplotlib.colormaps["cividis"]
    corners, fills = [], []
    for row, j in enumerate(items):
        depths = np.linspace(1, 0, len(spelt[j]))
        for (k, answer), chance in np.ndenumerate(tables[j]):
            left = starts[k] + tables[j][k, :answer].sum()
            corners.append(
                [(left + dx, row + dy) for dx, dy in [(0, -0.4), (chance, -0.4), (chance, 0.4), (0, 0.4)]]
            )
            fills.append(shades(depths[answer]))
    ax.add_collection(PolyCollection(corners, facecolors=fills, edgecolors="white", linewidths=0.5))
    ax.set_xticks((starts[:, None] + [0, 0.5, 1]).ravel(), ["0", "0.5", "1"] * groups, fontsize="x-small")
    order = "" if shared else ", light to dark as listed"
    ax.set(xlim=(0, starts[-1] + 1), xlabel=f"Probability of each answer{order}")
    ax.spines[["left", "bottom"]].set_visible(False)
    top = ax.secondary_xaxis("top")
    top.set_ticks(starts + 0.5, group_names(view.groups), fontsize="small")
    top.tick_params(length=0)
    top.spines["top"].set_visible(False)
    if shared:
        handles = [Patch(color=shades(depth)) for depth in np.linspace(1, 0, len(scale))]
        legend(ax, handles, scale, title="Answer", title_fontsize="small", alignment="left")
    else:
        right = ax.secondary_yaxis("right")
        set_ticks(right.yaxis, np.arange(len(items)), keys, color="#555555")
        right.tick_params(length=0)
        right.spines["right"].set_visible(False)
    return ax


def _name_rows(ax: Any, names: list[str], middles: np.ndarray) -> None:
    """The names of thin rows are pushed apart, so a line ties each name to its row."""
    places, gap = middles.copy(), min(0.06, 1 / len(names))
    for k in reversed(range(len(names) - 1)):
        places[k] = min(places[k], places[k + 1] - gap)
    ax.set_yticks(places, names, fontsize="small")
    ax.tick_params(axis="y", pad=16)
    beside = offset_copy(ax.get_yaxis_transform(), ax.figure, x=-15, units="points")
    line = {"arrowstyle": "-", "lw": 0.6, "shrinkA": 0, "shrinkB": 0}
    for place, middle in zip(places, middles, strict=True):
        ax.annotate("", (0, middle), (0, place), textcoords=beside, arrowprops=line, annotation_clip=False)


def heatmap(view: View, canvas: Canvas, variables: Any = None) -> Any:
    items = _choose(view, variables)
    labels, values, name = _answers(view, items, 36)
    upright = inches(labels) * len(labels) > 4.5
    width = max(3.2 + 0.16 * min(len(labels), MOST_TICKS), 7)
    ax = canvas.axes(width, max(3.6, 1 + 0.25 * len(values)) + inches(labels) * upright)
    edges = np.concatenate([[0], view.groups.shares.cumsum()])
    mesh = ax.pcolormesh(
        np.arange(len(labels) + 1), edges, values, cmap="cividis", vmin=0, vmax=1, rasterized=True
    )
    ax.hlines(edges[1:-1], 0, len(labels), color="white", lw=0.8)
    counts = view.columns.n_categories[items]
    ax.vlines(
        np.where(counts == 2, 1, counts).cumsum()[:-1],
        0,
        1,
        color="white",
        lw=1.5 if counts.max() > 2 else 0.4,
    )
    set_ticks(ax.xaxis, np.arange(len(labels)) + 0.5, labels, rotation=90 * upright)
    _name_rows(ax, group_names(view.groups), (edges[:-1] + edges[1:]) / 2)
    ax.set_ylim(1, 0)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    colour_bar(ax, mesh, name)
    _remark_on_choice(ax, view, variables)
    return ax
