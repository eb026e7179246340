"""``--names`` names the groups, or the columns of a file without a header. ``--column-names`` is only the latter."""

import re
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from pybia.cli.folder import prepare_folder
from pybia.cli.networks import read_for_fit
from pybia.cli.reading import Input, open_rows
from pybia.cli.rows import read_rows
from pybia.cli.wording import tell
from pybia.errors import InputError
from pybia.messages import plural

Result = TypeVar("Result")
NAMING_COLUMNS = (
    *("columns", "exclude", "id", "weights", "missing", "recode", "choices", "dependent", "invariance"),
    *("continuous", "categorical", "ordinal", "count", "covariates", "predictors", "outcomes", "controls"),
    *("survey_weight", "survey_cluster", "survey_strata"),
)


def settle_names(args: Namespace) -> None:
    """Give the columns a list of ``--names`` that fits them.

    If it could also fit the groups, only the result can tell, so ``names_in_doubt`` is set.
    """
    args.names_in_doubt = False
    if not args.names or args.column_names:
        return
    try:
        table, usual = open_rows(args, args.command)
    except InputError as error:
        if error.setting == "header_row":  # names of columns would settle whether there is a header
            args.names, args.column_names = None, args.names
        return
    if usual or table.has_header:
        return
    words = {word for flag in NAMING_COLUMNS for word in re.findall(r"\w+", str(getattr(args, flag) or ""))}
    sizes = [args.choose] if args.choose else args.groups
    fits_groups = sizes is None or len(args.names) in sizes
    if not fits_groups or (words & {*args.names} and not words & {*table.written}):
        args.names, args.column_names = None, args.names
    elif len(args.names) == table.written.shape[1] and not words & {*table.written}:
        args.names, args.column_names, args.names_in_doubt = None, args.names, True


def read_and_fit(
    args: Namespace, fit: Callable[[Namespace, Input], Result], n_groups: Callable[[Result], int]
) -> tuple[Input, list[Path], Result]:
    """The input, the files to write, and the result.

    Where there turn out to be as many groups as columns, the names are the groups', and all is done again.
    """
    found = read_for_fit(args) if args.command == "sbm" else read_rows(args)
    found.warn()
    outputs = prepare_folder(args)
    result = fit(args, found)
    if not args.names_in_doubt or n_groups(result) != len(args.column_names):
        return found, outputs, result
    tell(
        "warning",
        f"The result has {plural(n_groups(result), 'group')}, so --names names them, and not the file's columns. "
        "For the columns, use --column-names.",
    )
    args.names, args.column_names, args.names_in_doubt = args.column_names, None, False
    return read_and_fit(args, fit, n_groups)
