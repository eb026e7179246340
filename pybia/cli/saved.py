"""``pybia predict`` and ``pybia crosscheck``, which start from a saved model."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from pybia import r
from pybia.cli.networks import read_for_model
from pybia.cli.printing import beside_rows, print_csv, print_json, wrapped
from pybia.cli.reading import (
    Input,
    clean_rows,
    complete_rows,
    missing_codes,
    named_columns,
    open_rows,
)
from pybia.cli.results import describe_input, fit_behind
from pybia.cli.wording import tell, with_flags
from pybia.errors import InputError
from pybia.estimators.base import Estimator, fitted_of
from pybia.estimators.block_model import StochasticBlockModel
from pybia.estimators.gaussian import ContinuousMixture
from pybia.inputs.table import ALREADY_TOLD, has_names
from pybia.messages import listed, plural, quote
from pybia.readers.cells.choice import find_column
from pybia.readers.cells.columns import likeness
from pybia.readers.cells.ticks import questions_behind, with_items
from pybia.readers.notes import Notes
from pybia.storage.archive import blaming_damage, read_archive
from pybia.storage.writing import refuse_overwrite, require_writable, write_csv
from pybia.workflows.classification.estimator import DiscriminantAnalysis
from pybia.workflows.directions import Directions
from pybia.workflows.groups.result import Clustering
from pybia.workflows.saving import unpack


def run_predict(args: Namespace) -> int:
    if args.out is not None:
        refuse_overwrite(args.out, [args.model, args.data])
        require_writable(args.out)
    model, found = _model_and_rows(args)
    assignments = model.assignments(found.data)
    if args.density:
        assignments = assignments.assign(**_density(model, found.data))
    table = beside_rows(found, assignments)
    if args.out is not None:
        write_csv(table, args.out)
    if args.json:
        rows = assignments.reset_index(names="id").to_dict("records")
        notes = list(map(with_flags, found.notes.sentences))
        print_json({**_size(model), "assignments": rows, "notes": notes})
    elif args.out is None:
        print_csv(table)
    what = "nodes" if isinstance(model, StochasticBlockModel) else f"rows by {listed(found.data.columns, 30)}"
    n_empty = int(assignments.iloc[:, 0].isna().sum())
    empty = " The others have no value at all." if n_empty else ""
    tell("note", f"Classified {len(assignments) - n_empty:,} of {len(table):,} {what}.{empty}")
    return 0


def _size(model: Any) -> dict[str, Any]:
    if isinstance(model, Clustering):
        return {"n_groups": model.n_groups_}
    if isinstance(model, Directions):
        return {"eigenvalues": model.eigenvalues_}
    return (
        {"classes": model.classes_}
        if isinstance(model, DiscriminantAnalysis)
        else {"n_components": model.n_components}
    )


def _density(model: Any, rows: pd.DataFrame) -> dict[str, np.ndarray]:
    if not isinstance(model, ContinuousMixture):
        raise InputError("--density is for a mixture of measurements, as pybia gmm fits. Leave it out.")
    # Rows with missing values may leave too few to measure a region by.
    among = "draws" if fitted_of(model).data.parts[0].has_missing else "rows"
    masses = model.enclosing_mass(rows, among=among)
    return {
        "log_density": np.where(np.isnan(masses), np.nan, model.score_samples(rows)),
        "enclosing_mass": masses,
    }


def run_crosscheck(args: Namespace) -> int:
    model, found = _model_and_rows(args)
    return check_in_r(model, found, describe_input(args.data, found, model), args.json)


def check_in_r(model: Any, found: Input, notes: list[str], as_json: bool) -> int:
    check = r.crosscheck(model, found.data)
    if as_json:
        table = check.table_.reset_index().to_dict("records")
        fit = _size(model) | ({} if isinstance(model, Directions) else {"loglik": model.loglik_})
        print_json({"passed": check.passed, **fit, "table": table, "notes": notes})
    else:
        print(f"{wrapped(notes)}\n\n{with_flags(str(check))}")
    return 0 if check.passed else 1


def open_saved(args: Namespace) -> tuple[Any, dict[str, Any]]:
    """The model in the file, and how its rows were read."""
    document = read_archive(args.model)
    return _classifier(unpack(document, args.model), args), document.get("reading", {})


def _model_and_rows(args: Namespace) -> tuple[Any, Input]:
    model, reading = open_saved(args)
    if isinstance(model, StochasticBlockModel):
        found = read_for_model(args, model)
    else:
        found = new_rows(args, model.model_ if isinstance(model, Directions) else model, reading)
        if args.command == "crosscheck" and reading.get("drop_incomplete"):
            found.kept = complete_rows(found.data, found.notes)
            found.data = found.data[found.kept]
    found.warn()
    return model, found


def _classifier(saved: Any, args: Namespace) -> Any:
    """A selection classifies by its best model, and a three-step result by the model that it started from."""
    if isinstance(saved, Clustering):
        if args.command == "crosscheck":
            raise InputError(
                "crosscheck is for gmm and lca: mclust and poLCA have no counterpart of pybia cluster."
            )
        return saved
    if isinstance(saved, Directions) and args.command == "crosscheck":
        return saved
    model = getattr(saved, "best_", getattr(saved, "model_", saved))
    if not isinstance(model, Estimator | DiscriminantAnalysis):
        raise InputError(f"{args.model} holds a table, and no model. Save the model or its selection.")
    return model


def new_rows(args: Namespace, model: Any, reading: dict[str, Any], label: str | None = None) -> Input:
    """Read only the model's columns, as they were read for its fit, and the ``label`` if the file has it."""
    data = fit_behind(model).data
    with blaming_damage(args.model):
        remembered = dict(reading.get("missing", []))
        recode = {name: dict(pairs) for name, pairs in reading.get("recode", [])}
    table, usual = open_rows(args, "cluster")
    if (
        not table.has_header
        and not args.columns
        and len(reading.get("names") or ()) == table.written.shape[1]
    ):
        table = open_rows(args, "cluster", reading["names"])[0]
    names, id_column = list(table.written.columns), reading.get("id_column")
    id_column = find_column(args.id, names, "--id") if args.id else id_column if id_column in names else None
    used = [*data.measured, *data.design.columns]
    questions = questions_behind(used, names)
    items: dict[Any, Any] = {
        f"{name}[{option}]": name for name, options in questions.items() for option in options
    }
    needed = list(dict.fromkeys(items.get(name, name) for name in used))
    if args.columns or not has_names(data.columns):
        columns = named_columns(args.columns, names, "--columns") or usual or names
        columns = [name for name in columns if name not in (id_column, table.row_names)]
        if len(columns) != len(needed):
            raise InputError(
                f"The model takes {plural(len(needed), 'column')}, not {len(columns)}. Name those that "
                f"stand for {listed(needed, 30)} in --columns, in that order."
            )
    else:
        columns = [find_column(name, names, "The model") for name in needed]
    if len(set(columns) - {id_column}) < len(needed):
        raise InputError(
            f"The model needs a column of its own, other than the ID, for each of {listed(needed)}."
        )
    codes = missing_codes(args.missing, names, columns)
    for name, column in zip(needed, columns, strict=True):
        codes[column] = codes.get(column, []) + remembered.get(name, [])
    source = dict(zip(needed, columns, strict=True))
    recode = {source[name]: numbers for name, numbers in recode.items() if name in source}
    frame = clean_rows(table, columns, id_column, codes, recode, [source[name] for name in questions])
    frame = with_items(frame.set_axis(pd.Index(needed), axis="columns"), used)
    for name, categories in data.factors:
        frame[name] = _as_the_model_spells(frame[name], categories, table.notes)
    frame.attrs[ALREADY_TOLD] = True
    found = Input(frame, table.written, np.ones(len(frame), dtype=bool), table.notes)
    if label is not None and label in names:
        labels = clean_rows(table, [label], id_column, remembered, {}, [])[label]
        found.labels = _as_the_model_spells(labels, pd.Index(model.classes_), table.notes)
    return found


def _as_the_model_spells(column: pd.Series, categories: pd.Index, notes: Notes) -> pd.Series:
    """The reader picks each file's commonest spelling, so one file's "Yes" may be another's "yes"."""

    def key(value: Any) -> str:
        return likeness(f"{value:.15g}" if isinstance(value, float) else str(value))

    known = {key(category): category for category in categories}
    if len(known) < len(categories):
        return column
    changes = {value: known.get(key(value), value) for value in column.dropna().unique()}
    if respelt := [
        value for value, spelt in changes.items() if isinstance(value, str) and value != str(spelt)
    ]:
        notes.alert(f"Read {listed(respelt)} in {quote(column.name)} as {listed(map(changes.get, respelt))}.")
    return column.astype(object).map(changes)
