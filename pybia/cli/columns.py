"""``pybia variables`` and ``pybia directions``, which ask where among the columns the groups lie."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from pybia.cli import flags, values
from pybia.cli.fitting import named_structures
from pybia.cli.folder import prepare_folder, write_files, written
from pybia.cli.printing import as_rows, beside_rows, print_csv, print_json, wrapped
from pybia.cli.results import summary_with_flags
from pybia.cli.rows import explain_left_out, read_rows
from pybia.cli.saved import new_rows, open_saved
from pybia.cli.wording import with_flags
from pybia.errors import InputError
from pybia.messages import plural
from pybia.report.displayed import page_of
from pybia.workflows.directions import directions
from pybia.workflows.groups.result import Clustering
from pybia.workflows.variables.call import select_variables
from pybia.workflows.variables.result import ITEMS, MEASUREMENTS

ENDINGS = ("csv", "pybia", "html")


def add_variables_flags(parser: ArgumentParser) -> None:
    flags.add_data(parser, "variables")
    add = parser.add_argument_group("model").add_argument
    how_many = "the numbers of groups to try (default: up to 9, or 6 for items)"
    add("-G", "--groups", type=values.sizes, metavar="N", help=how_many)
    add(
        "--kind",
        choices=(MEASUREMENTS, ITEMS),
        metavar="KIND",
        help="measurements or items (default: by their look)",
    )
    add("--covariance", metavar="NAMES", help="structures, such as EEE,VVV (default: all but EII and VII)")
    ways = "forward (the default for measurements) or backward"
    add("--direction", choices=("forward", "backward"), metavar="WAY", help=ways)
    flags.add_columns(parser, "variables")
    flags.add_search(parser, "variables")
    flags.add_files(parser.add_argument_group("output").add_argument, "variables.csv, .pybia and .html")
    flags.add_file(parser, "--column-names")


def add_directions_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a file from --out or pybia.save")
    add("data", nargs="?", metavar="DATA", help="rows to project, and print as CSV")
    weight = "1 counts only differences in the means, and 0.5 those in spread too (default: 1)"
    add("--means-weight", type=values.number(float, 0, 1), default=1.0, metavar="W", help=weight)
    flags.add_files(parser.add_argument_group("output").add_argument, "directions.csv, .pybia and .html")
    flags.add_file(parser, "--column-names")


def _outputs(args: Namespace) -> list[Path]:
    return prepare_folder(args, [f"{args.command}.{ending}" for ending in ENDINGS])


def run_variables(args: Namespace) -> int:
    found = read_rows(args)
    found.warn()
    outputs = _outputs(args)
    result = select_variables(
        found.data,
        args.groups,
        kind=args.kind,
        covariance_type=args.covariance and named_structures(args.covariance, 1),
        direction=args.direction,
        sample_weight=found.weights,
        random_state=args.seed,
        n_jobs=args.jobs,
    )
    used = f"Used {len(found.data):,} of the {plural(len(found.written), 'row')} of {args.data}."
    notes = [used, *explain_left_out(found.left_out), *map(with_flags, found.notes.sentences)]
    _deliver(
        args, outputs, result, result.roles_.reset_index(), found.reading, notes, columns=result.columns_
    )
    return 0


def run_directions(args: Namespace) -> int:
    model, reading = open_saved(args)
    if isinstance(model, Clustering):
        raise InputError(
            "pybia directions takes a model of pybia gmm, mixed or classify, and this is one of cluster."
        )
    outputs, result = _outputs(args), directions(model, args.means_weight)
    if args.data is None:
        places = result.transform()
        groups = model.assignments().iloc[:, 0]
        table = places.assign(**{groups.name: groups.array}).reset_index(allow_duplicates=True)
    else:
        found = new_rows(args, model, reading)
        found.warn()
        table = beside_rows(found, places := result.transform(found.data))
        if not outputs and not args.json:
            print_csv(table)
            return 0
    _deliver(
        args, outputs, result, table, reading, [], rows=places.reset_index(names="id").to_dict("records")
    )
    return 0


def _deliver(
    args: Namespace,
    outputs: list[Path],
    result: Any,
    table: pd.DataFrame,
    reading: dict[str, Any],
    notes: list[str],
    **record: Any,
) -> None:
    summary = summary_with_flags(result)
    if outputs:  # before printing, which a closed pipe would cut short
        write_files(outputs, table, result, reading, page_of(result, summary, notes), [summary])
    if args.json:
        tables = {name: as_rows(each) for name, each in summary.tables.items()}
        print_json(record | tables | {"notes": [*notes, *summary.notes]})
    else:
        print(*filter(None, [wrapped(notes)]), summary, *written(outputs), sep="\n\n")
