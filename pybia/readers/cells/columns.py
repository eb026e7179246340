"""Turn columns of text into numbers or answers. The work is done on distinct values, not on cells."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pybia.messages import either, listed, plural, quote, setting
from pybia.readers.cells.grid import SEPARATOR, CellGrid, tidy
from pybia.readers.cells.missing import MissingValues
from pybia.readers.cells.numerals import (
    NUMBER,
    OTHER_MARK,
    Numerals,
    choose_decimal,
    inspect_numerals,
    to_numbers,
    with_plain_signs,
)
from pybia.readers.cells.ticks import lists_choices, lists_codes
from pybia.readers.notes import Notes

LARGEST_EXACT_INTEGER = 2**53
PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
GENOTYPE = re.compile(r"(?:([a-z])[/|]?\1)+")  # AA, Aa and aa differ on purpose
ACCOUNTING_NEGATIVE = re.compile(r"\([\d.,]+\)|[\d.,]+-")
MOSTLY = 0.8  # with this share of numbers, the other cells are more likely slips than answers
SAMPLE_CELLS = 1000


@dataclass(frozen=True)
class ParsedColumn:
    """Cell i holds ``texts[codes[i]]``, or is missing if ``codes[i]`` is -1."""

    name: str
    codes: np.ndarray
    texts: np.ndarray
    counts: np.ndarray

    def spread(self, values: np.ndarray) -> np.ndarray:
        return np.append(values, np.nan)[self.codes]


def encode(name: str, cells: np.ndarray, missing: MissingValues, answers: Iterable[str] = ()) -> ParsedColumn:
    codes, written = pd.factorize(cells)
    texts = tidy(written)
    counts = np.bincount(codes[codes >= 0], minlength=len(texts))
    kept = ~missing.in_texts(name, texts, counts, answers)
    renumbered = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
    return ParsedColumn(name, renumbered[codes], texts[kept], counts[kept])


def convert_columns(
    body: CellGrid,
    positions: dict[str, int],
    missing: MissingValues,
    decimal: str | None,
    notes: Notes,
    recode: Mapping[str, Mapping[str, float]] | None = None,
    choices: Container[str] | None = None,
    is_qualtrics: bool = False,
) -> dict[str, np.ndarray]:
    """Read each named column as numbers if all its cells allow, and as answers otherwise.

    ``choices`` are columns of several ticks, to which more may be found. None is for a table that has no such.
    """
    columns = [encode(name, body.cells[:, position], missing) for name, position in positions.items()]
    plain = {column.name: replace(column, texts=with_plain_signs(column.texts)) for column in columns}
    recoded = {name: _recoded(plain[name], (recode or {}).get(name, {})) for name in plain}
    numerals = {
        name: inspect_numerals(column.texts[np.isnan(recoded[name])], _locator(column, body))
        for name, column in plain.items()
    }
    if choices is not None:
        numerals = {name: found for name, found in numerals.items() if name not in choices}
        ticked = _lists_of_codes(numerals, decimal, body.delimiter, is_qualtrics, notes)
        numerals = {name: found for name, found in numerals.items() if name not in ticked}
    decimal = decimal or choose_decimal(numerals, body.delimiter, notes)
    converted = {}
    for column in columns:
        name = column.name
        if not len(column.texts):
            converted[name] = np.full(len(body), np.nan)
        elif name not in numerals:
            converted[name] = column.spread(column.texts)
        elif decimal in numerals[name].marks and (
            (numbers := _as_numbers(name, numerals[name].texts, decimal, notes)) is not None
        ):
            recoded[name][np.isnan(recoded[name])] = numbers
            converted[name] = clean_numbers(name, column.spread(recoded[name]), missing)
        else:
            _point_out_non_numbers(plain[name], numerals[name], decimal, notes)
            converted[name] = as_answers(column, notes)
    return converted


def _recoded(column: ParsedColumn, values: Mapping[str, float]) -> np.ndarray:
    """The number that the user gives for each of the column's texts, or else NaN."""
    numbers = np.full(len(column.texts), np.nan)
    for text, value in values.items():
        numbers[[likeness(written) == likeness(text) for written in column.texts]] = value
    return numbers


def _lists_of_codes(
    columns: dict[str, Numerals], decimal: str | None, delimiter: str | None, is_qualtrics: bool, notes: Notes
) -> set[str]:
    """The columns in which ``8,9`` is two ticks. Where it could be a number, the rest of the file decides."""
    possible = {name for name, column in columns.items() if lists_codes(column.texts, is_qualtrics)}
    certain = {name for name in possible if not columns[name].marks}
    doubtful = sorted(possible - certain)
    proven = {column.marks for name, column in columns.items() if column.example and name not in possible}
    if decimal == "," or not doubtful:
        return certain
    has_points = decimal == "." or "." in proven or delimiter in (",", None)
    if is_qualtrics or ("," not in proven and (certain or has_points)):
        name = doubtful[0]
        notes.alert(
            f"Read {columns[name].locate(columns[name].example or '')} as two choices. If that is a number, set "
            + setting("decimal", ",")
            + "."
        )
        return possible
    notes.alert(
        f"Read the commas in {listed(doubtful)} as decimal marks. If they separate choices, name the column in "
        + setting("choices")
        + "."
    )
    return certain


def _locator(column: ParsedColumn, body: CellGrid) -> Callable[[str], str]:
    def locate(text: str) -> str:
        row = int(np.argmax(column.codes == np.argmax(column.texts == text)))
        return f"{quote(text)} ({body.place(row)}, column {quote(column.name)})"

    return locate


