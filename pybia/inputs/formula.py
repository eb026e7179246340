"""Read R's formulas into terms. formulaic expands the operators, and is never given anything to evaluate."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from pybia.errors import InputError
from pybia.inputs.calls import NAME, read_call
from pybia.inputs.transforms import FormulaError, Transform
from pybia.messages import listed

MOST_PRODUCTS = 10**6
_SIDES = re.compile(rf"\s*cbind\s*\(\s*((?:{NAME})(?:\s*,\s*(?:{NAME}))*)\s*\)\s*~(.*)", re.DOTALL)
_FACTOR = re.compile(rf"(?:factor|as\.factor|C)\(\s*({NAME})\s*\)")
_NO_TERMS = "(none - none)"
_HELP = (
    "A formula reads like cbind(A, B, C) ~ log(income) + factor(region) + age:sex, with * for a product and its "
    "main effects, arithmetic inside I(), and `backticks` around unusual names."
)


class Variable(NamedTuple):
    column: Hashable
    as_categories: bool = False

    @property
    def columns(self) -> list[Hashable]:
        return [self.column]


Term = tuple[Variable | Transform, ...]


class _FormulaReader:
    """Gives each variable a stand-in, such as v0, so that formulaic's rules on names and calls never apply."""

    def __init__(self, columns: Sequence[Hashable]) -> None:
        self.columns = {str(column): column for column in columns}
        self.stand_ins: dict[Variable | Transform, str] = {}

    def column(self, written: str) -> Hashable:
        name = written.strip("`")
        if name not in self.columns:
            raise InputError(f"The formula names {name!r}, but the columns are {listed(self.columns, 30)}.")
        return self.columns[name]

    def stand_in(self, variable: Variable | Transform) -> str:
        return self.stand_ins.setdefault(variable, f"v{len(self.stand_ins)}")

    def variable(self, word: str) -> Variable | Transform:
        if re.fullmatch(NAME, word):
            return Variable(self.column(word))
        if factor := _FACTOR.fullmatch(word):
            return Variable(self.column(factor[1]), as_categories=True)
        return read_call(word, self.column)

    def translate(self, word: str, before: list[str], items: Sequence[Hashable]) -> str:
        if word in ("+", "-", "*", ":", "(", ")"):
            return word
        if word == "^":
            if not before or not before[-1].endswith(")"):
                raise FormulaError(
                    "^ crosses the terms of a sum, as in (a + b)^2. For a power, write I(a^2)."
                )
            return word
        if before[-1:] == ["^"]:
            if not re.fullmatch("[1-9]", word) or len(self.stand_ins) ** int(word) > MOST_PRODUCTS:
                raise FormulaError("^ needs a small whole number after it.")
            return word
        if (word == "1" and "-" in before) or (word == "0" and word not in self.columns):
            raise FormulaError("the intercept is always there. Leave out the 0 or 1.")
        if word == "1":
            return _NO_TERMS
        if word == ".":
            others = [
                self.stand_in(Variable(column)) for column in self.columns.values() if column not in items
            ]
            return f"({' + '.join(others)})" if others else _NO_TERMS
        if not re.match(NAME, word):
            raise FormulaError(f"{word} is not one of its operators.")
        return self.stand_in(self.variable(word))

    def terms(self, text: str, items: Sequence[Hashable]) -> list[Term]:
        from formulaic.errors import FormulaicError
        from formulaic.parser import DefaultFormulaParser

        translated: list[str] = []
        try:
            for word in _words(text):
                translated.append(self.translate(word, translated, items))
            source = " ".join(translated)
            expanded = DefaultFormulaParser(include_intercept=False).get_terms(source)
        except FormulaicError:
            raise FormulaError("an operator or a bracket is missing or misplaced.") from None
        terms = sorted(([factor.expr for factor in term.factors] for term in expanded), key=len)
        # R reads income - tax as income alone, which is never what was meant.
        mentions = Counter(re.findall(r"v\d+", source) + [stand_in for term in terms for stand_in in term])
        if "-" in translated and 1 in mentions.values():
            raise FormulaError("- takes out a term that is not there. For a difference, write I(a - b).")
        variables = {stand_in: variable for variable, stand_in in self.stand_ins.items()}
        return [tuple(variables[stand_in] for stand_in in term) for term in terms]


def _words(text: str) -> list[str]:
    """Names, whole calls, operators and brackets, as they are written."""
    from formulaic.parser.algos.tokenize import tokenize

    # Between backticks anything goes, as it does not for formulaic, so a quoted name travels as its number.
    parts = re.split("(`[^`]*`)", text)
    if stray := re.search(r"[^\w\s.,=()+\-*/^:]", "".join(parts[::2])):
        raise FormulaError(
            f"{stray[0]} has no meaning in it. Compute what it cannot express as a column first."
        )
    masked = "".join(f"`{place}`" if place % 2 else part for place, part in enumerate(parts))
    if not masked.strip() or re.search(r"(?<![\w.])\(\s*\)", masked):
        raise FormulaError("a term is missing. Write 1 for no covariates.")
    words = []
    for token in tokenize(re.sub(r"(?<=[\w.])\s+\(", "(", masked)):
        is_quoted = token.kind is token.Kind.NAME and re.fullmatch("[0-9]+", token.token)
        word = f"`{token.token}`" if is_quoted else token.token
        words.append(re.sub(r"`(\d+)`", lambda match: parts[int(match[1])], word))
    return words


def _read_right_side(
    right: str, formula: str, columns: Sequence[Hashable], items: Sequence[Hashable]
) -> list[Term]:
    try:
        return _FormulaReader(columns).terms(right, list(items))
    except FormulaError as error:
        raise InputError(f"Cannot read the formula {formula!r}: {error} {_HELP}") from None


def split_formula(formula: str, columns: Sequence[Hashable]) -> tuple[list[Hashable], str | None]:
    """The items of ``cbind(...) ~ ...``, and its right side where that names covariates."""
    sides = _SIDES.fullmatch(formula)
    if not sides:
        raise InputError(f"Cannot read the formula {formula!r}: it must start with cbind(items) ~. {_HELP}")
    items = list(map(_FormulaReader(columns).column, re.findall(NAME, sides[1])))
    return items, sides[2].strip() if _read_right_side(sides[2], formula, columns, items) else None


def read_terms(
    covariates: str | Sequence[Hashable] | None, columns: Sequence[Hashable], items: Sequence[Hashable]
) -> list[Term]:
    """Terms from a list of columns, one column's name, or the right side of a formula."""
    if isinstance(covariates, str):
        if covariates in columns:
            return [(Variable(covariates),)]
        return _read_right_side(covariates.strip().removeprefix("~"), covariates, columns, items)
    return [] if covariates is None else [(Variable(column),) for column in dict.fromkeys(covariates)]
