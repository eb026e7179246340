"""A plot that is yet to be drawn. Importing this does not load matplotlib."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from pybia.errors import InputError
from pybia.settings import check_choice

PROFILES = "What sets each group apart from the others."
UNCERTAINTY = "How sure the classification is."


class Plot(NamedTuple):
    draw: Callable[..., Any]
    """Takes a canvas, and then the user's options."""
    caption: str | None = None
    """In the HTML report, which leaves out a plot that has none."""
    topic: str = "model"


def show(plots: dict[str, Plot], kind: str | None, ax: Any, **options: Any) -> Any:
    """Draw one of ``plots``, by default the first."""
    from pybia.report.plots.canvas import Canvas

    kind = next(iter(plots)) if kind is None else kind
    check_choice("kind", kind, plots)
    known = list(inspect.signature(plots[kind].draw).parameters)[1:]
    for name in options.keys() - known:
        cure = f"It takes {', '.join(known)}." if known else "Change the axes that it returns."
        raise InputError(f"The {kind} plot has no option {name!r}. {cure}")
    return plots[kind].draw(Canvas(ax), **options)
