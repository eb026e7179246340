"""Read ``--covariates`` and its like, which take a list of columns or a formula."""

import re

from pybia.cli.reading import named_columns
from pybia.inputs.calls import NAME
from pybia.inputs.formula import Term, Variable, read_terms


def read_covariates(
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
