"""Which columns a command leaves out unasked, and which it must not fit as they are written."""

import re

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.messages import quote
from pybia.models.mixed.kinds import LONGEST_SCALE
from pybia.readers.suspects import ID_NAME

# <0.5, $12, 7 kg and 45% need mending, and must not just vanish. A date is no measurement.
NEARLY_A_NUMBER = re.compile(r"(?!\d{1,4}[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d{1,4})\W*\d")
FEWEST_SERIAL_ROWS = 10
ANY_KIND = ("cluster", "mixed")


def unsuitable(frame: pd.DataFrame, name: str, family: str) -> str | None:
    """The reason to leave a column out, if there is one."""
    values = frame[name].dropna()
    if values.empty:
        return "no values"
    is_numeric = values.dtype.kind in "iuf"
    if len(values) >= FEWEST_SERIAL_ROWS and values.is_unique:
        is_serial = is_numeric and values.iloc[0] in (0, 1) and (np.diff(values) == 1).all()
        is_code = not is_numeric or (values % 1 == 0).all()
        if is_serial or (is_code and ID_NAME.fullmatch(str(name))):
            return "an ID, by its look"
    if family == "lca" or is_numeric or _nearly_numbers(values):
        return None
    if family in ANY_KIND:
        is_free = values.nunique() > max(LONGEST_SCALE, len(values) / 2)
        return "dates or free text" if is_free or values.dtype.kind in "mM" else None
    return "labels, whose codes --continuous would take" if _is_labelled(frame, name) else "not numbers"


def require_readable(frame: pd.DataFrame, family: str) -> None:
    """Refuse measurements that would otherwise pass for categories, or for free text."""
    for name in frame:
        values = frame[name].dropna()
        if family == "gmm" and _is_labelled(frame, str(name)):
            raise InputError(
                f"Column {quote(name)} has value labels. To fit its codes as numbers, name it in --continuous. "
                "For categories, use pybia lca or pybia mixed."
            )
        if family in ANY_KIND and values.nunique() > LONGEST_SCALE and _nearly_numbers(values):
            odd = values[pd.to_numeric(values, errors="coerce").isna()]
            example = f", such as {quote(odd.iloc[0])} in row {odd.index[0]}" if len(odd) else ""
            raise InputError(
                f"Column {quote(name)} looks like numbers, but holds text{example}. Mend it, give a word for a "
                "gap in --missing, or name the column in --exclude or --categorical."
            )


def _nearly_numbers(values: pd.Series) -> bool:
    is_text = pd.api.types.is_string_dtype(values) and values.dtype != "category"
    return bool(is_text and values.str.match(NEARLY_A_NUMBER).mean() >= 0.5)


def _is_labelled(frame: pd.DataFrame, name: str) -> bool:
    return name in frame.attrs.get("value_labels", {}) and frame[name].dtype == "category"
