"""Recognise numbers in text, with either decimal mark and with separators between thousands."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pybia.errors import InputError
from pybia.messages import listed, setting
from pybia.readers.cells.grid import SEPARATOR
from pybia.readers.notes import Notes


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands} '\u2019]\d{{3}})+)"
    digits = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+\-\u2212]?(?:{digits}|(?i:inf|infinity)|∞)")


NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
OTHER_MARK = {".": ",", ",": "."}
FULL_WIDTH = str.maketrans("\uff0b\uff0c\uff0d\uff0e", "+,-.")  # Python reads the digits as they are


def with_plain_signs(texts: np.ndarray) -> np.ndarray:
    joined = SEPARATOR.join(texts.tolist())
    if joined.isascii():
        return texts
    return np.array(joined.translate(FULL_WIDTH).split(SEPARATOR), dtype=object)


def is_number(text: str) -> bool:
    text = text if text.isascii() else text.translate(FULL_WIDTH)
    return bool(NUMBER["."].fullmatch(text) or NUMBER[","].fullmatch(text))


def check_decimal(decimal: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise InputError(
            "Set " + setting("decimal", ".") + " or " + setting("decimal", ",") + f"; got {decimal!r}."
        )


def to_numbers(texts: np.ndarray, decimal: str) -> np.ndarray:
    """Convert texts that are all numbers under ``decimal``."""
    written = plain = SEPARATOR.join(texts.tolist())
    for separator in OTHER_MARK[decimal] + " '\u2019":
        plain = plain.replace(separator, "")
    plain = plain.replace(",", ".").replace("\u2212", "-").replace("∞", "inf")
    return (texts if plain == written else np.array(plain.split(SEPARATOR), dtype=object)).astype(float)


@dataclass(frozen=True)
class Numerals:
    """A column's distinct texts, and the decimal marks under which all of them are numbers."""

    texts: np.ndarray
    marks: str
    example: str | None  # a text whose value depends on the mark
    locate: Callable[[str], str]


def inspect_numerals(texts: np.ndarray, locate: Callable[[str], str]) -> Numerals:
    marks = "".join(mark for mark in NUMBER if _all_numbers(texts, mark))
    marked = (text for text in texts if "." in text or "," in text)
    if len(marks) == 1:
        marked = (text for text in marked if not NUMBER[OTHER_MARK[marks]].fullmatch(text))
    return Numerals(texts, marks, next(marked, None) if marks else None, locate)


def _all_numbers(texts: np.ndarray, decimal: str) -> bool:
    if not all(map(NUMBER[decimal].fullmatch, texts[:100])):
        return False
    # Matching shapes, with every digit from 1 to 9 made alike, spares a match for each of a million values.
    shapes = SEPARATOR.join(texts.tolist()).translate(str.maketrans("23456789", "11111111"))
    return not len(texts) or all(map(NUMBER[decimal].fullmatch, set(shapes.split(SEPARATOR))))


def choose_decimal(columns: dict[str, Numerals], delimiter: str | None, notes: Notes) -> str:
    """Find the file's decimal mark from the numbers that can be read only one way."""
    marked = {name: column for name, column in columns.items() if column.example is not None}
    witnesses = {column.marks: column for column in reversed(marked.values()) if len(column.marks) == 1}
    settle = "Set " + setting("decimal", ",") + " or " + setting("decimal", ".")
    if len(witnesses) > 1:
        comma, point = (witnesses[mark].locate(witnesses[mark].example or "") for mark in ",.")
        raise InputError(f"The file has both decimal commas, {comma}, and points, {point}. " + settle + ".")
    decimal = next(iter(witnesses), ".")
    for column in marked.values():
        if len(column.marks) == 2 and _is_in_doubt(column, list(witnesses), delimiter):
            raise InputError(
                f"Cannot tell whether {column.locate(column.example or '')} has a decimal mark or a "
                "separator between thousands. " + settle + " to name the decimal mark."
            )
    if decimal == ",":
        notes.add("Read commas as decimal marks.")
    elif marked and not witnesses and delimiter not in (",", None):
        notes.add(f"Read the points in {listed(marked)} as decimal marks, not as marks of thousands.")
    return decimal


def _is_in_doubt(column: Numerals, proven: list[str], delimiter: str | None) -> bool:
    """Decide about a column in which every marked number is like 1.234 or 1,234."""
    has_points = "." in (column.example or "")
    if delimiter is None:  # a spreadsheet's true numbers have points, and say nothing about its text cells
        return proven == [","] if has_points else proven != [","]
    if proven:
        return False
    if not has_points or delimiter == ";":
        return True
    return delimiter != "," and not all("." in text for text in column.texts)
