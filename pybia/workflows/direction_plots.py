"""Plots of the directions in which groups differ."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from pybia.emissions.gaussian.plots import classification
from pybia.errors import InputError
from pybia.mixture.parts import View
from pybia.mixture.plots import MOST_PROFILED
from pybia.report.plots.canvas import Canvas, legend, remark, row_axes, text
from pybia.report.plots.colours import GREY, colour

MOST_LOADED = 3  # directions


def rows(view: View, canvas: Canvas, directions: Any = None) -> Any:
    names = view.columns.names
    numbers = range(1, min(len(names), 2) + 1) if directions is None else np.ravel(directions).tolist()
    if not numbers or not all(number in range(1, len(names) + 1) for number in numbers):
        raise InputError(f"directions must list numbers from 1 to {len(names)}, not {directions!r}.")
    return classification(view, canvas, [names[int(number) - 1] for number in numbers])


def loadings(table: pd.DataFrame, canvas: Canvas) -> Any:
    table = table.iloc[:, :MOST_LOADED]
    shown = table.iloc[
        np.sort(np.argsort(-table.abs().max(axis=1).to_numpy(), kind="stable")[:MOST_PROFILED])
    ]
    count = shown.shape[1]
    ax = row_axes(canvas, [text(name) for name in shown.index], 6, 0.16 + 0.09 * count)
    bars = [
        ax.barh(
            np.arange(len(shown)) + (k - (count - 1) / 2) * 0.8 / count, column, 0.8 / count, color=colour(k)
        )
        for k, column in enumerate(shown.to_numpy().T)
    ]
    ax.axvline(0, color=GREY, lw=0.8)
    ax.set_xlabel("Standardised loading")
    legend(ax, bars, [f"Direction {k + 1}" for k in range(count)])
    if len(shown) < len(table):
        remark(ax, f"The {len(shown)} of {len(table):,} columns with the largest loadings")
    return ax


def eigenvalues(values: np.ndarray, canvas: Canvas) -> Any:
    ax = canvas.axes(5, 3.4)
    ax.bar(np.arange(1, len(values) + 1), values, color=colour(0))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Direction", ylabel="Eigenvalue", xlim=(0.4, len(values) + 0.6))
    return ax
