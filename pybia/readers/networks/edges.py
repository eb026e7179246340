"""Read a network from a list of its edges."""

import re
from collections import defaultdict
from decimal import Decimal

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.messages import either, listed, plural, quote, setting
from pybia.readers.cells.choice import Names, find_column, unique_names
from pybia.readers.cells.columns import as_labels, convert_columns, likeness
from pybia.readers.cells.grid import CellGrid, tidy
from pybia.readers.cells.header import (
    ambiguous_header,
    check_widths,
    numeric_columns,
    row_text,
    sample_of,
    split_header,
)
from pybia.readers.cells.missing import DASHES, USUAL_SPELLINGS, MissingValues, as_list
from pybia.readers.cells.numerals import is_number
from pybia.readers.networks.links import Edges
from pybia.readers.notes import Notes

SOURCE = re.compile(r"(source|src|from|sender|ego|origin)([ _.]?(node|id|name))*", re.IGNORECASE)
TARGET = re.compile(r"(target|dst|dest|destination|to|receiver|alter)([ _.]?(node|id|name))*", re.IGNORECASE)
WEIGHT = re.compile(r"weights?|value|count|strength|freq(uency)?|w|n", re.IGNORECASE)
NUMBERED_PAIR = re.compile(
    r"(node|vertex|id|name|actor|person|gene|protein)([ _.]?)[1a] \1\2[2b]", re.IGNORECASE
)

MOST_UNNAMED_COLUMNS = 4  # source, target, weight and time
FEWEST_ROWS_TO_JUDGE = 8
SYNTAX = re.compile(
    r"[\[\]{}()<>=:;|]+|<?[-=]+>|<[-=]+|</?\w+[^>]*>|\*\w+|[\[({][^\])}]*|[^\[({]*[\])}][,;]?"
)
FRACTION = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*(e[-+]?\d+)?", re.IGNORECASE)


def named_ends(names: list[str]) -> tuple[int, int] | None:
    """The positions of the columns whose names say that they hold the ends of edges."""
    sources, targets = (
        [at for at, name in enumerate(names) if end.fullmatch(name)] for end in (SOURCE, TARGET)
    )
    return (sources[0], targets[0]) if sources and targets else None


def read_edges(
    grid: CellGrid,
    header_row: int | None,
    columns: Names | None,
    decimal: str | None,
    notes: Notes,
    *,
    is_certain: bool,
) -> Edges:
    """Read a grid that starts at its header, if it has one. Unless it ``is_certain`` to hold edges, it must look so."""
    if _starts_with_names(grid) if header_row is None else int(header_row):
        headings, body = split_header(grid, Notes())
    else:
        headings, body = [""] * grid.cells.shape[1], grid
        check_widths(body, max(2, int(np.bincount(body.widths).argmax())), Notes())
    if len(body) and set(tidy(body.cells[0])) <= DASHES | {""}:
        notes.add(f"Skipped the dashes at {body.place(0)}.")
        body = body.rows(slice(1, None))
    if not len(body):
        raise InputError(f"The file has a header, {row_text(grid.cells[0])}, but no edges.")
    names = unique_names(headings, Notes())
    source, target, *weight = _choose_columns(names, headings, body, columns, notes)
    if not is_certain and not named_ends(headings):
        require_plain(body, [source, target], any(headings))

    codes, written = pd.factorize(body.cells[:, [source, target]].ravel())
    texts = tidy(written)
    merged, labels = pd.factorize(np.array([text or None for text in texts], dtype=object))
    ends = merged[codes].reshape(-1, 2)
    complete = (ends >= 0).all(axis=1)
    if not complete.any():
        raise InputError(f"No row names two nodes in the columns {listed([names[source], names[target]])}.")
    if not complete.all():
        notes.alert(
            f"Found {plural(int((~complete).sum()), 'row')} without two nodes, starting at "
            f"{body.place(int(complete.argmin()))}; such a row adds its node but no edge."
        )
    weights = np.ones(complete.sum())
    if weight:
        name = names[weight[0]]
        notes.add(f"Read the column {quote(name)} as weights.")
        weights = read_numbers(body.rows(complete), {name: weight[0]}, decimal, notes)[:, 0]
    _point_out_lookalikes(labels, notes)
    nodes, ends = as_labels(labels), ends[complete]
    if nodes.dtype.kind == "i":
        order = nodes.argsort()
        nodes, ends = nodes[order], order.argsort()[ends]
    return Edges(nodes, ends, weights)


