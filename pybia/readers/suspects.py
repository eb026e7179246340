"""Numbers that are probably no measurements: missing-value codes, dates and row numbers."""

import re
from collections.abc import Container, Hashable, Iterator

import numpy as np
import pandas as pd

from pybia.messages import either, quote, setting

CODE = re.compile(r"-[7-9]|-?(9+[6-9]|66+|77+|88+|99+\.9+)")
NINES = re.compile(r"-?[9.]+")
MOST_NEGATIVE_CODES = 5
FEWEST_IN_A_HEAP = 3

DATE_NAME = re.compile(r"\b(date|dates|datetime|timestamp|dob|birthdate|birthday|datum|fecha)\b")
DATE_RANGES = {
    "a spreadsheet's serial numbers": (10_000, 73_050),  # 1927 to 2099
    "digits for year, month and day": (1900_01_01, 2099_12_31),
    "seconds since 1970": (3e8, 4.1e9),
    "milliseconds since 1970": (3e11, 4.1e12),
}
ROW_NUMBER_NAME = re.compile(r"index|idx|level 0|unnamed 0|row( (no|num|number))?")
ID_NAME = re.compile(r"(?i:(.*[\W_])?id([\W_].*)?)|.*[a-z]I[Dd]")
MOST_ANSWERS = 20  # a party_id from 1 to 7 is an item


def find_codes(numbers: np.ndarray) -> list[str]:
    """The values that look like missing-value codes, such as -99 or 999, and lie apart from the others."""
    if not len(numbers):
        return []
    ends = np.fmin.reduce(numbers), np.fmax.reduce(numbers)
    if not any(np.isinf(end) or _is_code(end) for end in ends):
        return []
    values, counts = np.unique(numbers[np.isfinite(numbers)], return_counts=True)
    values = values.astype(float)
    n_low = _count_codes(values[values < 0])
    n_high = _count_codes(values[values > 0][::-1])
    inner = slice(len(values) - n_high)  # codes at one end must not hide those at the other
    low = _only_negatives(values) or _far_out(-values[inner][::-1], counts[inner][::-1], n_low)
    high = _far_out(values[low:], counts[low:], n_high)
    return [_spell(value) for value in (*values[:low], *values[len(values) - high :])]


def _spell(value: float) -> str:
    """Seven digits undo the error of single precision, in which -99.9 is -99.90000153."""
    return f"{value:.15g}" if float(value).is_integer() else f"{value:#.7g}".rstrip("0")


def _is_code(value: float) -> bool:
    return bool(CODE.fullmatch(_spell(value)))


def _count_codes(inwards: np.ndarray) -> int:
    return next((at for at, value in enumerate(inwards) if not _is_code(value)), len(inwards))


def _only_negatives(values: np.ndarray) -> int:
    """How many negative values there are, if the column has no others than codes."""
    negative = values[values < 0]
    if not 0 < len(negative) <= MOST_NEGATIVE_CODES or negative[0] > -9 or not _is_code(negative[0]):
        return 0
    if len(negative) == len(values) > 1:
        return 0
    # Beside -99, a -1 is another code. Beside -9, it is as likely a change in a score.
    small = range(-9, 0) if negative[0] < -9 else ()
    return len(negative) if all(_is_code(value) or value in small for value in negative) else 0


def _far_out(values: np.ndarray, counts: np.ndarray, n_candidates: int) -> int:
    """How many of the last values lie farther from the others than those do from each other."""
    for n_codes in range(min(n_candidates, len(values) - 1), 0, -1):
        code, edge = values[-n_codes], values[-n_codes - 1]
        is_heap = counts[-n_codes:].sum() >= FEWEST_IN_A_HEAP
        has_nines = any(NINES.fullmatch(_spell(value)) for value in values[-n_codes:])
        # A long tail may end on 99 by chance, but hardly several times.
        spans = 1 if is_heap and has_nines else 3
        if (is_heap or has_nines) and code > 1.5 * edge and code - edge > spans * (edge - values[0]):
            return n_codes
    return 0


def code_warning(name: Hashable, numbers: np.ndarray, explained: Container[float] = ()) -> str | None:
    """The sentence on a column's codes, other than those that the file has ``explained`` with a label."""
    codes = [code for code in find_codes(numbers) if float(code) not in explained]
    if len(codes) > 1:
        both = ",".join(codes)
        return (
            f"Kept {', '.join(codes[:-1])} and {codes[-1]} in {quote(name)} as numbers. If they are codes, set "
            + either(f"missing=[{both}]", setting("missing", both))
            + "."
        )
    if codes:
        code = codes[0]
        return (
            f"Kept {code} in {quote(name)} as a number. If it is a code, set "
            + either(f"missing={code}", setting("missing", code))
            + "."
        )
    return None


def bookkeeping_warnings(frame: pd.DataFrame) -> Iterator[str]:
    """A sentence for each numeric column that, by both its name and its values, is a date or numbers rows."""
    for name in frame.columns[[dtype.kind in "iuf" for dtype in frame.dtypes]]:
        is_nameless = name == "V1" and "V2" not in frame.columns
        if what := _bookkeeping(name, frame[name].dropna().to_numpy(dtype=float), is_nameless):
            yield (
                f"Kept {quote(name)} as numbers, but it looks like {what}. Unless it is a measurement, set "
                + setting("exclude", name)
                + "."
            )


def _bookkeeping(name: str, values: np.ndarray, is_nameless: bool) -> str | None:
    words = " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).casefold()
    if len(values) < 2:
        return None
    if DATE_NAME.search(words):
        for form, (first, last) in DATE_RANGES.items():
            if ((first <= values) & (values <= last)).mean() > 0.8:  # the rest may be codes
                return f"dates, written as {form}"
    is_named = ROW_NUMBER_NAME.fullmatch(words)
    if not (is_named or is_nameless or ID_NAME.fullmatch(name)):
        return None
    if values.min() < 0 or (values != np.trunc(values)).any():
        return None
    n_distinct = len(np.unique(values))
    if n_distinct > 2 and (is_named or (is_nameless and (np.diff(values) == 1).mean() > 0.8)):
        return "row numbers"
    return (
        "IDs, some of them repeated" if not is_nameless and MOST_ANSWERS < n_distinct < len(values) else None
    )
