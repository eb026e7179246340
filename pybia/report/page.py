"""One HTML file with a fit's tables and plots. It holds no script, and loads nothing."""

import base64
import io
import os
import warnings
from collections.abc import Callable, Iterable
from importlib.resources import files
from typing import Any

import numpy as np

from pybia._version import __version__
from pybia.errors import InputError
from pybia.inference.criteria import PENALTIES
from pybia.models.estimator import Estimator
from pybia.report.families import group_word
from pybia.report.sections import Section, as_cells, label
from pybia.storage.writing import atomic_path

CAPTIONS = {
    "classification": "The rows and the fitted clusters.",
    "profiles": "What sets each group apart from the others.",
    "density": "The fitted density, over the data.",
    "heatmap": "The probabilities of the answers. The height of a row is the share of its class.",
    "network": "The network, with each node in its most probable block.",
    "blocks": "The adjacency matrix, with the nodes sorted by block.",
    "uncertainty": "How sure the classification is.",
    "optima": "The distinct optima, and how often the search reached each.",
    "traces": "The progress of the search's candidates.",
}
MODELS_SHOWN = 12
FAILURES_SHOWN = 4
SHORT_NAMES = {name: name.upper() for name in PENALTIES} | {"n_parameters": "parameters"}


def write_report(
    model: Any,
    path: str | os.PathLike[str],
    *,
    selection: Any = None,
    notes: Iterable[str] = (),
    title: str | None = None,
) -> None:
    """Write a fit's summary and plots as one self-contained HTML file.

    Parameters
    ----------
    model : fitted estimator
    path : str or path-like
        It is replaced only once the whole report is ready.
    selection : Selection, optional
        The models that ``model`` was chosen from, to show their table and plot.
    notes : iterable of str
        Remarks for the top of the page, such as where the data come from. They are shown as plain text.
    title : str, optional
    """
    import jinja2

    if not isinstance(model, Estimator):
        raise InputError(
            f"write_report needs a fitted model, not {type(model).__name__}. For a selection, use "
            "write_report(selection.best_, path, selection=selection)."
        )
    with atomic_path(path) as temporary:
        summary = model.summary()
        given = [notes] if isinstance(notes, str) else list(notes)
        template = (files(__package__) / "page.html").read_text(encoding="utf-8")
        page = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(template)
        text = page.render(
            title=label(summary.title if title is None else title),
            subtitle=None if title is None else summary.title,
            remarks=[label(note) for note in given if note not in summary.notes],
            cautions=map(label, summary.notes),
            parts=_parts(model, summary._sections, selection),
            version=__version__,
        )
        temporary.write_text(text, encoding="utf-8")


def _parts(model: Any, sections: list[Section], selection: Any) -> list[dict[str, Any]]:
    """Each part's heading, tables and figures."""
    from pybia.report.plots import KINDS, evidence

    kinds = {kind: draw for kind, draw in KINDS[group_word(model)].items() if kind in CAPTIONS}
    if "density" in kinds and model.n_features_in_ == 1:
        del kinds["classification"]  # the same picture
    of_the_model = [kind for kind in kinds if kind not in ("uncertainty", "optima", "traces")]
    if len(model.weights_) == 1:
        kinds = {kind: kinds[kind] for kind in of_the_model}

    def part(heading: str, topic: str, wanted: Iterable[str]) -> dict[str, Any]:
        figures = [(_picture(kinds[kind], model), CAPTIONS[kind]) for kind in wanted if kind in kinds]
        return {
            "heading": heading,
            "tables": [own for own in sections if own.topic == topic],
            "figures": figures,
        }

    parts = [
        part("The model", "model", of_the_model),
        part("Agreement with the data", "goodness", []),
        part("Classification", "classification", ["uncertainty"]),
        part("The search", "search", ["optima", "traces"]),
    ]
    if selection is not None:
        figure = (_picture(evidence.criteria, selection), "The criterion across the models.")
        parts.insert(1, {"heading": "Choice of model", "tables": _ranking(selection), "figures": [figure]})
    return [own for own in parts if own["tables"] or own["figures"]]


def _ranking(selection: Any) -> list[Section]:
    keys = [name for name in ("n_components", "covariance_type") if name in selection.table_]
    headings = ["G", "structure"][: len(keys)]
    ranking = selection.ranking().set_index(keys).rename_axis(headings)
    wanted = ["loglik", "lower_bound", "n_parameters", "bic", "icl", selection.criterion, "entropy"]
    columns = [name for name in dict.fromkeys([*wanted, "smallest_class", "converged"]) if name in ranking]
    cells = as_cells(ranking[columns].head(MODELS_SHOWN), **dict.fromkeys(set(wanted) - {"entropy"}, 2))
    sections = [Section("Models, best first", cells.rename(columns=SHORT_NAMES), n_rows=len(ranking))]
    failed = selection.table_[selection.table_[selection.criterion].isna()]
    if len(failed):
        reasons = (
            failed.set_index([*keys, "reason"]).rename_axis([*headings, "reason"]).head(FAILURES_SHOWN)[[]]
        )
        sections.append(Section("Models that could not be fitted", reasons, n_rows=len(failed)))
    return sections


def _picture(draw: Callable[..., Any], subject: Any) -> str:
    """A plot as the address of an SVG image. Its text stays text, so the browser's fonts cover any script."""
    import matplotlib.style
    from matplotlib.figure import Figure

    from pybia.report.plots.canvas import Canvas

    image = io.BytesIO()
    settings = {"svg.fonttype": "none", "svg.hashsalt": "pybia"}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure = np.ravel(draw(subject, Canvas(new_figure=Figure)))[0].figure
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
