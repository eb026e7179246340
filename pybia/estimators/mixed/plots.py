"""One profile plot over columns of every kind, on a common scale."""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybia.emissions.categorical.answers import Answers, Items
from pybia.mixture.parts import View
from pybia.mixture.plots import MOST_PROFILED, find_variables, variable_name
from pybia.report.grouping import Grouping
from pybia.report.plots.canvas import (
    MOST_MARKS,
    Canvas,
    colour_bar,
    dot_profiles,
    group_names,
    remark,
    row_axes,
    set_ticks,
    text,
)
from pybia.report.plots.colours import GREY
from pybia.report.sections import decimals_for, number

AXIS = "Standard deviations from the overall mean"


class Line(NamedTuple):
    """A quantity's mean and variance in each class."""

    column: Hashable
    label: str
    means: np.ndarray
    variances: np.ndarray
    is_share: bool = False

    def spread(self, shares: np.ndarray) -> float:
        return max(float(np.sqrt(shares @ ((self.means - shares @ self.means) ** 2 + self.variances))), 1e-12)

    def spelt(self, value: float, shares: np.ndarray) -> str:
        return (
            f"{value:.0%}"
            if self.is_share
            else number(value, decimals_for(10 * min(self.spread(shares), 1e14)))
        )


def _lines(view: View) -> Iterator[Line]:
    columns, is_items = view.columns, isinstance(view.columns, Answers)
    tables = columns.by_item(view.fit["probability"]) if is_items else view.emission.moments(view)
    for place, column in enumerate(columns.names):
        name = variable_name(view, place, 32, 1)
        if not is_items:
            label = name + " (count)" * (view.emission.kind == "count")
            yield Line(column, label, tables[0][:, place], tables[1][:, place])
        elif isinstance(columns, Items) and columns.is_ranked(place):
            ranks = np.arange(1, tables[place].shape[1] + 1)
            means = tables[place] @ ranks
            yield Line(
                column,
                f"{name} (rank 1 to {len(ranks)})",
                means,
                (tables[place] @ ranks**2 - means**2).clip(0),
            )
        else:  # a yes/no item is its later answer alone
            answers = list(zip(columns.categories[place], tables[place].T, strict=True))
            for answer, chances in answers[len(answers) == 2 :]:
                yield Line(column, f"{name}: {text(answer, 20)}", chances, chances * (1 - chances), True)


def profiles(views: list[View], canvas: Canvas, variables: Any = None) -> Any:
    groups, lines = views[0].groups, [line for view in views for line in _lines(view)]
    shares = groups.shares
    scores = np.array([(line.means - shares @ line.means) / line.spread(shares) for line in lines])
    if variables is None:
        chosen = sorted(np.argsort(-(scores**2 @ shares).round(9), kind="stable")[:MOST_PROFILED].tolist())
    else:
        names = pd.Index(views[0].data.measured, tupleize_cols=False)
        wanted = names[find_variables(names, variables)]
        chosen = [place for name in wanted for place, line in enumerate(lines) if line.column == name]
    draw = _dots if len(chosen) * len(shares) <= MOST_MARKS else _cells
    ax = draw(canvas, groups, [lines[place] for place in chosen], scores[chosen])
    if variables is None and len(chosen) < len(lines):
        remark(ax, f"The {len(chosen)} of {len(lines):,} rows on which the classes differ most")
    return ax


def _dots(canvas: Canvas, groups: Grouping, lines: list[Line], scores: np.ndarray) -> Any:
    labels = [f"{line.label}  [{line.spelt(groups.shares @ line.means, groups.shares)}]" for line in lines]
    ax = dot_profiles(canvas, groups, labels, scores.T)
    ax.axvline(0, color=GREY, lw=0.8, zorder=0)
    ax.set_xlabel(f"{AXIS} [in brackets]")
    return ax


def _cells(canvas: Canvas, groups: Grouping, lines: list[Line], scores: np.ndarray) -> Any:
    """Where marks would crowd, a table of the means in their own units, coloured by the common scale."""
    count, reach = len(groups.shares), max(np.abs(scores).max(), 1e-9)
    ax = row_axes(canvas, [line.label for line in lines], max(2 + 0.7 * count, 5), 0.24)
    image = ax.imshow(scores, cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto", interpolation="nearest")
    for (row, k), score in np.ndenumerate(scores):
        ink = "white" if abs(score) > 0.6 * reach else "black"
        spelt = lines[row].spelt(lines[row].means[k], groups.shares)
        ax.text(k, row, spelt, ha="center", va="center", color=ink, fontsize="x-small")
    set_ticks(ax.xaxis, np.arange(count), group_names(groups), rotation=45, ha="right")
    colour_bar(ax, image, AXIS)
    return ax
