"""The plots that any emission gets, and what the special ones share."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from pybia.errors import InputError
from pybia.inputs.table import has_names
from pybia.messages import listed
from pybia.mixture.parts import View
from pybia.report.pictures import Plot
from pybia.report.plots.canvas import (
    MOST_MARKS,
    Canvas,
    colour_bar,
    dot_profiles,
    group_names,
    legend,
    legend_width,
    remark,
    row_axes,
    set_ticks,
    text,
)
from pybia.report.plots.colours import GREY, colour, marker

MOST_PROFILED = 40
MOST_BARS = 50
POINTS_A_BAR = 200


def column_plots(views: list[View]) -> dict[str, Plot]:
    plots = {
        "profiles": Plot(partial(moment_profiles, views[0]), "The mean and spread of each group's rows.")
    }
    for kind, name, subject in ("count", "counts", "A count"), ("continuous", "histogram", "A column"):
        if some := [view for view in views if view.emission.independent and view.emission.kind == kind]:
            plots[name] = Plot(
                partial(histogram, some), f"{subject} as observed, and as the classes explain it."
            )
    return plots


def find_variables(columns: pd.Index, variables: Any) -> list[int]:
    """The positions of the columns that the user named."""
    names = list(columns)
    several = isinstance(variables, list | tuple | range | pd.Index | np.ndarray)
    wanted = list(variables) if several else [variables]
    if not wanted or any(name not in names for name in wanted) or len(set(wanted)) < len(wanted):
        raise InputError(f"variables must name some of {listed(columns)}, once each, not {variables!r}.")
    return [names.index(name) for name in wanted]


def variable_name(view: View, column: int, width: int = 40, lines: int = 2) -> str:
    columns = view.columns.names
    return text(columns[column], width, lines) if has_names(columns) else f"Column {column}"


def _overall(view: View, means: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each variable's overall mean, and its variance between and within the components."""
    shares = view.mixture.shares / view.mixture.shares.sum()
    centre = shares @ means
    return centre, shares @ (means - centre) ** 2, shares @ variances


def choose_variables(view: View, variables: Any, most: int) -> list[int]:
    """The user's variables, or else those on which the components' means differ most."""
    if variables is not None:
        return find_variables(view.columns.names, variables)
    _, between, within = _overall(view, *view.emission.moments(view))
    return sorted(np.argsort(-(between / np.maximum(within, 1e-300)).round(9), kind="stable")[:most].tolist())


def moment_profiles(view: View, canvas: Any, variables: Any = None) -> Any:
    centres, variances = view.emission.moments(view)
    columns = choose_variables(view, variables, MOST_PROFILED)
    centre, between, within = _overall(view, centres, variances)
    scale = np.maximum(np.sqrt(between + within), 1e-300)
    means, spreads = (
        ((centres - centre) / scale)[:, columns],
        (np.sqrt(variances) / scale)[:, columns],
    )
    labels = [variable_name(view, column, 44, 1) for column in columns]
    if means.size <= MOST_MARKS:
        ax = dot_profiles(canvas, view.groups, labels, means, (means - spreads, means + spreads))
        ax.axvline(0, color=GREY, lw=0.8, zorder=0)
        ax.set_xlabel("Standardised mean ± one standard deviation")
    else:
        ax, reach = row_axes(canvas, labels, max(2 + 0.4 * len(means), 5), 0.22), np.abs(means).max()
        image = ax.imshow(
            means.T, cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto", interpolation="nearest"
        )
        set_ticks(ax.xaxis, np.arange(len(means)), group_names(view.groups), rotation=90)
        colour_bar(ax, image, "Standardised mean")
    if variables is None and len(columns) < len(scale):
        remark(ax, f"The {len(columns)} of {len(scale):,} variables whose means differ most")
    return ax


def histogram(views: list[View], canvas: Canvas, variable: Hashable | None = None) -> Any:
    """Of one of these emissions' independent columns; by default, that on which the classes differ most."""
    places = [(view, column) for view in views for column in range(len(view.columns.names))]
    if variable is None:
        _, between, within = np.hstack([_overall(view, *view.emission.moments(view)) for view in views])
        view, column = places[int((between / np.maximum(within, 1e-300)).round(9).argmax())]
    else:
        names = pd.Index([name for view in views for name in view.columns.names], tupleize_cols=False)
        view, column = places[find_variables(names, [variable])[0]]
    seen = view.columns.observed(view.columns.values)[:, column] & (view.data.weights > 0)
    values, weights, is_count = (
        view.columns.values[seen, column],
        view.data.weights[seen],
        view.emission.kind == "count",
    )
    n_bars = MOST_BARS if is_count else int(np.clip(np.sqrt(weights.sum()), 8, MOST_BARS))
    width = np.ptp(values) // n_bars + 1 if is_count else np.ptp(values) / n_bars
    bars = ((values - values.min()) // width).astype(int).clip(max=n_bars - 1)
    observed = np.bincount(bars, weights) / weights.sum()
    # A bar's chance is its width times the mean density at some points within it: for a narrow one, all its counts.
    n_points = min(width, POINTS_A_BAR) if is_count else POINTS_A_BAR
    within_bar = (np.arange(n_points) + 0.5) * width / n_points
    points = (
        values.min()
        + width * np.arange(len(observed))[:, None]
        + (within_bar // 1 if is_count else within_bar)
    )
    of_column = {name: value[:, [column]] for name, value in view.fit.values.items()}
    densities = np.exp(view.emission.log_density(points.reshape(-1, 1), **of_column)).reshape(
        *points.shape, -1
    )
    fitted, middles = (view.groups.shares * width * densities.mean(axis=1)).T, points.mean(axis=1)
    ax = canvas.axes(5.5 + legend_width(view.groups))
    marks = [ax.bar(middles, observed, 0.85 * width, color=GREY, alpha=0.35)]
    marks += ax.plot(middles, fitted.sum(axis=0), color="black", lw=1.6)
    for k, line in enumerate(fitted):
        marks += ax.plot(middles, line, color=colour(k), marker=marker(k), ms=4, lw=1)
    legend(ax, marks, ["Observed", "Fitted", *group_names(view.groups)])
    ax.xaxis.set_major_locator(MaxNLocator(integer=is_count, steps=[1, 2, 5, 10]))
    ax.set(xlabel=variable_name(view, column), ylabel="Share of the rows")
    return ax
