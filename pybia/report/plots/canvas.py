"""What the plots share: their axes, colours and labels. Nothing here changes matplotlib's settings."""

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pybia.errors import InputError
from pybia.report.grouping import Grouping
from pybia.report.plots.colours import GREY, colour, marker
from pybia.report.sections import label

MOST_POINTS = 4000
MOST_TICKS = 80
MOST_MARKS = 80  # in a plot of profiles; with more, each group gets a column of its own
LEGEND_ROWS = 16
DENSE_LEGEND_ROWS = 26  # in smaller type, where one column of ordinary type is too short
MOST_IN_LEGEND = 10  # groups; more are named where they lie
NAME_WIDTH = 16  # characters a line, at which a group's name and share fit above its panel


def _pyplot_figure(**settings: Any) -> Any:
    import matplotlib.pyplot as plt

    return plt.figure(**settings)


@dataclass(frozen=True)
class Canvas:
    """Where a plot goes: on the user's axes, or on a new figure of the size that the plot asks for."""

    given: Any = None
    new_figure: Callable[..., Any] = _pyplot_figure

    def axes(self, width: float = 7.0, height: float = 4.4) -> Any:
        if self.given is not None and not isinstance(self.given, Axes):
            raise InputError(f"ax must be one matplotlib Axes, not {type(self.given).__name__}.")
        return self.grid(1, width, height)[0, 0]

    def grid(self, side: int, width: float, height: float) -> np.ndarray:
        if self.given is None:
            figure = self.new_figure(figsize=(width, height), layout="compressed")
            axes = figure.subplots(side, side, squeeze=False)
            for ax in axes.flat:
                ax.spines[["top", "right"]].set_visible(False)
            return axes
        axes = np.atleast_2d(self.given)
        if axes.shape != (side, side) or not isinstance(axes[0, 0], Axes):
            raise InputError(f"This plot needs {side} by {side} axes, as from plt.subplots({side}, {side}).")
        return axes


def text(value: Any, width: int = 40, lines: int = 1) -> str:
    """A user's label, cut to fit, in which dollar signs are not mathematics."""
    plain = label(value, width * lines - 5 * (lines - 1))
    if lines > 1:
        plain = "\n".join(textwrap.wrap(plain, width))
    return plain.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else plain


def inches(labels: Sequence[str]) -> float:
    """Roughly the width of the longest label."""
    return 0.075 * max((len(line) for name in labels for line in name.splitlines()), default=0)


def set_ticks(axis: Any, places: Any, labels: Sequence[str], most: int = MOST_TICKS, **style: Any) -> None:
    """Label every place, or evenly spaced ones where there are too many to read."""
    step = math.ceil(len(labels) / most)
    axis.set_ticks(places[::step], labels[::step], fontsize="small", **style)


def row_axes(
    canvas: Canvas, labels: Sequence[str], width: float, row_height: float, most: int = MOST_TICKS
) -> Any:
    """Axes with a labelled row for each label, from the top down."""
    ax = canvas.axes(width + inches(labels), max(1.4 + row_height * min(len(labels), most), 2.8))
    set_ticks(ax.yaxis, np.arange(len(labels)), labels, most)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    return ax


def group_names(groups: Grouping) -> list[str]:
    """Of the components, with their shares."""
    numbered = [f"{groups.word.capitalize()} {k}" for k in range(len(groups.shares))]
    names = [text(name, NAME_WIDTH, 3) for name in groups.names] if groups.names else numbered
    return list(map(_with_share, names, groups.shares))


def _with_share(name: str, share: float) -> str:
    return f"{name} ({share:.{0 if share >= 0.01 else 1}%})"


def member_names(groups: Grouping) -> dict[int, str]:
    """By label, for a plot of the members, among whom may be noise."""
    names = dict(enumerate(group_names(groups)))
    if groups.unlabelled:
        return names | {-1: _with_share("No label", groups.unlabelled)}
    return names if groups.noise is None else names | {-1: _with_share("Noise", groups.noise)}


def legend(ax: Any, handles: Sequence[Any], names: Sequence[str], **style: Any) -> None:
    """A legend to the right of the axes, where it hides nothing."""
    place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    size: dict[str, Any] = {"fontsize": "small"}
    if len(names) > LEGEND_ROWS:
        size = {"fontsize": "x-small", "labelspacing": 0.25, "columnspacing": 0.8, "handletextpad": 0.2}
        size |= {"ncols": math.ceil(len(names) / DENSE_LEGEND_ROWS), "markerscale": 0.85}
    ax.legend(handles, names, frameon=False, **size | place | style)


