"""Turn columns of text into numbers or answers. The work is done on distinct values, not on cells."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pybia.messages import listed, plural, quote, setting
from pybia.readers.cells.grid import SEPARATOR, Grid, tidy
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
from pybia.readers.notes import Notes
from pybia.readers.suspects import code_warning

LARGEST_EXACT_INTEGER = 2**53
PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
GENOTYPE = re.compile(r"(?:([a-z])[/|]?\1)+")  # AA, Aa and aa differ on purpose
ACCOUNTING_NEGATIVE = re.compile(r"\([\d.,]+\)|[\d.,]+-")
MOSTLY = 0.8  # with this share of numbers, the other cells are more likely slips than answers
SAMPLE_CELLS = 1000


@dataclass(frozen=True)
class Column:
    """Cell i holds ``texts[codes[i]]``, or is missing if ``codes[i]`` is -1."""

    name: str
    codes: np.ndarray
    texts: np.ndarray
    counts: np.ndarray

    def spread(self, values: np.ndarray) -> np.ndarray:
        return np.append(values, np.nan)[self.codes]


def encode(name: str, cells: np.ndarray, missing: MissingValues, answers: Iterable[str] = ()) -> Column:
    codes, written = pd.factorize(cells)
    texts = tidy(written)
    counts = np.bincount(codes[codes >= 0], minlength=len(texts))
    kept = ~missing.in_texts(name, texts, counts, answers)
    renumbered = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
    return Column(name, renumbered[codes], texts[kept], counts[kept])


def convert_columns(
    body: Grid, positions: dict[str, int], missing: MissingValues, decimal: str | None, notes: Notes
) -> dict[str, np.ndarray]:
    """Read each named column as numbers if all its cells allow, and as answers otherwise."""
    columns = [encode(name, body.cells[:, position], missing) for name, position in positions.items()]
    plain = {column.name: replace(column, texts=with_plain_signs(column.texts)) for column in columns}
    numerals = {
        name: inspect_numerals(column.texts, _locator(column, body)) for name, column in plain.items()
    }
    decimal = decimal or choose_decimal(numerals, body.delimiter, notes)
    converted = {}
    for column in columns:
        if not len(column.texts):
            converted[column.name] = np.full(len(body), np.nan)
        elif decimal in numerals[column.name].marks and (
            (numbers := _as_numbers(plain[column.name], decimal, notes)) is not None
        ):
            converted[column.name] = clean_numbers(column.name, numbers, missing, notes)
        else:
            _point_out_non_numbers(plain[column.name], numerals[column.name], decimal, notes)
            converted[column.name] = as_answers(column, notes)
    return converted


def _locator(column: Column, body: Grid) -> Callable[[str], str]:
    def locate(text: str) -> str:
        row = int(np.argmax(column.codes == np.argmax(column.texts == text)))
        return f"{quote(text)} ({body.place(row)}, column {quote(column.name)})"

    return locate


def _as_numbers(column: Column, decimal: str, notes: Notes) -> np.ndarray | None:
    numbers = to_numbers(column.texts, decimal)
    if any(text.isdigit() for text in column.texts[np.abs(numbers) >= LARGEST_EXACT_INTEGER]):
        notes.add(f"Kept {quote(column.name)} as text, because its numbers are too long to hold exactly.")
        return None
    joined = SEPARATOR + SEPARATOR.join(column.texts.tolist())
    if OTHER_MARK[decimal] in joined or " " in joined:
        example = next(text for text in column.texts if OTHER_MARK[decimal] in text or " " in text)
        value = to_numbers(np.array([example], dtype=object), decimal)[0]
        notes.alert(f"Read {quote(example)} in {quote(column.name)} as {value:.15g}, and others likewise.")
    if padded := re.search(r"\x00(0\d+)", joined):
        notes.add(f"Read {quote(column.name)} as numbers, dropping leading zeros as in {quote(padded[1])}.")
    return column.spread(numbers)


def clean_numbers(name: str, numbers: np.ndarray, missing: MissingValues, notes: Notes) -> np.ndarray:
    """Blank the user's codes. Whole numbers with no gaps are integers, whether written 12 or 12.0."""
    coded = missing.in_numbers(name, numbers)
    if coded.any():
        numbers = np.where(coded, np.nan, numbers)
    if warning := code_warning(name, numbers):
        notes.alert(warning)
    return narrow(numbers)


def narrow(numbers: np.ndarray) -> np.ndarray:
    if numbers.dtype.kind != "f":
        return numbers.astype(np.int64) if np.can_cast(numbers.dtype, np.int64) else numbers
    whole = ((np.abs(numbers) < LARGEST_EXACT_INTEGER) & (numbers == np.trunc(numbers))).all()
    return numbers.astype(np.int64 if whole else np.float64)


def _point_out_non_numbers(column: Column, numerals: Numerals, decimal: str, notes: Notes) -> None:
    if decimal in numerals.marks:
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
    culprit = next(text for text in column.texts if not NUMBER[decimal].fullmatch(text))
    cure = (
        "It does not fit " + setting("decimal", decimal) + "."
        if NUMBER[OTHER_MARK[decimal]].fullmatch(culprit)
        else "If it marks a gap, set " + setting("missing", culprit[:60]) + "."
    )
    notes.alert(f"Kept a column as text because {numerals.locate(culprit)} is not a number. " + cure)


def likeness(text: str) -> str:
    """What is left of a text without its letter case, character width and final full stop."""
    key = unicodedata.normalize("NFKC", text).casefold()
    return key.removesuffix(".") if key[-2:-1].isalpha() else key


def as_answers(column: Column, notes: Notes) -> np.ndarray:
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
