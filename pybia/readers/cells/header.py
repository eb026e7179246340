"""Find the table in a grid: the titles above it, its column names, and the rows that are not data."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from pybia.errors import InputError
from pybia.messages import either, listed, plural, quote, setting
from pybia.readers.cells.grid import CellGrid, tidy
from pybia.readers.cells.missing import AMONG_NUMBERS, DASHES, USUAL_SPELLINGS
from pybia.readers.cells.numerals import NUMBER, is_number, to_numbers
from pybia.readers.notes import Notes

SAMPLE_ROWS = 200
SAMPLE_CELLS = 50_000
MISSING_MARKS = USUAL_SPELLINGS | DASHES | AMONG_NUMBERS
QUALTRICS_ROW = '{"ImportId"'
SUMMARY_WORDS = {"total", "totals", "grand total", "sum", "mean", "average"}


@dataclass(frozen=True)
class HeadedTable:
    """A name for each column of ``body``, which is "" where the header has none."""

    names: list[str]
    body: CellGrid
    has_header: bool
    is_qualtrics: bool = False


def sample_of(grid: CellGrid) -> np.ndarray:
    n_rows = min(SAMPLE_ROWS, max(20, SAMPLE_CELLS // grid.cells.shape[1]))
    return grid.rows(slice(n_rows)).tidied()


def row_text(row: np.ndarray) -> str:
    return quote(", ".join(filter(None, tidy(row))))


def is_word(cell: str) -> bool:
    return cell not in MISSING_MARKS and not is_number(cell)


def numeric_columns(cells: np.ndarray) -> np.ndarray:
    """Mark the columns in which most values are numbers."""
    values = ([cell for cell in column if cell not in MISSING_MARKS] for column in cells.T)
    return np.array([2 * sum(map(is_number, column)) > len(column) for column in values])


def trim(grid: CellGrid, header_row: int | None, notes: Notes) -> CellGrid:
    """Cut off the titles above the table and the footnotes below it."""
    if header_row is not None and (type(header_row) is bool or not str(header_row).isdecimal()):
        raise InputError(setting("header_row") + f" is a line number, or 0 for none; got {header_row!r}.")
    if not len(grid):
        raise InputError("The file has no data.")
    if header_row:
        start = int(np.searchsorted(grid.lines, int(header_row)))
        if start == len(grid) or grid.lines[start] != int(header_row):
            raise InputError(
                setting("header_row", header_row) + " points to a blank line. Lines count from 1."
            )
    else:
        start = _count_titles(grid, may_have_header=header_row is None)
    if start:
        is_doubtful = not header_row and (tidy(grid.cells[start - 1]) != "").sum() > 1
        (notes.alert if is_doubtful else notes.add)(
            f"Skipped {plural(start, 'row')} above the table, starting with {row_text(grid.cells[0])}."
        )
    grid = grid.rows(slice(start, None))
    end = _footnotes_start(grid)
    if end < len(grid):
        notes.alert(f"Skipped the text below the table, from {grid.place(end)}: {row_text(grid.cells[end])}.")
    grid = grid.rows(slice(end))
    return replace(grid, cells=grid.cells[:, : grid.widths.max()])  # a title may have been wider


def _count_titles(grid: CellGrid, may_have_header: bool) -> int:
    sample = sample_of(grid)
    filled = sample != ""
    used = filled[len(sample) // 2 :].any(axis=0)
    width, numeric = used.sum(), numeric_columns(sample[len(sample) // 2 :])
    for position, row in enumerate(sample[:-1]):
        words, below = row[filled[position]], sample[position + 1]
        is_partial = len(words) < width
        if words[0].startswith("# ") and (is_partial or below[0].startswith("#")):
            continue
        if words[0] == "#" and grid.delimiter == " " and len(words) != width:
            continue  # a comment, split into words
        if not any(map(is_word, words)):
            return position
        if len(words) == 2 and words[0].endswith(":") and not words[1].endswith(":"):
            continue
        stands_apart = grid.lines[position + 1] > grid.lines[position] + 1
        if not may_have_header:
            if is_partial and len(words) == 1 and (stands_apart or grid.widths[position] == 1):
                continue
            return position
        names_below = numeric.any() and all(map(is_word, below[numeric]))
        lacks_only_row_names = len(words) == width - 1 and not row[used][0]
        if is_partial and lacks_only_row_names and not (names_below and below[used][0]):
            return position
        if is_partial and (2 * len(words) <= width or names_below or stands_apart):
            if width == 2 and grid.delimiter == " " and list(sample[position + 1 :, 0][:2]) == ["1", "2"]:
                return position  # write.table, with a single variable
            continue
        if grid.delimiter == " " and len(words) > grid.widths[position + 1] and (names_below or stands_apart):
            continue  # a title, split into words
        return position
    return 0


def _footnotes_start(grid: CellGrid) -> int:
    """Footnotes are lone pieces of text, set off by a blank row, below a table of several columns."""
    start = len(grid)
    if (tidy(grid.cells[0]) != "").sum() > 1:
        for row in range(len(grid) - 1, max(1, len(grid) - SAMPLE_ROWS), -1):
            words = [cell for cell in tidy(grid.cells[row]) if cell]
            if len(words) > 1 or is_number(words[0]):
                break
            if grid.lines[row] > grid.lines[row - 1] + 1 and re.search(r"[ :#*]", words[0]):
                start = row
    return start


def find_table(
    grid: CellGrid, header_row: int | None, codes: set[str], notes: Notes, given: list[str] | None = None
) -> HeadedTable:
    """Split a grid without blank rows into column names and data.

    ``codes`` are the user's missing codes. One who has ``given`` names says that there is likely no header.
    """
    if given and header_row is None and not _plainly_has_header(grid, given):
        header_row = 0
    grid = trim(grid, header_row, notes)
    if not (_starts_with_names(grid) if header_row is None else int(header_row)):
        if not given:
            notes.add(
                "The table has no header, so its columns are named V1, V2 and so on. To name them, set "
                + either("names", setting("column_names"))
                + "."
            )
        usual_width = int(np.bincount(grid.widths).argmax())
        check_widths(grid, usual_width, notes)
        return HeadedTable([""] * grid.cells.shape[1], grid, has_header=False)
    if len(grid) == 1:
        raise InputError(f"The file has a header, {row_text(grid.cells[0])}, but no rows of data.")
    names, body = split_header(grid, notes)
    is_qualtrics = any(cell.startswith(QUALTRICS_ROW) for cell in body.cells[:2, 0])
    body = _without_repeated_header(grid.cells[0], _without_descriptions(body, codes, notes), notes)
    if not len(body):
        raise InputError(f"The file has a header, {row_text(grid.cells[0])}, but no rows of data.")
    return HeadedTable(names, _without_totals(body, notes), True, is_qualtrics)


def _plainly_has_header(grid: CellGrid, given: list[str]) -> bool:
    """Whether the first row holds the given names, or has words above numbers."""
    sample = sample_of(trim(grid, None, Notes()))
    words = np.array([is_word(cell) for cell in sample[0]])
    is_same = [cell.casefold() for cell in sample[0] if cell] == [name.casefold() for name in given]
    numeric = numeric_columns(sample[1:])
    return is_same or bool(2 * words[numeric].sum() > numeric.sum())


def _without_totals(body: CellGrid, notes: Notes) -> CellGrid:
    """The word alone could be an answer, so the row goes only if it also adds a column up."""
    word = body.cells[-1, 0]
    if word.casefold().strip(": ") not in SUMMARY_WORDS or (body.cells[:, 0] == word).sum() > 1:
        return body
    for column in body.tidied().T[1:]:
        texts = column[[cell not in MISSING_MARKS for cell in column]]
        for mark, pattern in NUMBER.items():
            if column[-1] not in MISSING_MARKS and len(texts) > 2 and all(map(pattern.fullmatch, texts)):
                *parts, total = to_numbers(texts, mark).tolist()
                if total and math.isclose(sum(parts), total, rel_tol=1e-4):
                    notes.alert(f"Skipped {body.place(-1)}, {quote(word)}, which holds the column totals.")
                    return body.rows(slice(-1))
    notes.alert(f"Kept {body.place(-1)}, {quote(word)}, as data. Delete it if it is a summary.")
    return body


def split_header(grid: CellGrid, notes: Notes) -> tuple[list[str], CellGrid]:
    """R's write.table leaves the row names out of the header, which is then one cell short."""
    names, body, width = list(tidy(grid.cells[0])), grid.rows(slice(1, None)), int(grid.widths[0])
    if (
        len(body)
        and (body.widths == width + 1).all()
        and (tidy(body.cells[:, width]) != "").any()
        and len(set(body.cells[:, 0])) == len(body)
    ):
        return ["", *names[:-1]], body
    while width > 1 and not names[width - 1] and (body.widths < width).all():
        width -= 1  # a separator at the end of the header alone
    check_widths(body, width, notes)
    return names, body


