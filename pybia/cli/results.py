"""A fit and what followed it, as text, as JSON and as a page."""

from argparse import Namespace
from typing import Any

import numpy as np

from pybia._version import __version__
from pybia.cli.printing import as_rows, wrapped
from pybia.cli.reading import Input
from pybia.cli.rows import explain_left_out
from pybia.cli.study import Study
from pybia.cli.wording import with_flags
from pybia.estimators.base import Estimator, fitted_of
from pybia.estimators.block_model import StochasticBlockModel
from pybia.estimators.pairs import full_summary
from pybia.messages import listed, plural
from pybia.report.export import combined
from pybia.report.rewording import as_part, reworded
from pybia.report.sections import FIGURES
from pybia.report.summary import Summary
from pybia.workflows.classification.estimator import mixture_behind
from pybia.workflows.report import report_page
from pybia.workflows.steps.result import plots_for_report

PARTS = ("enumeration", "model", "three_step", "invariance")  # in the order of a paper


def fit_behind(model: Any) -> Any:
    """What holds the data of a model, of a classifier, or of a result that has a model."""
    return mixture_behind(getattr(model, "model_", model))


def _used(found: Input, model: Any) -> dict[str, Any]:
    data = fit_behind(model).data
    if isinstance(model, StochasticBlockModel):
        return {"n_nodes": len(data.nodes), "n_links": data.n_links, "directed": data.directed}
    return {
        "n_rows": len(found.written),
        "n_rows_used": np.count_nonzero(data.weights),
        "n_rows_unanswered": int(fit_behind(model).unanswered.sum()),
        "columns": data.measured,
        "covariates": data.design.columns,
        "left_out": found.left_out,
    }


def describe_input(source: str, found: Input, model: Any) -> list[str]:
    """What was used, what was left out and why, and what the reader did."""
    used = _used(found, model)
    if "n_nodes" in used:
        lines = [f"Used {plural(used['n_nodes'], 'node')} and {plural(used['n_links'], 'link')} of {source}."]
    else:
        lines = [
            f"Used {used['n_rows_used']:,} of the {plural(used['n_rows'], 'row')} of {source}, and "
            f"{plural(len(used['columns']), 'column')}: {listed(used['columns'], 50)}."
        ]
        if used["covariates"]:
            lines.append(f"Covariates: {listed(used['covariates'], 50)}.")
        if found.weights is not None and not found.weights.all():
            lines.append(f"Left out {plural(int((found.weights == 0).sum()), 'row')} of weight 0.")
    if count := int((fitted := fit_behind(model)).unanswered.sum()):
        lines.append(f"Left unclassified: {plural(count, fitted.member)} with no value at all.")
    return [*lines, *explain_left_out(found.left_out), *map(with_flags, found.notes.sentences)]


def summary_with_flags(result: Any) -> Summary:
    return reworded(full_summary(result), with_flags)


def summaries_of(study: Study) -> dict[str, Summary]:
    return {
        name: summary_with_flags(result) for name in PARTS if (result := getattr(study, name)) is not None
    }


def as_text(study: Study, summaries: dict[str, Summary], notes: list[str]) -> str:
    model, selection = study.model, study.selection
    texts = {name: str(summary) for name, summary in summaries.items()}
    parts = [wrapped(notes)]
    if selection is not None and (
        study.enumeration is None or len(study.enumeration.table_) < len(selection.table_)
    ):
        title, _, table = with_flags(repr(selection)).partition("\n")
        parts.append(f"{wrapped([title])}\n{table}")
    if "enumeration" in texts:
        parts.append(texts.pop("enumeration").split("\n", 3)[3])  # the table repeats the title
    fitted = fitted_of(model)
    has_structure = hasattr(model, "covariance_type") and np.size(model.means_)
    structure = f"{model.covariance_type}, " if has_structure else ""
    structure += "degree-corrected, " if getattr(model, "degree_corrected", False) else ""
    objective = FIGURES[fitted.model.objective_name].lower()
    parts.append(f"Result: {structure}G = {model.n_components}, {objective} {fitted.objective:.2f}")
    return "\n\n".join([*parts, *texts.values()])


def as_page(study: Study, summaries: dict[str, Summary], notes: list[str]) -> str:
    parts = {"model": summaries["model"]} | summaries
    if "invariance" in parts:
        parts["invariance"] = as_part(parts["invariance"], "relations")
    plots = plots_for_report(study.three_step) if study.three_step else []
    return report_page(study.model, combined([*parts.values()]), study.selection, notes, further=plots)


def as_record(args: Namespace, found: Input, study: Study) -> dict[str, Any]:
    model, selection = study.model, study.selection
    record = {
        "family": args.command,
        **model_record(model),
        "labels": all_labels(found, model.labels_, model),
        "criterion": selection and selection.criterion,
        "models": selection and selection.table_.to_dict("records"),
    }
    notes = fitted_of(model).cautions()
    for name in PARTS:
        if name != "model" and (result := getattr(study, name)) is not None:
            summary = result.summary()
            tables = {key: as_rows(table) for key, table in summary.tables.items()}
            record[name], notes = tables.get(name, tables), notes + summary.notes
    return record | provenance(args, found, model, notes)


def model_record(model: Estimator) -> dict[str, Any]:
    fitted = fitted_of(model)
    return {
        "n_components": model.n_components,
        **fitted.criteria(),
        "n_observations": model.n_observations_,
        **fitted.record(),
    }


def all_labels(found: Input, labels: np.ndarray, model: Estimator) -> np.ndarray:
    """One for each row of the file, and None for a row that was dropped, or has no value for the model."""
    every = np.full(len(found.kept), None)
    every[found.kept] = np.where(fitted_of(model).unanswered, None, labels)  # type: ignore[call-overload]
    return every


def provenance(args: Namespace, found: Input, model: Any, notes: list[str]) -> dict[str, Any]:
    survey = {"survey": vars(found.design)} if found.design else {}
    return {
        "data": {"source": args.data, **_used(found, model), **survey},
        "notes": [with_flags(note) for note in (*found.notes.sentences, *notes)],
        "seed": args.seed,
        "version": __version__,
    }
