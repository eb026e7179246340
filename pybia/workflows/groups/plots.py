"""Plots of the groups of a table, and the plane in which to draw those of many columns."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter
from scipy.cluster.hierarchy import leaves_list
from scipy.linalg import eigh
from scipy.spatial import KDTree
from sklearn.utils.extmath import randomized_svd

from pybia.engine.problem import one_hot
from pybia.errors import InputError
from pybia.inputs.table import has_names
from pybia.report.pictures import PROFILES, Plot
from pybia.report.plots import canvas as style
from pybia.report.plots.canvas import Canvas, text
from pybia.report.plots.colours import GREY, colour, marker
from pybia.workflows.groups.columns import indicators
from pybia.workflows.groups.summary import Facts
from pybia.workflows.groups.tree import group_tree
from pybia.workflows.stability import RECOVERED

MOST_PROFILED = 20
MOST_IN_HEAT_MAP = 40  # columns
MOST_DOTTED = 7  # groups
MOST_LABELLED = 200  # groups, each with a row or a column of a plot
MOST_NUMBERED = 15  # numbers of groups along an axis
LONGEST_LINEAR = 40  # standard deviations; a farther merge would squeeze all the others
CRITERIA = {
    "bic": "BIC; lower is better",
    "support": "Support in the votes",
    "agreement": "Agreement among the fits",
}
JITTER = 0.04  # of the spread, so that equal answers do not hide each other
ROWS_A_DIMENSION = 5  # with fewer, a discriminant would draw a valley between any groups
MOST_DIMENSIONS = 300
MOST_SPREAD_DIMENSIONS = 50
NEIGHBOURS = 5
CLEARER = 0.04  # in the share of neighbours from a row's group, to give up a plainer view

Plane = tuple[np.ndarray, list[str]]
"""The points, and the names of their two axes."""


def plots(facts: Facts) -> dict[str, Plot]:
    several = len(facts.groups.shares) > 1
    choosing = "The support for each number of groups." if len(facts.candidates) and several else None
    return {
        "groups": Plot(partial(_groups, facts), "The rows, coloured by group." if several else "The rows."),
        "profiles": Plot(partial(_profiles, facts), PROFILES if several else None),
        "stability": Plot(partial(_stability, facts), "How well each group comes back." if several else None),
        "choice": Plot(partial(_choice, facts), choosing, "choice"),
        "tree": Plot(partial(_tree, facts), "Which groups lie closest to each other." if several else None),
    }


def _numbers(table: pd.DataFrame) -> pd.DataFrame:
    """Measurements and indicators, under the names to show. Of two answers, the second says all."""
    answers, form = indicators(table), "{}" if has_names(table.columns) else "Column {}"
    sizes = Counter(name for name, _ in answers)
    last = dict(list(answers))
    columns = {form.format(name): column for name, column in table.select_dtypes("number").items()}
    for (name, answer), column in answers.items():
        if sizes[name] > 2 or (sizes[name] == 2 and answer == last[name]):
            columns[f"{form.format(name)}: {answer}"] = column
    return pd.DataFrame(columns)


def _moments(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's weighted mean and standard deviation, without its missing values."""
    seen = ~np.isnan(values)
    total, squares = weights @ seen, weights**2 @ seen
    with np.errstate(invalid="ignore", divide="ignore"):
        means = weights @ np.where(seen, values, 0) / total
        return means, np.sqrt(weights @ np.where(seen, values - means, 0) ** 2 / (total - squares / total))