def check_widths(body: CellGrid, width: int, notes: Notes) -> None:
    overflowing = [np.flatnonzero(tidy(column) != "")[:1] for column in body.cells.T[width:]]
    if overflowing and len(rows := np.concatenate(overflowing)):
        row = rows.min()
        raise InputError(
            f"{body.place(row).capitalize()} has {body.widths[row]} cells where the table has "
            f"{plural(width, 'column')}: {row_text(body.cells[row])}. Put quotation marks around a cell that "
            f"contains {body.delimiter!r}, or set "
            + setting("delimiter")
            + " or "
            + setting("header_row")
            + "."
        )
    if len(short := np.flatnonzero(body.widths < width)):
        notes.alert(
            f"Found {plural(len(short), 'row')} with fewer than {width} cells, starting at "
            f"{body.place(short[0])}; the last cells were read as missing."
        )


def _starts_with_names(grid: CellGrid) -> bool:
    sample = sample_of(grid)
    first, below = sample[0], sample[1:]
    named = [position for position, cell in enumerate(first) if cell not in MISSING_MARKS]
    numbers = [position for position in named if is_number(first[position])]
    words = sorted(set(named) - set(numbers))
    recurring = [position for position in words if first[position] in below[:, position]]
    counts_up = _counts_up(first[numbers])
    if not words:
        lacks_corner = not first[0] or (len(below) > 0 and grid.widths[0] + 1 == grid.widths[1])
        if counts_up and lacks_corner and len(numbers) >= 2 and len(set(below[:, 0])) == len(below):
            return True
        if not counts_up or len(numbers) < 3:
            return False
    else:
        numeric = numeric_columns(below)
        if numeric[words].any():
            return True
        if numbers and len(recurring) == len(words) and not counts_up:
            return False
        if not recurring and counts_up:
            return True
        is_repeated = (below == first).all(axis=1).any() and len(set(first[named])) == len(named) > 1
        if not numbers and (2 * len(recurring) <= len(words) or (is_repeated and _only_in_copies(sample))):
            return True
    raise ambiguous_header(grid)


