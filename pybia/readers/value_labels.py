"""The numbers that a file's value labels stand for, where the code 2 is labelled "16" and the code 3 "17"."""

import re
from collections import Counter
from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pybia.messages import listed, plural, quote
from pybia.readers.cells.columns import likeness, recode_example

NUMBER_AND_UNIT = re.compile(
    r"([$€£]?)(-?\d{1,3}(?:,\d{3})+|-?\d{1,3}(?:\.\d{3})+|-?\d+(?:[.,]\d+)?) ?([^\W\d]*?|%)s?"
)
THOUSANDS = re.compile(r"-?[1-9]\d{0,2}([.,]\d{3})+")
NO_ANSWER = re.compile(r"refus|know|sure|answer|applic|missing|say|skip|other|^(dk|n/?a)$", re.IGNORECASE)
FEWEST_NUMBERS = 5  # so many labels that are numbers speak for a column, however many others it has


def spell(code: Any) -> str:
    return f"{code:.15g}" if isinstance(code, Real) else str(code)


def label_numbers(labels: Mapping[Any, str]) -> dict[Any, float]:
    """By code, the labels that are numbers in one unit, such as "16" or "16 years"; none, if that is rare."""
    matches = {code: match for code, label in labels.items() if (match := NUMBER_AND_UNIT.fullmatch(label))}
    units = Counter(match.group(1, 3) for match in matches.values())
    unit, count = units.most_common(1)[0] if units else (None, 0)
    has_two_units = unit is not None and bool(unit[1]) and any(other[1] and other != unit for other in units)
    if count < min(max(2, len(labels) / 2), FEWEST_NUMBERS) or has_two_units:
        return {}
    texts = {code: match[2] for code, match in matches.items() if match.group(1, 3) == unit}
    # A mark is one of thousands only if it can be that in every label.
    for mark in ",.":
        if all(THOUSANDS.fullmatch(text) for text in texts.values() if mark in text):
            texts = {code: text.replace(mark, "") for code, text in texts.items()}
    numbers = {code: as_number(text.replace(",", ".")) for code, text in texts.items()}
    return {code: number for code, number in numbers.items() if isinstance(number, float)}


def codes_of(labels: Mapping[Any, str]) -> dict[str, Any]:
    """The code of each category that the reader makes. Two codes with one label are told apart in brackets."""
    return {text: code for code, label in labels.items() for text in (f"{label} ({spell(code)})", label)}


def as_numbers(
    column: pd.Series, labels: Mapping[Any, str], given: Mapping[str, float] | None = None
) -> tuple[pd.Series, str | None]:
    """A labelled column as numbers: those of its labels if it has such, or else its codes. And what to tell.

    ``given`` has the user's numbers for some labels.
    """
    numbers, code_of = label_numbers(labels), codes_of(labels)
    chosen = {likeness(text): value for text, value in (given or {}).items()}
    are_codes = all(as_number(code) == number for code, number in numbers.items())
    ends = {} if are_codes else _worded_ends(labels, numbers)
    changes, worded = {}, []
    for value in column.dropna().unique():
        code = code_of.get(value, as_number(value))
        if likeness(spell(value)) in chosen:
            changes[value] = chosen[likeness(spell(value))]
        elif are_codes or code in numbers:
            changes[value] = as_number(code) if are_codes else numbers[code]
        else:
            changes[value] = ends.get(code, np.nan)
            worded.append(value)
    values = column.astype(object).map(changes).infer_objects()
    if are_codes:
        return values, None
    code = max(numbers, key=numbers.__getitem__)
    example = f"{spell(numbers[code])} for the code {spell(code)}"
    note = f"Took the values of {quote(column.name)} from its labels, such as {example}."
    of_worded = {label: changes[label] for label in worded}
    return values, note + _on_worded(column.name, of_worded, column.value_counts())


def _worded_ends(labels: Mapping[Any, str], numbers: Mapping[Any, float]) -> dict[Any, float]:
    """ "Under 16" is one step before "16", if its code is. "Refused" is no point of the scale."""
    codes = sorted(code for code in numbers if not isinstance(code, str))
    ends = {}
    for last, inner in ((codes[0], codes[1]), (codes[-1], codes[-2])) if len(codes) > 1 else ():
        if (label := labels.get(2 * last - inner)) and not NO_ANSWER.search(label):
            ends[2 * last - inner] = 2 * numbers[last] - numbers[inner]
    return ends


def _on_worded(name: Hashable, worded: dict[Any, float], counts: pd.Series) -> str:
    if not worded:
        return ""
    fates = [
        f"{listed([label])} ({plural(counts[label], 'row')}) as {'missing' if np.isnan(value) else spell(value)}"
        for label, value in worded.items()
    ]
    label, value = next(iter(worded.items()))
    example = recode_example(name, spell(label), None if np.isnan(value) else value)
    return f" Read {', '.join(fates)}. To choose their values, read the file with " + example + "."


def as_number(value: Any) -> Any:
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value
