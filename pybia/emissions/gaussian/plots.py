"""Plots of a Gaussian or Student mixture. Each shows the model's exact margin on the variables drawn."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy.special import logsumexp

from pybia.emissions.gaussian.density import ColumnDistribution, weighted_quantile
from pybia.emissions.gaussian.directions import Projection, find_directions, projected
from pybia.engine.problem import one_hot
from pybia.errors import InputError
from pybia.messages import plural
from pybia.mixture.parameters import Estimate
from pybia.mixture.parts import View
from pybia.mixture.plots import choose_variables, moment_profiles, variable_name
from pybia.report.pictures import PROFILES, UNCERTAINTY, Plot
from pybia.report.plots.canvas import (
    Canvas,
    group_legend,
    group_marks,
    group_names,
    legend,
    legend_width,
    member_names,
    remark,
    rows_to_draw,
    scatter_groups,
)
from pybia.report.plots.colours import GREY, colour, marker

MOST_PAIRED = 4
MOST_QUANTILES = 500
ELLIPSE_MASS = 0.95
CONTOUR_MASSES = [0.95, 0.75, 0.5, 0.25]


def gaussian_plots(view: View) -> dict[str, Plot]:
    # For one variable, the classification is the picture of the density.
    rows = "The rows and the fitted clusters." if len(view.columns.names) > 1 else None
    check = "The fitted {} against the observed." if len(view.data.measured) == 1 else None
    return {
        "classification": Plot(partial(classification, view), rows),
        "profiles": Plot(partial(profiles, view), PROFILES),
        "density": Plot(partial(density, view), "The fitted density, over the data."),
        "uncertainty": Plot(partial(uncertainty, view), UNCERTAINTY, "classification"),
        "cdf": Plot(partial(cdf, view), check and check.format("distribution function"), "goodness"),
        "qq": Plot(partial(qq, view), check and check.format("quantiles"), "goodness"),
    }


def best_seen(view: View, variables: Any, most_plain: int = MOST_PAIRED) -> View:
    """A wide fit along its clearest directions, unless the user has named the variables."""
    if variables is not None or len(view.columns.names) <= most_plain:
        return view
    found = find_directions(view, at_least=2)
    if not found.eigenvalues.any() or len(found.eigenvalues) < 2:
        return view
    return projected(
        view, Projection(found.centre, found.basis[:, :MOST_PAIRED], found.eigenvalues[:MOST_PAIRED])
    )


def margin_on(view: View, columns: list[int]) -> Estimate[Any]:
    """The distribution of some columns, with square matrices."""
    spreads = view.fit["covariance"][:, columns]
    spreads = spreads[:, :, columns] if spreads.ndim == 3 else spreads[:, :, None] * np.eye(len(columns))
    return Estimate(
        view.emission, view.fit.values | {"mean": view.fit["mean"][:, columns], "covariance": spreads}
    )


def one_or_two(view: View, variables: Any) -> list[int]:
    chosen = choose_variables(view, variables, 2)
    if len(chosen) > 2:
        raise InputError(f"This plot shows one or two variables, not {len(chosen)}.")
    return chosen


def _log_joint(view: View, margin: Estimate[Any], points: np.ndarray) -> np.ndarray:
    return np.log(view.mixture.shares)[:, None] + margin.part.evaluate(points, margin.values)


def point_style(n_rows: int, scale: float = 1.0) -> dict[str, float]:
    return {
        "size": scale * float(np.clip(500 / np.sqrt(n_rows), 6, 26)),
        "alpha": 0.75 if n_rows < 1000 else 0.45,
    }


def rows_with(view: View, ax: Any, columns: list[int]) -> np.ndarray:
    """The rows to draw that have these variables. The axes say how many do not."""
    rows = rows_to_draw(view.groups, ax)
    lacking = np.isnan(view.columns.values[rows][:, columns]).any(axis=1)
    if lacking.any():
        earlier = ax.get_title("right")
        remark(
            ax,
            f"{earlier}{'; ' * bool(earlier)}{plural(lacking.sum(), 'row')} with a missing value not shown",
        )
    return rows[~lacking]


def plane(view: View, canvas: Canvas, columns: list[int]) -> tuple[Any, np.ndarray, np.ndarray]:
    """Axes for two variables, the rows to draw, and their coordinates (2, n)."""
    ax = canvas.axes(5.4 + legend_width(view.groups), 4.8)
    ax.set(xlabel=variable_name(view, columns[0]), ylabel=variable_name(view, columns[1]))
    ax.ticklabel_format(useOffset=False)
    rows = rows_with(view, ax, columns)
    return ax, rows, view.columns.values[rows].T[columns]


def _ellipses(ax: Any, view: View, columns: list[int]) -> None:
    margin = margin_on(view, columns)
    angles = np.linspace(0, 2 * np.pi, 100)
    circles = margin.part.radii(ELLIPSE_MASS, margin.values)[:, None, None] * np.array(
        [np.cos(angles), np.sin(angles)]
    )
    outlines = margin["mean"][:, :, None] + np.linalg.cholesky(margin["covariance"]) @ circles
    for k, outline in zip(view.groups.of_components, outlines, strict=True):
        ax.plot(*outline, color=colour(k), lw=1.2)


def _bin_edges(values: np.ndarray, n: float) -> np.ndarray:
    """Bins a whole number of measuring steps wide, or rounded data would show false spikes."""
    span = np.ptp(values)
    step = max(np.diff(np.unique(values)).min(), span / 1e4)
    width = step * np.ceil(span / step / np.clip(2 * np.sqrt(n), 8, 80))
    return values.min() - step / 2 + width * np.arange(np.ceil((span + step) / width) + 1)


def _grid(margin: Estimate[Any], column: int, low: float, high: float) -> np.ndarray:
    """Even steps, and more around each mean, so that no narrow cluster falls between them."""
    spreads = np.sqrt(margin["covariance"][:, column, column, None])
    near = margin["mean"][:, column, None] + spreads * np.linspace(
        -4, 4, 81 if margin["mean"].shape[1] == 1 else 21
    )
    return np.union1d(np.linspace(low, high, 150), near.clip(low, high))


def _curves(ax: Any, view: View, column: int) -> tuple[np.ndarray, np.ndarray]:
    """Draw a histogram and each cluster's part of the density, and return their sum."""
    used = (view.groups.weights > 0) & ~np.isnan(view.columns.values[:, column])
    values, weights, margin = (
        view.columns.values[used, column],
        view.groups.weights[used],
        margin_on(view, [column]),
    )
    heights, edges = np.histogram(values, _bin_edges(values, weights.sum()), weights=weights, density=True)
    ax.stairs(heights, edges, fill=True, color=GREY, alpha=0.3)
    pad = 0.08 * np.ptp(values)
    grid = _grid(margin, 0, values.min() - pad, values.max() + pad)
    owned = one_hot(view.groups.of_components, len(view.groups.shares))
    parts = owned @ np.exp(_log_joint(view, margin, grid[:, None]))
    for k, part in enumerate(parts):
        ax.plot(grid, part, color=colour(k), lw=1.4, marker=marker(k), ms=5, markevery=[int(part.argmax())])
    return grid, parts.sum(axis=0) + (view.groups.noise or 0) / np.ptp(values)