def _only_in_copies(sample: np.ndarray) -> bool:
    """Whether the first row's cells come back only as a whole row, as they do where files were joined."""
    same = (sample == sample[0])[:, sample[0] != ""]
    return bool((same.any(axis=1) == same.all(axis=1)).all() and same.all(axis=1).mean() < 0.5)


def _counts_up(numbers: np.ndarray) -> bool:
    """Years, item numbers and wavelengths rise in even steps, which a row of data seldom does."""
    if len(numbers) < 2 or not all(re.fullmatch(r"[0-9]{1,9}", number) for number in numbers):
        return False
    steps = np.diff(to_numbers(numbers, "."))
    return bool(steps[0] > 0 and (steps == steps[0]).all() and (len(steps) > 1 or steps[0] == 1))


def ambiguous_header(grid: CellGrid) -> InputError:
    return InputError(
        f"Cannot tell whether {grid.place(0)}, {row_text(grid.cells[0])}, is a header or data. Set "
        + setting("header_row", int(grid.lines[0]))
        + " for a header, or "
        + setting("header_row", 0)
        + " for data."
    )


def _without_descriptions(body: CellGrid, codes: set[str], notes: Notes) -> CellGrid:
    """Drop a row of units, or the question texts and import IDs that Qualtrics puts under its header."""
    sample = sample_of(body)
    imports = [row for row in range(min(2, len(sample))) if sample[row, 0].startswith(QUALTRICS_ROW)]
    n_rows = imports[0] + 1 if imports else int(_starts_with_units(sample, codes))
    if n_rows:
        notes.alert(
            f"Skipped {plural(n_rows, 'row')} of units or descriptions under the header, at {body.place(0)}: "
            f"{listed(filter(None, sample[0]), 3)}."
        )
    return body.rows(slice(n_rows, None))


def _starts_with_units(sample: np.ndarray, codes: set[str]) -> bool:
    numeric = np.flatnonzero(numeric_columns(sample[1:]))
    cells = {position: sample[0, position] for position in numeric if sample[0, position]}
    return len(cells) >= max(2, len(numeric) / 2) and not any(
        is_number(cell.lstrip("<>=~≤≥ "))
        or cell in USUAL_SPELLINGS | AMONG_NUMBERS
        or cell.casefold() in codes | {"none"}
        or cell in sample[1:, position]
        for position, cell in cells.items()
    )


def _without_repeated_header(header: np.ndarray, body: CellGrid, notes: Notes) -> CellGrid:
    words = [cell for cell in tidy(header) if cell and not is_number(cell)]
    if len(set(words)) < 2:
        return body
    copies = np.flatnonzero(body.cells[:, 0] == header[0])
    copies = copies[(body.cells[copies] == header).all(axis=1)]
    if not len(copies):
        return body
    notes.alert(
        f"Skipped {plural(len(copies), 'repeat')} of the header, starting at {body.place(copies[0])}."
    )
    return body.rows(np.delete(np.arange(len(body)), copies))
