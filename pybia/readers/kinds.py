"""What each column of a table is, by its type, its values and its name. ``docs/columns.md`` lists the rules.

Every estimator, ``cluster`` and the command line ask here, and each then decides what to do with each kind.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterator, Mapping
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybia.messages import quote, setting
from pybia.readers.cells.ticks import lists_choices
from pybia.readers.value_labels import label_numbers


class Kind(Enum):
    MEASUREMENT = auto()
    COUNT = auto()
    RATING = auto()
    CATEGORY = auto()
    CHOICES = auto()
    """Several ticks in one cell."""
    MISTYPED = auto()
    """Numbers held as text, with units or with words among them."""
    IDENTIFIER = auto()
    FREE_TEXT = auto()
    DATE = auto()
    EMPTY = auto()


class Description(NamedTuple):
    kind: Kind
    n_values: int = 0
    """The different values, or for an item of a battery, those of the whole battery. Of a measurement with
    decimals, only the first rows are counted."""
    suspicion: str | None = None
    """What the name and the values together suggest that a column of numbers is instead."""


NUMERIC_CONTENTS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")
LONGEST_SCALE = 11  # answers, as from 0 to 10
MOST_ANSWERS = 20  # a party_id from 1 to 7 is an item
MOST_FRACTIONAL_ANSWERS = 10
MOST_CATEGORIES, MOST_DECLARED_CATEGORIES = 100, 1000
FEWEST_IDS = 10  # fewer different values may well be categories, or consecutive by chance
SAMPLE = 1000
THIN_TAIL = 0.01  # of the rows, at a count's largest value; the end of a rating scale has more
THIN_TAIL_ROWS = 2
MOST_DISPERSION = 10  # variance over mean; an amount of money has far more
MOSTLY = 0.8
LONG_NUMBER, PHONE_DIGITS, POSTAL_DIGITS = 10, 7, 5

ID_NAME = re.compile(r"(.* )?id( .*)?|seqn|caseid|uuid|mrn")
CONTACT_NAME = re.compile(
    r"(.* )?((tele|cell)?phone|mobile|tel|fax|contact|zip|postal|ssn)( ?(number|no|code))?( \d+)?"
)
POSTAL_NAME = re.compile(r".*(zip|postal).*")
PROSE_NAME = re.compile(r"(.* )?(address|street|e ?mail|comments?|notes?|(first|last|sur) ?name)( \d+)?")
ROW_NUMBER_NAME = re.compile(r"index|idx|level 0|unnamed 0|row( (no|num|number))?")
DATE_NAME = re.compile(r"\b(date|dates|datetime|timestamp|dob|birthdate|birthday|datum|fecha)\b")
DATE_RANGES = {
    "a spreadsheet's serial numbers": (10_000, 73_050),  # 1927 to 2099
    "digits for year, month and day": (1900_01_01, 2099_12_31),
    "seconds since 1970": (3e8, 4.1e9),
    "milliseconds since 1970": (3e11, 4.1e12),
}
DATE_TEXT = re.compile(r"\d{1,4}([-/. ])(\d\d?|[A-Za-z]{3,9})\1\d{1,4}\b(?![.,]\d)")
GRADE = re.compile(r"\d+(st|nd|rd|th|[A-F]|[a-f])")
# Such as <0.5, $12, 7 kg or 45%.
QUANTITY = re.compile(r"[^\w]{0,3}\d[\d.,' ]*(?:[eE][+-]?\d+)?\s*([^\d\s]{0,12}\d?)\W?")


def describe_columns(frame: pd.DataFrame, weights: np.ndarray | None = None) -> dict[Hashable, Description]:
    """Rows of weight 0 take no part."""
    weights = np.ones(len(frame)) if weights is None else weights
    found, scales, used = {}, {}, weights > 0
    for name, column in frame.items():
        seen = column.notna().to_numpy() & used
        values = column if seen.all() else column[seen]
        if not len(values):
            found[name] = Description(Kind.EMPTY)
        elif isinstance(column.dtype, pd.CategoricalDtype):
            labels = dict(frame.attrs.get("value_labels", {}).get(name, ()))
            found[name] = Description(_kind_of_categories(column.dtype, labels), values.nunique())
        elif (contents := pd.api.types.infer_dtype(values)) in NUMERIC_CONTENTS:
            numbers = values.to_numpy(dtype=float)
            tally = _Tally.of(numbers[:SAMPLE], weights[seen][:SAMPLE])
            if len(numbers) > SAMPLE and (tally.is_whole or len(tally.values) <= MOST_ANSWERS):
                tally = _Tally.of(numbers, weights[seen])
            found[name] = _of_numbers(name, numbers, tally)
            if tally.is_scale and found[name].kind is not Kind.IDENTIFIER and contents != "boolean":
                scales[name] = tally
        elif column.dtype.kind in "mM" or contents in ("date", "datetime", "time", "timedelta", "period"):
            found[name] = Description(Kind.DATE, values.nunique())
        else:
            found[name] = _of_text(_words(name), values.astype(str), int(used.sum()))
    for battery in _batteries(scales, list(frame.columns)):
        tallies = [scales[name] for name in battery]
        pooled = _Tally.of(*map(np.concatenate, zip(*tallies, strict=True)))
        kind = pooled.kind(len(battery))
        for name in battery:
            if kind is not Kind.COUNT or found[name].n_values > 2:  # a yes or a no counts nothing
                found[name] = found[name]._replace(kind=kind, n_values=len(pooled.values))
    return found


def _words(name: Hashable) -> str:
    """``StartDate`` and ``start_date`` alike."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)))).casefold()


