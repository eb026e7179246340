"""The flags of the commands that fit, in the groups that ``--help`` shows."""

from argparse import ArgumentParser
from collections.abc import Callable
from functools import partial
from typing import Any

from pybia.cli import values
from pybia.cli.reading import data_sets
from pybia.emissions.registry import DISTRIBUTIONS, USUAL
from pybia.inference.assignment import RULES
from pybia.inference.criteria import PENALTIES
from pybia.init.strategy import MOST_EFFORT
from pybia.workflows.enumeration import TESTS

TABLE_FORMATS = ("html", "tex", "xlsx")
NAMES = "a name for each group, in their order; or for each column of a file without a header"


def add_data(parser: ArgumentParser, family: str) -> None:
    parser.add_argument("data", metavar="DATA", help=f"a file, or a data set: {', '.join(data_sets(family))}")


def add_model(parser: ArgumentParser, family: str, sizes: str) -> None:
    add = parser.add_argument_group("model").add_argument
    switch = partial(add, action="store_true")
    how_many = "the number of groups, or several: 3, 1-9 or 2,4 (default: %(default)s)"
    add("-G", "--groups", type=values.sizes, default=sizes, metavar="N", help=how_many)
    if family in ("gmm", "mixed"):
        structures = (
            f"mclust's structures, such as EEV or EEE,VVV (default: {'all' if family == 'gmm' else 'VVI'})"
        )
        add("--covariance", metavar="NAMES", help=structures)
        spurious = "below this, a tiny cluster is spurious (default: 0.001)"
        add("--min-variance-ratio", type=values.number(float, 0, 1), metavar="R", help=spurious)
    if family == "gmm":
        switch("--student", help="Student components, whose heavy tails absorb outliers")
        tails = "of --student: shared (the default), separate or a number"
        add("--degrees-of-freedom", type=values.tails, metavar="DF", help=tails)
        switch("--noise", help="add a component for stray rows, which get -1")
    if family in ("lca", "mixed"):
        add("--dependent", action="append", metavar="A,B", help="two items that are related within a class")
        alike = "their odds ratios: equal in all classes (the default) or free"
        add("--dependence", choices=("equal", "free"), metavar="KIND", help=alike)
    if family != "sbm":
        effect = "clusters from collapsing" if family == "gmm" else "probabilities off 0 and 1"
        add("--prior", action="store_const", const="default", help=f"a weak prior, which keeps {effect}")
        switch("--equal-shares", help="hold the groups' shares equal")
        covariates = "columns that help to form the groups, or a formula: 'age * sex + factor(region)'"
        add("--covariates", action="append", metavar="LIST", help=covariates)


