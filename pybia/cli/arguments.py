"""The commands, their flags and their help."""

import argparse
import math
import re
import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn

from joblib import cpu_count

from pybia._version import __version__
from pybia.cli.networks import add_links_flags, add_network_flags
from pybia.cli.reading import BUNDLED
from pybia.inference.criteria import PENALTIES
from pybia.init.adaptive import MOST_EFFORT
from pybia.readers.networks.network import LAYOUTS
from pybia.workflows.selection import MOST_SIZES

FAMILIES = {
    "gmm": ("cluster measurements with a Gaussian mixture", "1-9"),
    "lca": ("find latent classes in categorical answers", "1-6"),
    "sbm": ("find blocks of similar nodes in a network", "1-6"),
}
EXAMPLES = """\
examples:
  pybia gmm ais -G 2 --covariance EEV
  pybia lca survey.csv -G 1-5 --id person --missing -99 --out results
  pybia sbm karate -G 2 --degree-corrected
  pybia predict results/model.pybia new.csv

Run 'pybia COMMAND --help' for a command's options."""


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # Without abbreviations, a new flag can never break a script.
        layout = partial(argparse.RawDescriptionHelpFormatter, max_help_position=28)
        super().__init__(allow_abbrev=False, formatter_class=layout, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pybia: error: {message.rstrip('.')}. See '{self.prog} --help'.\n")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    words = list(argv) or ["--help"]
    fits_then_checks = words[0] == "crosscheck" and words[1:2] in (["gmm"], ["lca"], ["sbm"])
    for at in reversed(range(len(words) - 1)):
        if words[at] == "--missing" and not words[at + 1].startswith("--"):
            words[at : at + 2] = [f"--missing={words[at + 1]}"]  # argparse takes -99,-98 for a flag
    args, unknown = _parser().parse_known_args(words[fits_then_checks:])
    if unknown:
        hint = "" if unknown[0].startswith("-") else " (a list takes commas, not spaces)"
        Parser(prog=f"pybia {args.command}").error(f"unrecognised arguments: {' '.join(unknown)}{hint}")
    args.crosscheck = fits_then_checks
    return args


def _parser() -> Parser:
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
        return commands.add_parser(name, help=purpose, usage=usage, description=description)

    for family, (purpose, sizes) in FAMILIES.items():
        fit = command(
            family, purpose, "DATA [-G N]", "Given several models, it ranks them and shows the best."
        )
        fit.add_argument("data", metavar="DATA", help=f"a file, or a data set: {', '.join(BUNDLED[family])}")
        _add_model(fit.add_argument_group("model").add_argument, family, sizes)
        _add_search(fit.add_argument_group("search").add_argument)
        output = fit.add_argument_group("output").add_argument
        output("--json", action="store_true", help="print the result alone, as JSON")
        output("--out", metavar="DIR", help="write assignments.csv, model.pybia and report.html there")
        if family == "sbm":
            add_network_flags(fit.add_argument_group("network").add_argument)
        else:
            _add_columns(
                fit.add_argument_group("columns (a list is a,b,c or first:last)").add_argument, family
            )
        _add_file(fit)

    predict = command(
        "predict", "classify new rows with a saved model", "MODEL DATA", "It prints them as CSV."
    )
    predict.add_argument("--out", metavar="FILE", help="write the CSV there instead")
    more = "To fit and check at once, put 'crosscheck' before gmm or lca: pybia crosscheck gmm ais -G 2"
    check = command("crosscheck", "check a fit against R's mclust or poLCA", "MODEL DATA", more)
    for each, rows in ((predict, "the rows to classify"), (check, "the rows that it was fitted on")):
        add = each.add_argument
        add("model", metavar="MODEL", help="a file from --out or pybia.save")
        add("data", metavar="DATA", help=f"a file or a data set, with {rows}")
        add("--json", action="store_true", help="print the result alone, as JSON")
        add(
            "--columns",
            action="append",
            metavar="LIST",
            help="for an edge list, or a model without column names",
        )
        add("--id", metavar="COLUMN", help="the column that names the rows")
        add("--missing", action="append", metavar="CODES", help="codes for missing, besides those of the fit")
        _add_file(each)
    predict.add_argument("--layout", choices=LAYOUTS, help="the form of a network's table")
    links = command("links", "predict links with a saved block model", "MODEL [PAIRS]", "It prints CSV.")
    add_links_flags(links)
    _add_file(links)
    return parser


def _add_model(add: Callable[..., Any], family: str, sizes: str) -> None:
    how_many = "the number of groups, or several: 3, 1-9 or 2,4 (default: %(default)s)"
    add("-G", "--groups", type=_sizes, default=sizes, metavar="N", help=how_many)
    if family == "gmm":
        structures = "mclust's structures, such as EEV or EEE,VVV (default: all)"
        add("--covariance", metavar="NAMES", help=structures)
        spurious = "below this, a tiny cluster is spurious (default: 0.001)"
        add("--min-variance-ratio", type=_number(float, 0, 1), metavar="R", help=spurious)
    if family != "sbm":
        covariates = "columns that predict the group, or a formula: 'age * sex + factor(region)'"
        add("--covariates", action="append", metavar="LIST", help=covariates)
        criteria = f"ranks the models: {', '.join(PENALTIES)} (default: bic)"
        add("--criterion", type=str.lower, choices=list(PENALTIES), metavar="NAME", help=criteria)


def _add_search(add: Callable[..., Any]) -> None:
    add("--seed", type=_number(int, 0), default=0, metavar="N", help="for the random starts (default: 0)")
    effort = "search about X times as hard (default: 1)"
    add("--effort", type=_number(float, 0.01, MOST_EFFORT), default=1.0, metavar="X", help=effort)
    add("--max-iter", type=_number(int, 1), metavar="N", help="EM iterations a start (default: 10000)")
    jobs = "the cores to use; -1 is all of them (default: 1)"
    add("--jobs", type=_jobs, metavar="N", help=jobs)


def _add_columns(add: Callable[..., Any], family: str) -> None:
    listed = partial(add, action="append", metavar="LIST")
    listed("--columns", help="the columns to fit (default: all that suit)")
    listed("--exclude", help="columns to leave out")
    add("--id", metavar="COLUMN", help="the column that names the rows")
    add("--weights", metavar="COLUMN", help="the column that says how many times each row counts")
    listed("--missing", metavar="CODES", help="codes for missing: -99,Refused, or COLUMN=9 for one column")
    add("--drop-incomplete", action="store_true", help="leave out the rows that have a missing value")
    if family == "lca":
        listed("--categorical", help="columns to take as categories, however many values they have")


def _add_file(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("file (needed only where a message asks)").add_argument
    add("--sheet", metavar="NAME", help="the Excel sheet, or the object in an R file")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--delimiter", metavar="CHAR", help="one character, tab or space")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--header-row", type=_number(int, 0), metavar="N", help="the line of the column names; 0 for none")


def _sizes(text: str) -> list[int]:
    sizes: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,9})(?:(?:-|:|\.\.)(\d{1,9}))?\s*", part)
        if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]):
            raise argparse.ArgumentTypeError(f"expected groups such as 3, 1-9 or 2,4, not {text!r}")
        sizes.update(range(int(match[1]), int(match[2] or match[1]) + 1)[: MOST_SIZES + 1])
    if len(sizes) > MOST_SIZES:
        raise argparse.ArgumentTypeError(f"one run tries at most {MOST_SIZES} numbers of groups")
    return sorted(sizes)


def _number(kind: type, low: float, high: float = math.inf) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            if low <= kind(text) <= high:
                return kind(text)
        except ValueError:
            pass
        bounds = f"from {low} to {high}" if high < math.inf else f"of at least {low}"
        raise argparse.ArgumentTypeError(
            f"expected a {'whole ' * (kind is int)}number {bounds}, not {text!r}"
        )

    return convert


def _jobs(text: str) -> int:
    return -1 if text == "-1" else min(_number(int, 1)(text), cpu_count())
