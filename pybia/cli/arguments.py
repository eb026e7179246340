"""The commands, their flags and their help."""

import argparse
import textwrap
from argparse import Namespace
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NoReturn

from pybia._version import __version__
from pybia.cli import flags, values
from pybia.cli.classify import add_classify_flags
from pybia.cli.columns import add_directions_flags, add_variables_flags
from pybia.cli.naming import settle_names
from pybia.cli.networks import add_links_flags, add_network_flags
from pybia.errors import InputError
from pybia.messages import plural
from pybia.readers.networks.network import LAYOUTS

FAMILIES = {
    "gmm": ("cluster measurements with a Gaussian or Student mixture", "1-9"),
    "lca": ("find latent classes in categorical answers", "1-6"),
    "mixed": ("find latent classes in columns of several kinds", "1-6"),
    "sbm": ("find blocks of similar nodes in a network", "1-6"),
}
EXAMPLES = """\
examples:
  pybia cluster customers.xlsx --out results
  pybia gmm ais -G 2 --covariance EEV
  pybia lca survey.csv -G 1-5 --id person --missing -99 --out results
  pybia mixed survey.sav --enumeration --predictors age,sex --outcomes score
  pybia sbm karate -G 2 --degree-corrected
  pybia classify known.csv new.csv --label diagnosis
  pybia predict results/model.pybia new.csv

Run 'pybia COMMAND --help' for a command's options."""
NEEDS = {
    "tables": ("out",),
    "degrees_of_freedom": ("student",),
    "dependence": ("dependent",),
    "controls": ("outcomes",),
    "reference": ("predictors", "outcomes"),
    "assignment": ("predictors", "outcomes"),
    "first_step": ("predictors", "outcomes"),
}
SURVEY = ("survey_weight", "survey_cluster", "survey_strata")
STUDY = ("enumeration", "tests", "predictors", "outcomes", "invariance")


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # Without abbreviations, a new flag can never break a script.
        layout = partial(argparse.RawDescriptionHelpFormatter, max_help_position=28)
        super().__init__(allow_abbrev=False, formatter_class=layout, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pybia: error: {message.rstrip('.')}. See '{self.prog} --help'.\n")


def parse(argv: Sequence[str]) -> Namespace:
    words = list(argv) or ["--help"]
    fits_then_checks = words[0] == "crosscheck" and any(word in ("cluster", *FAMILIES) for word in words[1:2])
    for at in reversed(range(len(words) - 1)):
        if words[at] == "--missing" and not words[at + 1].startswith("--"):
            words[at : at + 2] = [f"--missing={words[at + 1]}"]  # argparse takes -99,-98 for a flag
    parser, commands = _parser()
    args, unknown = parser.parse_known_args(words[fits_then_checks:])
    refuse = commands[args.command].error
    if unknown:
        hint = "" if unknown[0].startswith("-") else " (a list takes commas, not spaces)"
        refuse(f"unrecognised arguments: {' '.join(unknown)}{hint}")
    if fits_then_checks and args.command not in ("gmm", "lca"):
        lack = "block model" if args.command == "sbm" else f"counterpart of pybia {args.command}"
        raise InputError(f"crosscheck is for gmm and lca: mclust and poLCA have no {lack}.")
    # A flag that this command lacks reads as one that was not given.
    absent = {name: None for family in FAMILIES for name in vars(commands[family].parse_args(["DATA"]))}
    absent |= dict.fromkeys(["label", "new", "model"])
    args = Namespace(**absent | vars(args), crosscheck=fits_then_checks)
    settle_names(args)
    for conflict in _conflicts(args):
        refuse(conflict)
    return args


def _parser() -> tuple[Parser, dict[str, Parser]]:
    """The whole parser, and that of each command."""
    parser = Parser(
        prog="pybia",
        description="Model-based clustering that finds the best fit and shows its evidence.",
        epilog=EXAMPLES,
    )
    parser.add_argument("-V", "--version", action="version", version=f"pybia {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str, usage: str, more: str = "") -> argparse.ArgumentParser:
        description = textwrap.fill(f"{purpose[0].upper()}{purpose[1:]}. {more}", 78)
        usage = f"pybia {name} {usage} [options]"
        return commands.add_parser(
            name, prog=f"pybia {name}", help=purpose, usage=usage, description=description
        )

    more = "It takes measurements, categories and missing values, chooses the number of groups, and says why."
    groups = command("cluster", "find the groups in a table, without settings", "DATA", more)
    flags.add_data(groups, "cluster")
    another = "this number of groups, or a range to choose from, such as 10-40"
    groups.add_argument("-G", "--groups", type=values.sizes, metavar="N", help=another)
    flags.add_columns(groups, "cluster")
    flags.add_survey(groups)
    flags.add_search(groups, "cluster")
    flags.add_output(groups, "cluster")
    flags.add_file(groups, "--column-names")

    for family, (purpose, sizes) in FAMILIES.items():
        more = "Given several models, it ranks them and shows the best."
        fit = command(family, purpose, "DATA [-G N]", more)
        flags.add_data(fit, family)
        flags.add_model(fit, family, sizes)
        if family == "sbm":
            add_network_flags(fit.add_argument_group("network").add_argument)
        else:
            flags.add_columns(fit, family)
            flags.add_survey(fit)
            flags.add_choice(fit)
            flags.add_relations(fit)
        flags.add_search(fit, family)
        flags.add_output(fit, family)
        flags.add_file(fit, *["--column-names"] * (family != "sbm"))

    more = "With NEW, it prints that file's rows with their classes, as CSV. Without, it prints a summary."
    add_classify_flags(
        command("classify", "learn known classes, and label new rows", "DATA [NEW] --label COLUMN", more)
    )
    add_variables_flags(command("variables", "find the columns that carry the groups", "DATA"))
    add_directions_flags(
        command("directions", "project a saved model so that its groups show best", "MODEL [DATA]")
    )

    predict = command(
        "predict", "classify new rows with a saved model", "MODEL DATA", "It prints them as CSV."
    )
    predict.add_argument("--out", metavar="FILE", help="write the CSV there instead")
    predict.add_argument(
        "--density", action="store_true", help="add each row's density and level, to find anomalies"
    )
    more = "To fit and check at once, put 'crosscheck' before gmm or lca: pybia crosscheck gmm ais -G 2"
    check = command("crosscheck", "check a fit against R's mclust or poLCA", "MODEL DATA", more)
    for saved, rows in ((predict, "the rows to classify"), (check, "the rows that it was fitted on")):
        add = saved.add_argument
        add("model", metavar="MODEL", help="a file from --out or pybia.save")
        add("data", metavar="DATA", help=f"a file or a data set, with {rows}")
        add("--json", action="store_true", help="print the result alone, as JSON")
        unnamed = "for an edge list, or a model without column names"
        add("--columns", action="append", metavar="LIST", help=unnamed)
        add("--id", metavar="COLUMN", help="the column that names the rows")
        add("--missing", action="append", metavar="CODES", help="codes for missing, besides those of the fit")
        flags.add_file(saved, "--column-names", "--names")
    predict.add_argument("--layout", choices=LAYOUTS, help="the form of a network's table")
    links = command("links", "predict links with a saved block model", "MODEL [PAIRS]", "It prints CSV.")
    add_links_flags(links)
    flags.add_file(links)
    return parser, commands.choices


def _conflicts(args: Namespace) -> Iterator[str]:
    """Flags that need or exclude each other. These are found before any file is read or model fitted."""
    given = {name for name, value in vars(args).items() if value is not None and value is not False}
    for name, others in NEEDS.items():
        if name in given and not given & {*others}:
            yield f"{_flag(name)} needs {' or '.join(map(_flag, others))}"
    if args.crosscheck:
        yield from (
            f"crosscheck only checks the fit, so leave out {_flag(name)}" for name in STUDY if name in given
        )
    if args.crosscheck and args.student:
        yield "mclust has no Student components, so crosscheck cannot check them. Leave out --student"
    if "covariates" in given and given & {"predictors", "outcomes"}:
        yield (
            "--predictors and --outcomes need groups that were formed without --covariates. "
            "Name those columns in --predictors"
        )
    for name in given & {"covariates", "invariance"} if "equal_shares" in given else ():
        yield f"{_flag(name)} lets the shares vary, and --equal-shares holds them equal. Leave one out"
    if {"invariance", "noise"} <= given:
        yield "--invariance does not hold with --noise. For stray rows, use --student"
    if "invariance" in given and given & {*SURVEY}:
        yield "--invariance does not hold under a survey design. To compare the shares, use --predictors"
    yield from _of_tests(args, bool(given & {*SURVEY}))
    if args.command in FAMILIES:
        yield from _of_sizes(args)


def _of_tests(args: Namespace, is_survey: bool) -> Iterator[str]:
    tests = args.tests or []
    if args.replicates and "bootstrap" not in tests:
        yield "--replicates needs --tests bootstrap"
    if "bootstrap" in tests and is_survey:
        yield "the bootstrap test does not hold under a survey design. Use --tests vlmr"
    if set(tests) - {"bootstrap"} and args.prior:
        yield "the VLMR test does not hold with --prior. Use --tests bootstrap"
    if tests and not any(size - 1 in args.groups for size in args.groups):
        yield "--tests compares G groups with G - 1, so give -G a range, such as 1-6"


def _of_sizes(args: Namespace) -> Iterator[str]:
    if args.choose and args.choose not in args.groups:
        yield f"--choose {args.choose} is not among the numbers of groups in -G"
    for name in ("names", "order"):
        if (given := getattr(args, name)) and len(given) not in (
            [args.choose] if args.choose else args.groups
        ):
            yield f"--{name} lists {plural(len(given), 'group')}, but {'--choose' if args.choose else '-G'} does not"


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
