"""The parts other than being clustered that flags give to a table's columns."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Self

from pybia.cli.covariates import read_covariates
from pybia.cli.reading import named_columns
from pybia.errors import InputError
from pybia.inference.survey import ROLES
from pybia.inputs.design import Design
from pybia.inputs.formula import read_terms
from pybia.messages import listed
from pybia.readers.cells.choice import find_column

SINGLE = ("id", "weights", *(f"survey-{role}" for role in ROLES), "invariance")
FORMULAS = ("covariates", "predictors", "controls")
RELATED = ("predictors", "outcomes", "controls", "invariance")
# A column may serve one flag of each of these groups, as when the strata are also a predictor.
EXCLUSIVE = (
    ("id", "weights", "covariates"),
    ("id", "weights", "survey-weight"),
    ("covariates", "invariance"),
    ("outcomes", "predictors"),
    ("outcomes", "controls"),
    *(("id", flag) for flag in (*RELATED, "survey-cluster", "survey-strata")),
)


@dataclass(frozen=True)
class Roles:
    """Both are by flag, without its dashes."""

    columns: dict[str, list[str]]
    formulas: dict[str, str | list[str] | None]

    @classmethod
    def read(cls, args: Namespace, names: list[str], chosen: list[str], unused: list[str]) -> Self:
        columns = {"outcomes": named_columns(args.outcomes, names, "--outcomes")}
        for flag in SINGLE:
            text = getattr(args, flag.replace("-", "_"))
            columns[flag] = [find_column(text, names, f"--{flag}")] if text else []
        taken, formulas = [*unused, *(name for named in columns.values() for name in named)], {}
        for flag in FORMULAS:
            formulas[flag] = formula = read_covariates(getattr(args, flag), names, chosen, taken, f"--{flag}")
            columns[flag] = [str(name) for name in Design(read_terms(formula, names, chosen), {}).columns]
        roles = cls(columns, formulas)
        roles._refuse_overlap(chosen)
        return roles

    def of(self, *flags: str) -> list[str]:
        """The columns of these flags, or of all."""
        return list(dict.fromkeys(name for flag in flags or self.columns for name in self.columns[flag]))

    def column(self, flag: str) -> str | None:
        return next(iter(self.columns[flag]), None)

    def _refuse_overlap(self, chosen: list[str]) -> None:
        for flags in EXCLUSIVE:
            for name in self.of(*flags):
                if len(both := [flag for flag in flags if name in self.columns[flag]]) > 1:
                    raise InputError(
                        f"--{both[0]} and --{both[1]} must name different columns, and both name {listed([name])}."
                    )
        for flag in RELATED:
            if items := [name for name in self.columns[flag] if name in chosen]:
                raise InputError(
                    f"Column {listed(items)} is in both --columns and --{flag}. The groups cannot be related to a "
                    "column that forms them, so name it once."
                )