def classification(view: View, canvas: Canvas, variables: Any = None) -> Any:
    # A wide fit always gives a grid of axes, however few its directions.
    in_pairs = np.ndim(canvas.given) == 2 or (
        canvas.given is variables is None and len(view.columns.names) > 2
    )
    view = view if np.ndim(canvas.given) == 2 else best_seen(view, variables)
    most = 2 if isinstance(canvas.given, Axes) else MOST_PAIRED
    columns = choose_variables(view, variables, len(canvas.given) if np.ndim(canvas.given) == 2 else most)
    if len(columns) == 1:
        return density(view, canvas, [view.columns.names[columns[0]]])
    if len(columns) > 2 or in_pairs:
        return _pairs(view, canvas, columns)
    ax, rows, (x, y) = plane(view, canvas, columns)
    scatter_groups(ax, x, y, view.groups.labels[rows], **point_style(len(rows)))
    _ellipses(ax, view, columns)
    group_legend(ax, view.groups, title="95% ellipses", title_fontsize="small", alignment="left")
    return ax


def _pairs(view: View, canvas: Canvas, columns: list[int]) -> np.ndarray:
    side = len(columns)
    if side > 12:
        raise InputError(f'Pairs of {side} variables cannot be read. Name up to 12, or use kind="profiles".')
    axes = canvas.grid(side, 1.2 + 1.7 * side, 1.0 + 1.7 * side)
    rows = rows_to_draw(view.groups, axes[0, 0])
    values, labels = view.columns.values[rows].T[columns], view.groups.labels[rows]
    for (row, column), ax in np.ndenumerate(axes):
        if column > row:
            ax.set_axis_off()
            continue
        if column == row:
            _curves(ax, view, columns[row])
            ax.set_yticks([])
            ax.spines["left"].set_visible(False)
        else:
            scatter_groups(ax, values[column], values[row], labels, **point_style(len(rows), 0.4))
            _ellipses(ax, view, [columns[column], columns[row]])
            ax.yaxis.set_major_locator(MaxNLocator(4))
            if column:
                ax.sharey(axes[row, 0])
        if row > column:
            ax.sharex(axes[column, column])
        ax.xaxis.set_major_locator(MaxNLocator(4 if np.fmax.reduce(np.abs(values[column])) < 1000 else 2))
        ax.ticklabel_format(useOffset=False)
        ax.tick_params(labelsize="small", labelbottom=row == side - 1, labelleft=column == 0)
        if row == side - 1:
            ax.set_xlabel(variable_name(view, columns[column], 18, 3))
        if column == 0 and row:
            ax.set_ylabel(variable_name(view, columns[row], 18, 3))
    total = len(view.columns.names)
    title = "95% ellipses" + (f"; {side} of {total:,} variables" if side < total else "")
    title += "\nA panel has the rows\nwith both its values" if np.isnan(values).any() else ""
    corner = axes[0, -1]
    corner.set_zorder(1)
    group_legend(
        corner,
        view.groups,
        title=title,
        title_fontsize="small",
        alignment="left",
        loc="upper right",
        bbox_to_anchor=(1, 1),
    )
    corner.get_legend().set_in_layout(False)  # it lies over the empty half of the grid
    return axes


