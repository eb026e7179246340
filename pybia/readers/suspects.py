"""Numbers that are probably no measurements: missing-value codes, and zeros that another reader spoilt."""

import re
from collections.abc import Hashable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pybia.messages import either, listed, quote, setting

CODE = re.compile(r"-[7-9]|-?(9+[6-9]|66+|77+|88+|99+\.9+)")
NINES = re.compile(r"-?[9.]+")
MOST_NEGATIVE_CODES = 5
FEWEST_IN_A_HEAP = 3

# What pandas and others make of a zero in a SAS transport file: 16 to the power -65, to three digits or more.
TRANSPORT_ZERO = (5.39e-79, 5.41e-79)


def with_transport_zeros(frame: pd.DataFrame) -> tuple[pd.DataFrame, str | None]:
    """The table with those zeros restored, and a note if it had any."""
    places = np.flatnonzero([dtype == np.float64 for dtype in frame.dtypes])
    numbers = (frame if len(places) == frame.shape[1] else frame.iloc[:, places]).to_numpy(dtype=float)
    are_zeros = (numbers > TRANSPORT_ZERO[0]) & (numbers < TRANSPORT_ZERO[1])
    if not are_zeros.any():
        return frame, None
    mended, spoilt = frame.copy(deep=False), np.flatnonzero(are_zeros.any(axis=0))
    for column in spoilt:
        mended.isetitem(int(places[column]), np.where(are_zeros[:, column], 0.0, numbers[:, column]))
    return mended, (
        f"Read 5.397605e-79 as 0 in {listed(frame.columns[places[spoilt]])}. That is what some programs make of "
        "a zero in a SAS transport file."
    )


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


def code_warning(name: Hashable, numbers: np.ndarray) -> str | None:
    codes = find_codes(numbers)
    return _advice(name, codes, in_all_columns=True) if codes else None


def code_warnings(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]]) -> Iterator[str]:
    """A sentence on each column's codes, other than those that the file explains with a label.

    Where another column has the same number as a real answer, the advice names the column.
    """
    numbers = {name: column.to_numpy() for name, column in frame.items() if column.dtype.kind in "iuf"}
    numbers = {name: values for name, values in numbers.items() if values.dtype.kind != "O"}
    suspects = {name: find_codes(values) for name, values in numbers.items()}

    @cache
    def is_an_answer(code: str) -> bool:
        return any(float(code) in labelled for labelled in labels.values()) or any(
            code not in suspects[name] and (values == float(code)).any() for name, values in numbers.items()
        )

    for name, found in suspects.items():
        if codes := [code for code in found if float(code) not in labels.get(name, {})]:
            yield _advice(name, codes, in_all_columns=not any(map(is_an_answer, codes)))


def _advice(name: Hashable, codes: list[str], in_all_columns: bool) -> str:
    both = ",".join(codes)
    python = f"[{both}]" if len(codes) > 1 else both
    cure = (
        either(f"missing={python}", setting("missing", both))
        if in_all_columns
        else either(f"missing={{{name!r}: {python}}}", setting("missing", f"{name}={both}"))
    )
    if len(codes) > 1:
        kept = f"{', '.join(codes[:-1])} and {codes[-1]} in {quote(name)} as numbers. If they are codes"
    else:
        kept = f"{both} in {quote(name)} as a number. If it is a code"
    return f"Kept {kept}, set " + cure + "."