def add_choice(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("choosing among models").add_argument
    criteria = f"ranks the models: {', '.join(PENALTIES)} (default: bic)"
    add("--criterion", type=str.lower, choices=list(PENALTIES), metavar="NAME", help=criteria)
    add("--enumeration", action="store_true", help="list the models in the order of G, as journals do")
    add("--tests", type=values.some_of(TESTS), metavar="NAMES", help=f"add to that table: {', '.join(TESTS)}")
    add("--replicates", type=values.positive, metavar="N", help="of the bootstrap test (default: 99)")
    add("--choose", type=values.positive, metavar="N", help="go on with N groups, whichever ranks first")


def add_columns(parser: ArgumentParser, family: str) -> None:
    add = parser.add_argument_group("columns (a list is a,b,c or first:last)").add_argument
    listed = partial(add, action="append", metavar="LIST")
    listed("--columns", help="the columns to fit (default: all that suit)")
    listed("--exclude", help="columns to leave out")
    add("--id", metavar="COLUMN", help="the column that names the rows")
    add("--weights", metavar="COLUMN", help="the column that says how many times each row counts")
    listed("--missing", metavar="CODES", help="codes for missing: -99,Refused, or COLUMN=9 for one column")
    listed("--recode", metavar="TEXT=N", help="a number for a text or label in one column: 'age:Over 80=85'")
    listed("--choices", help="columns with several ticks in a cell, to split into yes/no items")
    add("--drop-incomplete", action="store_true", help="leave out the rows that have a missing value")
    if family != "mixed":
        what = "covariates, predictors or outcomes" if family == "gmm" else "columns"
        listed("--categorical", help=f"{what} to take as categories, however many values they have")
        listed("--continuous", help="columns with value labels, to take as numbers")
        return
    add = parser.add_argument_group("kinds (that of any other column is inferred, and shown)").add_argument
    listed = partial(add, action="append", metavar="LIST")
    listed("--continuous", help="measurements")
    listed("--categorical", help="answers without an order")
    listed("--ordinal", help="ratings")
    listed("--count", help="numbers of events")
    choices = ", ".join(name for name in DISTRIBUTIONS if name not in USUAL.values())
    listed("--distribution", metavar="LIST=NAME", help=f"another distribution for these columns: {choices}")


def add_survey(parser: ArgumentParser) -> None:
    add = partial(parser.add_argument_group("survey design").add_argument, metavar="COLUMN")
    add("--survey-weight", help="sampling weights, on any scale")
    add("--survey-cluster", help="the primary sampling units, such as schools")
    add("--survey-strata", help="the strata")


def add_relations(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("relating the groups to other columns, without moving them").add_argument
    listed = partial(add, action="append", metavar="LIST")
    listed("--predictors", help="three-step covariates: columns, or a formula")
    listed("--outcomes", help="columns to compare among the groups")
    listed("--controls", help="what to adjust the outcomes for")
    add("--reference", metavar="GROUP", help="the name or number that odds are against (default: the first)")
    add("--assignment", choices=RULES, metavar="RULE", help="modal (the default) or proportional")
    known = "estimated (the default), or known for Mplus's errors"
    add("--first-step", choices=("estimated", "known"), metavar="KIND", help=known)
    add("--invariance", metavar="COLUMN", help="test whether the same groups hold at each of its values")


def add_search(parser: ArgumentParser, family: str) -> None:
    add = parser.add_argument_group("search").add_argument
    add("--seed", type=values.from_zero, default=0, metavar="N", help="for the random starts (default: 0)")
    if family not in ("cluster", "variables"):
        effort = "search about X times as hard (default: 1)"
        add("--effort", type=values.number(float, 0.01, MOST_EFFORT), default=1.0, metavar="X", help=effort)
        add("--max-iter", type=values.positive, metavar="N", help="EM iterations a start (default: 10000)")
    add("--jobs", type=values.jobs, metavar="N", help="the cores to use; -1 is all of them (default: 1)")


def add_output(parser: ArgumentParser, family: str) -> None:
    add = parser.add_argument_group("output").add_argument
    if family not in ("cluster", "sbm"):
        order = "the groups' numbers in the order wanted: 2,0,1"
        add("--order", type=values.order, metavar="LIST", help=order)
    if family != "sbm":
        add("--names", type=values.names, metavar="LIST", help=NAMES)
    add_files(add)


def add_files(add: Callable[..., Any], files: str = "assignments.csv, model.pybia and report.html") -> None:
    add("--json", action="store_true", help="print the result alone, as JSON")
    add("--out", metavar="DIR", help=f"write {files} there")
    tables = "add tables for a paper to DIR: html (for Word), tex, xlsx"
    add("--tables", type=values.some_of(TABLE_FORMATS), metavar="FORMATS", help=tables)


def add_file(parser: ArgumentParser, *flags_for_names: str) -> None:
    add = parser.add_argument_group("file (needed only where a message asks)").add_argument
    add("--sheet", metavar="NAME", help="the Excel sheet, or the table in an R or SAS file")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--delimiter", metavar="CHAR", help="one character, tab or space")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--header-row", type=values.from_zero, metavar="N", help="the line of the column names; 0 for none")
    if flags_for_names:
        add(*flags_for_names, type=values.names, metavar="LIST", help="for a file without a header: a,b,c")
