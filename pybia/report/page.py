"""One HTML file with a fit's tables and plots. It holds no script, and loads nothing."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable
from importlib.resources import files
from typing import Any

import numpy as np

from pybia._version import __version__
from pybia.report.pictures import Plot
from pybia.report.sections import Section, label
from pybia.report.summary import Summary

PARTS = {
    "model": "The model",
    "choice": "Choice of model",
    "goodness": "Agreement with the data",
    "classification": "Classification",
    "relations": "Covariates and outcomes",
    "search": "The search",
}


def render_page(
    summary: Summary, more: list[Section], plots: list[Plot], notes: Iterable[str], title: str | None
) -> str:
    """The summary's tables and ``more``, with the plots that have a caption, each under its topic."""
    import jinja2

    parts = [
        {
            "heading": heading,
            "tables": [table for table in [*summary._sections, *more] if table.topic == topic],
            "figures": [
                (_picture(plot.draw), plot.caption) for plot in plots if plot.topic == topic and plot.caption
            ],
        }
        for topic, heading in PARTS.items()
    ]
    template = (files(__package__) / "page.html").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(template)
    return page.render(
        title=label(summary.title if title is None else title),
        subtitle=None if title is None else summary.title,
        remarks=[label(note) for note in notes if note not in summary.notes],
        cautions=map(label, summary.notes),
        parts=[part for part in parts if part["tables"] or part["figures"]],
        version=__version__,
    )


def _picture(draw: Callable[..., Any]) -> str:
    """A plot as the address of an SVG image. Its text stays text, so the browser's fonts cover any script."""
    import matplotlib.style
    from matplotlib.figure import Figure

    from pybia.report.plots.canvas import Canvas

    image = io.BytesIO()
    settings = {"svg.fonttype": "none", "svg.hashsalt": "pybia"}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure = np.ravel(draw(Canvas(new_figure=Figure)))[0].figure
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
