"""Write the tables of fits and results for a paper."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pybia.errors import InputError
from pybia.estimators.pairs import full_summary
from pybia.report.export import as_latex, as_word_html
from pybia.report.sections import MOST_ROWS, Section, as_cells
from pybia.report.summary import Summary
from pybia.report.workbook import write_workbook
from pybia.storage.writing import write_file, write_text
from pybia.workflows.enumeration import enumerate_models
from pybia.workflows.ranking import Selection

TEXTS = {".html": as_word_html, ".htm": as_word_html, ".tex": as_latex}


def write_tables(results: Any, path: str | os.PathLike[str]) -> None:
    """Write tables for a paper, in the format that the file's name ends in.

    Parameters
    ----------
    results : a result, a list of results, or a dictionary of them by title
        A result is a fitted model, a summary, an enumeration table, that of ``three_step`` or ``cluster``, or a
        data frame. A selection stands for its enumeration table.
    path : str or path-like
        ``.html`` opens in Word and ``.tex`` is for LaTeX's ``\\input``; both hold the tables as they print.
        ``.xlsx`` holds them whole and unrounded. The file is replaced only once it is ready. If it is
        locked, as by Excel, the tables are written beside it, with a warning.
    """
    if Path(path).suffix.lower() not in (*TEXTS, ".xlsx"):
        raise InputError(f"Cannot tell how to write {path}. End its name in .html (for Word), .tex or .xlsx.")
    if isinstance(results, Mapping):
        summaries = [_summary(result, str(title)) for title, result in results.items()]
    else:
        several = results if isinstance(results, list | tuple) else [results]
        summaries = [_summary(result, None) for result in several]
    if not summaries:
        raise InputError("There are no results to write.")
    write_summaries(summaries, path)


def write_summaries(summaries: Sequence[Summary], path: str | os.PathLike[str]) -> Path:
    if as_text := TEXTS.get(Path(path).suffix.lower()):
        return write_text(as_text(summaries), path)
    return write_file(path, partial(write_workbook, summaries))


def _summary(result: Any, title: str | None) -> Summary:
    if isinstance(result, pd.DataFrame):
        return _of_frame(result, title or "Table")
    if isinstance(result, Selection):
        result = enumerate_models(result)
    summary = full_summary(result) if callable(getattr(result, "summary", None)) else result
    if not isinstance(summary, Summary):
        raise InputError(
            "write_tables(results, path) takes fitted models, summaries, selections, enumeration tables, the "
            f"results of three_step or cluster, and data frames, not a {type(result).__name__}."
        )
    return summary if title is None else replace(summary, title=title)


def _of_frame(table: pd.DataFrame, title: str) -> Summary:
    if not table.size or table.columns.has_duplicates:
        raise InputError(
            "A data frame to write needs some rows and columns, and a different name for each column."
        )
    cells = pd.concat(as_cells(table.iloc[first:]) for first in range(0, len(table), MOST_ROWS))
    if word := table.columns.name:
        cells = cells.rename(columns=lambda name: name if isinstance(name, str) else f"{word} {name}")
    return Summary(title, {title: table}, [], [Section(title, cells, nested=table.index.nlevels > 1)])
