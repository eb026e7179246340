"""The files of ``--out``."""

from argparse import Namespace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pybia.cli.flags import TABLE_FORMATS
from pybia.cli.printing import beside_rows
from pybia.cli.reading import Input
from pybia.cli.wording import tell
from pybia.errors import InputError
from pybia.report.summary import Summary
from pybia.storage.archive import write_archive
from pybia.storage.writing import atomic_path, explaining_failure, refuse_overwrite, write_csv
from pybia.workflows.export import write_tables
from pybia.workflows.saving import pack

OUTPUTS = ("assignments.csv", "model.pybia", "report.html")


def prepare_folder(args: Namespace) -> list[Path]:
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
    outputs = [folder / output for output in (*OUTPUTS, *(f"tables.{ending}" for ending in formats))]
    for output in outputs:
        refuse_overwrite(output, list(filter(None, [args.data, args.unobserved])))
    return outputs


def write_folder(outputs: list[Path], result: Any, found: Input, page: str, summaries: list[Summary]) -> None:
    assignments, model, report, *tables = outputs
    write_csv(beside_rows(found, result.assignments()), assignments)
    write_archive(pack(result) | {"reading": found.reading}, model)
    with atomic_path(report) as temporary:
        temporary.write_text(page, encoding="utf-8")
    for path in tables:
        write_tables(summaries, path)
    earlier = [path for ending in TABLE_FORMATS if (path := report.with_name(f"tables.{ending}")).exists()]
    if stale := [str(path) for path in earlier if path not in tables]:
        tell("warning", f"{', '.join(stale)} may describe an earlier fit. --tables writes such files anew.")


def written(outputs: list[Path]) -> list[str]:
    """The last paragraph of the text, if there are files."""
    return [f"Wrote {', '.join(map(str, outputs))}"] if outputs else []
