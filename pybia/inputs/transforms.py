"""A transformed covariate, as a tree of calls from a fixed list. The tree is walked: no text is ever run."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.inputs.bases import BASES, Basis
from pybia.messages import listed, with_flag
from pybia.storage.labels import pack_label, unpack_label

OPERATORS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}
FUNCTIONS: dict[str, np.ufunc] = {
    "I": np.positive,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
}
ELEMENTWISE = OPERATORS | FUNCTIONS


class FormulaError(InputError):
    """Why a part of a formula cannot be read, as the second half of a sentence."""


@dataclass(frozen=True)
class Column:
    label: Hashable


@dataclass(frozen=True)
class Call:
    """One of ``BASES`` has the ``arguments`` that were written, and its ``basis`` once it has learned."""

    function: str
    operands: tuple["Expression", ...]
    arguments: dict[str, Any] = field(default_factory=dict)
    basis: Basis | None = None

    def __post_init__(self) -> None:
        # Formulas and saved models both come through here, so neither can hold anything else.
        if self.function not in ELEMENTWISE and self.function not in BASES:
            raise FormulaError(f"{self.function!r} is not among the functions of a formula.")
        if len(self.operands) != (2 if self.function in OPERATORS else 1):
            raise FormulaError(f"{self.function}() has the wrong number of arguments.")
        for operand in self.operands:
            if isinstance(operand, float) and not math.isfinite(operand):
                raise FormulaError("a number is not finite.")
            if isinstance(operand, Call) and operand.function in BASES.keys() - {"scale"}:
                raise FormulaError(
                    f"{operand.function}() makes several columns, so nothing can be applied to it."
                )

    @property
    def columns(self) -> list[Hashable]:
        found: list[Hashable] = []
        for operand in self.operands:
            if not isinstance(operand, float):
                found += operand.columns if isinstance(operand, Call) else [operand.label]
        return found


Expression = Call | Column | float


@dataclass(frozen=True)
class Transform:
    """The ``name`` is the call in a standard spelling, so it identifies the transform."""

    name: str
    call: Call = field(compare=False)

    @property
    def columns(self) -> list[Hashable]:
        return self.call.columns

    @property
    def width(self) -> int:
        return self.call.basis.width if self.call.basis else 1

    def evaluate(
        self, numbers: Mapping[Hashable, np.ndarray], index: pd.Index, checked: np.ndarray | bool = True
    ) -> tuple["Transform", np.ndarray]:
        """The transform with every basis learned, from these rows unless it was before, and its (n, width) values.

        A missing value gives NaN. Any other that gives no finite result is an error in a ``checked`` row.
        """

        def operand_values(operand: Expression) -> tuple[Expression, np.ndarray]:
            if isinstance(operand, Call):
                call, values = call_values(operand)
                return call, values[:, 0]
            if isinstance(operand, Column):
                return operand, numbers[operand.label]
            return operand, np.full(len(index), operand)

        def call_values(call: Call) -> tuple[Call, np.ndarray]:
            operands, inputs = zip(*map(operand_values, call.operands), strict=True)
            present = ~np.isnan(inputs).any(axis=0)
            known, basis = [column[present] for column in inputs], call.basis
            if basis is None and call.function in BASES:
                basis = self._learn(call, known[0])
            values = np.full((len(index), basis.width if basis else 1), np.nan)
            if present.any():
                values[present] = (basis or ELEMENTWISE[call.function])(*known).reshape(-1, values.shape[1])
            undefined = present & ~np.isfinite(values).all(axis=1)
            if (refused := undefined & checked).any():
                raise self._undefined(refused, numbers, index)
            values[undefined] = np.nan
            return replace(call, operands=operands, basis=basis), values

        with np.errstate(all="ignore"):
            call, values = call_values(self.call)
        return Transform(self.name, call), values

    def _learn(self, call: Call, x: np.ndarray) -> Basis:
        try:
            if len(np.unique(x)) < 2:
                raise InputError("its values are constant in the rows used. Leave it out.")
            return BASES[call.function].learn(x, **call.arguments)
        except InputError as error:
            raise InputError(f"Cannot make the covariate term {self.name!r}: {error}") from None

    def _undefined(
        self, rows: np.ndarray, numbers: Mapping[Hashable, np.ndarray], index: pd.Index
    ) -> InputError:
        first, others = rows.argmax(), rows.sum() - 1
        values = [f"{listed([name])} is {numbers[name][first]:g}" for name in dict.fromkeys(self.columns)]
        return InputError(
            f"The covariate term {self.name!r} is undefined or infinite in row {listed([index[first]])}, where "
            f"{' and '.join(values)}{f', and in {others:,} more' if others else ''}. Change the term, correct "
            "the value, or set it to missing" + with_flag("missing") + "."
        )


def pack_expression(expression: Expression) -> Any:
    if isinstance(expression, float):
        return expression
    if isinstance(expression, Column):
        return {"column": pack_label(expression.label)}
    packed = {"function": expression.function, "operands": list(map(pack_expression, expression.operands))}
    return packed | ({"learned": asdict(expression.basis)} if expression.basis else {})


def unpack_call(packed: dict[str, Any]) -> Call:
    def operand(entry: Any) -> Expression:
        if not isinstance(entry, dict):
            return float(entry)
        return Column(unpack_label(entry["column"])) if "column" in entry else unpack_call(entry)

    function = packed["function"]
    basis = BASES[function](**packed["learned"]) if function in BASES else None
    return Call(function, tuple(map(operand, packed["operands"])), basis=basis)
