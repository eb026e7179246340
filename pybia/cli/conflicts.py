"""Flags that need or exclude each other. These are found before any file is read or model fitted."""

from argparse import Namespace
from collections.abc import Iterator

from pybia.messages import plural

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


def conflicts(args: Namespace) -> Iterator[str]:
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
    if args.command != "cluster":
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
