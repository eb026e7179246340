"""Refuse text that splits into columns but is no edge list. Any two columns would otherwise make a network."""

import re

import numpy as np

from pybia.errors import InputError
from pybia.messages import quote, setting
from pybia.readers.cells.grid import CellGrid, tidy
from pybia.readers.cells.header import row_text, sample_of

MOST_UNNAMED_COLUMNS = 4  # source, target, weight and time
FEWEST_ROWS_TO_JUDGE = 8
SYNTAX = re.compile(
    r"[\[\]{}()<>=:;|]+|<?[-=]+>|<[-=]+|</?\w+[^>]*>|\*\w+|[\[({][^\])}]*|[^\[({]*[\])}][,;]?"
)
FRACTION = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*(e[-+]?\d+)?", re.IGNORECASE)


def require_plain(body: CellGrid, ends: list[int], has_header: bool) -> None:
    if doubt := _doubt(body, ends, has_header):
        raise InputError(
            f"The file is not plainly an edge list or an adjacency table: {doubt}. If it is an edge list, name its "
            "source and target in "
            + setting("columns")
            + ", or take it as it is with "
            + setting("layout", "edges")
            + "."
        )


def _doubt(body: CellGrid, ends: list[int], has_header: bool) -> str | None:
    sample = sample_of(body)
    pairs, others = sample[:, ends], np.delete(sample, ends, axis=1)
    others = others[:, (others != "").any(axis=0)]
    names = [name for name in pairs.ravel() if name]
    if marks := [name for name in names if SYNTAX.fullmatch(name)]:
        return f"{quote(marks[0])} would be a node"
    if 2 * sum(bool(FRACTION.fullmatch(name)) for name in names) > len(names):
        return f"its nodes would be measurements, such as {quote(next(filter(FRACTION.fullmatch, names)))}"
    for side in pairs.T:
        if all(name.endswith((":", ";")) for name in side) or set(side) == {"--"}:
            return f"{quote(side[0])} would be a node"
    if has_header:
        return None
    if 2 + others.shape[1] > MOST_UNNAMED_COLUMNS:
        return f"it has {2 + others.shape[1]} columns without names"
    if others.size and len(sample) > 1 and _third_holds_nodes(pairs[:, 0], pairs[:, 1], others[:, 0]):
        return f"in {row_text(body.cells[0])}, the third column looks like a node too"
    if _starts_with_sizes(body, ends):
        return f"its first line, {row_text(body.cells[0])}, looks like the numbers of nodes and edges, which must go"
    return None


def _third_holds_nodes(first: np.ndarray, second: np.ndarray, third: np.ndarray) -> bool:
    """As in lists of neighbours, and in triples such as "Ann likes Bo"."""
    words = {name for name in third if re.search(r"[^\W\d_]", name)}
    is_ragged = len(third) >= FEWEST_ROWS_TO_JUDGE and (third == "").any() and len(set(first)) == len(first)
    return bool(words & {*first, *second}) or (is_ragged and set(third) - {""} <= {*first, *second})


def _starts_with_sizes(body: CellGrid, ends: list[int]) -> bool:
    """Such as "34 78" or "34 34 78", above 78 edges among nodes numbered up to 34."""
    *sizes, count = [cell for cell in tidy(body.cells[0]) if cell] or [""]
    if len(body) < FEWEST_ROWS_TO_JUDGE or count != str(len(body) - 1) or len(set(sizes)) != 1:
        return False
    names = [sizes[0], *set(tidy(body.cells[1:, ends].ravel()))]
    return all(map(str.isdecimal, names)) and max(map(int, names)) == int(sizes[0])
