"""Plots that every family shares: criteria across models, the search, and the rows' uncertainty."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

from pybia.engine.evidence import SearchReport
from pybia.messages import plural
from pybia.report.grouping import Grouping
from pybia.report.plots.canvas import Canvas, legend, legend_width, member_names, remark
from pybia.report.plots.colours import GREY, colour, marker
from pybia.report.sections import FIGURES
from pybia.settings import check_choice

MOST_TRACES = 300
LOWER_IS_BETTER = ("bic", "icl", "aic", "sabic", "caic")


def criteria(table: pd.DataFrame, winner: int, criterion: str, word: str, canvas: Canvas) -> Any:
    """``winner`` is the row of the chosen model, and ``word`` is what a group is called."""
    check_choice("criterion", criterion, [name for name in FIGURES if name in table])
    table = table.assign(value=table[criterion].to_numpy(dtype=float, na_value=np.nan))
    if "covariance_type" in table:
        table["structure"] = table["covariance_type"]
    elif "degree_corrected" in table and table["degree_corrected"].nunique() > 1:
        table["structure"] = np.where(table["degree_corrected"], "Degree-corrected", "Plain")
    structured = "structure" in table
    ax = canvas.axes(7.4, 4.8) if structured else canvas.axes(6.4, 4.0)
    lines = table.groupby("structure", sort=False) if structured else [(FIGURES[criterion], table)]
    top = _top_of_scale(table) if structured and criterion in LOWER_IS_BETTER else np.inf
    handles, names = [], []
    for k, (name, models) in enumerate(lines):
        if models["value"].notna().any():
            style = {"color": colour(k), "marker": marker(k), "ls": "-" if k // 7 % 2 == 0 else "--"}
            handles += ax.plot(models["n_components"], models["value"], lw=1.1, ms=4.5, **style)
            names.append(f"{name} (off the scale)" if models["value"].min() > top else str(name))
    if top < np.inf:
        pad = 0.05 * (top - table["value"].min())
        ax.set_ylim(table["value"].min() - pad, top + pad)
    chosen = table.loc[winner]
    ring = {"ls": "", "marker": "o", "ms": 13, "mfc": "none", "color": "#333333"}
    handles += ax.plot(chosen["n_components"], chosen["value"], **ring)
    names.append(f"Best: {chosen['structure']}, {chosen['n_components']}" if structured else "Best")
    legend(ax, handles, names)
    direction = " (higher is better)" if criterion == "lower_bound" else ""
    if criterion in LOWER_IS_BETTER:
        direction = " (lower is better)"
    ax.set(xlabel=f"Number of {plural(2, word).partition(' ')[2]}", ylabel=FIGURES[criterion] + direction)
    ax.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
    ax.ticklabel_format(axis="y", useOffset=False, style="plain")
    ax.grid(axis="y", color=GREY, alpha=0.2)
    return ax


def _top_of_scale(table: pd.DataFrame) -> float:
    """Where to end the axis if hopeless structures would squeeze the contenders into a line; else inf."""
    spans = table.groupby("structure")["value"].agg(["min", "max"]).dropna().sort_values("min")
    best, worst = spans.iloc[0]
    top = spans.loc[spans["min"] <= best + 2 * (worst - best), "max"].max()
    return top if 0 < 3 * (top - best) < spans["max"].max() - best else np.inf


def optima(report: SearchReport, chosen: int, objective: str, canvas: Canvas) -> Any:
    table = report.optima
    values, counts = table["objective"].to_numpy(), table["times_reached"].to_numpy()
    ax = canvas.axes(7.0, 3.6)
    ax.vlines(values, 0, counts, color=[colour(0) if rank == chosen else GREY for rank in table.index])
    others = table.index != chosen
    handles = ax.plot(values[~others], counts[~others], ls="", marker="D", color=colour(0), zorder=3)
    if others.any():
        handles += ax.plot(values[others], counts[others], ls="", marker="o", color=GREY)
    else:
        ax.set_xlim(values[0] - 1, values[0] + 1)
    legend(ax, handles, ["This fit", "Other optima"][: len(handles)])
    ax.set(xlabel=FIGURES[objective], ylabel="Independent starts that led there")
    ax.set_ylim(0, 1.1 * counts.max())
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.xaxis.set_major_locator(MaxNLocator(6 if abs(values[0]) < 1e5 else 4))
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    remark(ax, f"{plural(report.n_starts, 'start')} in all")
    return ax


def traces(report: SearchReport, chosen: int, objective: str, canvas: Canvas) -> Any:
    """Each candidate's distance below the best optimum, on a scale that is logarithmic beyond 1."""
    ax = canvas.axes(7.6, 4.4)
    candidates, winner = report.candidates, report.optima["candidate"].iloc[chosen]
    # A candidate that ran on a sample of the rows is scaled to the whole, as an estimate.
    scale = (candidates["observations"].max() / candidates["observations"]).to_numpy()
    steps = report.traces.dropna()
    distances = report.optima["objective"].iloc[0] - steps["objective"] * scale[steps["candidate"]]
    points = np.column_stack([steps["iteration"], distances])
    paths = {candidate: points[rows] for candidate, rows in steps.groupby("candidate").indices.items()}
    unsound = candidates["fate"].isin(["collapsed", "spurious"])
    finished = candidates["optimum"].notna()
    kinds: list[tuple[str, Any, dict[str, Any]]] = [
        ("Stopped early", ~unsound & ~finished, {"color": GREY, "lw": 0.6, "alpha": 0.35}),
        ("Collapsed or spurious", unsound, {"color": colour(1), "lw": 0.8, "alpha": 0.7, "ls": ":"}),
        ("Reached an optimum", finished & (candidates.index != winner), {"color": colour(5), "lw": 0.9}),
        ("This fit", candidates.index == winner, {"color": colour(0), "lw": 2.2}),
    ]
    handles, names = [], []
    for name, mask, style in kinds:
        lines = [paths[candidate] for candidate in candidates.index[mask] if candidate in paths]
        if lines:
            drawn = lines[:: 1 + len(lines) // MOST_TRACES]
            ax.add_collection(LineCollection(drawn, **style))
            handles.append(Line2D([], [], **style))
            names.append(name if name == "This fit" else f"{name} ({len(lines):,})")
    ax.plot(*paths[winner][-1], marker="D", color=colour(0))
    ax.set_xscale("log")
    ax.set_yscale("symlog", linthresh=1, linscale=0.6)
    sound = distances[~unsound.to_numpy()[steps["candidate"]]]
    ax.set(
        xlim=(0.9, 1.15 * max(points[:, 0].max(), 10)),
        ylim=(1.3 * max(sound.max(), 1), 1.3 * min(sound.min(), -0.3)),
    )
    ax.set(xlabel="Iteration", ylabel=f"{FIGURES[objective]} below the best optimum")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axis.set_minor_formatter(NullFormatter())
    legend(ax, handles, names)
    if (scale > 1.001).any():
        remark(ax, "Runs on a sample are scaled to all rows")
    return ax


def uncertainty(groups: Grouping, canvas: Canvas) -> Any:
    """For each group, the uncertainty of its members from the surest to the least sure."""
    ax, weights = canvas.axes(5.4 + legend_width(groups), 4.0), groups.weights
    labels = groups.labels
    doubt, percents = groups.uncertainty, np.linspace(0, 100, 501)
    handles, names = [], []
    for k, name in member_names(groups).items():
        members = (labels == k) & (weights > 0)
        if members.any():
            curve = np.percentile(doubt[members], percents, weights=weights[members], method="inverted_cdf")
            style = {"color": colour(k), "marker": marker(k), "ms": 5, "markevery": (100 - 13 * k % 100, 100)}
            handles += ax.plot(percents, curve, lw=1.5, clip_on=False, **style)
            names.append(name)
    legend(ax, handles, names)
    top = max(0.5, 1.03 * doubt[weights > 0].max())
    ax.set(xlim=(0, 100), ylim=(-0.01, top), ylabel="Uncertainty (1 less the largest probability)")
    ax.set_xlabel(f"Percentile among the {groups.word}'s {groups.member}s")
    return ax
