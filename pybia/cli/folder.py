"""The files of ``--out``."""

import shutil
import tempfile
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from pybia.cli.flags import TABLE_FORMATS
from pybia.cli.printing import beside_rows
from pybia.cli.reading import Input
from pybia.cli.wording import tell
from pybia.errors import InputError
from pybia.report.summary import Summary
from pybia.storage.archive import write_archive
from pybia.storage.writing import (
    explaining_failure,
    refuse_overwrite,
    require_writable,
    write_csv,
    write_text,
)
from pybia.workflows.export import write_summaries
from pybia.workflows.saving import pack

OUTPUTS = ("assignments.csv", "model.pybia", "report.html")

Writer = Callable[[Path], Path]


def prepare_folder(args: Namespace, names: Sequence[str] = OUTPUTS) -> list[Path]:
    """The files to write, if any. Find what would stop the writing now, not after a long fit."""
    if args.out is None:
        return []
    folder, formats = Path(args.out).expanduser(), args.tables or []
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out needs a folder, and {args.out} is a file.")
    if "xlsx" in formats and find_spec("openpyxl") is None:
        raise InputError("--tables xlsx needs openpyxl: pip install 'pybia-mixtures[files]'.")
    with explaining_failure(args.out):
        folder.mkdir(parents=True, exist_ok=True)
    outputs = [folder / output for output in (*names, *(f"tables.{ending}" for ending in formats))]
    for output in outputs:
        refuse_overwrite(output, list(filter(None, [args.data, args.unobserved, args.new, args.model])))
        require_writable(output)
    return outputs


def write_folder(outputs: list[Path], result: Any, found: Input, page: str, summaries: list[Summary]) -> None:
    write_files(outputs, beside_rows(found, result.assignments()), result, found.reading, page, summaries)


def write_files(
    outputs: list[Path],
    table: pd.DataFrame,
    result: Any,
    reading: dict[str, Any],
    page: str,
    summaries: list[Summary],
) -> None:
    """Write ``outputs``, and correct that list to where each file went."""
    writers: list[Writer] = [
        partial(write_csv, table),
        partial(write_archive, pack(result) | {"reading": reading}),
        partial(write_text, page),
    ]
    writers += [partial(write_summaries, summaries)] * (len(outputs) - len(writers))
    folder, wanted = outputs[0].parent, list(outputs)
    try:
        outputs[:] = [write(path) for write, path in zip(writers, wanted, strict=True)]
    except InputError as error:
        outputs[:] = _write_elsewhere(writers, wanted, error)
        return
    earlier = [path for ending in TABLE_FORMATS if (path := folder / f"tables.{ending}").exists()]
    if stale := [str(path) for path in earlier if path not in wanted and wanted[0].name == OUTPUTS[0]]:
        tell("warning", f"{', '.join(stale)} may describe an earlier fit. --tables writes such files anew.")


def _write_elsewhere(writers: list[Writer], wanted: list[Path], error: InputError) -> list[Path]:
    """The folder has failed since it was checked. Keep the fit beside it, or else among temporary files."""
    folder = wanted[0].parent.absolute()
    for parent in (folder.parent, None):
        try:
            spare = Path(tempfile.mkdtemp(prefix=f"{folder.name}-", dir=parent))
        except OSError:
            continue
        try:
            paths = [write(spare / path.name) for write, path in zip(writers, wanted, strict=True)]
        except InputError:
            shutil.rmtree(spare, ignore_errors=True)
        else:
            tell("warning", str(error) + f" The results are in {spare} instead.")
            return paths
    raise error


def written(outputs: list[Path]) -> list[str]:
    """The last paragraph of the text, if there are files."""
    return [f"Wrote {', '.join(map(str, outputs))}"] if outputs else []
