"""Read a data frame or a matrix from an R file.

rdata parses the file. Its converter is not used, since it keeps one of two columns with the same name,
drops attributes, and fails on objects that merely lie beside the table.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.messages import quote, setting
from pybia.readers.notes import Notes
from pybia.readers.source import choose_sheet, explaining_damage, only_table
from pybia.readers.tables.coding import Coding

ATOMIC = ("LGL", "INT", "REAL", "CPLX", "STR")
MISSING_INTEGER64 = np.iinfo(np.int64).min
SECONDS_IN = {"Date": 86_400, "POSIXct": 1, "hms": 1}


@dataclass
class RValue:
    """A node of the parsed file, and the encodings to try on text that does not name its own."""

    node: Any
    encodings: list[str]

    def __post_init__(self) -> None:
        self.node = self.node.referenced_object or self.node

    @property
    def kind(self) -> str:
        return self.node.info.type.name

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        return dict(self._pairs(self.node.attributes))

    def _pairs(self, node: Any) -> Iterator[tuple[str, "RValue"]]:
        while node is not None and node.info.type.name == "LIST":
            symbol = node.tag.referenced_object or node.tag
            yield str(self._text(symbol.value)), RValue(node.value[0], self.encodings)
            node = node.value[1]

    def listed(self, attribute: str) -> list[Any]:
        return self.attributes[attribute].values().tolist() if attribute in self.attributes else []

    def members(self) -> list[tuple[str, "RValue"]]:
        """The objects of a workspace, or the elements of a list, with their names."""
        if self.kind == "LIST":
            return list(self._pairs(self.node))
        names = self.listed("names") or [""] * len(self.node.value)
        return [
            (name or "", RValue(node, self.encodings))
            for name, node in zip(names, self.node.value, strict=True)
        ]

    def values(self) -> np.ndarray:
        """The elements in R's order. Integers and logicals with an NA are masked."""
        if self.kind == "STR":
            return np.array([self._text(node) for node in self.node.value], dtype=object)
        if self.kind == "VEC":
            return np.fromiter((member.values().tolist() for _, member in self.members()), dtype=object)
        return self.node.value if self.kind in ATOMIC else np.empty(0)

    def _text(self, node: Any) -> str | None:
        from rdata.conversion import convert_char

        for encoding in self.encodings:
            if not isinstance(text := convert_char(node, default_encoding=encoding), bytes):
                return text
        raise InputError(
            f"The text {text!r} is not in {self.encodings[0]}. Set "
            + setting("encoding")
            + ", such as cp1252."
        )

    @property
    def is_frame(self) -> bool:
        return self.kind == "VEC" and "data.frame" in self.listed("class")

    @property
    def is_table(self) -> bool:
        return self.is_frame or (self.kind in ATOMIC and len(self.listed("dim")) == 2)


