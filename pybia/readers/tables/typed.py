"""Read the formats that know their columns' types: Parquet, SPSS, Stata and R data."""

import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pybia.readers.cells.columns import as_answers, clean_numbers, encode, narrow
from pybia.readers.cells.grid import SEPARATOR
from pybia.readers.cells.missing import MissingValues, as_list
from pybia.readers.notes import Notes, listing, quote
from pybia.readers.source import choose_sheet, explaining_damage, import_reader, only_table


@dataclass(frozen=True)
class Coding:
    """What a file declares about a variable: value labels, and closed ranges of missing codes."""

    labels: Mapping[Any, str] = field(default_factory=dict)
    missing_ranges: list[tuple[Any, Any]] = field(default_factory=list)


def read_typed(
    file: Path, file_format: str, sheet: str | int | None, encoding: str | None, notes: Notes
) -> tuple[pd.DataFrame, dict[Any, Coding]]:
    """Return the stored values, with no label or missing code applied yet."""
    if file_format == "R":
        return _read_r(file, sheet, encoding, notes)
    library = import_reader("pyarrow" if file_format == "Parquet" else "pyreadstat", file)
    with explaining_damage(file, file_format):
        if file_format == "Parquet":
            return pd.read_parquet(file, engine="pyarrow"), {}
        read = library.read_sav if file_format == "SPSS" else library.read_dta
        frame, meta = read(str(file), user_missing=True, encoding=encoding)
    codings = {}
    for name in frame:
        ranges = [(limits["lo"], limits["hi"]) for limits in meta.missing_ranges.get(name, [])]
        ranges += [(letter, letter) for letter in meta.missing_user_values.get(name, [])]  # Stata's .a to .z
        codings[name] = Coding(meta.variable_value_labels.get(name, {}), ranges)
    return frame, codings


