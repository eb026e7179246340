"""``pybia classify``."""

from argparse import ArgumentParser, Namespace
from typing import Any

import pandas as pd

from pybia.cli import flags, values
from pybia.cli.fitting import named_structures
from pybia.cli.folder import prepare_folder, write_files, written
from pybia.cli.printing import as_rows, beside_rows, print_csv, print_json, wrapped
from pybia.cli.reading import FILE_OPTIONS, Input
from pybia.cli.results import describe_input, provenance
from pybia.cli.rows import read_rows
from pybia.cli.saved import new_rows
from pybia.cli.wording import tell, with_flags
from pybia.errors import InputError
from pybia.init import AdaptiveBIA
from pybia.messages import listed, plural
from pybia.report.displayed import page_of
from pybia.report.rewording import reworded
from pybia.workflows.classification.estimator import DiscriminantAnalysis


def add_classify_flags(parser: ArgumentParser) -> None:
    flags.add_data(parser, "classify")
    parser.add_argument("new", nargs="?", metavar="NEW", help="a file of rows to label")
    add = parser.add_argument_group("model").add_argument
    add("--label", required=True, metavar="COLUMN", help="the classes; an empty cell is an unknown one")
    how_many = "components for each class, or a range to choose from: 1-5 (default: one)"
    add("-G", "--groups", type=values.sizes, metavar="N", help=how_many)
    add("--covariance", metavar="NAMES", help="mclust's structures, such as EEV or EEE,VVV (default: all)")
    add("--class-priors", metavar="LIST", help="equal, or ill=0.1,well=0.9 (default: the shares in DATA)")
    unseen = "look among the unlabelled rows for up to N classes that no label names"
    add("--new-classes", type=values.from_zero, default=0, metavar="N", help=unseen)
    add(
        "--prior",
        action="store_const",
        const="default",
        help="a weak prior, for small classes and rare answers",
    )
    add("--folds", type=values.positive, metavar="N", help="cross-validate in N folds")
    flags.add_columns(parser, "classify")
    flags.add_search(parser, "classify")
    flags.add_files(parser.add_argument_group("output").add_argument)
    flags.add_file(parser, "--column-names")


def run_classify(args: Namespace) -> int:
    found = read_rows(args)
    found.warn()
    outputs, model = prepare_folder(args), _trained(args, found)
    rows, test = found, []
    if args.new is not None:
        rows = _read_new(args, model, found)
        test = [rows.data, rows.labels] if rows.labels is not None and rows.labels.notna().any() else []
    summary = reworded(model.summary(*test, n_folds=args.folds), with_flags)
    assignments = model.assignments(rows.data)
    if args.new is None and found.labels is not None and found.labels.isna().any():
        assignments.insert(0, "was_labelled", found.labels.notna().to_numpy())
    notes, table = describe_input(args.data, found, model), beside_rows(rows, assignments)
    if args.new is not None:
        counts = assignments["class"].value_counts(sort=False)
        given = ", ".join(f"{count:,} as {listed([name])}" for name, count in counts.items())
        notes.append(f"Labelled {counts.sum():,} of the {plural(len(table), 'row')} of {args.new}: {given}.")
    if outputs:  # before printing, which a closed pipe would cut short
        write_files(outputs, table, model, found.reading, page_of(model, summary, notes), [summary])
    if args.json:
        tables = {name: as_rows(each) for name, each in summary.tables.items()}
        record = {
            "family": args.command,
            "assignments": assignments.reset_index(names="id").to_dict("records"),
        }
        print_json(record | tables | provenance(args, found, model, summary.notes))
    elif args.new is not None and not outputs:
        print_csv(table)
        errors = ", ".join(
            f"{rate:.3f} on {name} rows" for name, rate in summary.tables["performance"]["error"].items()
        )
        if unknown := int(found.labels.isna().sum()) if found.labels is not None else 0:
            tell(
                "warning",
                f"{plural(unknown, 'row')} of {args.data} had no label, or one that reads as missing.",
            )
        tell(
            "note", f"{' '.join(notes)} The error is {errors}. --out DIR also gives the summary and a report."
        )
    else:
        print(wrapped(notes), summary, *written(outputs), sep="\n\n")
    return 0


def _trained(args: Namespace, found: Input) -> DiscriminantAnalysis:
    assert found.labels is not None
    model = DiscriminantAnalysis(
        args.groups if args.groups and args.groups != [1] else 1,
        args.covariance and named_structures(args.covariance, 1),
        class_priors=_class_priors(args.class_priors, found.labels),
        new_classes=range(args.new_classes + 1),
        categorical=[name for name in found.fitted if found.data[name].dtype == "category"] or None,
        prior=args.prior,
        init=AdaptiveBIA(args.effort),
        random_state=args.seed,
        n_jobs=args.jobs,
    )
    model.set_params(max_iter=args.max_iter or model.max_iter)
    return model.fit(found.data, found.labels, found.weights)


def _class_priors(text: str | None, labels: pd.Series) -> Any:
    if text is None or text == "equal":
        return text
    known = {f"{name:g}" if isinstance(name, float) else str(name): name for name in labels.dropna().unique()}
    try:
        pairs = [part.rsplit("=", 1) for part in text.split(",")]
        names = [name.strip() for name, _ in pairs]
        classes = [
            known.get(name, known.get(name.lstrip("0"), name)) for name in names
        ]  # the reader takes 01 as 1
        return {name: float(chance) for name, (_, chance) in zip(classes, pairs, strict=True)}
    except ValueError:
        raise InputError(
            f"--class-priors takes equal, or each class with its probability, as in ill=0.1,well=0.9, not {text!r}."
        ) from None


def _read_new(args: Namespace, model: DiscriminantAnalysis, found: Input) -> Input:
    """What the flags say of the first file's columns is in its ``reading``. Its sheet is its own."""
    unset = dict.fromkeys(["columns", "id", "missing", "column_names", *FILE_OPTIONS])
    shared = {name: getattr(args, name) for name in ("encoding", "delimiter", "decimal")}
    other = Namespace(**vars(args) | unset | shared | {"data": args.new, "model": args.data})
    rows = new_rows(other, model, found.reading, None if found.labels is None else str(found.labels.name))
    rows.warn()
    return rows
