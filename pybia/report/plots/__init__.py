"""Plots of a fit and of a selection. ``docs/plots.md`` lists the kinds."""

import inspect
from collections.abc import Callable
from typing import Any

from pybia.errors import InputError
from pybia.models.gaussian import plots as gaussian
from pybia.models.latent_class import plots as classes
from pybia.models.network import plots as network
from pybia.report.families import group_word
from pybia.report.plots import evidence
from pybia.report.plots.canvas import Canvas
from pybia.settings import check_choice

SHARED = {"optima": evidence.optima, "traces": evidence.traces}
# The first kind of each family is its default.
KINDS: dict[str, dict[str, Callable[..., Any]]] = {
    "cluster": {
        "classification": gaussian.classification,
        "profiles": gaussian.profiles,
        "density": gaussian.density,
        "uncertainty": gaussian.uncertainty,
        **SHARED,
    },
    "class": {
        "profiles": classes.profiles,
        "heatmap": classes.heatmap,
        "uncertainty": evidence.uncertainty,
        **SHARED,
    },
    "block": {
        "network": network.drawing,
        "blocks": network.blocks,
        "connectivity": network.connectivity,
        "uncertainty": evidence.uncertainty,
        **SHARED,
    },
}


def plot_model(model: Any, kind: str | None = None, *, ax: Any = None, **options: Any) -> Any:
    kinds = KINDS[group_word(model)]
    kind = next(iter(kinds)) if kind is None else kind
    check_choice("kind", kind, kinds)
    known = list(inspect.signature(kinds[kind]).parameters)[2:]
    for name in options.keys() - known:
        cure = f"It takes {', '.join(known)}." if known else "Change the axes that it returns."
        raise InputError(f"The {kind} plot has no option {name!r}. {cure}")
    return kinds[kind](model, Canvas(ax), **options)


def plot_selection(selection: Any, criterion: str | None = None, *, ax: Any = None) -> Any:
    return evidence.criteria(selection, Canvas(ax), criterion)