def read_r(
    file: Path, sheet: str | int | None, encoding: str | None, notes: Notes
) -> tuple[pd.DataFrame, list[Coding]]:
    from rdata.parser import parse_file

    with explaining_damage(file, "R data"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Wrong extension|Unknown file|Exception while decoding")
        parsed = parse_file(file)
        root = RValue(parsed.object, [encoding] if encoding else ["utf-8", parsed.extra.encoding or "utf-8"])
        objects = dict(root.members()) if root.kind in ("LIST", "VEC") and not root.is_table else {"": root}
        tables = [name for name, value in objects.items() if value.is_table]
        tables = tables or [name for name, value in objects.items() if "ts" in value.listed("class")]
        if "" in tables and len(root.node.value) > 1 and objects[""] is not root:
            raise InputError(
                f"{file.name} holds a list without names. Name its tables in R, or save one alone."
            )
        name = only_table(file, tables) if sheet is None else choose_sheet(file, tables, sheet)
        if len(objects) > 1:
            notes.add(f"Read the object {quote(name)}.")
        columns = list(_columns("", objects[name], notes))
        frame = pd.DataFrame({position: values for position, (_, values, _) in enumerate(columns)})
        frame.columns = [heading or f"V{position + 1}" for position, (heading, _, _) in enumerate(columns)]
        if columns and (row_names := _row_names(objects[name])) not in ([], list(range(1, len(frame) + 1))):
            frame.index = pd.Index(row_names)
    return frame, [coding for _, _, coding in columns]


def _dimension_names(matrix: RValue, axis: int) -> list[Any]:
    return (matrix.listed("dimnames") or [[], []])[axis]


def _row_names(table: RValue) -> list[Any]:
    names = table.listed("row.names") if table.is_frame else _dimension_names(table, 0)
    # NA and a count stand for automatic numbers.
    return [] if table.is_frame and names[:1] == [None] else names


def _columns(name: str, value: RValue, notes: Notes) -> Iterator[tuple[str, Any, Coding]]:
    """A matrix or a data frame inside a data frame gives a column for each of its own, as R prints it."""
    if value.is_frame:
        for inner, member in value.members():
            yield from _columns(f"{name}.{inner}" if name else inner, member, notes)
        return
    values, coding, shape = _vector(name, value, notes), _coding(value), value.listed("dim")
    if len(shape) < 2 or (name and len(values) == shape[0]):
        yield name, values, coding
        return
    headings = _dimension_names(value, 1) if len(shape) == 2 else []
    for position in range(int(np.prod(shape[1:]))):
        inner_name = headings[position] if headings else None
        heading = f"{name}.{inner_name or position + 1}" if name else inner_name or ""
        yield heading, values[position * shape[0] : (position + 1) * shape[0]], coding


def _vector(name: str, value: RValue, notes: Notes) -> Any:
    classes, values = value.listed("class"), value.values()
    if "factor" in classes:
        return _factor(name, value, notes)
    if "POSIXlt" in classes:
        parts = {part: pd.Series(member.values(), dtype=float) for part, member in value.members()[:6]}
        day = {"year": parts["year"] + 1900, "month": parts["mon"] + 1, "day": parts["mday"]}
        return pd.to_datetime(
            day | {"h": parts["hour"], "m": parts["min"], "s": parts["sec"]}, errors="coerce"
        ).array
    if "integer64" in classes:  # 64-bit integers, kept in the bytes of doubles
        whole = values.astype(np.float64).view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == MISSING_INTEGER64)
    timed = [r_class for r_class in classes if r_class in SECONDS_IN]
    if timed and value.kind in ("INT", "REAL"):
        seconds = np.ma.filled(values.astype(float), np.nan) * SECONDS_IN[timed[0]]
        return _times(seconds, timed[0], value.listed("tzone"))
    if "difftime" in classes:
        notes.add(f"Read {quote(name)} as a number of {value.listed('units')[0]}.")
    if value.kind in ("INT", "LGL"):
        array = pd.arrays.IntegerArray if value.kind == "INT" else pd.arrays.BooleanArray
        return array(
            np.ma.getdata(values).astype(np.int32 if value.kind == "INT" else bool),
            np.ma.getmaskarray(values),
        )
    if value.kind not in (*ATOMIC, "VEC"):
        raise InputError(f"Column {quote(name)} is of R's type {value.kind}. Convert it or drop it in R.")
    return pd.array(values, dtype="string") if value.kind == "STR" else values


def _factor(name: str, value: RValue, notes: Notes) -> pd.Categorical:
    positions, levels = pd.factorize(np.array(value.listed("levels"), dtype=object))
    if (positions < 0).any():
        notes.add(f"Read the level NA of {quote(name)} as missing.")
    codes = np.append(-1, positions)[np.ma.filled(value.values(), 0)]
    return pd.Categorical.from_codes(codes, levels, "ordered" in value.listed("class"))


def _times(seconds: np.ndarray, r_class: str, zones: list[str]) -> Any:
    elapsed = np.round(np.where(np.isfinite(seconds), seconds, np.nan) * 1e6).astype("timedelta64[us]")
    if r_class == "hms":
        return elapsed
    moments = pd.array(np.datetime64("1970-01-01") + elapsed)
    if r_class == "Date":
        return moments
    try:
        return moments.tz_localize("UTC").tz_convert(zones[0] if zones and zones[0] else "UTC")
    except KeyError:  # a zone that only R knows
        return moments.tz_localize("UTC")


def _coding(value: RValue) -> Coding:
    if "haven_labelled" not in value.listed("class"):
        return Coding()
    ranges = [(code, code) for code in value.listed("na_values")]
    ranges += [tuple(limits)] if (limits := value.listed("na_range")) else []
    texts = value.attributes["labels"].listed("names") if "labels" in value.attributes else []
    return Coding(dict(zip(value.listed("labels"), texts, strict=False)), ranges)
