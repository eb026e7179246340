"""Short vectors of floats that kernels compute with as if they were single numbers.

A ``Pack`` fills one of the processor's registers and a ``Strip`` four, which keeps its arithmetic units busy.
Numba's own vectoriser has no exp or log, and on 150 rows it spends most of a loop on the remainder.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

PACK = 8 if binding.get_host_cpu_features().get("avx512f") else 4
STRIP = 4 * PACK

_FUSED = ("contract",)  # a product and a sum may become one instruction; nothing else is reordered
_LOG_2 = (0.6931471803691238, 1.9082149292705877e-10)  # in two parts, the first exact under whole multiples


class Vector(types.Type):
    def __init__(self, element: Any, count: int) -> None:
        self.element, self.count = element, count
        super().__init__(f"Vector({element}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(
            manager, vector, ir.VectorType(manager[vector.element].get_value_type(), vector.count)
        )


def _widened(context: Any, builder: Any, value: Any, kind: Any, count: int) -> Any:
    """A number, or a vector of bytes or floats, as a vector of floats."""
    wide = ir.VectorType(ir.DoubleType(), count)
    if isinstance(kind, Vector):
        return value if kind.element == types.float64 else builder.uitofp(value, wide)
    first = builder.insert_element(wide(None), context.cast(builder, value, kind, types.float64), _lane(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), count)(None))


def _lane(position: int) -> Any:
    return ir.IntType(32)(position)


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = values[0].type
    shape = ir.FunctionType(kind, [kind] * len(values))
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{kind.count}f64")
    return builder.call(function, values)


def _all(like: Any, value: float) -> Any:
    return like.type([value] * like.type.count)


def _lanewise(functions: list[Any], emit: Callable[..., Any]) -> None:
    """Let each of ``functions`` take vectors, and plain numbers beside them."""

    def generic(self: Any, kinds: Any, keywords: Any) -> Any:
        vectors = [kind for kind in kinds if isinstance(kind, Vector)]
        if vectors and all(isinstance(kind, Vector | types.Number) for kind in kinds):
            return signature(Vector(types.float64, vectors[0].count), *kinds)
        return None

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        pairs = zip(values, call.args, strict=True)
        return emit(builder, *(_widened(context, builder, *pair, call.return_type.count) for pair in pairs))

    for function in functions:
        infer_global(function)(type("Lanewise", (AbstractTemplate,), {"generic": generic}))
        for kinds in ((Vector,), (Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(function, *kinds)(lower)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    value = _all(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        value = _call(builder, "fmuladd", value, x, _all(x, coefficient))
    return value


def _exp(builder: Any, x: Any) -> Any:
    """For x from -700 to 700: 2^k times a Taylor series, in a rest below log(2) / 2."""
    shifter = _all(x, 1.5 * 2**52)  # adding it leaves the nearest whole number in the last bits
    shifted = _call(builder, "fmuladd", x, _all(x, 1 / math.log(2)), shifter)
    power, rest = builder.fsub(shifted, shifter), x
    for part in _LOG_2:
        rest = _call(builder, "fmuladd", power, _all(x, -part), rest)
    bits = builder.bitcast(shifted, ir.VectorType(ir.IntType(64), x.type.count))
    scale = builder.shl(builder.add(bits, _all(bits, 1023)), _all(bits, 52))
    series = _polynomial(builder, rest, [1 / math.factorial(order) for order in range(13)])
    return builder.fmul(series, builder.bitcast(scale, x.type))


def _log(builder: Any, x: Any) -> Any:
    """For finite x above 1e-300: k log(2) plus the series of 2 artanh((m - 1) / (m + 1)), with m near 1."""
    bits = builder.bitcast(x, ir.VectorType(ir.IntType(64), x.type.count))
    power = builder.ashr(builder.sub(bits, _all(bits, 0x3FE6A09E667F3BCD)), _all(bits, 52))  # of sqrt(1 / 2)
    near = builder.bitcast(builder.sub(bits, builder.shl(power, _all(bits, 52))), x.type)
    ratio = builder.fdiv(builder.fsub(near, _all(x, 1)), builder.fadd(near, _all(x, 1)))
    series = _polynomial(builder, builder.fmul(ratio, ratio), [2 / odd for odd in range(1, 21, 2)])
    whole = builder.sitofp(builder.trunc(power, ir.VectorType(ir.IntType(32), x.type.count)), x.type)
    return _call(builder, "fmuladd", whole, _all(x, math.log(2)), builder.fmul(ratio, series))


_lanewise([operator.add, operator.iadd], lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_lanewise([operator.sub, operator.isub], lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_lanewise([operator.mul, operator.imul], lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_lanewise([operator.truediv], lambda builder, a, b: builder.fdiv(a, b))
_lanewise([abs], lambda builder, a: _call(builder, "fabs", a))
_lanewise([math.sqrt], lambda builder, a: _call(builder, "sqrt", a))
_lanewise([math.copysign], lambda builder, a, b: _call(builder, "copysign", a, b))
_lanewise([math.exp], _exp)
_lanewise([math.log], _log)


def _choice(comparison: str) -> Any:
    """Like max or min, for numbers and vectors: the first argument wins a tie, and against NaN."""

    def choose(typing: Any, first: Any, second: Any) -> Any:
        count = max(getattr(first, "count", 0), getattr(second, "count", 0))
        common = Vector(types.float64, count) if count else typing.unify_types(first, second)

        def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
            a, b = (
                _widened(context, builder, *pair, count) if count else context.cast(builder, *pair, common)
                for pair in zip(values, call.args, strict=True)
            )
            compare = builder.icmp_signed if isinstance(common, types.Integer) else builder.fcmp_ordered
            return builder.select(compare(comparison, b, a), b, a)

        return common(first, second), emit

    return intrinsic(choose)


larger, smaller = _choice(">"), _choice("<")


def _filled(count: int) -> Any:
    def fill(typing: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
            return _widened(context, builder, values[0], call.args[0], count)

        return Vector(types.float64, count)(value), emit

    return intrinsic(fill)


pack, strip = _filled(PACK), _filled(STRIP)
"""A vector of floats, from one number for all its lanes or from a vector of bytes."""


@intrinsic
def total(typing: Any, vector: Vector) -> Any:
    """The sum of a vector's lanes."""

    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        value, half = values[0], vector.count // 2
        while half:
            lanes = ir.VectorType(ir.IntType(32), half)
            low, high = (lanes(list(range(first, first + half))) for first in (0, half))
            value = builder.fadd(*(builder.shuffle_vector(value, value, part) for part in (low, high)))
            half //= 2
        return builder.extract_element(value, _lane(0))

    return types.float64(vector), emit
