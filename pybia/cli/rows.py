"""Read the table of a fit: the columns to cluster, those with another part, and why the rest are left out."""

from argparse import Namespace
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from pybia.cli.kinds import (
    all_kinds,
    as_declared,
    declared_distributions,
    declared_kinds,
    dependent_pairs,
    refuse_idle_kinds,
)
from pybia.cli.reading import (
    Input,
    clean_rows,
    complete_rows,
    given_values,
    missing_codes,
    named_columns,
    open_rows,
)
from pybia.cli.roles import RELATED, Roles
from pybia.errors import InputError
from pybia.inference.survey import ROLES, Survey
from pybia.inputs.columns import of_kind
from pybia.inputs.table import ALREADY_TOLD
from pybia.messages import listed, quote
from pybia.readers.cells.ticks import split_choices
from pybia.readers.kinds import Description, Kind, are_quantities, describe_columns, suspicions

ANY_KIND = ("cluster", "mixed", "classify", "variables")
REASONS = {
    Kind.EMPTY: "no values",
    Kind.IDENTIFIER: "an ID, by its look",
    Kind.DATE: "dates or free text",
    Kind.FREE_TEXT: "dates or free text",
}


def read_rows(args: Namespace) -> Input:
    table, usual = open_rows(args, args.command)
    names = list(table.written.columns)
    chosen = named_columns(args.columns, names, "--columns")
    excluded = named_columns(args.exclude, names, "--exclude")
    roles = Roles.read(args, names, chosen, [name for name in (table.row_names, *excluded) if name])
    kinds = declared_kinds(args, names)
    declared = [name for columns in kinds.values() for name in columns]

    if args.command == "mixed":
        refuse_idle_kinds(kinds, roles, excluded)
    wanted = [*(chosen or usual or names), *(declared if args.command == "mixed" else [])]
    why = "not in --columns" if chosen else "extra information in this data set"
    left_out = dict.fromkeys(excluded, "excluded")
    left_out |= {name: why for name in names if name not in wanted and name not in excluded}
    fitted = [name for name in dict.fromkeys(chosen + names) if name not in (*left_out, *roles.of())]
    fitted = [name for name in fitted if name != table.row_names or name in chosen]
    left_out = {name: why for name, why in left_out.items() if name not in (*roles.of(), table.row_names)}

    codes = missing_codes(args.missing, names, fitted + roles.of("label", "covariates", *RELATED))
    others = [name for name in roles.of() if name != roles.column("id")]
    recode, ticked = given_values(args.recode, names), named_columns(args.choices, names, "--choices")
    frame = clean_rows(table, fitted + others, roles.column("id"), codes, recode, ticked)
    described = describe_columns(frame[[name for name in fitted if name not in (*declared, *ticked)]])
    for name in [] if chosen else list(described):
        if reason := _unsuitable(frame, name, described[name].kind, args.command):
            left_out[str(name)] = reason
            del described[name]
    fitted = [name for name in fitted if name not in left_out]
    if not chosen and args.command != "cluster":  # which leaves such columns out by itself
        for doubt in suspicions(described):
            table.notes.alert(doubt)
    if not fitted:
        hint = " For categories, use pybia lca." if args.command == "gmm" else ""
        if roles.of("covariates", "predictors") and not chosen and not left_out:
            hint = "The covariates take them all, so name those to fit in --columns."
        raise InputError(f"No column is left to fit. {' '.join(explain_left_out(left_out))}{hint}")
    _require_readable(frame, described, args.command)
    split = [name for name in fitted if name in (*ticked, *of_kind(described, Kind.CHOICES))]
    frame, told = split_choices(frame, split)
    table.notes.sentences += told
    fitted = [name for name in frame if name not in (*others, *left_out)]

    kept = np.ones(len(frame), dtype=bool)
    if args.drop_incomplete:
        kept = complete_rows(frame[fitted + roles.of("covariates")], table.notes)
    measured = [] if args.command == "lca" else of_kind(described, Kind.MEASUREMENT)
    frame = as_declared(frame[kept], kinds, measured, table.notes)
    frame.attrs[ALREADY_TOLD] = True
    data = frame[fitted + roles.of("covariates", *(f"survey-{role}" for role in ROLES))]
    found = Input(data, table.written, kept, table.notes, left_out=left_out, fitted=fitted)
    found.reading = {
        "id_column": roles.column("id"),
        "missing": [[name, words] for name, words in codes.items()],
    }
    found.reading["drop_incomplete"] = args.drop_incomplete
    found.reading["recode"] = [[name, list(numbers.items())] for name, numbers in recode.items()]
    found.reading["names"] = args.column_names
    _give_parts(found, frame, roles)
    if args.command == "mixed":
        found.settings |= all_kinds(frame[fitted], kinds, declared_distributions(args, names), found.weights)
    if args.dependent:
        found.settings["dependent"] = dependent_pairs(args.dependent, list(dict.fromkeys(names + fitted)))
    return found


