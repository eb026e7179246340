"""Plots of a three-step analysis."""

import math
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from pybia.errors import InputError
from pybia.inputs.categories import find_categories
from pybia.messages import listed
from pybia.report.pictures import Plot
from pybia.report.plots.canvas import (
    Canvas,
    group_marks,
    legend,
    legend_width,
    member_names,
    remark,
    row_axes,
    text,
)
from pybia.report.plots.colours import GREY, colour, marker
from pybia.workflows.steps.findings import Findings, class_probabilities
from pybia.workflows.steps.relations import Effects

CURVE_POINTS = 41
MOST_IN_REPORT = 8  # of each kind
WIDEST_ODDS = 1e3


def plots_of(findings: Findings) -> dict[str, Plot]:
    plots = {}
    if findings.effects is not None:
        plots["probabilities"] = Plot(partial(_probabilities, findings, findings.effects))
    if findings.outcomes:
        plots["means"] = Plot(partial(_means, findings))
    if findings.odds_ratios() is not None:
        plots["odds_ratios"] = Plot(partial(_odds_ratios, findings))
    return plots


def report_plots(findings: Findings) -> list[Plot]:
    """One for each covariate and each outcome."""
    kinds, word = plots_of(findings), findings.fitted.word
    covariates = [] if findings.effects is None else findings.effects.design.columns[:MOST_IN_REPORT]
    plots = [
        Plot(partial(kinds["probabilities"].draw, covariate=name), f"Each {word}'s probability, by {name}.")
        for name in covariates
    ]
    plots += [
        Plot(partial(kinds["means"].draw, outcome=outcome.name), f"{outcome.name} in each {word}.")
        for outcome in findings.outcomes[:MOST_IN_REPORT]
    ]
    return [plot._replace(topic="relations") for plot in plots]


def _chosen(role: str, name: Hashable, known: list[Hashable]) -> Hashable:
    if name is not None and name not in known:
        raise InputError(f"{role} must be one of {listed(known, 30)}, not {name!r}.")
    return known[0] if name is None else name


def _names(findings: Findings) -> list[str]:
    return list(member_names(findings.fitted.grouping()).values())


def _style(findings: Findings, place: int) -> dict[str, str]:
    label = place if place < len(findings.fitted.fit.shares) else -1
    return {"color": colour(label), "marker": marker(label)}


def _dots(
    findings: Findings, canvas: Canvas, labels: list[Any], table: pd.DataFrame, groups: list[int]
) -> Any:
    """A line of marks for each label. The table has a row for each label and group, its estimate first."""
    width = 4.6 + legend_width(findings.fitted.grouping())
    ax = row_axes(canvas, [text(label) for label in labels], width, 0.2 + 0.14 * len(groups))
    for place, k in enumerate(groups):
        marks, style = table.iloc[place :: len(groups)], _style(findings, k)
        rows = np.arange(len(labels)) + (place - (len(groups) - 1) / 2) * min(0.18, 0.7 / len(groups))
        ax.hlines(rows, marks["lower"], marks["upper"], color=style["color"], lw=1.3)
        ax.plot(marks.iloc[:, 0].to_numpy(), rows, ls="", ms=5.5, **style)
    for row in range(0, len(labels), 2):
        ax.axhspan(row - 0.5, row + 0.5, color=GREY, alpha=0.08, lw=0)
    _legend(findings, ax, groups)
    return ax


def _legend(findings: Findings, ax: Any, groups: list[int]) -> None:
    marks, names = group_marks(findings.fitted.grouping()), _names(findings)
    legend(ax, [marks[k] for k in groups], [names[k] for k in groups])


def _with_interval(findings: Findings, label: str) -> str:
    return f"{label}, with {100 * findings.level:g}% interval"