def _starts_with_names(grid: CellGrid) -> bool:
    sample = sample_of(grid)
    used = (sample != "").any(axis=0)
    first, below = sample[0, used], sample[1:, used]
    if len(first) < 2:
        raise InputError(
            f"An edge list needs two columns, but {grid.place(0)} has only {row_text(first)}. If the nodes "
            "are separated by another character, name it, as in " + setting("delimiter", ":") + "."
        )
    if named_ends(list(first)) or NUMBERED_PAIR.fullmatch(" ".join(first[:2])):
        return True
    is_word = np.array([cell not in USUAL_SPELLINGS and not is_number(cell) for cell in first])
    if not is_word[:2].any():
        return False
    ends = grid.cells[1:, used][:, :2]
    recurs = not set(first[:2]).isdisjoint(tidy(pd.unique(ends.ravel())))
    numeric = numeric_columns(below)
    if (is_word & numeric)[2:].any() or ((is_word & numeric).any() and not recurs):
        return True
    if recurs or (numeric & ~is_word)[2:].any():
        return False
    raise ambiguous_header(grid)


def _choose_columns(
    names: list[str], headings: list[str], body: CellGrid, columns: Names | None, notes: Notes
) -> list[int]:
    """Return the positions of the source, the target and, if there is one, the weight."""
    used = [at for at, name in enumerate(headings) if name or (tidy(body.cells[:, at]) != "").any()]
    if len(used) > 2 and not headings[used[0]] and all(headings[at] for at in used[1:]):
        used = used[1:]  # row names
    if columns is not None:
        chosen = [names.index(find_column(name, names, setting("columns"))) for name in as_list(columns)]
    else:
        chosen = list(named_ends(headings) or used[:2])
        others = [at for at in used if at not in chosen]
        weights = [at for at in others if WEIGHT.fullmatch(headings[at])]
        if others and not weights and not named_ends(headings):
            numeric = numeric_columns(sample_of(body))
            if any(headings) and (len(others) > 1 or not numeric[others[0]] or _is_serial(body, chosen[0])):
                raise InputError(
                    f"Cannot tell which of {listed(names[at] for at in used)} hold the ends of each edge. "
                    "Name the source, the target and any weight in " + setting("columns") + "."
                )
            weights = others[:1] if numeric[others[0]] else []
        elif len(others) == 1 and not weights and others[0] > max(chosen):
            weights = others if numeric_columns(sample_of(body))[others[0]] else []
        if len(chosen) == 2 and WEIGHT.fullmatch(headings[chosen[1]]):
            raise InputError(
                f"The column {quote(names[chosen[1]])} looks like weights, so the edges have no target. Name the "
                "source, the target and any weight in " + setting("columns") + "."
            )
        chosen += weights[:1]
    if len(set(chosen)) != len(chosen) or len(chosen) not in (2, 3):
        raise InputError(
            "An edge list needs two or three "
            + either(setting("columns"), "names in " + setting("columns"))
            + ": source, target and any weight."
        )
    if left_out := [names[at] for at in used if at not in chosen]:
        notes.alert(f"Took edges from {listed(names[at] for at in chosen)}, and left out {listed(left_out)}.")
    return chosen


def _is_serial(body: CellGrid, position: int) -> bool:
    """A column that counts the rows is more likely the edges' ID than their source."""
    cells = list(sample_of(body)[:, position])
    return any(cells == [str(start + row) for row in range(len(cells))] for start in (0, 1))


def read_numbers(body: CellGrid, positions: dict[str, int], decimal: str | None, notes: Notes) -> np.ndarray:
    """Read the values of links. A missing value stays NaN, which is an unobserved pair."""
    columns = convert_columns(body, positions, MissingValues({}), decimal, notes)
    for name, values in columns.items():
        if values.dtype == object:
            filled = [at for at, value in enumerate(values) if isinstance(value, str)]
            row = next((at for at in filled if not is_number(values[at])), filled[0])
            raise InputError(
                f"A link's value must be a number, but {body.place(row)} has {quote(values[row])} in the "
                f"column {quote(name)}. Mend the cell, or check "
                + setting("decimal")
                + " and "
                + setting("layout")
                + "."
            )
    return np.column_stack(list(columns.values())).astype(float)


def _point_out_lookalikes(labels: np.ndarray, notes: Notes) -> None:
    groups = defaultdict(list)
    for label in labels:
        groups[_meaning(label)].append(label)
    if alike := [label for group in groups.values() if len(group) > 1 for label in group]:
        notes.alert(f"Kept these similar names as separate nodes: {listed(alike)}.")
    if like_missing := sorted((USUAL_SPELLINGS | DASHES).intersection(labels)):
        notes.alert(
            f"Kept {listed(like_missing)} as the name of a node. Delete its rows if it means missing."
        )
    words = [label for label in labels if not is_number(label) and label not in like_missing]
    if 0 < 10 * len(words) < len(labels):
        notes.alert(f"Kept {listed(words)} as a node, though the other nodes are numbers.")


def _meaning(label: str) -> str | Decimal:
    """007, 7 and 7.0 mean one number. A decimal, unlike a float, keeps long IDs apart."""
    key = likeness(label)
    return Decimal(key) if re.fullmatch(r"[+-]?\d+(\.\d*)?(e[+-]?\d{1,2})?", key) else key


def require_plain(body: CellGrid, ends: list[int], has_header: bool) -> None:
    """Refuse text that splits into columns but is no edge list. Any two columns would otherwise make a network."""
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
