"""The HTML report of a fit, and of the selection that it came from."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pybia.errors import InputError
from pybia.estimators.base import Estimator, fitted_of
from pybia.estimators.pairs import full_summary
from pybia.inference.criteria import PENALTIES
from pybia.models.summary import plots_of
from pybia.report.displayed import Displayed, page_of
from pybia.report.export import combined
from pybia.report.page import render_page
from pybia.report.pictures import Plot
from pybia.report.sections import Section, as_cells
from pybia.report.summary import Summary
from pybia.storage.writing import write_text
from pybia.workflows.enumeration import Enumeration
from pybia.workflows.groups.result import Clustering, described, plots_of_groups
from pybia.workflows.ranking import Selection
from pybia.workflows.steps.result import ThreeStep, plots_for_report

MODELS_SHOWN = 12
FAILURES_SHOWN = 4
SETTINGS = {"n_components": "G", "covariance_type": "structure", "degree_corrected": "degree-corrected"}
SHORT_NAMES = {name: name.upper() for name in PENALTIES} | {"n_parameters": "parameters"}


def write_report(
    model: Any,
    path: str | os.PathLike[str],
    *,
    selection: Selection | None = None,
    enumeration: Enumeration | None = None,
    three_step: ThreeStep | Sequence[ThreeStep] | None = None,
    notes: Iterable[str] = (),
    title: str | None = None,
) -> None:
    """Write a fit's summary and plots as one self-contained HTML file.

    Parameters
    ----------
    model : fitted estimator, or the result of ``cluster``, ``three_step``, ``directions`` or ``select_variables``
    path : str or path-like
        It is replaced only once the whole report is ready. If it is locked, the report is written beside it,
        with a warning.
    selection : Selection, optional
        The models that ``model`` was chosen from, to show their table and plot.
    enumeration : optional
        What ``selection.enumeration()`` returned.
    three_step : optional
        One result of ``pybia.three_step`` for this model, or a list of them.
    notes : iterable of str
        Remarks for the top of the page, such as where the data come from. They are shown as plain text.
    title : str, optional
    """
    given = [notes] if isinstance(notes, str) else list(notes)
    if isinstance(model, Clustering | Displayed):
        if any(extra is not None for extra in (selection, enumeration, three_step)):
            what = "cluster result" if isinstance(model, Clustering) else type(model).__name__
            raise InputError(f"The report of a {what} takes no selection, enumeration or three_step.")
        if isinstance(model, Clustering):
            write_text(groups_page(model, given, title), path)
        else:
            write_text(page_of(model, model.summary(), given, title), path)
        return
    steps = list(three_step) if isinstance(three_step, Sequence) else [three_step] if three_step else []
    if isinstance(model, ThreeStep):
        model, steps = model.model_, [model, *steps]
    if not isinstance(model, Estimator):
        raise InputError(
            f"write_report needs a fitted model, not {type(model).__name__}. For a selection, use "
            "write_report(selection.best_, path, selection=selection)."
        )
    if not isinstance(enumeration, Enumeration | None):
        raise InputError("enumeration takes what selection.enumeration() returns.")
    if not all(isinstance(step, ThreeStep) and _same_classes(step.model_, model) for step in steps):
        raise InputError(
            "three_step takes results of pybia.three_step for this model, with its classes as they are."
        )
    summary = combined(
        [full_summary(result) for result in [model, enumeration, *steps] if result is not None]
    )
    more = [plot for step in steps for plot in plots_for_report(step)]
    write_text(report_page(model, summary, selection, given, title, more), path)


def groups_page(
    found: Clustering, notes: list[str], title: str | None = None, summary: Summary | None = None
) -> str:
    plots = list(plots_of_groups(described(found)).values())
    return render_page(summary or found.summary(), _ranking(found.selection_), plots, notes, title)


def _same_classes(model: Estimator, other: Estimator) -> bool:
    first, second = fitted_of(model), fitted_of(other)
    return first.groups.equals(second.groups) and np.array_equal(first.labels, second.labels)


def report_page(
    model: Estimator,
    summary: Summary,
    selection: Selection | None,
    notes: list[str],
    title: str | None = None,
    further: Sequence[Plot] = (),
) -> str:
    fitted = fitted_of(model)
    # One group has no classification and no search to speak of.
    plots = [
        plot for plot in plots_of(fitted).values() if plot.topic == "model" or len(fitted.all_shares) > 1
    ]
    more = []
    if selection is not None:
        more, plots = _ranking(selection), [*plots, selection._plot(selection.criterion)]
    return render_page(summary, more, [*plots, *further], notes, title)


def _ranking(selection: Selection) -> list[Section]:
    keys = [name for name in SETTINGS if name in selection.table_]
    headings = [SETTINGS[name] for name in keys]
    ranking = selection.ranking().set_index(keys).rename_axis(headings)
    figures = ["loglik", "lower_bound", "n_parameters", "bic", "icl", selection.criterion, "rounding"]
    wanted = dict.fromkeys([*figures, "entropy", "smallest_class", "converged"])
    columns = [name for name in wanted if name in ranking]
    cells = as_cells(ranking[columns].head(MODELS_SHOWN), **dict.fromkeys(figures, 2))
    sections = [
        Section("Models, best first", cells.rename(columns=SHORT_NAMES), n_rows=len(ranking), topic="choice")
    ]
    if len(doubtful := ranking.head(MODELS_SHOWN).dropna(subset="caution")):
        cautions = doubtful.set_index("caution", append=True)[[]]
        sections.append(Section("Cautions on these models", cautions, topic="choice"))
    failed = selection.table_[selection.table_[selection.criterion].isna()]
    if len(failed):
        reasons = failed.set_index([*keys, "reason"]).rename_axis([*headings, "reason"])[[]]
        heading = "Models that could not be fitted"
        sections.append(Section(heading, reasons.head(FAILURES_SHOWN), n_rows=len(failed), topic="choice"))
    return sections
