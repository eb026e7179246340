"""Name a table's columns, and pick out the ones that the user asked for."""

import difflib
from collections.abc import Iterable

from pybia.errors import InputError
from pybia.messages import listed, quote, setting
from pybia.readers.cells.columns import likeness
from pybia.readers.cells.missing import as_list
from pybia.readers.notes import Notes

Names = str | Iterable[str]


def unique_names(names: list[str], notes: Notes) -> list[str]:
    """Call a nameless third column V3, and a second "age" "age.1", as R does."""
    taken, seen, result, renamed = set(names), set(), [], []
    for position, name in enumerate(names):
        stem = unique = name or f"V{position + 1}"
        if not name or name in seen:
            suffix = 0
            while unique in taken:
                suffix += 1
                unique = f"{stem}.{suffix}"
            renamed.append(unique)
        seen.add(name)
        taken.add(unique)
        result.append(unique)
    if renamed and any(names):
        notes.add(f"Gave new names to columns with no name or a repeated one: {listed(renamed)}.")
    return result


def find_column(wanted: object, names: list[str], asker: str) -> str:
    """Match a name exactly or, where only one column fits, regardless of letter case."""
    if wanted in names:
        return str(wanted)
    key = likeness(" ".join(str(wanted).split()))
    alike = [name for name in names if likeness(name) == key]
    if len(alike) == 1:
        return alike[0]
    close = alike or difflib.get_close_matches(str(wanted), names, n=1)
    hint = f"Did you mean {quote(close[0])}? " if close else ""
    raise InputError(
        asker + f" names {quote(wanted)}, but there is no such column. {hint}"
        f"The columns are {listed(names, 30)}."
    )


def choose_columns(
    names: list[str], columns: Names | None, exclude: Names | None, id_column: str | None
) -> list[str]:
    wanted = [find_column(name, names, setting("columns")) for name in as_list(columns)]
    unwanted = {find_column(name, names, setting("exclude")) for name in as_list(exclude)} | {id_column}
    chosen = dict.fromkeys(name for name in (names if columns is None else wanted) if name not in unwanted)
    if not chosen:
        raise InputError(
            "No column is left. Check " + setting("columns") + ", " + setting("exclude") + " and the ID."
        )
    return list(chosen)