def _kind_of_categories(dtype: pd.CategoricalDtype, labels: Mapping[Any, str]) -> Kind:
    if labels:  # they come in the order of their codes, whether or not that order means anything
        return Kind.MEASUREMENT if len(label_numbers(labels)) > LONGEST_SCALE else Kind.CATEGORY
    return Kind.RATING if dtype.ordered and len(dtype.categories) > 2 else Kind.CATEGORY


class _Tally(NamedTuple):
    """A column's different numbers in order, and the rows at each."""

    values: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(cls, numbers: np.ndarray, weights: np.ndarray) -> "_Tally":
        places, values = pd.factorize(numbers)
        order = np.argsort(values)
        return cls(values[order], np.bincount(places, weights)[order])

    @property
    def is_whole(self) -> bool:
        return bool(np.isfinite(self.values).all() and not (self.values % 1).any())

    @property
    def is_scale(self) -> bool:
        return 1 < len(self.values) <= LONGEST_SCALE and self.is_whole and np.ptp(self.values) < LONGEST_SCALE

    def kind(self, n_columns: int = 1) -> Kind:
        if len(self.values) <= 2:
            return Kind.CATEGORY
        if not self.is_whole:
            return Kind.MEASUREMENT
        if self._looks_counted(n_columns):
            return Kind.COUNT
        return Kind.RATING if len(self.values) <= LONGEST_SCALE else Kind.MEASUREMENT

    def _looks_counted(self, n_columns: int) -> bool:
        """Whether whole numbers start at 0, or at 1 if they outrun any rating scale, and thin out to the right."""
        values, rows = self
        if not 0 <= values[0] <= (values[-1] > LONGEST_SCALE) or values[-1] < 3:
            return False
        mean = np.average(values, weights=rows)
        thin_tail = max(THIN_TAIL * rows.sum(), THIN_TAIL_ROWS * n_columns)
        thins_out = mean < values[-1] / 2 and rows[-1] <= thin_tail
        return bool(thins_out and np.average((values - mean) ** 2, weights=rows) <= MOST_DISPERSION * mean)


def _of_numbers(name: Hashable, numbers: np.ndarray, tally: _Tally) -> Description:
    words, n_values = _words(name), len(tally.values)
    if n_values > 1 and DATE_NAME.search(words):
        for form, (first, last) in DATE_RANGES.items():
            if ((first <= numbers) & (numbers <= last)).mean() > MOSTLY:  # the rest may be codes
                return Description(tally.kind(), n_values, f"dates, written as {form}")
    if n_values <= 2 or not tally.is_whole:
        return Description(tally.kind(), n_values)
    suspicion, is_unique = None, n_values == len(numbers)
    if ROW_NUMBER_NAME.fullmatch(words) or (name == "V1" and (np.diff(numbers) == 1).mean() > MOSTLY):
        suspicion = "row numbers"
    elif ID_NAME.fullmatch(words) and n_values > MOST_ANSWERS and not is_unique:
        suspicion = "IDs, some of them repeated"
    elif _have_one_long_length(tally.values) and not _is_contact(words, tally.values):
        suspicion = "telephone or account numbers"
    is_identifier = _is_contact(words, tally.values) or (is_unique and _numbers_rows(words, tally.values))
    kind = Kind.IDENTIFIER if is_identifier else tally.kind()
    return Description(kind, n_values, suspicion if tally.values[0] >= 0 else None)


def _numbers_rows(words: str, values: np.ndarray) -> bool:
    """For whole numbers that never repeat. Measurements that filled half of their range would."""
    if ID_NAME.fullmatch(words) or ROW_NUMBER_NAME.fullmatch(words):
        return True
    span = 2 * len(values) if len(values) > MOST_ANSWERS else len(values)
    return bool(len(values) >= FEWEST_IDS and np.ptp(values) < span)


def _is_contact(words: str, values: np.ndarray) -> bool:
    """Under such a name, numbers long enough to be no amount of it, such as minutes on the phone."""
    digits = POSTAL_DIGITS if POSTAL_NAME.fullmatch(words) else PHONE_DIGITS
    is_named = CONTACT_NAME.fullmatch(words) or ("phone" in words and _have_one_long_length(values))
    return bool(is_named and len(values) >= FEWEST_IDS and np.median(values) >= 10 ** (digits - 1))


