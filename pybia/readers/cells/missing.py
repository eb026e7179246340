"""Which cells mean "no value": the usual spellings, and the user's codes."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from string import ascii_letters
from typing import Any

import numpy as np

from pybia.messages import listed, plural, quote
from pybia.readers.cells.numerals import is_number
from pybia.readers.notes import Notes

UNCALCULATED = "#UNCALCULATED"  # stands for a formula whose result the workbook does not hold
# Letter case is spelled out because "Na" is sodium and "Nan" a name. "None" is an answer.
USUAL_SPELLINGS = frozenset(
    {"", "NA", "na", "N/A", "n/a", "N/a", "N.A.", "n.a.", "<NA>", "NaN", "nan", "NAN", "NULL", "null", "."}
    | {"?", "#N/A", "#NA", "#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", UNCALCULATED}
)
DASHES = frozenset({"-", "--", "---", "\u2013", "\u2014"})
# Mplus writes *, and Stata and SAS write .a to .z. Among words, these could be answers.
AMONG_NUMBERS = frozenset({"*", "._", *(f".{letter}" for letter in ascii_letters)})
PLAINLY_MISSING = ("", "NA")  # nobody needs a warning that these were read as missing

Codes = str | float | Iterable[str | float]


def as_list(values: Any) -> list[Any]:
    if values is None:
        return []
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


class MissingValues:
    """Finds missing values column by column, and then reports them once for the whole table."""

    def __init__(self, codes_by_column: Mapping[str, Codes | None]) -> None:
        self._codes = {
            name: [str(code).strip() for code in as_list(codes)] for name, codes in codes_by_column.items()
        }
        self._cells: Counter[str] = Counter()
        self._columns: defaultdict[str, list[str]] = defaultdict(list)
        self._matched: set[str] = set()

    def in_texts(
        self, name: str, texts: np.ndarray, counts: np.ndarray, answers: Iterable[str] = ()
    ) -> np.ndarray:
        """Mark the missing ones among a column's distinct texts, which occur ``counts`` times.

        The file declares ``answers``, so even "N/A" is one of them unless the user names it as a code.
        """
        values = texts.tolist()
        spellings = set((USUAL_SPELLINGS | DASHES).intersection(values)).difference(answers)
        if spellings & DASHES and any(text and not text.strip("+") for text in values):
            spellings -= DASHES  # a test result, + or -
        if codes := {code.casefold(): code for code in self._codes.get(name, [])}:
            coded = {text: n for text, n in zip(values, counts, strict=True) if text.casefold() in codes}
            self._matched.update(codes[text.casefold()] for text, n_cells in coded.items() if n_cells)
            spellings.update(coded)
        if marks := AMONG_NUMBERS.intersection(values).difference(answers):
            others = [text for text in values if text not in marks and text not in spellings]
            if all(map(is_number, others)) and (others or "" not in values):  # beside blanks, * is a tick
                spellings |= marks
        if not spellings:
            return np.zeros(len(texts), dtype=bool)
        found = np.fromiter(map(spellings.__contains__, values), dtype=bool, count=len(values))
        for text, n_cells in zip(texts[found], counts[found], strict=True):
            self.record(name, text, n_cells)
        return found

    def in_numbers(self, name: str, numbers: np.ndarray) -> np.ndarray:
        """Mark the cells that equal a code, however the file spelled them: -99, -99.0 or -99,00.

        NumPy compares in the column's own precision, so 99.9 also finds its float32 neighbour.
        """
        found = np.zeros(len(numbers), dtype=bool)
        for code in filter(is_number, self._codes.get(name, [])):
            try:
                matches = numbers == float(code.replace(",", "."))
            except ValueError:
                continue
            if matches.any():
                self._matched.add(code)
                self.record(name, code, (matches & ~found).sum())
                found |= matches
        return found

    def names(self, name: str, value: str | float) -> bool:
        """Whether the user gave this value as a code for the column."""
        spelling = value if isinstance(value, str) else f"{value:.15g}"
        return any(
            spelling.casefold() in (code.casefold(), code.removesuffix(".0"))
            for code in self._codes.get(name, [])
        )

    def record(self, name: str, spelling: str, n_cells: int) -> None:
        if n_cells:
            self._cells[spelling] += int(n_cells)
            self._columns[spelling].append(name)

    def report(self, notes: Notes) -> None:
        for spelling, n_cells in self._cells.items():
            what = quote(spelling) if spelling else "blanks"
            columns = listed(dict.fromkeys(self._columns[spelling]))
            tell = notes.add if spelling in PLAINLY_MISSING else notes.alert
            tell(f"Read {what} as missing: {plural(n_cells, 'cell')} in {columns}.")
        if unused := sorted({code for codes in self._codes.values() for code in codes} - self._matched):
            notes.add(f"No cell has the missing-value code {listed(unused)}.")
