"""The parts other than being clustered that flags give to a table's columns.

``--covariates`` and its like take a list of columns or a formula.
"""

import re
from argparse import Namespace
from dataclasses import dataclass
from typing import Self

from pybia.cli.reading import named_columns
from pybia.errors import InputError
from pybia.inference.survey import ROLES
from pybia.inputs.calls import NAME
from pybia.inputs.design import Design
from pybia.inputs.formula import Term, Variable, read_terms
from pybia.messages import listed
from pybia.readers.cells.choice import find_column

SINGLE = ("id", "label", "weights", *(f"survey-{role}" for role in ROLES), "invariance")
FORMULAS = ("covariates", "predictors", "controls")
RELATED = ("predictors", "outcomes", "controls", "invariance")
# A column may serve one flag of each of these groups, as when the strata are also a predictor.
EXCLUSIVE = (
    ("id", "weights", "covariates"),
    ("id", "weights", "survey-weight"),
    ("id", "weights", "label"),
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
            formulas[flag] = formula = _read_covariates(
                getattr(args, flag), names, chosen, taken, f"--{flag}"
            )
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
        if set(self.columns["label"]) & set(chosen):
            raise InputError(
                f"Column {listed(self.columns['label'])} is in both --columns and --label. Name it once."
            )
        for flag in RELATED:
            if items := [name for name in self.columns[flag] if name in chosen]:
                raise InputError(
                    f"Column {listed(items)} is in both --columns and --{flag}. The groups cannot be related to a "
                    "column that forms them, so name it once."
                )


def _read_covariates(
    texts: list[str] | None, names: list[str], chosen: list[str], taken: list[str], flag: str
) -> str | list[str] | None:
    """A formula, if anything is written as only a formula can be; or else a list of columns.

    A dot stands for the columns that are neither ``chosen`` for the fit nor ``taken`` by another flag.
    """
    parts = [part for text in texts or [] for part in ([text] if text in names else _split(text))]
    if not any(part not in names and re.search(r"[+*:(~`]|^\.\s*(-|$)", part) for part in parts):
        return named_columns(texts, names, flag) or None
    formula = " + ".join(
        f"`{part}`" if part in names and not re.fullmatch(NAME, part) else part for part in parts
    )
    words = [word.strip("`") for word in re.findall(NAME, formula)]
    if "." not in words:
        return formula
    # The model sees only the columns that it uses, so it could read neither the dot nor what is taken from it.
    terms = read_terms(formula, names, chosen + [name for name in taken if name not in words])
    return " + ".join(map(_spell, terms)) or None


def _split(text: str) -> list[str]:
    """At the commas that are outside brackets and backticks."""
    parts, depth = [""], 0
    for piece in re.findall(r"`[^`]*`|.", text, re.DOTALL):
        depth += (piece == "(") - (piece == ")")
        if piece == "," and not depth:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts]


def _spell(term: Term) -> str:
    return ":".join(
        (f"factor(`{factor.column}`)" if factor.as_categories else f"`{factor.column}`")
        if isinstance(factor, Variable)
        else factor.name
        for factor in term
    )