def _have_one_long_length(values: np.ndarray) -> bool:
    """Telephone and account numbers do, and use their last digits. Large amounts seldom do both."""
    if len(values) < FEWEST_IDS or values[len(values) // 2] < 10 ** (LONG_NUMBER - 1):
        return False
    lengths = np.bincount(np.log10(np.maximum(values, 1)).astype(int))
    return bool(lengths.max() > 0.95 * len(values) and (values % 10 == 0).mean() < 0.5)


def _of_text(words: str, column: pd.Series, n_rows: int) -> Description:
    texts, sample = column.unique().tolist(), column.iloc[:SAMPLE].tolist()
    is_varied, seldom_repeats = len(texts) > LONGEST_SCALE, 2 * len(texts) > len(column)
    has_digits = 2 * sum(bool(re.search(r"\d{3}", text)) for text in sample) > len(sample)
    is_prose = seldom_repeats or 2 * sum(" " in text or "@" in text for text in sample) > len(sample)
    are_grades = len(texts) <= MOST_ANSWERS and all(map(GRADE.fullmatch, texts))
    is_sparse_and_unique = 2 < len(texts) == len(column) < n_rows / 2
    if len(texts) >= FEWEST_IDS and (
        (has_digits and CONTACT_NAME.fullmatch(words)) or (seldom_repeats and ID_NAME.fullmatch(words))
    ):
        kind = Kind.IDENTIFIER
    elif lists_choices(texts[:SAMPLE]):
        kind = Kind.CHOICES
    elif is_varied and is_prose and PROSE_NAME.fullmatch(words):
        kind = Kind.FREE_TEXT
    elif is_varied and 2 * sum(bool(DATE_TEXT.match(text)) for text in sample) > len(sample):
        kind = Kind.DATE
    elif is_varied and all(text.isdecimal() and len(text) >= LONG_NUMBER for text in sample):
        kind = Kind.IDENTIFIER
    elif is_varied and not are_grades and are_quantities(sample):
        kind = Kind.MISTYPED
    elif (
        len(texts) > MOST_CATEGORIES or (seldom_repeats and len(texts) >= FEWEST_IDS) or is_sparse_and_unique
    ):
        kind = Kind.FREE_TEXT
    else:
        kind = Kind.CATEGORY
    return Description(kind, len(texts))


def are_quantities(texts: Collection[str]) -> bool:
    """Whether most texts are a number with one and the same unit, or with none. Addresses are not."""
    units = Counter(match[1] for match in map(QUANTITY.fullmatch, texts) if match)
    return 2 * max(units.values(), default=0) >= len(texts)


def _batteries(scales: Mapping[Hashable, _Tally], columns: list[Hashable]) -> list[list[Hashable]]:
    """Items on one scale: three columns with the same range, or two that also share the stem of their names.

    An item whose answers miss one end of the scale belongs too, if it shares that stem or stands among them.
    """
    stems = {name: re.sub(r"[\W_]*(\d+[a-z]?|(?<=[\W_])[a-z])$", "", str(name).casefold()) for name in scales}
    by_range, places = defaultdict(list), {name: place for place, name in enumerate(columns)}
    for name, tally in scales.items():
        if len(tally.values) > 2:
            by_range[tally.values[0], tally.values[-1]].append(name)
    cores = {
        ends: names
        for ends, names in by_range.items()
        if len(names) > 2 or (len(names) == 2 and stems[names[0]] == stems[names[1]])
    }
    batteries: list[list[Hashable]] = []
    taken: set[Hashable] = set()
    for (low, high), core in sorted(cores.items(), key=lambda pair: pair[0][0] - pair[0][1]):
        if core[0] in taken:
            continue
        core_stems, first, last = {stems[name] for name in core} - {""}, places[core[0]], places[core[-1]]
        batteries.append([])
        for name, tally in scales.items():
            bottom, top = tally.values[0], tally.values[-1]
            # Beside a longer scale, a shorter one is a battery of its own.
            is_short = (bottom, top) in cores and (high - low) - (top - bottom) > 1
            fits = low <= bottom and top <= high and (low == bottom or high == top) and not is_short
            is_among = first <= places[name] <= last and (high - low) - (top - bottom) <= 2
            if name not in taken and fits and (stems[name] in core_stems or is_among):
                batteries[-1].append(name)
        taken.update(batteries[-1])
    return batteries


def most_answers(column: pd.Series, categories: pd.Index) -> int:
    """How many different values a column of this type can have, and still be taken for an item when asked."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return MOST_DECLARED_CATEGORIES
    if not all(isinstance(value, int | float) for value in categories):
        return MOST_CATEGORIES
    return MOST_ANSWERS if all(value % 1 == 0 for value in categories) else MOST_FRACTIONAL_ANSWERS


def suspicions(described: Mapping[Hashable, Description], cure: str | None = None) -> Iterator[str]:
    """A sentence for each column that is kept as numbers, though it seems to hold dates or to number the rows."""
    for name, description in described.items():
        # In a file without a header, a V1 that counts up may be a first variable that is sorted.
        if (suspicion := description.suspicion) and not (name == "V1" and "V2" in described):
            yield (
                f"Kept {quote(name)} as numbers, but it looks like {suspicion}. Unless it is a measurement, "
                + (cure or "set " + setting("exclude", str(name)))
                + "."
            )