def _probabilities(
    findings: Findings, effects: Effects, canvas: Canvas, covariate: Hashable = None, at: Any = None
) -> Any:
    name, groups = _chosen("covariate", covariate, effects.design.columns), list(range(len(findings.groups)))
    at = {} if at is None else at
    if not isinstance(at, Mapping) or name in at or any(map(pd.api.types.is_list_like, at.values())):
        raise InputError(
            'In a plot, at gives one value each for other covariates, such as {"sex": "female"}.'
        )
    column = effects.rows[name]
    is_factor = name in dict(effects.design.factors) or column.nunique() == 2
    values = list(
        find_categories(column) if is_factor else np.linspace(column.min(), column.max(), CURVE_POINTS)
    )
    table = class_probabilities(findings, effects, {name: values, **at})
    label = _with_interval(findings, f"Probability of the {findings.fitted.word}")
    if is_factor:
        ax = _dots(findings, canvas, values, table, groups)
        ax.set(xlim=(0, 1), xlabel=label, ylabel=text(name))
    else:
        ax = canvas.axes(5.4 + legend_width(findings.fitted.grouping()), 4.2)
        for k in groups:
            curve, style = table.iloc[k :: len(groups)], _style(findings, k)
            ax.fill_between(values, curve["lower"], curve["upper"], color=style["color"], alpha=0.15, lw=0)
            ax.plot(values, curve["probability"].to_numpy(), ms=5, markevery=10, **style)
        ax.set(ylim=(0, 1), xlabel=text(name), ylabel=label)
        _legend(findings, ax, groups)
    words = [f"{key} = {value}" for key, value in at.items()]
    if others := [str(other) for other in effects.design.columns if other != name and other not in at]:
        words.append(f"averaged over {', '.join(others)}")
    remark(ax, text("; ".join(words), 70))
    return ax


def _means(findings: Findings, canvas: Canvas, outcome: Hashable = None) -> Any:
    names, groups = [relation.name for relation in findings.outcomes], list(range(len(findings.groups)))
    relation = findings.outcomes[names.index(_chosen("outcome", outcome, names))]
    table = findings.means_of(relation)
    if relation.kind == "categorical":
        ax = _dots(findings, canvas, relation.labels, table, groups)
        ax.set_xlabel(_with_interval(findings, "Proportion"))
        return ax
    ax = row_axes(canvas, _names(findings), 4.8, 0.4)
    for k, row in enumerate(table.itertuples()):
        ax.hlines(k, row.lower, row.upper, color=_style(findings, k)["color"], lw=1.3)
        ax.plot(row.estimate, k, **_style(findings, k))
    mean = "Mean" if relation.slopes is None else "Adjusted mean"
    ax.set_xlabel(_with_interval(findings, f"{mean} {text(relation.name)}"))
    return ax


def _odds_ratios(findings: Findings, canvas: Canvas) -> Any:
    table: Any = findings.odds_ratios()
    groups = [k for k in range(len(findings.groups)) if k != findings.reference]
    labels = list(table.index.get_level_values(0)[:: len(groups)])
    limits = 1 / WIDEST_ODDS, WIDEST_ODDS
    shown = table.assign(lower=table["lower"].clip(*limits), upper=table["upper"].clip(*limits))
    shown["odds_ratio"] = table["odds_ratio"].where(table["odds_ratio"].between(*limits))
    ax = _dots(findings, canvas, labels, shown, groups)
    ax.axvline(1, color=GREY, lw=0.8, zorder=0)
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    decades = math.log10(high / low)
    ticks: Any = (1,) if decades > 3 else (1, 2, 5) if decades > 0.8 else "all"
    ax.xaxis.set_major_locator(LogLocator(subs=ticks))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    against = _names(findings)[findings.reference].rpartition(" (")[0]
    ax.set_xlabel(_with_interval(findings, f"Odds ratio against {against}"))
    if not shown.equals(table):
        remark(ax, f"Cut at 1/{WIDEST_ODDS:g} and {WIDEST_ODDS:g}")
    return ax