def density(view: View, canvas: Canvas, variables: Any = None) -> Any:
    view = best_seen(view, variables)
    columns = one_or_two(view, variables)
    if len(columns) == 1:
        ax = canvas.axes(5.6 + legend_width(view.groups))
        ax.plot(*_curves(ax, view, columns[0]), color="#333333", lw=1, ls="--")
        ax.set(xlabel=variable_name(view, columns[0]), ylabel="Density")
        legend(ax, ax.lines[-len(view.groups.shares) - 1 :], [*group_names(view.groups), "Mixture"])
        return ax
    ax, rows, (x, y) = plane(view, canvas, columns)
    style, margin = point_style(len(rows), 0.6), margin_on(view, columns)
    ax.scatter(x, y, s=style["size"], alpha=style["alpha"], color=GREY, lw=0, rasterized=len(x) > 500)
    # The level above which a given mass lies is a quantile of the density at draws from the model.
    rng = np.random.default_rng(0)
    shares = view.mixture.shares
    draws = margin.part.sample(
        rng, rng.choice(len(shares), size=20_000, p=shares / shares.sum()), **margin.values
    )
    levels = np.quantile(logsumexp(_log_joint(view, margin, draws), axis=0), 1 - np.array(CONTOUR_MASSES))
    ticks = [_grid(margin, place, line.min(), line.max()) for place, line in enumerate(draws.T)]
    grid = np.stack(np.meshgrid(*ticks), axis=-1)
    heights = logsumexp(_log_joint(view, margin, grid.reshape(-1, 2)), axis=0).reshape(grid.shape[:2])
    widths, dashes = [0.9, 1.1, 1.3, 2.0], [":", "--", "-", "-"]
    ax.contour(*ticks, heights, levels, colors=colour(0), linewidths=widths, linestyles=dashes)
    shown = np.vstack([np.column_stack([x, y]), grid[heights >= levels[0]]])
    low, high = (
        shown.min(axis=0) - 0.05 * np.ptp(shown, axis=0),
        shown.max(axis=0) + 0.05 * np.ptp(shown, axis=0),
    )
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    handles = [Line2D([], [], color=colour(0), lw=lw, ls=ls) for lw, ls in zip(widths, dashes, strict=True)]
    inside = "Probability inside" + ",\nnoise aside" * (view.groups.noise is not None)
    names = [f"{mass:.0%}" for mass in CONTOUR_MASSES]
    legend(ax, handles, names, title=inside, title_fontsize="small", alignment="left")
    return ax


