"""Read one call of a formula, such as ``poly(log(income), 2)``, into a transform.

Python's parser finds the structure. Only the kinds of node that are named here are accepted, and none is run.
"""

import ast
import re
from collections.abc import Callable, Hashable
from typing import Any

from pybia.inputs.bases import BASES
from pybia.inputs.transforms import FUNCTIONS, Call, Column, Expression, FormulaError, Transform

NAME = r"`[^`]*`|[\w.]+"
_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.])"
_SYMBOLS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_TRUTHS = {"TRUE": True, "T": True, "True": True, "FALSE": False, "F": False, "False": False}


def read_call(text: str, find_column: Callable[[str], Hashable]) -> Transform:
    """``find_column`` takes a name as it is written, with any backticks."""
    reader = _CallReader(text, find_column)
    try:
        tree = ast.parse(reader.source, mode="eval").body
        call, name = reader.expression(tree), reader.spell(tree)
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise FormulaError(f"{text} is not well formed.") from None
    if not isinstance(call, Call) or not call.columns:
        raise FormulaError(f"{text} uses no column. A name that looks like a number needs backticks here.")
    return Transform(name, call)


class _CallReader:
    def __init__(self, text: str, find_column: Callable[[str], Hashable]) -> None:
        self.find_column = find_column
        # R's names may hold dots or be Python's keywords, so each gives way to a stand-in.
        self.words: dict[str, str] = {}
        self.source = re.sub(rf"({_NUMBER})|{NAME}", self.stand_in, text).replace("^", "**").strip()

    def stand_in(self, match: re.Match[str]) -> str:
        if match[1]:
            return match[1]
        alias = f"_{len(self.words)}"
        self.words[alias] = re.sub(r"^`([^\W\d][\w.]*)`$", r"\1", match[0])
        return f" {alias} "

    def spell(self, node: ast.expr) -> str:
        """With R's spacing."""
        text = ast.unparse(node).replace(" ** ", "^").replace(" / ", "/").replace("=", " = ")
        return re.sub(r"_\d+", lambda match: self.words[match[0]], text)

    def expression(self, node: ast.expr) -> Expression:
        match node:
            case ast.Constant(int() | float() as number):
                return float(number)
            case ast.Name(alias):
                return Column(self.find_column(self.words[alias]))
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.expression(operand)
            case ast.UnaryOp(ast.USub(), operand):
                return Call("-", (0.0, self.expression(operand)))
            case ast.BinOp(left, operator, right) if type(operator) in _SYMBOLS:
                return Call(_SYMBOLS[type(operator)], (self.expression(left), self.expression(right)))
            case ast.Call(ast.Name(alias)):
                return self.call(self.words[alias], node)
        raise FormulaError(f"{self.spell(node)} is not arithmetic on columns and numbers.")

    def call(self, function: str, node: ast.Call) -> Call:
        if function not in FUNCTIONS and function not in BASES:
            raise FormulaError(
                f"{function}() cannot be used there. The functions are {', '.join([*FUNCTIONS, *BASES])}, and "
                "factor around a column's name. Compute anything else as a column first."
            )
        allowed = BASES[function].ARGUMENTS if function in BASES else ("base",) if function == "log" else ()
        keywords = [self.words.get(entry.arg or "", "") for entry in node.keywords]
        names = [*allowed[: len(node.args) - 1], *keywords]
        values = [*node.args[1:], *(entry.value for entry in node.keywords)]
        if not node.args or len(set(names) & set(allowed)) != len(values):
            raise FormulaError(f"the arguments of {function}() are {', '.join(['a covariate', *allowed])}.")
        operands, arguments = (self.expression(node.args[0]),), dict(zip(names, values, strict=True))
        if "base" in arguments:
            return Call("/", (Call("log", operands), Call("log", (self.expression(arguments["base"]),))))
        return Call(function, operands, {name: self.setting(value) for name, value in arguments.items()})

    def setting(self, node: ast.expr) -> Any:
        match node:
            case ast.Name(alias) if self.words[alias] in _TRUTHS:
                return _TRUTHS[self.words[alias]]
            case ast.Call(ast.Name(alias), parts, []) if self.words[alias] == "c":
                return [self.number(part) for part in parts]
        return self.number(node)

    def number(self, node: ast.expr) -> float:
        match node:
            case ast.Constant(int() | float() as number):
                return float(number)
            case ast.UnaryOp(ast.USub(), operand):
                return -self.number(operand)
        raise FormulaError(f"{self.spell(node)} stands where a number, c(1, 2), TRUE or FALSE should.")
