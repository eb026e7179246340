"""Read poLCA's formulas. Names are only ever looked up: nothing in a formula is evaluated."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from pybia.errors import InputError
from pybia.models.inputs.table import listed

_TOKEN = re.compile(r"`([^`]*)`|([\w.]+)|(\S)")
_AS_CATEGORIES = ("factor", "as.factor", "C")
_HELP = (
    "A formula reads like cbind(A, B, C) ~ age + factor(region) + age:sex, with * for a product and its main "
    "effects, and `backticks` around unusual names. Compute transformed covariates as columns first."
)


class Variable(NamedTuple):
    column: Hashable
    as_categories: bool = False


Term = tuple[Variable, ...]


class _Parser:
    def __init__(self, text: str, columns: Sequence[Hashable], reserved: Sequence[Hashable] = ()) -> None:
        self.text, self.reserved = text, list(reserved)
        self.columns = {str(column): column for column in columns}
        self.tokens = [(match.lastindex, match[match.lastindex or 0]) for match in _TOKEN.finditer(text)]

    def accept(self, text: str) -> bool:
        if self.tokens and self.tokens[0][0] != 1 and self.tokens[0][1] == text:
            del self.tokens[0]
            return True
        return False

    def require(self, text: str) -> None:
        if not self.accept(text):
            raise self.error()

    def error(self) -> InputError:
        where = f"at {self.tokens[0][1]!r}" if self.tokens else "where it ends"
        return InputError(f"Cannot read the formula {self.text!r} {where}. {_HELP}")

    def column(self) -> Hashable:
        if not self.tokens or self.tokens[0][0] == 3 or self.tokens[1:2] == [(3, "(")]:
            raise self.error()
        name = self.tokens.pop(0)[1]
        if name not in self.columns:
            raise InputError(f"The formula names {name!r}, but the columns are {listed(self.columns, 30)}.")
        return self.columns[name]

    def items(self) -> list[Hashable]:
        self.require("cbind")
        self.require("(")
        items = [self.column()]
        while self.accept(","):
            items.append(self.column())
        self.require(")")
        self.require("~")
        return items

    def right_side(self) -> list[Term]:
        terms = self.sum()
        if self.tokens:
            raise self.error()
        distinct: dict[frozenset[Variable], Term] = {}
        for term in terms:
            distinct.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
        return sorted(distinct.values(), key=len)

    def sum(self) -> list[Term]:
        terms = self.product()
        while self.accept("+"):
            terms += self.product()
        return terms

    def product(self) -> list[Term]:
        terms = self.interaction()
        while self.accept("*"):
            others = self.interaction()
            terms = terms + others + [left + right for left in terms for right in others]
        return terms

    def interaction(self) -> list[Term]:
        terms = self.atom()
        while self.accept(":"):
            others = self.atom()
            terms = [left + right for left in terms for right in others]
        return terms

    def atom(self) -> list[Term]:
        if self.accept("1"):
            return []
        if self.accept("."):
            return [(Variable(column),) for column in self.columns.values() if column not in self.reserved]
        if self.accept("("):
            terms = self.sum()
        elif self.tokens[1:2] == [(3, "(")] and any(self.accept(name) for name in _AS_CATEGORIES):
            self.require("(")
            terms = [(Variable(self.column(), as_categories=True),)]
        else:
            return [(Variable(self.column()),)]
        self.require(")")
        return terms


def split_formula(formula: str, columns: Sequence[Hashable]) -> tuple[list[Hashable], str | None]:
    """The items of ``cbind(...) ~ ...``, and its right side where that names covariates."""
    parser = _Parser(formula, columns)
    items = parser.items()
    parser.reserved = items
    tilde = next(match for match in _TOKEN.finditer(formula) if match[3] == "~")
    return items, formula[tilde.end() :].strip() if parser.right_side() else None


def read_terms(
    covariates: str | Sequence[Hashable] | None, columns: Sequence[Hashable], items: Sequence[Hashable]
) -> list[Term]:
    """Terms from a list of columns, one column's name, or the right side of a formula."""
    if isinstance(covariates, str):
        if covariates in columns:
            return [(Variable(covariates),)]
        return _Parser(covariates.strip().removeprefix("~"), columns, items).right_side()
    return [] if covariates is None else [(Variable(column),) for column in dict.fromkeys(covariates)]
