"""What the plots of several blocks share."""

from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.inputs.table import has_names
from pybia.messages import listed
from pybia.mixture.block import View
from pybia.report.plots.canvas import (
    MOST_MARKS,
    colour_bar,
    dot_profiles,
    group_names,
    remark,
    row_axes,
    set_ticks,
    text,
)
from pybia.report.plots.colours import GREY

MOST_PROFILED = 40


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
    shares = view.mixture.membership.shares
    centre = shares @ means
    return centre, shares @ (means - centre) ** 2, shares @ variances


def choose_variables(
    view: View, means: np.ndarray, variances: np.ndarray, variables: Any, most: int
) -> list[int]:
    """The user's variables, or else those on which the components' means differ most."""
    if variables is not None:
        return find_variables(view.columns.names, variables)
    _, between, within = _overall(view, means, variances)
    return sorted(np.argsort(-(between / np.maximum(within, 1e-300)).round(9), kind="stable")[:most].tolist())


def moment_profiles(
    view: View, centres: np.ndarray, variances: np.ndarray, canvas: Any, variables: Any
) -> Any:
    columns = choose_variables(view, centres, variances, variables, MOST_PROFILED)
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
