"""A table with its heading, as text and as HTML. Every label is escaped here."""

import html
import math
import re
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

WIDTH = 100
MOST_ROWS = 100
LONGEST_LABEL = 48
FIGURES = {
    "loglik": "Log-likelihood",
    "log_posterior": "Log posterior",
    "lower_bound": "Lower bound",
    "n_observations": "Observations (the n in BIC)",
    "n_nodes": "Nodes",
    "n_links": "Links",
    "n_counted": "Sum of their counts",
    "n_unobserved": "Unobserved pairs",
    "n_parameters": "Parameters",
    "bic": "BIC",
    "icl": "ICL",
    "aic": "AIC",
    "sabic": "Sample-size-adjusted BIC",
    "caic": "CAIC",
    "entropy": "Relative entropy",
}
CONTROL_CHARACTERS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def label(value: Any, longest: int | None = None) -> str:
    """A user's label on one line. A long one loses its middle, as items often differ at the end."""
    text = CONTROL_CHARACTERS.sub(" ", str(value))
    if longest is None or len(text) <= longest:
        return text
    tail = longest // 3
    return f"{text[: longest - tail - 3]}...{text[-tail:]}"


def number(value: Any, decimals: int = 3) -> str:
    if value is None or pd.isna(value):
        return "-"
    if abs(value) >= 1e15 or decimals > 9:
        return f"{value:.4g}"
    return f"{value:z,.{decimals}f}"


def count(value: float) -> str:
    """A sum of weights: whole, unless the weights are not."""
    return number(value, 0 if value % 1 == 0 else 1)


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value)


def decimals_for(spread: float) -> int:
    """Enough decimals to show three digits of ``spread``."""
    return max(2 - math.floor(math.log10(spread)), 0) if spread > 0 else 3


def as_cells(table: pd.DataFrame, **decimals: int) -> pd.DataFrame:
    """The table's first rows as text, with three decimals unless ``decimals`` names the column."""

    def cell(value: Any, column: Any) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if isinstance(value, float) or value is None or value is pd.NA:
            return number(value, decimals.get(column, 3))
        return f"{value:,}" if isinstance(value, int | np.integer) else label(value)

    shown = table.iloc[:MOST_ROWS]
    cells = {name: [cell(value, name) for value in values] for name, values in shown.items()}
    return pd.DataFrame(cells, index=shown.index, dtype=object)


def headed(cells: Any, index: pd.Index, word: str) -> pd.DataFrame:
    """Text with a column for each group."""
    return pd.DataFrame(list(cells), index=index, dtype=object).rename(columns=lambda k: f"{word} {k}")


@dataclass(frozen=True)
class Section:
    """``cells`` is text, whose index gives the leading columns. ``n_rows`` counts the whole table."""

    heading: str
    cells: pd.DataFrame
    caption: str = ""
    n_rows: int = 0
    header: bool = True
    nested: bool = False
    topic: str = "model"
    """The part of the HTML report that it belongs to."""

    def _grid(self, longest: int | None) -> list[list[str]]:
        """The header and the rows. Where nested, an outer label that repeats the one above is left blank."""
        index, depth = self.cells.index, self.cells.index.nlevels
        names = [
            *("" if name is None else name for name in index.names),
            *(name.replace("_", " ") for name in map(str, self.cells.columns)),
        ]
        grid = [[label(name, longest) for name in names]] if self.header else []
        above = None
        for key, row in zip(index, self.cells.to_numpy(), strict=True):
            keys = key if depth > 1 else (key,)
            labels = [label(part, longest) for part in keys]
            if self.nested and above == str(keys[0]):
                labels[0] = ""
            above = str(keys[0])
            grid.append([*labels, *map(label, row)])
        return grid

    def _footer(self) -> str:
        shown = len(self.cells)
        cut = f"The first {shown} of {self.n_rows:,} rows. " if self.n_rows > shown else ""
        return f"{cut}{self.caption}".strip()

    def to_text(self) -> str:
        columns = list(zip(*self._grid(LONGEST_LABEL), strict=True))
        depth = self.cells.index.nlevels
        padded = [
            [(str.ljust if place < depth else str.rjust)(cell, max(map(len, cells))) for cell in cells]
            for place, cells in enumerate(columns)
        ]
        # Columns that do not fit go in a further panel, under the same row labels.
        panels = [padded[: depth + 1]]
        for column in padded[depth + 1 :]:
            if sum(len(cells[0]) + 2 for cells in [*panels[-1], column]) > WIDTH:
                panels.append(padded[:depth])
            panels[-1].append(column)
        body = [
            "\n".join(f"  {'  '.join(row)}".rstrip() for row in zip(*lines, strict=True)) for lines in panels
        ]
        footer = textwrap.wrap(self._footer(), WIDTH, initial_indent="  ", subsequent_indent="  ")
        text = "\n".join([self.heading, "\n\n".join(body), *footer])
        return text.replace("G²", "G2").replace("X²", "X2")  # many code pages have no superscript

    def to_html(self) -> str:
        depth = self.cells.index.nlevels

        def row(cells: list[str], tag: str) -> str:
            left = "".join(f'<th style="text-align:left">{html.escape(cell)}</th>' for cell in cells[:depth])
            right = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells[depth:])
            return f"<tr>{left}{right}</tr>"

        grid = self._grid(None)
        head = f"<thead>{row(grid.pop(0), 'th')}</thead>" if self.header else ""
        body = "\n".join(row(cells, "td") for cells in grid)
        footer = f"<p><small>{html.escape(self._footer())}</small></p>" if self._footer() else ""
        table = f'<div style="overflow-x:auto"><table>{head}<tbody>{body}</tbody></table></div>'
        return f"<section><h3>{html.escape(self.heading)}</h3>{table}{footer}</section>"