def legend_width(groups: Grouping) -> float:
    count, width = len(groups.shares), max(1.7, 0.55 + inches(group_names(groups)))
    return width if count <= LEGEND_ROWS else 0.8 * width * math.ceil(count / DENSE_LEGEND_ROWS)


def group_marks(groups: Grouping) -> list[Line2D]:
    """For ``member_names``."""
    return [Line2D([], [], ls="", color=colour(k), marker=marker(k)) for k in member_names(groups)]


def group_legend(ax: Any, groups: Grouping, **style: Any) -> None:
    legend(ax, group_marks(groups), list(member_names(groups).values()), **style)


def scatter_groups(
    ax: Any, x: np.ndarray, y: np.ndarray, groups: np.ndarray, size: Any, **style: Any
) -> None:
    sizes, style = np.broadcast_to(size, len(x)), {"rasterized": len(x) > 500} | style
    for k in np.unique(groups):
        rows = groups == k
        mark = {"color": colour(k), "marker": marker(k), "linewidths": 0.9 * (k < 0)}
        ax.scatter(x[rows], y[rows], s=sizes[rows], **mark, **style)


def name_in_place(ax: Any, points: np.ndarray, labels: np.ndarray, groups: Grouping) -> None:
    """Write each group's name on a central member, clear of other names if it can be. A ring's centre is empty."""
    names = [text(name, NAME_WIDTH) for name in groups.names or range(len(groups.shares))]
    width, height = ax.get_position().size * ax.figure.get_size_inches()
    places = points / np.maximum(np.ptp(points, axis=0), 1e-300) * [width, height]
    room, taken = np.array([0.1 + inches(names), 0.21]), np.empty((0, 2))
    for k in np.unique(labels[labels >= 0])[::-1]:  # small groups have the least choice
        rows = np.flatnonzero(labels == k)
        rows = rows[np.argsort(np.linalg.norm(places[rows] - np.median(places[rows], axis=0), axis=1))]
        clearance = (np.abs(places[rows, None] - taken) / room).max(axis=2).min(axis=1, initial=1)
        row = rows[clearance.argmax()]
        taken = np.vstack([taken, places[row]])
        box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": colour(k), "alpha": 0.95}
        ax.text(*points[row], names[k], ha="center", va="center", fontsize="small", bbox=box)


def remark_more(ax: Any, words: str) -> None:
    remark(ax, "; ".join(filter(None, [ax.get_title("right"), words])))


def colour_bar(ax: Any, image: Any, name: str, **style: Any) -> None:
    ax.figure.colorbar(image, ax=ax, label=name, fraction=0.05, pad=0.03, **style).outline.set_visible(False)


def remark(ax: Any, words: str) -> None:
    ax.set_title(words, loc="right", fontsize="small", color="#555555")


def rows_to_draw(groups: Grouping, ax: Any) -> np.ndarray:
    """The fitted rows, or a fixed random sample of them, in which case the axes say so."""
    rows = np.flatnonzero(groups.weights > 0)
    if len(rows) > MOST_POINTS or not groups.whole:
        rows = np.random.default_rng(0).choice(rows, min(len(rows), MOST_POINTS), replace=False)
        remark(ax, f"{len(rows):,} random rows")
    return rows


def dot_profiles(
    canvas: Canvas, groups: Grouping, labels: Sequence[str], values: np.ndarray, ends: Any = None
) -> Any:
    """A row a variable, and a line of marks for each group. ``ends`` are the two ends of each mark's bar."""
    count = len(values)
    ax = row_axes(canvas, labels, 4.6 + legend_width(groups), 0.42 if len(labels) <= 15 else 0.26)
    for k, profile in enumerate(values):
        rows = np.arange(len(labels)) + (k - (count - 1) / 2) * min(0.14, 0.6 / count)
        ax.plot(profile, rows, color=colour(k), lw=0.8, alpha=0.35)
        ax.plot(profile, rows, color=colour(k), ls="", marker=marker(k), ms=5.5)
        if ends is not None:
            ax.hlines(rows, ends[0][k], ends[1][k], color=colour(k), lw=1.3)
    for row in range(0, len(labels), 2):
        ax.axhspan(row - 0.5, row + 0.5, color=GREY, alpha=0.08, lw=0)
    group_legend(ax, groups._replace(noise=None))
    return ax
