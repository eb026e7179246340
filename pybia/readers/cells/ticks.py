"""Questions that allow several ticks, which survey tools write into one cell: ``1,3`` or ``Bus;Train``."""

import re
from collections.abc import Collection, Hashable, Iterable
from itertools import pairwise

import numpy as np
import pandas as pd

from pybia.errors import DataWarning, InputError, warn
from pybia.messages import listed, quote
from pybia.readers.cells.numerals import is_number

MOST_OPTIONS = 50
HIGHEST_CODE = 40  # beyond it, "3,50" is more likely a price
CODES = re.compile(r"\d{1,3}(?:, ?\d{1,3})*")
SPACED_CODES = re.compile(r"\d\d?(?: \d\d?)*")
# Where an option itself holds a comma, a space follows it, and none follows the commas between options.
SEPARATORS = tuple(map(re.compile, (r"\s*;\s*", r"\s*\|\s*", r",(?=\S)", r", ")))
ITEM_NAME = re.compile(r"(.+?)\[(.+)\]", re.DOTALL)


def _ticks(texts: Collection[str]) -> list[list[str]]:
    """The options in each text."""
    if all(map(SPACED_CODES.fullmatch, texts)):
        return [text.split() for text in texts]
    if all(map(CODES.fullmatch, texts)):
        return [re.split(", ?", text) for text in texts]
    separator = next((pattern for pattern in SEPARATORS if any(map(pattern.search, texts))), SEPARATORS[0])
    return [[option for option in separator.split(text) if option] for text in texts]


def lists_codes(texts: Collection[str], in_any_order: bool = False) -> bool:
    """Whether these distinct texts can be ticks such as ``8,9``.

    Ticks rise within a cell, and some people give only one of them. Decimals seldom do both.
    """
    if not all(map(CODES.fullmatch, texts)) or not any("," in text for text in texts):
        return False
    ticks = _ticks(texts)
    if any(len(set(ticked)) < len(ticked) or re.search(r",0|\b0\d", ",".join(ticked)) for ticked in ticks):
        return False
    if not all(map(is_number, texts)):  # such as 1,2,4
        return len({code for ticked in ticks for code in ticked}) <= MOST_OPTIONS
    pairs = {(int(first), int(second)) for ticked in ticks for first, second in pairwise(ticked)}
    if in_any_order:  # but always the same one, that of the questionnaire
        return all(second < 100 and (second, first) not in pairs for first, second in pairs)
    alone = {int(ticked[0]) for ticked in ticks if len(ticked) == 1}
    are_halves = {second for _, second in pairs} == {5}
    are_rising = all(0 < first < second <= HIGHEST_CODE for first, second in pairs)
    return are_rising and not are_halves and any(alone.intersection(pair) for pair in pairs)


def lists_choices(texts: Collection[str]) -> bool:
    """Whether these distinct texts combine a few options.

    In answers such as "Yes, often" and "No, never", each part keeps to its place. Ticks move up when earlier
    options are not ticked.
    """
    if lists_codes(texts):
        return True
    if all(map(is_number, texts)):
        return False
    ticks = [ticked for ticked in _ticks(texts) if ticked]
    if any(len(set(ticked)) < len(ticked) for ticked in ticks) or all(len(ticked) > 1 for ticked in ticks):
        return False  # nobody ticks an option twice, and somebody ticks only one
    first, later = {ticked[0] for ticked in ticks}, {option for ticked in ticks for option in ticked[1:]}
    return len(first | later) <= MOST_OPTIONS and 2 * len(first & later) >= max(len(later), 3)


def _distinct(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Where nobody ticked twice, a column has been read as numbers."""
    codes, values = pd.factorize(column)
    return codes, [f"{value:.15g}" if isinstance(value, float) else str(value).strip() for value in values]


def _items(column: pd.Series, codes: np.ndarray, ticks: list[list[str]], options: list[str]) -> pd.DataFrame:
    marks = [[option in ticked for option in options] for ticked in ticks]
    table = np.array([*marks, [np.nan] * len(options)])
    items = pd.DataFrame(table[codes], column.index, [f"{column.name}[{option}]" for option in options])
    return items.astype(int) if (codes >= 0).all() else items


def _replaced(frame: pd.DataFrame, name: Hashable, items: pd.DataFrame) -> pd.DataFrame:
    place = frame.columns.get_loc(name)
    whole = pd.concat([frame.iloc[:, :place], items, frame.iloc[:, place + 1 :]], axis=1)
    whole.attrs = frame.attrs
    return whole


def split_choices(frame: pd.DataFrame, names: Iterable[Hashable]) -> tuple[pd.DataFrame, list[str]]:
    """The table with a column of 1 and 0 for each option of these questions, and a note on each."""
    notes = []
    for name in names:
        codes, texts = _distinct(frame[name])
        ticks = _ticks(texts)
        options = sorted(
            {option for ticked in ticks for option in ticked},
            key=lambda option: (int(option) if option.isdecimal() else np.inf, option),
        )
        items = _items(frame[name], codes, ticks, options)
        if len(taken := items.columns.intersection(frame.columns)):
            raise InputError(
                f"The items of {quote(name)} need the names {listed(taken)}. Rename those columns."
            )
        frame = _replaced(frame, name, items)
        empty = " A row with no tick is missing in all of them." * bool((codes < 0).any())
        notes.append(
            f"Split {quote(name)}, which holds several choices in a cell, into the yes/no items "
            f"{listed(items.columns, 4)}.{empty}"
        )
    return frame, notes


def questions_behind(wanted: Iterable[Hashable], present: Iterable[Hashable]) -> dict[Hashable, list[str]]:
    """The columns from which the absent ones among ``wanted`` were split, each with their options."""
    present = set(present)
    by_text = {str(name): name for name in present}
    options: dict[Hashable, list[str]] = {}
    for name in wanted:
        if name not in present and (match := ITEM_NAME.fullmatch(str(name))) and match[1] in by_text:
            options.setdefault(by_text[match[1]], []).append(match[2])
    return options


def with_items(frame: pd.DataFrame, wanted: Iterable[Hashable]) -> pd.DataFrame:
    """New rows with the items that a model was fitted on, whether or not anyone here ticked them."""
    for name, options in questions_behind(wanted, frame.columns).items():
        codes, texts = _distinct(frame[name])
        known = "|".join(map(re.escape, sorted(options, key=len, reverse=True)))
        between = r"[,;|\s]" if all(map(str.isdecimal, options)) else "[,;|]"
        pattern = re.compile(rf"(?:^|(?<={between}))\s*({known})\s*(?={between}|$)")
        if others := [text for text in texts if pattern.sub("", text).strip(",;| ")]:
            warn(
                f"In {quote(name)}, the model has no item for some of the choices in {listed(others, 3)}. "
                "It uses the other choices of those rows.",
                DataWarning,
            )
        frame = _replaced(frame, name, _items(frame[name], codes, list(map(pattern.findall, texts)), options))
    return frame
