"""Split delimited text into a grid of cells."""

import csv
import io
import re
from collections import Counter
from itertools import islice

import numpy as np

from pybia.errors import InputError
from pybia.messages import plural, quote, setting
from pybia.readers.cells.grid import CellGrid, flatten, pad
from pybia.readers.notes import Notes

DELIMITERS = "\t;|,"  # in a tie the comma loses, as it may be a decimal mark
DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
SAMPLE_CHARACTERS = 1_000_000
SAMPLE_ROWS = 200
CHUNK_ROWS = 500  # few live row lists keep the garbage collector idle
CODE_FENCE = re.compile(r"\A(\s*)```\w*[ \t]*(\n.*\n)```\s*\Z", re.DOTALL)
EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*(?=\n)', re.IGNORECASE)
COMMENT_LINE = re.compile(r"^[ \t]*[#%].*", re.MULTILINE)
TRAILING_COMMENT = re.compile(r'[ \t]+#(?: [^"\n]*)?$', re.MULTILINE)
# "#metoo,#timesup" is an edge between hashtags, where "# from,to" and "#note" are comments.
HASHTAG_EDGE = re.compile(r"#[\w/!?]+[,;\t|]|#\w+ +#\w")
DECIMAL_COMMA_COLUMN = re.compile(r"\s*[^,\n\d][^,\n]*(\n+(-?\d+(,\d+)?|NA))+\s*")


def split_text(text: str, delimiter: str | None, notes: Notes, *, is_network: bool = False) -> CellGrid:
    """Split ``text``. Whatever is skipped leaves its line behind, so that line numbers stay true."""
    if delimiter is not None:
        delimiter = DELIMITER_NAMES.get(delimiter, delimiter)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise InputError(
                'A delimiter is one character, "tab" or "space", as in '
                + setting("delimiter", ";")
                + f"; got {delimiter!r}."
            )
    if fence := CODE_FENCE.match(text):
        text = fence[1] + fence[2]
        notes.add("Skipped the code fence around the table.")
    if hint := EXCEL_HINT.match(text):
        text, delimiter = text[hint.end() :], delimiter or hint[1]
        notes.add(f"Skipped line 1, which declares the delimiter {hint[1]!r}.")
    if is_network:
        text = _without_comments(text, notes)
    if re.match(r"\s*(<\?xml|<!doctype|<html|<table|[\[{]\s*[\[{\"])", text[:200], re.IGNORECASE):
        raise InputError("The file holds HTML, XML or JSON, not a table of rows. Export it as CSV.")
    delimiter = delimiter or _find_delimiter(text, is_network)
    if delimiter == " ":
        text = "\n".join(map(str.strip, text.replace("\t", " ").split("\n")))
    elif '" ' in text:  # the parser skips padding before a quoted cell, but refuses it after one
        cell = re.compile(rf'((?:^|{re.escape(delimiter)}) *"(?:[^"]|"")*+") *', re.MULTILINE)
        text = cell.sub(r"\1", text)
    return _parse(text, delimiter)


def _without_comments(text: str, notes: Notes) -> str:
    if "#" not in text and "%" not in text:
        return text
    comments = [line for line in COMMENT_LINE.findall(text) if not HASHTAG_EDGE.match(line)]
    if comments:
        notes.add(f"Skipped {plural(len(comments), 'comment line')}, starting with {quote(comments[0])}.")
        text = COMMENT_LINE.sub(lambda line: line[0] if HASHTAG_EDGE.match(line[0]) else "", text)
    text, n_trailing = TRAILING_COMMENT.subn("", text)
    if n_trailing:
        notes.add(f"Skipped the comment at the end of {plural(n_trailing, 'line')}.")
    return text


def _find_delimiter(text: str, is_network: bool) -> str:
    lines = [line for line in text[:SAMPLE_CHARACTERS].split("\n") if line.strip()]
    lines = ([line for line in lines if not line.startswith("#")] or lines)[:SAMPLE_ROWS]
    if lines and re.fullmatch(r'"[^"]*"( "[^"]*")+', lines[0]):
        return " "  # R's write.table
    regularity = {delimiter: _regularity(lines, delimiter) for delimiter in DELIMITERS}
    best = max(regularity, key=regularity.__getitem__)
    if best == "," and regularity[best] and DECIMAL_COMMA_COLUMN.fullmatch("\n".join(lines)):
        raise InputError(
            f"The lines under {quote(lines[0])} may be one column with decimal commas, or two columns under "
            "a title. Set "
            + setting("delimiter", ";")
            + " for one, or "
            + setting("delimiter", ",")
            + " for two."
        )
    spaced = _regularity([line.replace("\t", " ").strip() for line in lines], " ")
    # A single column of answers has spaces too, so outside networks they need numbers to vouch for them.
    has_numbers = all(
        re.search(r"(^|\s)(-?\.?\d[\d.eE+-]*|NA|\*|\.\w?)\s*$", line) for line in lines[1:][-5:]
    )
    mixes_tabs_and_spaces = is_network and best == "\t" and spaced > regularity[best]
    if mixes_tabs_and_spaces or (spaced and not regularity[best] and (is_network or has_numbers)):
        return " "
    return best if regularity[best] else ","


def _regularity(lines: list[str], delimiter: str) -> float:
    """The share of rows that have the commonest width, or 0 if most rows are not split at all."""
    try:
        widths = [len(row) for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)]
    except csv.Error:
        return 0.0
    split = Counter(width for width in widths if width > 1)
    return max(split.values()) / len(widths) if split and 2 * split.total() >= len(widths) else 0.0


def _parse(text: str, delimiter: str) -> CellGrid:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    chunks, heights = [flatten([])], [1]
    try:
        while True:
            lines_before = reader.line_num
            rows = list(islice(reader, CHUNK_ROWS))
            if not rows:
                break
            chunks.append(flatten(rows))
            if reader.line_num - lines_before == len(rows):
                heights += [1] * len(rows)
            else:
                heights += ["".join(row).count("\n") + 1 for row in rows]
    except csv.Error:
        raise InputError(
            f"The quotation marks in the row at line {_first_broken_line(text, delimiter)} do not pair up, "
            f"or a cell is too long. Mend that line; or, if cells are not separated by {delimiter!r}, name "
            "the delimiter, as in " + setting("delimiter", "tab") + "."
        ) from None
    cells, widths = map(np.concatenate, zip(*chunks, strict=True))
    return CellGrid(pad(cells, widths), np.cumsum(heights)[:-1], widths, delimiter)


def _first_broken_line(text: str, delimiter: str) -> int:
    """The parser fails where it gives up, which can be far below the quotation mark at fault."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    last_good = 0
    try:
        for _ in reader:
            last_good = reader.line_num
    except csv.Error:
        pass
    return last_good + 1