def _give_parts(found: Input, frame: pd.DataFrame, roles: Roles) -> None:
    if covariates := roles.formulas["covariates"]:
        found.settings["covariates"] = covariates
    if weights := roles.column("weights"):
        found.weights = _as_weights(frame[weights])
        found.notes.add(f"Weighted the rows by {quote(weights)}, which sums to {found.weights.sum():,.10g}.")
    if any((design := {role: roles.column(f"survey-{role}") for role in ROLES}).values()):
        found.design = Survey(**design)
    if label := roles.column("label"):
        found.labels = frame[label]
    found.related = frame[roles.of(*RELATED)]
    found.relations = {flag: roles.formulas[flag] for flag in ("predictors", "controls")}
    found.relations |= {"outcomes": roles.of("outcomes"), "invariance": roles.column("invariance")}


def explain_left_out(left_out: dict[str, str]) -> list[str]:
    return [
        f"Left out {listed([name for name in left_out if left_out[name] == reason], 30)}: {reason}."
        for reason in dict.fromkeys(left_out.values())
    ]


def _as_weights(column: pd.Series) -> np.ndarray:
    weights = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(dtype=float)
    if len(bad := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))):
        value = "nothing" if pd.isna(column.iloc[bad[0]]) else quote(column.iloc[bad[0]])
        raise InputError(
            f"--weights needs a number of at least 0 in every row, but {quote(column.name)} has {value} "
            f"in row {column.index[bad[0]]}."
        )
    return weights


def _unsuitable(frame: pd.DataFrame, name: Hashable, kind: Kind, family: str) -> str | None:
    """The reason to leave a column out, if there is one."""
    if family != "gmm" or kind in (Kind.EMPTY, Kind.IDENTIFIER):
        return REASONS.get(kind)
    if kind is Kind.MEASUREMENT or frame[name].dtype.kind in "iuf":
        return None
    if _is_labelled(frame, name):
        return "labels, whose codes --continuous would take"
    # <0.5, $12 and 7 kg need mending, and must not just vanish.
    needs_mending = kind in (Kind.MISTYPED, Kind.CATEGORY) and frame[name].dtype != "category"
    return None if needs_mending and are_quantities(frame[name].dropna().astype(str)) else "not numbers"


def _require_readable(frame: pd.DataFrame, described: Mapping[Hashable, Description], family: str) -> None:
    """Refuse measurements that would otherwise pass for categories, or for free text."""
    for name, about in described.items():
        if family == "gmm" and about.kind is not Kind.MEASUREMENT and _is_labelled(frame, name):
            raise InputError(
                f"Column {quote(name)} has value labels. To fit its codes as numbers, name it in --continuous. "
                "For categories, use pybia lca or pybia mixed."
            )
        if family in ANY_KIND and about.kind is Kind.MISTYPED:
            values = frame[name].dropna()
            odd = values[pd.to_numeric(values, errors="coerce").isna()]
            example = f", such as {quote(odd.iloc[0])} in row {odd.index[0]}" if len(odd) else ""
            raise InputError(
                f"Column {quote(name)} looks like numbers, but holds text{example}. Mend it, give a word for a "
                "missing value in --missing or a number for a text in --recode, or name the column in --exclude or "
                "--categorical."
            )


def _is_labelled(frame: pd.DataFrame, name: Hashable) -> bool:
    return name in frame.attrs.get("value_labels", {}) and frame[name].dtype == "category"
