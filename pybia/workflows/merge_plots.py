"""Plots of the hierarchy of a mixture's merges."""

from itertools import pairwise
from typing import Any

import pandas as pd

from pybia.report.grouping import Grouping
from pybia.report.plots.canvas import Canvas, group_names, row_axes
from pybia.report.plots.colours import GREY, colour, marker


def _merges(table: pd.DataFrame) -> list[tuple[Any, ...]]:
    """Each new group, its two parts, and the two rows of the table that it lies between."""
    merges = []
    for before, after in pairwise(table.itertuples()):
        (new,) = set(after.groups) - set(before.groups)
        merges.append((new, [group for group in before.groups if group not in after.groups], before, after))
    return merges


def tree(table: pd.DataFrame, method: str, groups: Grouping, canvas: Canvas) -> Any:
    merges, count = _merges(table), len(table)
    leaves = {group: list(group) for group in table["groups"][count]}
    for new, (first, second), *_ in merges:
        leaves[new] = leaves[first] + leaves[second]
    order, names = leaves[table["groups"][1][0]], group_names(groups)
    ax = row_axes(canvas, [names[k] for k in order], 5.5, 0.4)
    places: dict[Any, tuple[float, float]] = {(k,): (count, row) for row, k in enumerate(order)}
    for k in order:
        ax.plot(*places[k,], color=colour(k), marker=marker(k), zorder=3)
    for new, parts, before, after in merges:
        (x0, y0), (x1, y1), x = places[parts[0]], places[parts[1]], after.Index
        places[new] = x, (y0 + y1) / 2
        ax.plot([x0, x, x, x1], [y0, y0, y1, y1], color=GREY)
        removed = before.entropy - after.entropy
        words = f"{removed:.1f}" if method == "entropy" else f"{before.misclassification:.1%}"
        ax.annotate(words, places[new], (4, 3), textcoords="offset points", fontsize="small")
    what = "entropy that it removes" if method == "entropy" else "chance of taking one part for the other"
    ax.set(xlim=(count + 0.3, 0.4), xticks=table.index, xlabel=f"Groups left. Beside each merge, the {what}")
    return ax


def entropy(table: pd.DataFrame, canvas: Canvas) -> Any:
    ax = canvas.axes(5.5, 3.8)
    ax.plot(table.index, table["entropy"], color=colour(0), marker="o")
    ax.set(xticks=table.index, xlabel="Groups", ylabel="Entropy of the classification")
    return ax