def uncertainty(view: View, canvas: Canvas, variables: Any = None) -> Any:
    view = best_seen(view, variables)
    columns, doubt = one_or_two(view, variables), view.groups.uncertainty
    if len(columns) == 1:
        ax = canvas.axes(5.6 + legend_width(view.groups))
        rows = rows_with(view, ax, columns)
        x = view.columns.values[rows, columns[0]]
        scatter_groups(ax, x, doubt[rows], view.groups.labels[rows], **point_style(len(rows)))
        ax.set(xlabel=variable_name(view, columns[0]), ylabel="Uncertainty")
        group_legend(ax, view.groups)
        return ax
    ax, rows, (x, y) = plane(view, canvas, columns)
    style = point_style(len(rows))
    least, slope = max(style["size"] / 4, 4), style["size"] * 16
    scatter_groups(ax, x, y, view.groups.labels[rows], least + slope * doubt[rows], alpha=style["alpha"])
    examples, handles = [0.0, 0.1, 0.3], group_marks(view.groups)
    handles += [
        Line2D([], [], ls="", color=GREY, marker="o", mew=0, ms=np.sqrt(least + slope * u)) for u in examples
    ]
    legend(ax, handles, [*member_names(view.groups).values(), *(f"Uncertainty {u:g}" for u in examples)])
    return ax


def profiles(view: View, canvas: Canvas, variables: Any = None) -> Any:
    ax = moment_profiles(view, canvas, variables)
    ax.set_xlabel(ax.get_xlabel().replace("standard deviation", view.emission.spread_name))
    return ax


def _one_margin(view: View, variable: Any) -> ColumnDistribution:
    return ColumnDistribution(view, choose_variables(view, None if variable is None else [variable], 1)[0])


def cdf(view: View, canvas: Canvas, variable: Any = None) -> Any:
    margin, ax = _one_margin(view, variable), canvas.axes(6.4)
    values, weights = margin.observed()
    distinct, places = np.unique(values, return_inverse=True)
    ax.ecdf(distinct, weights=np.bincount(places, weights), color=GREY, lw=2)
    pad = 0.05 * np.ptp(values)
    grid = _grid(margin_on(view, [margin.column]), 0, values.min() - pad, values.max() + pad)
    ax.plot(grid, margin.cdf(grid), color=colour(0), lw=1.2)
    ax.set(xlabel=variable_name(view, margin.column), ylabel="Share of the rows up to this value")
    legend(ax, ax.lines[-2:], ["Observed", "Fitted"])
    return ax


def qq(view: View, canvas: Canvas, variable: Any = None) -> Any:
    margin, ax = _one_margin(view, variable), canvas.axes(4.8, 4.8)
    values, weights = margin.observed()
    n = max(weights.sum(), len(weights))
    ranks = np.linspace(0, 1, min(round(n), MOST_QUANTILES))
    fitted = margin.quantile((ranks * (n - 1) + 0.5) / n)
    ax.axline((fitted[0], fitted[0]), slope=1, color=GREY, lw=1)
    ax.scatter(fitted, weighted_quantile(values, weights, ranks), s=12, color=colour(0), lw=0, zorder=3)
    name = variable_name(view, margin.column)
    ax.set(xlabel=f"Fitted quantiles of {name}", ylabel=f"Observed quantiles of {name}")
    return ax