def _standard(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    means, spreads = _moments(values, weights)
    return (values - means) / np.where(spreads > 0, spreads, 1)


def _group_rows(canvas: Canvas, names: list[str], width: float) -> Any:
    lines = max(name.count("\n") for name in names) + 1
    height = 0.4 if len(names) <= style.MOST_IN_LEGEND else 0.17 * lines
    return style.row_axes(canvas, names, width, height, MOST_LABELLED)


def _groups(facts: Facts, canvas: Canvas) -> Any:
    groups, count = facts.groups, len(facts.groups.shares)
    many = count > style.MOST_IN_LEGEND
    if many and facts.table.shape[1] == facts.table.select_dtypes("number").shape[1] == 1:
        return _strips(facts, canvas)
    side = float(np.clip(1.1 * np.sqrt(count), 6, 11))
    ax = canvas.axes(side + 1, side) if many else canvas.axes(5.4 + style.legend_width(groups), 4.6)
    rows = style.rows_to_draw(groups, ax)
    table, labels, weights = _numbers(facts.table.iloc[rows]), groups.labels[rows], groups.weights[rows]
    points, names = table.to_numpy(float), [text(name) for name in table.columns]
    if len(names) == 1:
        kinds, bins = list(style.member_names(groups)), int(np.clip(2 * np.sqrt(len(rows)), 8, 60))
        parts, heights = [points[labels == k, 0] for k in kinds], [weights[labels == k] for k in kinds]
        ax.hist(parts, bins, weights=heights, stacked=True, color=list(map(colour, kinds)))
        ax.set(xlabel=names[0], ylabel="Rows" if (weights == 1).all() else "Weighted rows")
        style.group_legend(ax, groups)
        return ax
    if len(names) > 2 or np.isnan(points).any():
        # A missing value is drawn at its group's mean, or else such rows would gather in the middle.
        standard = pd.DataFrame(_standard(points, weights))
        if np.isnan(points).any():
            standard = standard.fillna(standard.groupby(labels).transform("mean"))
        points, names = _best_plane(np.nan_to_num(standard.to_numpy()), labels)
    if facts.table.select_dtypes("number").shape[1] < 2:
        points = points + np.random.default_rng(0).normal(0, JITTER * points.std(axis=0), points.shape)
    size = float(np.clip(500 / np.sqrt(len(rows)), 6, 26))
    style.scatter_groups(ax, points[:, 0], points[:, 1], labels, size, alpha=0.75)
    ax.set(xlabel=names[0], ylabel=names[1])
    if not many:
        style.group_legend(ax, groups)
        return ax
    style.name_in_place(ax, points, labels, groups)
    if groups.noise is not None:
        style.remark_more(ax, "grey crosses are noise")
    return ax


def _best_plane(values: np.ndarray, labels: np.ndarray) -> Plane:
    """That in which the means lie farthest apart, unless another mixes the groups clearly less, as with rings."""
    best, purest = None, -np.inf
    for plane in _planes(values - values.mean(axis=0), labels):
        if (purity := _purity(plane[0], labels)) > purest + CLEARER:
            best, purest = plane, purity
        if purest + CLEARER >= 1:
            break
    assert best is not None
    return best


def _planes(centred: np.ndarray, labels: np.ndarray) -> Iterator[Plane]:
    if min(centred.shape) > 2 * MOST_DIMENSIONS:
        axes, sizes, _ = randomized_svd(centred, MOST_DIMENSIONS, n_iter=2, random_state=0)
    else:
        axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    kept = max(min(int((sizes > 1e-6 * sizes[0]).sum()), len(centred) // ROWS_A_DIMENSION), 2)
    white, members = axes[:, :kept] * np.sqrt(len(centred)), one_hot(labels, labels.max() + 1) > 0
    members = members[members.any(axis=1)]
    # Where the means leave a choice, the plane holds the most variance.
    sums = members @ white / np.sqrt(members.sum(axis=1, keepdims=True) * len(centred))
    directions = eigh(sums.T @ sums + 1e-6 * np.diag((sizes[:kept] / sizes[0]) ** 2))[1]
    names = [f"{'Separating' if len(members) > k else 'Principal'} direction {k}" for k in (1, 2)]
    yield white @ directions[:, :-3:-1], names
    yield white[:, :2], ["Principal direction 1", "Principal direction 2"]
    yield from _by_spread(white[:, :MOST_SPREAD_DIMENSIONS], members[members.sum(axis=1) > 1])


def _by_spread(white: np.ndarray, members: np.ndarray) -> Iterator[Plane]:
    """Where the groups' covariances differ most (sliced average variance estimation)."""
    if not len(members):
        return
    differences = np.array([np.eye(white.shape[1]) - np.cov(white[rows].T, bias=True) for rows in members])
    sizes, directions = eigh(np.tensordot(members.mean(axis=1), differences @ differences, 1))
    points = white @ directions[:, ::-1]
    yield points[:, :2], [f"Direction {k} in which the spreads differ" for k in (1, 2)]
    # Shells hide their core in every flat view.
    points = points[:, : int((sizes > sizes[-1] / 4).sum())]
    if points.shape[1] <= 2:
        return
    core = min(members, key=lambda rows: points[rows].var(axis=0).sum())
    distances = np.linalg.norm(points - points[core].mean(axis=0), axis=1)
    names = ["Direction in which the spreads differ", "Distance from the centre of the tightest group"]
    yield np.column_stack([points[:, 0], distances]), names


def _purity(points: np.ndarray, labels: np.ndarray) -> float:
    """The share of a row's nearest neighbours that are of its group, averaged within groups and then over them."""
    points = points / np.maximum(points.std(axis=0), 1e-12)
    nearest = KDTree(points).query(points, min(NEIGHBOURS + 1, len(points)))[1].reshape(len(points), -1)
    alike = (labels[nearest[:, 1:]] == labels[:, None]).sum(axis=1) / max(nearest.shape[1] - 1, 1)
    return float(np.mean([alike[labels == k].mean() for k in np.unique(labels)]))


def _strips(facts: Facts, canvas: Canvas) -> Any:
    """One measurement, with a row a group: a histogram cannot show so many colours."""
    names, column = style.member_names(facts.groups), _numbers(facts.table).iloc[:, 0]
    order = column.groupby(facts.groups.labels).median().sort_values().index
    ax = _group_rows(canvas, [names[k] for k in order], 6)
    rows = style.rows_to_draw(facts.groups, ax)
    labels = facts.groups.labels[rows]
    heights = order.get_indexer(labels) + np.random.default_rng(0).uniform(-0.3, 0.3, len(rows))
    style.scatter_groups(ax, column.to_numpy()[rows], heights, labels, 8, alpha=0.75)
    ax.set_xlabel(text(column.name))
    ax.grid(axis="y", color=GREY, alpha=0.15)
    return ax


def _profiles(facts: Facts, canvas: Canvas) -> Any:
    groups, table, count = facts.groups, _numbers(facts.table), len(facts.groups.shares)
    values = _standard(table.to_numpy(float), groups.weights)
    members = groups.labels == np.arange(count)[:, None]
    means, spreads = np.stack([_moments(values[rows], groups.weights[rows]) for rows in members], axis=1)
    dotted = count <= MOST_DOTTED and count * min(table.shape[1], MOST_PROFILED) <= style.MOST_MARKS
    squares = np.nan_to_num(means) ** 2
    # Each group's most unusual column comes first, or a small group might have none shown.
    ranking = np.r_[squares.argmax(axis=1), np.argsort(-(groups.shares @ squares), kind="stable")]
    shown = np.sort(pd.unique(ranking)[: MOST_PROFILED if dotted else MOST_IN_HEAT_MAP])
    if not dotted and len(shown) < table.shape[1]:  # columns that mark the same group stand together
        shown = shown[np.argsort(squares[:, shown].argmax(axis=0), kind="stable")]
    middle, reach = means[:, shown], spreads[:, shown]
    names = [text(name, 44) for name in table.columns[shown]]
    if dotted:
        ax = style.dot_profiles(canvas, groups, names, middle, (middle - reach, middle + reach))
        ax.axvline(0, color=GREY, lw=0.8, zorder=0)
        ax.set_xlabel("Standardised mean ± one standard deviation")
    else:
        ax = _heat_map(canvas, style.group_names(groups), names, middle)
    if len(shown) < table.shape[1]:
        style.remark(ax, f"The {len(shown)} of {table.shape[1]:,} whose means differ most")
    return ax


def _heat_map(canvas: Canvas, groups: list[str], columns: list[str], means: np.ndarray) -> Any:
    groups = [name.replace("\n", " ") for name in groups]
    width = max(1.6 + 0.17 * min(len(groups), MOST_LABELLED), 5) + style.inches(columns)
    ax = canvas.axes(width, max(0.2 * len(columns), 1.6) + 0.7 + style.inches(groups))
    # One extreme group would leave all the others white.
    sizes = np.abs(np.nan_to_num(means))
    reach = float(np.clip(sizes.max(), 0.1, 3))
    ax.set_facecolor(GREY)  # shows where a group has no value
    image = ax.imshow(means.T, cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto", interpolation="nearest")
    style.set_ticks(ax.xaxis, np.arange(len(groups)), groups, MOST_LABELLED, rotation=90)
    style.set_ticks(ax.yaxis, np.arange(len(columns)), columns)
    style.colour_bar(ax, image, "Standardised mean", extend="both" if sizes.max() > reach else "neither")
    return ax


def _stability(facts: Facts, canvas: Canvas) -> Any:
    steady = facts.resampling["stability"]
    ax = _group_rows(canvas, style.group_names(facts.groups), 5)
    bars = ax.barh(range(len(steady)), steady, 0.6, color=list(map(colour, range(len(steady)))))
    if len(steady) <= MOST_LABELLED:
        ax.bar_label(bars, fmt="%.2f", padding=3, fontsize="small")
    ax.axvline(RECOVERED, color=GREY, ls="--", lw=1, zorder=0)
    ax.set(xlim=(0, 1.09), xlabel="Mean overlap with its like in a resample; stable beyond the line")
    return ax


def _choice(facts: Facts, canvas: Canvas) -> Any:
    ax, figures, count = canvas.axes(5.5, 3.6), facts.candidates.sort_index(), len(facts.groups.shares)
    numbers = sorted({*figures.index, count})
    crowded = numbers[-1] - numbers[0] >= MOST_NUMBERED
    ax.plot(figures.index, figures, color=colour(0), marker="o", ms=3.5 if crowded else 6)
    ax.axvline(count, color=colour(1), ls="--", lw=1, label=f"Reported: {count}")
    ax.set(xlabel="Groups", ylabel=CRITERIA.get(str(figures.name), CRITERIA["support"]))
    if crowded:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    else:
        ax.set_xticks(numbers)
    ax.legend(frameon=False, fontsize="small")
    return ax


def _tree(facts: Facts, canvas: Canvas) -> Any:
    names = style.group_names(facts.groups)
    if len(names) == 1:
        raise InputError("A tree needs two groups or more, and this result has one.")
    merges, n_rows = group_tree(facts.fitted, facts.component_groups)
    heights, order = merges[:, 2], leaves_list(np.nan_to_num(merges)).tolist()
    edge = 1.15 * heights[np.isfinite(heights)].max(initial=1)
    ax = _group_rows(canvas, [names[k] for k in order], 6)
    places = {k: (0.0, float(row)) for row, k in enumerate(order)}
    for node, (first, second, height, _) in enumerate(merges, len(names)):
        (x0, y0), (x1, y1), x = places[int(first)], places[int(second)], min(height, edge)
        places[node] = x, (y0 + y1) / 2
        ax.plot([x0, x, x, x1], [y0, y0, y1, y1], color="#555555", lw=1, ls="-" if height < edge else ":")
    for k in order:
        ax.plot(*places[k], color=colour(k), marker=marker(k), clip_on=False, zorder=3)
    if edge > LONGEST_LINEAR:
        ax.set_xscale("symlog", linthresh=10, subs=range(2, 10))
        ax.set_xticks([0, 2, 4, 6, 8, *(x for x in (10, 30, *10 ** np.arange(2, 10)) if x < edge)])
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
        style.remark_more(ax, "Logarithmic beyond 10")
    ax.set(xlim=(0, 1.02 * edge), xlabel="Standard deviations between two Gaussians that overlap as much")
    ax.tick_params(axis="y", pad=8)
    ax.grid(axis="x", color=GREY, alpha=0.2)
    if np.isinf(heights).any():
        style.remark_more(ax, "Dotted: no overlap at all")
    if n_rows is not None:
        style.remark_more(ax, f"{n_rows:,} random rows")
    return ax
