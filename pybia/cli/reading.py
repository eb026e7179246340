"""Open DATA, a file or a bundled data set, and resolve the flags that name its columns."""

import re
from argparse import Namespace
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pybia import datasets
from pybia.cli.wording import tell
from pybia.errors import InputError
from pybia.inference.survey import Survey
from pybia.messages import listed, plural
from pybia.readers.cells.choice import find_column
from pybia.readers.notes import Notes
from pybia.readers.tables.raw_table import RawTable
from pybia.readers.tables.table import open_table

BUNDLED = {
    "gmm": ("ais", "banknote", "diabetes", "faithful", "galaxies", "hidalgo", "iris"),
    "lca": ("alzheimer", "carcinoma", "cheating", "election", "gss82", "values"),
    "sbm": ("karate", "lesmis"),
}
FILE_OPTIONS = ("sheet", "encoding", "delimiter", "decimal", "header_row")


@dataclass
class Input:
    """``data`` goes to the model. It holds the ``kept`` rows of ``written``, the user's table."""

    data: Any
    written: pd.DataFrame
    kept: np.ndarray
    notes: Notes
    weights: np.ndarray | None = None
    left_out: dict[str, str] = field(default_factory=dict)
    fitted: list[str] = field(default_factory=list)  # the columns to cluster
    design: Survey | None = None
    labels: pd.Series | None = None  # the known classes
    related: Any = None  # the same rows, with the columns that the groups are to be related to
    relations: dict[str, Any] = field(default_factory=dict)  # which of those each flag names
    settings: dict[str, Any] = field(default_factory=dict)  # for the estimator
    choices: dict[str, Any] = field(default_factory=dict)  # for select: the settings to vary
    reading: dict[str, Any] = field(default_factory=dict)  # saved with the model, for new rows

    def warn(self) -> None:
        for alert in self.notes.alerts:
            tell("warning", alert)


def data_sets(family: str) -> list[str]:
    return sorted(BUNDLED.get(family, BUNDLED["gmm"] + BUNDLED["lca"]))


def find_bundled(args: Namespace, family: str) -> Any:
    """The data set that DATA names, or None if DATA is a file."""
    path, name = Path(args.data).expanduser(), args.data.lower()
    owner = next((owner for owner, names in BUNDLED.items() if name in names), None)
    if owner is None and name.isalnum() and not path.exists():
        raise InputError(f"{args.data} is neither a file nor a data set ({', '.join(data_sets(family))}).")
    if owner is None or path.is_file():
        return None
    if owner != family and "sbm" in (owner, family):
        raise InputError(f"The data set {name} is not for pybia {family}. Try pybia {owner} {name}.")
    for option in (*FILE_OPTIONS, *(("layout", "columns") if family == "sbm" else ("column_names",))):
        if getattr(args, option, None) is not None:
            raise InputError(f"--{option.replace('_', '-')} is for files, and {name} is a bundled data set.")
    return getattr(datasets, f"load_{name}")()


def open_rows(
    args: Namespace, family: str, names: list[str] | None = None
) -> tuple[RawTable, list[str] | None]:
    """The table, and for a bundled data set the columns that it is usually fitted on."""
    if dataset := find_bundled(args, family):
        return RawTable(dataset.frame, Notes([dataset.description])), list(dataset.data.columns)
    codes = [code for text in args.missing or [] for code in text.split(",")]
    options = {option: getattr(args, option) for option in FILE_OPTIONS}
    return open_table(args.data, codes, **options, names=args.column_names or names), None


def named_columns(texts: list[str] | None, names: list[str], flag: str) -> list[str]:
    """Resolve lists such as ``a,b`` and ``first:last``. A name may itself hold a comma or a colon."""
    found = []
    for text in texts or []:
        for part in [text] if text in names else text.split(","):
            if ":" in part and part.strip() not in names:
                first, last = (names.index(find_column(end, names, flag)) for end in part.split(":", 1))
                found += names[min(first, last) : max(first, last) + 1]
            else:
                found.append(find_column(part, names, flag))
    return list(dict.fromkeys(found))


def missing_codes(texts: list[str] | None, names: list[str], covered: list[str]) -> dict[str, list[str]]:
    """Codes by column. Those given without a column apply to the ``covered`` ones."""
    codes: dict[str, list[str]] = {}
    for text in texts or []:
        column, _, written = text.rpartition("=")
        for name in named_columns([column], names, "--missing") if column else covered:
            codes.setdefault(name, []).extend(written.split(","))
    return codes


def given_values(texts: list[str] | None, names: list[str]) -> dict[str, dict[str, float]]:
    """Those of ``--recode COLUMN:TEXT=NUMBER``, by column. The column may be a list, and hold a colon."""
    given: dict[str, dict[str, float]] = {}
    for text in texts or []:
        start, _, number = text.rpartition("=")
        colons = [at for at, mark in enumerate(start) if mark == ":"]
        if not colons or not re.fullmatch(r"\s*-?\d*\.?\d+\s*", number):
            raise InputError(
                f"--recode takes a column, a text and its number, as in 'age:Over 80=85', not {text!r}."
            )
        after_names = [at for at in colons if start[:at].endswith(tuple(names))]
        end = max(after_names, default=colons[0])
        for name in named_columns([start[:end]], names, "--recode"):
            given.setdefault(name, {})[start[end + 1 :]] = float(number)
    return given


def clean_rows(
    table: RawTable,
    columns: list[str],
    id_column: str | None,
    codes: dict[str, list[str]],
    recode: dict[str, dict[str, float]],
    choices: list[str],
) -> pd.DataFrame:
    """Rows without names are numbered from 1, as someone looking at the file would count them."""
    missing = {name: codes[name] for name in columns if name in codes}
    frame = table.clean(columns, None, id_column, missing, recode, choices)
    if id_column is None and table.row_names is None:
        frame.index = pd.RangeIndex(1, len(frame) + 1, name="row")
    return frame


def complete_rows(frame: pd.DataFrame, notes: Notes) -> np.ndarray:
    missing = frame.isna()
    kept = ~missing.any(axis=1).to_numpy()
    where = listed(frame.columns[missing.any()])
    if not kept.any():
        raise InputError(f"No row is complete: there are missing values in {where}.")
    if not kept.all():
        notes.alert(
            f"Left out {plural(int((~kept).sum()), 'row')} with missing values in {where}, starting at row "
            f"{frame.index[kept.argmin()]}."
        )
    return kept
