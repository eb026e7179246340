"""Write files without harming the inputs, leaving half a file, or planting a spreadsheet formula."""

import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import InputError

FORMULA_START = re.compile(r"[\t\r]|\s*[=+\-@]")
SIGNED_NUMBER = re.compile(r"\s*[+-](\d+([.,]\d+)*[.,]?|[.,]\d+)([eE][+-]?\d+)?%?\s*")


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path that replaces ``path`` only if the block finishes.

    Parameters
    ----------
    path : str or path-like
        The file to write. Its folder must exist. A symbolic link is written through.

    Yields
    ------
    pathlib.Path
        An empty file in the same folder. It has the same suffix, for writers that choose a format by it.
    """
    target = Path(os.path.realpath(Path(path).expanduser()))
    if target.exists() and not target.is_file():
        kind = "a folder" if target.is_dir() else "not an ordinary file"
        raise InputError(f"Cannot write {path}: it is {kind}. Give a file name.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    temporary = target.with_name(f".pybia-{secrets.token_hex(8)}{target.suffix}")
    try:
        with explaining_failure(path):
            temporary.touch(exist_ok=False)  # follows the umask, where mkstemp would make the file private
            if target.exists():
                shutil.copymode(target, temporary)
        yield temporary
        with explaining_failure(path):
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            temporary.replace(target)
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def explaining_failure(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


def refuse_overwrite(output: str | os.PathLike[str], inputs: Iterable[str | os.PathLike[str]]) -> None:
    """Raise if ``output`` is one of the input files, under any name or link.

    Parameters
    ----------
    output : str or path-like
        The file about to be written.
    inputs : iterable of str or path-like
        The files that were read. Names that are not files are ignored.
    """
    for source in [inputs] if isinstance(inputs, str) else inputs:
        try:
            same = Path(output).expanduser().samefile(Path(source).expanduser())
        except OSError:
            continue
        if same:
            raise InputError(f"Writing {output} would overwrite the input {source}. Choose another output.")


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str], *, index: bool = False) -> None:
    """Write a UTF-8 CSV file atomically, with an apostrophe before text that would run as a formula.

    Parameters
    ----------
    frame : pandas.DataFrame
        The table. Signed numbers are left alone, even where they are held as text.
    path : str or path-like
        The file to write.
    index : bool, default=False
        Whether to write the index as the first column.
    """
    safe = defused(frame, index=index)
    with atomic_path(path) as temporary, explaining_failure(path):
        # With CRLF endings the writer quotes a lone carriage return, which would otherwise start a new row.
        safe.to_csv(temporary, index=index, encoding="utf-8", lineterminator="\r\n", compression=None)


def defused(frame: pd.DataFrame, *, index: bool = False) -> pd.DataFrame:
    """A copy in which no text would run as a spreadsheet formula."""
    safe = frame.set_axis(_defuse_labels(frame.columns), axis="columns")
    if index:
        safe = safe.set_axis(_defuse_labels(frame.index), axis="index")
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufcmM":
            safe.isetitem(position, _defuse_column(frame.iloc[:, position]))
    return safe


def _defuse(cell: Any) -> Any:
    if isinstance(cell, str) and FORMULA_START.match(cell) and not SIGNED_NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def _defuse_column(column: pd.Series | pd.Index) -> np.ndarray:
    cells = column.to_numpy(dtype=object, copy=True)
    codes, distinct = pd.factorize(cells)
    defused = np.fromiter(map(_defuse, distinct), dtype=object, count=len(distinct))
    changed = np.append(defused != distinct, False)[codes]
    cells[changed] = defused[codes[changed]]
    return cells


def _defuse_labels(labels: pd.Index) -> pd.Index:
    levels = [_defuse_column(labels.get_level_values(level)) for level in range(labels.nlevels)]
    names = [_defuse(name) for name in labels.names]
    if labels.nlevels == 1:
        return pd.Index(levels[0], name=names[0], dtype=object, tupleize_cols=False)
    return pd.MultiIndex.from_arrays(levels, names=names)