def _read_r(
    file: Path, sheet: str | int | None, encoding: str | None, notes: Notes
) -> tuple[pd.DataFrame, dict[Any, Coding]]:
    import rdata

    defaults = rdata.conversion.DEFAULT_CLASS_MAP
    codings_by_frame: dict[int, dict[Any, Coding]] = {}

    def labelled(values: Any, attributes: Any) -> tuple[Any, Coding]:
        ranges = [(code, code) for code in attributes.get("na_values", [])]
        ranges += [tuple(attributes["na_range"])] if "na_range" in attributes else []
        codes = attributes.get("labels")
        names = next(iter(codes.coords.values())).values if hasattr(codes, "coords") else []
        return values, Coding(dict(zip(as_list(getattr(codes, "values", None)), names, strict=True)), ranges)

    def data_frame(columns: Any, attributes: Any) -> pd.DataFrame:
        coded = {name: column for name, column in columns.items() if isinstance(column, tuple)}
        plain = {name: coded[name][0] if name in coded else column for name, column in columns.items()}
        frame = defaults["data.frame"](plain, attributes)
        codings_by_frame[id(frame)] = {name: coding for name, (_, coding) in coded.items()}
        return frame

    constructors = {
        **defaults,
        "data.frame": data_frame,
        "haven_labelled": labelled,
        "Date": lambda days, _: pd.to_datetime(np.ma.filled(days.astype(float), np.nan), unit="D").array,
    }
    with explaining_damage(file, "R data"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor|Unknown encoding|Wrong extension|Unknown file")
        content = rdata.read_rda(file, constructor_dict=constructors, default_encoding=encoding or "utf-8")
    objects = (
        {str(name): item for name, item in content.items()} if isinstance(content, dict) else {"": content}
    )
    tables = [name for name, item in objects.items() if getattr(item, "ndim", 0) == 2]
    name = only_table(file, tables) if sheet is None else choose_sheet(file, tables, sheet)
    if len(objects) > 1:
        notes.add(f"Read the object {quote(name)}.")
    table = objects[name]
    frame = table.to_pandas() if hasattr(table, "to_pandas") else pd.DataFrame(table)
    if isinstance(frame.columns, pd.RangeIndex):
        frame.columns = [f"V{position + 1}" for position in frame.columns]
    if frame.index.equals(pd.RangeIndex(1, len(frame) + 1)):
        frame = frame.reset_index(drop=True)  # R's automatic row numbers are not names
    return frame.rename_axis(index=None, columns=None), codings_by_frame.get(id(table), {})


def clean_typed(name: str, column: pd.Series, coding: Coding, missing: MissingValues, notes: Notes) -> Any:
    """Apply the file's missing codes, then the user's, then the value labels."""
    if coding.missing_ranges:
        column = _without_declared(name, column, coding.missing_ranges, missing)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _clean_categories(name, column.array, missing)
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        if kind == "integer" and not column.hasnans:
            numbers = np.array(column.tolist()) if column.dtype == object else column.to_numpy()
        else:
            numbers = column.astype("Float64").to_numpy(dtype=float, na_value=np.nan)
        if not coding.labels:
            return clean_numbers(name, numbers, missing, notes)
        values = np.where(missing.in_numbers(name, numbers), np.nan, numbers)
    elif kind == "string":
        cells = column.str.replace(SEPARATOR, "").to_numpy(dtype=object, na_value=None)
        encoded = encode(name, cells, missing)
        if not coding.labels:
            return as_answers(encoded, notes)
        values = encoded.spread(encoded.texts)
    else:
        return column.array
    return _with_labels(name, values, coding.labels, missing, notes)


def _without_declared(
    name: str, column: pd.Series, ranges: list[tuple[Any, Any]], missing: MissingValues
) -> pd.Series:
    declared = []
    for value, n_cells in column.value_counts().items():
        comparable = [limits for limits in ranges if isinstance(limits[0], str) == isinstance(value, str)]
        if any(low <= value <= high for low, high in comparable):
            declared.append(value)
            missing.record(name, _spell(value), n_cells)
    return column.mask(column.isin(declared))


def _spell(code: Any) -> str:
    return code if isinstance(code, str) else f"{code:.15g}"


def _clean_categories(name: str, values: pd.Categorical, missing: MissingValues) -> pd.Categorical:
    """A level such as "N/A" was declared as an answer, so only the user's codes remove one."""
    texts = np.array([str(level).strip() for level in values.categories], dtype=object)
    counts = np.bincount(values.codes[values.codes >= 0], minlength=len(texts))
    gone = missing.in_texts(name, texts, counts, usual=False)
    return values.set_categories(values.categories[~gone])


def _with_labels(
    name: str, values: np.ndarray, labels: Mapping[Any, str], missing: MissingValues, notes: Notes
) -> Any:
    positions, codes = pd.factorize(values, sort=True)
    present = [code for code in codes if code in labels]
    counts = np.bincount(positions[positions >= 0], minlength=len(codes))
    texts = np.array([str(labels.get(code) or _spell(code)).strip() for code in codes], dtype=object)
    n_unlabelled = len(codes) - len(present)
    if values.dtype.kind == "f" and (not present or (n_unlabelled and len(present) <= max(2, n_unlabelled))):
        gone = codes[missing.in_texts(name, texts, counts, usual=False)]
        if kept := [f"{_spell(code)} = {labels[code]}" for code in present if code not in gone]:
            notes.alert(
                f"Kept {quote(name)} as numbers, including the labelled codes {listing(kept)}. If one marks "
                "a gap, name it in missing (--missing)."
            )
        return narrow(np.where(np.isin(values, gone), np.nan, values))
    gone = missing.in_texts(name, texts, counts, usual=False)
    uses = Counter(texts)
    levels = [
        text if uses[text] == 1 else f"{text} ({_spell(code)})"
        for code, text in zip(codes, texts, strict=True)
    ]
    labelled = pd.Categorical.from_codes(positions, levels, ordered=True)
    return labelled.set_categories(labelled.categories[~gone])
