"""Give each column of a table its part in a fit, or the reason why it has none."""

import re
from argparse import Namespace

import numpy as np
import pandas as pd

from pybia.cli.covariates import read_covariates
from pybia.cli.reading import Input, clean_rows, complete_rows, missing_codes, named_columns, open_rows
from pybia.errors import InputError
from pybia.messages import listed, quote
from pybia.models.inputs.codes import ALREADY_TOLD
from pybia.models.inputs.design import Design
from pybia.models.inputs.formula import read_terms
from pybia.readers.cells.choice import find_column
from pybia.readers.suspects import ID_NAME, bookkeeping_warnings

# <0.5, $12, 7 kg and 45% need mending, and must not just vanish. A date is no measurement.
NEARLY_A_NUMBER = re.compile(r"(?!\d{1,4}[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d{1,4})\W*\d")
FEWEST_SERIAL_ROWS = 10


def read_rows(args: Namespace) -> Input:
    table, usual = open_rows(args, args.command)
    names = list(table.written.columns)
    chosen = named_columns(args.columns, names, "--columns")
    id_column = args.id and find_column(args.id, names, "--id")
    weights = args.weights and find_column(args.weights, names, "--weights")
    excluded = named_columns(args.exclude, names, "--exclude")
    taken = [name for name in (id_column, weights, table.row_names, *excluded) if name]
    covariates = read_covariates(args.covariates, names, chosen, taken)
    explanatory = [str(name) for name in Design(read_terms(covariates, names, chosen), {}).columns]
    declared = named_columns(getattr(args, "categorical", None), names, "--categorical")
    roles = [name for name in (id_column, weights, *explanatory) if name]
    if len(set(roles)) < len(roles):
        raise InputError("--id, --weights and --covariates must name different columns.")

    left_out = dict.fromkeys(excluded, "excluded")
    for name in names:
        if chosen and name not in chosen:
            left_out.setdefault(name, "not in --columns")
        elif not chosen and usual and name not in usual:
            left_out.setdefault(name, "extra information in this data set")
    fitted = [name for name in chosen or names if name not in left_out and name not in roles]
    fitted = [name for name in fitted if name != table.row_names or chosen]
    left_out = {name: why for name, why in left_out.items() if name not in (*roles, table.row_names)}

    codes = missing_codes(args.missing, names, fitted + explanatory)
    frame = clean_rows(table, fitted + explanatory + ([weights] if weights else []), id_column, codes)
    if not chosen:
        unsuitable = {name: _unsuitable(frame[name], args.command) for name in fitted if name not in declared}
        left_out |= {name: why for name, why in unsuitable.items() if why}
        fitted = [name for name in fitted if name not in left_out]
        for warning in bookkeeping_warnings(frame[[name for name in fitted if name not in declared]]):
            table.notes.alert(warning)
    if not fitted:
        hint = " For categories, use pybia lca." if args.command == "gmm" else ""
        if covariates and not chosen and not left_out:
            hint = "The covariates take them all, so name those to fit in --columns."
        raise InputError(f"No column is left to fit. {' '.join(explain_left_out(left_out))}{hint}")

    data = frame[fitted + explanatory]
    kept = complete_rows(data, table.notes) if args.drop_incomplete else np.ones(len(data), dtype=bool)
    data = data[kept].astype({name: "category" for name in declared if name in data})
    data.attrs[ALREADY_TOLD] = True
    found = Input(data, table.written, kept, table.notes, left_out=left_out)
    found.reading = {"id_column": id_column or None, "missing": [[name, own] for name, own in codes.items()]}
    found.reading["drop_incomplete"] = args.drop_incomplete
    if covariates:
        found.settings = {"items": fitted, "covariates": covariates}
    if weights:
        found.weights = _as_weights(frame[weights][kept])
        table.notes.add(f"Weighted the rows by {quote(weights)}, which sums to {found.weights.sum():,.10g}.")
    return found


def explain_left_out(left_out: dict[str, str]) -> list[str]:
    return [
        f"Left out {listed([name for name in left_out if left_out[name] == reason], 30)}: {reason}."
        for reason in dict.fromkeys(left_out.values())
    ]


def _unsuitable(column: pd.Series, family: str) -> str | None:
    values = column.dropna()
    if values.empty:
        return "no values"
    is_numeric = column.dtype.kind in "iuf"
    if len(values) >= FEWEST_SERIAL_ROWS and values.is_unique:
        is_serial = is_numeric and values.iloc[0] in (0, 1) and (np.diff(values) == 1).all()
        is_code = not is_numeric or (values % 1 == 0).all()
        if is_serial or (is_code and ID_NAME.fullmatch(str(column.name))):
            return "an ID, by its look"
    if family == "lca" or is_numeric:
        return None
    is_text = pd.api.types.is_string_dtype(values) and values.dtype != "category"
    return None if is_text and values.str.match(NEARLY_A_NUMBER).mean() >= 0.5 else "not numbers"


def _as_weights(column: pd.Series) -> np.ndarray:
    weights = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(dtype=float)
    if len(bad := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))):
        value = "nothing" if pd.isna(column.iloc[bad[0]]) else quote(column.iloc[bad[0]])
        raise InputError(
            f"--weights needs a number of at least 0 in every row, but {quote(column.name)} has {value} "
            f"in row {column.index[bad[0]]}."
        )
    return weights
