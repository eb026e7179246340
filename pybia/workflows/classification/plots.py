"""Plots of a classifier."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D

from pybia.emissions.gaussian import plots as gaussian
from pybia.emissions.gaussian.emission import Gaussian
from pybia.mixture.parts import View
from pybia.mixture.plots import column_plots, variable_name
from pybia.report.pictures import PROFILES, Plot
from pybia.report.plots.canvas import (
    Canvas,
    colour_bar,
    group_legend,
    group_marks,
    inches,
    legend,
    legend_width,
    member_names,
    remark_more,
    scatter_groups,
    set_ticks,
    text,
)
from pybia.report.plots.colours import GREY, colour
from pybia.report.sections import count
from pybia.workflows.classification.classifier import Classifier
from pybia.workflows.classification.validation import Performance

GRID = 250
MOST_COUNTS_WRITTEN = 15  # classes


def classifier_plots(
    classifier: Classifier, priors: np.ndarray, evaluate: Callable[[], Performance]
) -> dict[str, Plot]:
    plots, view = {}, classifier.view()
    if isinstance(view.emission, Gaussian):
        where = "Where each class is the most probable, judging by these axes alone."
        plots["regions"] = Plot(partial(regions, classifier, priors), where, "classification")
        plots["classification"] = Plot(partial(gaussian.classification, view), "The rows and their classes.")
    for each in classifier.component_views():
        profiles = (column_plots([each]) | each.emission.plots(each))["profiles"]
        name = f"profiles_{each.emission.name}" if "profiles" in plots else "profiles"
        plots[name] = profiles._replace(caption=PROFILES)
    return plots | {"confusion": Plot(partial(confusion, evaluate))}


def regions(classifier: Classifier, priors: np.ndarray, canvas: Canvas, variables: Any = None) -> Any:
    view = gaussian.best_seen(classifier.view(), variables, 2)
    columns = gaussian.one_or_two(view, variables)
    margin = gaussian.margin_on(view, columns)

    def probabilities(points: np.ndarray) -> np.ndarray:
        return classifier.by_class(margin.part.evaluate(points, margin.values), priors)

    if len(columns) == 1:
        return _curves(view, canvas, columns[0], probabilities)
    ax, rows, (x, y) = gaussian.plane(view, canvas, columns)
    ticks = [np.linspace(*_padded(line), GRID) for line in (x, y)]
    likeliest = probabilities(np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, 2)).argmax(axis=0)
    colours = ListedColormap(list(map(colour, range(len(priors)))))
    style = {
        "cmap": colours,
        "vmin": -0.5,
        "vmax": len(priors) - 0.5,
        "alpha": 0.16,
        "interpolation": "nearest",
    }
    ax.imshow(
        likeliest.reshape(GRID, GRID),
        extent=(*_padded(x), *_padded(y)),
        origin="lower",
        aspect="auto",
        **style,
    )
    codes, points = view.groups.labels[rows], gaussian.point_style(len(rows))
    scatter_groups(ax, x, y, codes, **points)
    wrong = (codes >= 0) & (codes != classifier.classify(None, priors).shares.argmax(axis=0)[rows])
    ax.scatter(x[wrong], y[wrong], s=3.5 * points["size"], fc="none", ec="black", lw=0.7)
    ring = Line2D([], [], ls="", marker="o", ms=9, mfc="none", mec="black", mew=0.7)
    legend(
        ax, [*group_marks(view.groups), ring], [*member_names(view.groups).values(), "Given another class"]
    )
    if len(classifier.data.measured) > 2:
        remark_more(ax, "Shaded by these two axes; ringed by all columns")
    return ax


def _padded(values: np.ndarray) -> tuple[float, float]:
    pad = 0.06 * np.ptp(values)
    return values.min() - pad, values.max() + pad


def _curves(
    view: View, canvas: Canvas, column: int, probabilities: Callable[[np.ndarray], np.ndarray]
) -> Any:
    ax = canvas.axes(5.6 + legend_width(view.groups))
    rows = gaussian.rows_with(view, ax, [column])
    x, codes = view.columns.values[rows, column], view.groups.labels[rows]
    grid = np.linspace(*_padded(x), GRID)
    for k, line in enumerate(probabilities(grid[:, None])):
        ax.plot(grid, line, color=colour(k), lw=1.6)
    step = 0.2 / (len(view.groups.shares) + 1)
    scatter_groups(ax, x, -step * (2 + codes), codes, **gaussian.point_style(len(rows), 0.7))
    ax.axhline(0, color=GREY, lw=0.6)
    ax.set(
        xlabel=variable_name(view, column), ylabel="Probability of each class", yticks=np.linspace(0, 1, 6)
    )
    group_legend(ax, view.groups)
    return ax


def confusion(evaluate: Callable[[], Performance], canvas: Canvas) -> Any:
    counts = evaluate().confusion
    names, size = [text(name, 24) for name in counts.index], len(counts)
    side = min(2.4 + 0.45 * size, 9) + inches(names)
    ax, shares = canvas.axes(side + 1, side), counts.div(counts.sum(axis=1), axis=0).fillna(0).to_numpy()
    colour_bar(ax, ax.imshow(shares, cmap="Blues", vmin=0, vmax=1), "Share of the known class")
    for (known, given), rows in np.ndenumerate(counts) if size <= MOST_COUNTS_WRITTEN else ():
        ink = "white" if shares[known, given] > 0.6 else "black"
        ax.text(given, known, count(rows), ha="center", va="center", color=ink, fontsize="small")
    set_ticks(ax.xaxis, np.arange(size), names, rotation=90)
    set_ticks(ax.yaxis, np.arange(size), names)
    ax.set(xlabel="Class given", ylabel="Known class")
    return ax
