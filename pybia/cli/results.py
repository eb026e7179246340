"""A fit as text, as JSON, and beside the user's rows."""

import json
import math
import sys
import textwrap
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pybia._version import __version__
from pybia.cli.reading import Input
from pybia.cli.roles import explain_left_out
from pybia.cli.wording import with_flags
from pybia.messages import listed, plural
from pybia.models.estimator import fitted_of
from pybia.models.network.estimator import StochasticBlockModel
from pybia.report.sections import FIGURES, WIDTH
from pybia.report.summary import Summary
from pybia.storage.writing import defused
from pybia.workflows.selection import Selection


def _used(found: Input, model: Any) -> dict[str, Any]:
    data = fitted_of(model).data
    if isinstance(model, StochasticBlockModel):
        return {"n_nodes": len(data.nodes), "n_links": data.n_links, "directed": data.directed}
    return {
        "n_rows": len(found.written),
        "n_rows_used": np.count_nonzero(data.weights),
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
    return [*lines, *explain_left_out(found.left_out), *map(with_flags, found.notes.sentences)]


def wrapped(lines: list[str]) -> str:
    whole_words = {"break_on_hyphens": False, "break_long_words": False}
    wrapper = textwrap.TextWrapper(WIDTH, subsequent_indent="  ", **whole_words)  # type: ignore[arg-type]
    return "\n".join(map(wrapper.fill, lines))


def as_text(model: Any, selection: Selection | None, notes: list[str]) -> str:
    parts = [wrapped(notes)]
    if selection is not None:
        title, _, table = with_flags(repr(selection)).partition("\n")
        parts.append(f"{wrapped([title])}\n{table}")
    fitted = fitted_of(model)
    structure = f"{model.covariance_type}, " if hasattr(model, "covariance_type") else ""
    structure += "degree-corrected, " if getattr(model, "degree_corrected", False) else ""
    objective = FIGURES[fitted.model.objective_name].lower()
    parts.append(f"Result: {structure}G = {model.n_components}, {objective} {fitted.objective:.2f}")
    return "\n\n".join([*parts, str(summary_with_flags(model))])


def summary_with_flags(model: Any) -> Summary:
    summary = model.summary()
    return replace(summary, notes=list(map(with_flags, summary.notes)))


def as_record(args: Namespace, found: Input, model: Any, selection: Selection | None) -> dict[str, Any]:
    fitted = fitted_of(model)
    labels = np.full(len(found.kept), None)
    labels[found.kept] = model.labels_
    return {
        "family": args.command,
        "n_components": model.n_components,
        **fitted.criteria(),
        "n_observations": model.n_observations_,
        **fitted.record(),
        "labels": labels,
        "criterion": selection and selection.criterion,
        "models": selection and selection.table_.to_dict("records"),
        "data": {"source": args.data, **_used(found, model)},
        "notes": [with_flags(note) for note in (*found.notes.sentences, *fitted.cautions())],
        "seed": args.seed,
        "version": __version__,
    }


def print_csv(table: pd.DataFrame) -> None:
    """As bytes, so that it is the file that --out writes, whatever the console's encoding."""
    defused(table).to_csv(sys.stdout.buffer, index=False, encoding="utf-8", lineterminator="\r\n")


def print_json(record: dict[str, Any]) -> None:
    """A top-level key a line: easy to read, and a million labels are not a million lines."""
    lines = [
        f"  {json.dumps(key)}: {json.dumps(_plain(value), default=str)}" for key, value in record.items()
    ]
    print("{\n" + ",\n".join(lines) + "\n}")


def _plain(value: Any) -> Any:
    """JSON has no NaN and no infinity, so they become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value


def beside_rows(found: Input, assignments: pd.DataFrame) -> pd.DataFrame:
    """Every row as the user wrote it, then its assignment, which is blank if it was left out."""
    written = found.written.reset_index(drop=True)
    added = assignments.set_axis(np.flatnonzero(found.kept)).astype({"cluster": "Int64"})
    while added.columns.isin(written.columns).any():
        added = added.add_prefix("pybia_")
    return written.join(added)
