"""The pictures of ``pybia.compare``."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from pybia.report.plots.canvas import Canvas, text
from pybia.report.plots.colours import COLOURS, GREY

HIT, MISS = COLOURS[0], GREY
BINS = 60
MOST_LABELLED_CELLS = 80
MOST_TICKS = 10


def plot_objectives(comparison: Any, ax: Axes | None = None) -> Axes:
    """A histogram a strategy, all on one scale, on which a full row is all its repeats."""
    table, best = comparison.table_, comparison.best_
    ax = Canvas(ax).axes(height=1.2 + 0.6 * len(table))
    width = max(best - comparison.runs_["objective"].min(), 1.0) / BINS
    labels = []
    for place, (name, row) in enumerate(table.iterrows()):
        runs = comparison.runs_.loc[[name]]
        # Hits have a bar of their own, so that no near miss hides in it.
        steps = ((best - runs["objective"]) / width).round().clip(lower=1).where(~runs["hit"], 0)
        shares = steps.value_counts() / len(runs)
        heights = -np.maximum(0.85 * shares, 0.03)  # a rare value stays visible
        colours = [MISS if step else HIT for step in shares.index]
        ax.bar(best - width * shares.index, heights, 0.9 * width, bottom=place + 0.45, color=colours)
        ax.axhline(place + 0.45, color=MISS, linewidth=0.5)
        failures = f", {row['failed']:.0f} failed" if row["failed"] else ""
        labels.append(f"{text(name)}\n{row['hits']:.0f} of {len(runs)} hit{failures}")
    ax.axvline(best, color=HIT, linewidth=0.6, linestyle=":")
    ax.set_yticks(range(len(table)), labels)
    ax.set(xlim=(best - (BINS + 2) * width, best + 2 * width), ylim=(len(table) - 0.55, -0.5))
    ax.set_xlabel(f"Objective at convergence (the best is {best:.2f})")
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.locator_params(axis="x", nbins=5)
    ax.tick_params(axis="y", length=0)
    ax.spines[["left", "top", "right"]].set_visible(False)
    return ax


def plot_heat_map(values: pd.Series, ax: Axes | None = None) -> Axes:
    """A column of a comparison's table: the first setting runs up, and the last across."""
    index = values.index
    if index.nlevels == 1:
        cells = pd.DataFrame([values.to_numpy()], index=[""], columns=index)
    else:
        down, across = index.unique(0), index.unique(1)
        cells = pd.DataFrame(values.to_numpy().reshape(len(down), -1), index=down, columns=across)
    ax = Canvas(ax).axes(height=min(1.5 + 0.6 * len(cells), 5))
    share = values.name in ("hit_rate", "low", "high")
    limits: dict[str, Any] = {"vmin": 0, "vmax": 1} if share else {}
    image = ax.imshow(cells.to_numpy(dtype=float), origin="lower", aspect="auto", cmap="viridis", **limits)
    label = str(values.name).replace("_", " ").capitalize()
    ax.figure.colorbar(image, ax=ax, label=label, format=PercentFormatter(1) if share else "%g")
    for axis, names in ((ax.xaxis, cells.columns), (ax.yaxis, cells.index)):
        ticks = range(0, len(names), -(-len(names) // MOST_TICKS))
        axis.set_ticks(
            ticks, [f"{name:g}" if isinstance(name, float) else str(name) for name in names[ticks]]
        )
        axis.set_label_text(names.name or "")
    if cells.size <= MOST_LABELLED_CELLS:
        for (row, column), value in np.ndenumerate(cells.to_numpy(dtype=float)):
            shown = f"{value:.0%}" if share else f"{value:,.1f}" if abs(value) >= 100 else f"{value:.3g}"
            colour = "white" if value < np.mean(image.get_clim()) else "black"
            ax.text(column, row, shown, ha="center", va="center", color=colour, fontsize="small")
    return ax