def _as_numbers(name: str, texts: np.ndarray, decimal: str, notes: Notes) -> np.ndarray | None:
    numbers = to_numbers(texts, decimal)
    if any(text.isdigit() for text in texts[np.abs(numbers) >= LARGEST_EXACT_INTEGER]):
        notes.add(f"Kept {quote(name)} as text, because its numbers are too long to hold exactly.")
        return None
    joined = SEPARATOR + SEPARATOR.join(texts.tolist())
    if OTHER_MARK[decimal] in joined or " " in joined:
        example = next(text for text in texts if OTHER_MARK[decimal] in text or " " in text)
        value = to_numbers(np.array([example], dtype=object), decimal)[0]
        notes.alert(f"Read {quote(example)} in {quote(name)} as {value:.15g}, and others likewise.")
    if padded := re.search(r"\x00(0\d+)", joined):
        notes.add(f"Read {quote(name)} as numbers, dropping leading zeros as in {quote(padded[1])}.")
    return numbers


def clean_numbers(name: str, numbers: np.ndarray, missing: MissingValues) -> np.ndarray:
    """Blank the user's codes. Whole numbers with none missing are integers, whether written 12 or 12.0."""
    coded = missing.in_numbers(name, numbers)
    return narrow(np.where(coded, np.nan, numbers) if coded.any() else numbers)


def narrow(numbers: np.ndarray) -> np.ndarray:
    if numbers.dtype.kind != "f":
        return numbers.astype(np.int64) if np.can_cast(numbers.dtype, np.int64) else numbers
    whole = ((np.abs(numbers) < LARGEST_EXACT_INTEGER) & (numbers == np.trunc(numbers))).all()
    return numbers.astype(np.int64 if whole else np.float64)


def _point_out_non_numbers(column: ParsedColumn, numerals: Numerals, decimal: str, notes: Notes) -> None:
    if decimal in numerals.marks or lists_choices(column.texts[:SAMPLE_CELLS]):
        return
    sample = column.texts[column.codes[column.codes >= 0][:SAMPLE_CELLS]]
    fits = {mark: np.array([bool(NUMBER[mark].fullmatch(text)) for text in sample]) for mark in NUMBER}
    negatives = np.array([bool(ACCOUNTING_NEGATIVE.fullmatch(text)) for text in sample])
    if (fits["."] | fits[","] | negatives).mean() < MOSTLY:
        return
    if negatives.any():
        notes.alert(
            f"Kept a column as text because {numerals.locate(sample[negatives][0])} is not a number. If it is "
            "negative, write it with a minus sign in front."
        )
        return
    if not numerals.marks and fits[OTHER_MARK[decimal]].sum() > fits[decimal].sum():
        decimal = OTHER_MARK[decimal]
    cure: str
    culprit = next(text for text in numerals.texts if not NUMBER[decimal].fullmatch(text))
    if NUMBER[OTHER_MARK[decimal]].fullmatch(culprit):
        cure = "It does not fit " + setting("decimal", decimal) + "."
    elif re.search(r"\d", culprit):  # such as <5 or 10+, which are answers
        cure = "Mend it, or give it a value, as in " + recode_example(column.name, culprit) + "."
    else:
        cure = "If it means missing, set " + setting("missing", culprit[:60]) + "."
    notes.alert(f"Kept a column as text because {numerals.locate(culprit)} is not a number. " + cure)


def recode_example(name: Hashable, text: str, value: float | None = None) -> str:
    """The setting that gives a text a value: by default, the first number in it."""
    number = f"{value:.15g}" if value is not None else next(iter(re.findall(r"\d+(?:\.\d+)?", text)), "0")
    return either(
        f"recode={{{name!r}: {{{text!r}: {number}}}}}", setting("recode", f"{name}:{text}={number}")
    )


def likeness(text: str) -> str:
    """What is left of a text without its letter case, character width and final full stop."""
    key = unicodedata.normalize("NFKC", text).casefold()
    return key.removesuffix(".") if key[-2:-1].isalpha() else key


def as_answers(column: ParsedColumn, notes: Notes) -> np.ndarray:
    """Give each answer its commonest spelling."""
    keys = list(map(likeness, column.texts))
    if len(set(keys)) == len(keys):
        return column.spread(column.texts)
    groups: defaultdict[str, defaultdict[str, int]] = defaultdict(lambda: defaultdict(int))
    for key, text, n_cells in zip(keys, column.texts, column.counts, strict=True):
        groups[key][text] += n_cells
    replacements, kept_apart, n_changed = dict[str, str](), list[str](), 0
    for key, spellings in groups.items():
        if len(spellings) > 1 and (GENOTYPE.fullmatch(key) or (len(groups) == 1 and len(key) == 1)):
            kept_apart += spellings
        elif len(spellings) > 1:
            commonest = max(spellings, key=spellings.__getitem__)
            replacements.update({text: commonest for text in spellings if text != commonest})
            n_changed += sum(spellings.values()) - spellings[commonest]
    if kept_apart:
        notes.add(f"Kept {listed(kept_apart)} apart in {quote(column.name)}, as their case may matter.")
    if replacements:
        shown = ", ".join(f"{quote(old)} as {quote(new)}" for old, new in list(replacements.items())[:4])
        more = " and others" if len(replacements) > 4 else ""
        notes.alert(
            f"Merged spellings in {quote(column.name)}: read {shown}{more} ({plural(n_changed, 'cell')})."
        )
    return column.spread(np.array([replacements.get(text, text) for text in column.texts], dtype=object))


def as_labels(texts: np.ndarray, name: str | None = None) -> pd.Index:
    """Names of rows or nodes: integers only if nothing is lost by it, so 007 stays 007."""
    if all(map(PLAIN_INTEGER.fullmatch, texts)):
        return pd.Index(texts.astype(np.int64), name=name)
    return pd.Index(texts.tolist(), name=name)
