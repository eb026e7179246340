"""The plot of a block of counts."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from scipy.special import pdtr

from pybia.mixture.block import View
from pybia.mixture.plots import choose_variables, variable_name
from pybia.report.plots.canvas import Canvas, group_names, legend, legend_width
from pybia.report.plots.colours import GREY, colour, marker

MOST_BARS = 50


def counts(view: View, canvas: Canvas, variable: Hashable | None = None) -> Any:
    """By default, the column on which the classes differ most."""
    rates, shares = view.fit.rates, view.groups.shares
    (column,) = choose_variables(view, rates, rates, None if variable is None else [variable], 1)
    values, weights = view.columns.values[:, column], view.data.weights
    seen = (values >= 0) & (weights > 0)
    values, weights = values[seen], weights[seen]
    width = np.ptp(values) // MOST_BARS + 1
    observed = np.bincount((values - values.min()) // width, weights) / weights.sum()
    firsts = values.min() + width * np.arange(len(observed) + 1)
    below = np.where(firsts > 0, pdtr((firsts - 1).clip(0), rates[:, [column]]), 0)
    fitted, middles = shares[:, None] * np.diff(below), firsts[:-1] + (width - 1) / 2
    ax = canvas.axes(5.5 + legend_width(view.groups))
    marks = [ax.bar(middles, observed, 0.85 * width, color=GREY, alpha=0.35)]
    marks += ax.plot(middles, fitted.sum(axis=0), color="black", lw=1.6)
    for k, own in enumerate(fitted):
        marks += ax.plot(middles, own, color=colour(k), marker=marker(k), ms=4, lw=1)
    legend(ax, marks, ["Observed", "Fitted", *group_names(view.groups)])
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel=variable_name(view, column), ylabel="Share of the rows")
    return ax
