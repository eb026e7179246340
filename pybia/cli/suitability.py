"""Which columns a command leaves out unasked, and which it must not fit as they are written."""

from collections.abc import Hashable, Mapping

import pandas as pd

from pybia.errors import InputError
from pybia.messages import quote
from pybia.readers.kinds import Description, Kind, are_quantities

ANY_KIND = ("cluster", "mixed")
REASONS = {
    Kind.EMPTY: "no values",
    Kind.IDENTIFIER: "an ID, by its look",
    Kind.DATE: "dates or free text",
    Kind.FREE_TEXT: "dates or free text",
}


def unsuitable(frame: pd.DataFrame, name: Hashable, kind: Kind, family: str) -> str | None:
    """The reason to leave a column out, if there is one."""
    if family != "gmm" or kind in (Kind.EMPTY, Kind.IDENTIFIER):
        return REASONS.get(kind)
    if kind is Kind.MEASUREMENT or frame[name].dtype.kind in "iuf":
        return None
    if _is_labelled(frame, name):
        return "labels, whose codes --continuous would take"
    # <0.5, $12 and 7 kg need mending, and must not just vanish.
    needs_mending = kind in (Kind.MISTYPED, Kind.CATEGORY) and frame[name].dtype != "category"
    return None if needs_mending and are_quantities(frame[name].dropna().astype(str)) else "not numbers"


def require_readable(frame: pd.DataFrame, described: Mapping[Hashable, Description], family: str) -> None:
    """Refuse measurements that would otherwise pass for categories, or for free text."""
    for name, about in described.items():
        if family == "gmm" and about.kind is not Kind.MEASUREMENT and _is_labelled(frame, name):
            raise InputError(
                f"Column {quote(name)} has value labels. To fit its codes as numbers, name it in --continuous. "
                "For categories, use pybia lca or pybia mixed."
            )
        if family in ANY_KIND and about.kind is Kind.MISTYPED:
            values = frame[name].dropna()
            odd = values[pd.to_numeric(values, errors="coerce").isna()]
            example = f", such as {quote(odd.iloc[0])} in row {odd.index[0]}" if len(odd) else ""
            raise InputError(
                f"Column {quote(name)} looks like numbers, but holds text{example}. Mend it, give a word for a "
                "gap in --missing or a number for a text in --recode, or name the column in --exclude or "
                "--categorical."
            )


def _is_labelled(frame: pd.DataFrame, name: Hashable) -> bool:
    return name in frame.attrs.get("value_labels", {}) and frame[name].dtype == "category"
