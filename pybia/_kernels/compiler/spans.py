"""Spans: what an array is inside a kernel. A span is an address and a shape, in C order, and nothing else.

It has ``len``, ``shape`` and indexes of whole numbers, of which fewer than its dimensions give a smaller span.
Nothing is counted or checked, so a span costs nothing to make, and compiles several times faster than an array.
With ``NUMBA_BOUNDSCHECK=1``, an index or a cut out of range raises IndexError.
"""

import operator
from typing import Annotated, Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import (
    NativeValue,
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    unbox,
)

from pybia._kernels.compiler.vectors import PACK, STRIP, Vector

WORD = ir.IntType(64)


class Span(types.Type):
    def __init__(self, element: Any, ndim: int) -> None:
        self.element, self.ndim = element, ndim
        super().__init__(f"Span({element}, {ndim})")

    def can_convert_from(self, typing: Any, other: Any) -> Any:
        is_array = isinstance(other, types.Array) and other.layout == "C"
        return (
            Conversion.safe if is_array and (other.dtype, other.ndim) == (self.element, self.ndim) else None
        )


Floats = Annotated[Any, Span(types.float64, 1)]
Floats2 = Annotated[Any, Span(types.float64, 2)]
Floats3 = Annotated[Any, Span(types.float64, 3)]
Floats4 = Annotated[Any, Span(types.float64, 4)]
Integers = Annotated[Any, Span(types.int64, 1)]
Integers2 = Annotated[Any, Span(types.int64, 2)]
Bytes3 = Annotated[Any, Span(types.uint8, 3)]
Vectors = Any
"""A span of packs or strips, which only a kernel can make."""


@register_model(Span)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, span: Span) -> None:
        members = [("data", types.CPointer(span.element)), ("shape", types.UniTuple(types.int64, span.ndim))]
        super().__init__(manager, span, members)


make_attribute_wrapper(Span, "shape", "shape")


def make_span(context: Any, builder: Any, kind: Span, data: Any, shape: list[Any]) -> Any:
    data = builder.bitcast(data, context.get_value_type(kind.element).as_pointer())
    return cgutils.make_anonymous_struct(builder, [data, cgutils.pack_array(builder, shape)])


def _parts(builder: Any, span: Any) -> tuple[Any, list[Any]]:
    return builder.extract_value(span, 0), cgutils.unpack_tuple(builder, builder.extract_value(span, 1))


def _product(builder: Any, factors: list[Any]) -> Any:
    product = factors[0]
    for factor in factors[1:]:
        product = builder.mul(product, factor)
    return product


def _whole_numbers(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    if not isinstance(kind, types.BaseTuple):
        return [context.cast(builder, value, kind, types.int64)]
    pairs = zip(cgutils.unpack_tuple(builder, value), kind, strict=True)
    return [context.cast(builder, *pair, types.int64) for pair in pairs]


def _count(kind: Any) -> int:
    return len(kind) if isinstance(kind, types.BaseTuple) else 1


def _require(context: Any, builder: Any, comparison: str, value: Any, limit: Any) -> None:
    if config.BOUNDSCHECK:
        with builder.if_then(builder.not_(builder.icmp_unsigned(comparison, value, limit)), likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("A kernel reached outside a span.",))


@unbox(Span)
def _from_array(kind: Span, array: Any, boxing: Any) -> Any:
    like = types.Array(kind.element, kind.ndim, "C")
    native = boxing.unbox(like, array)
    fields = boxing.context.make_array(like)(boxing.context, boxing.builder, native.value)
    shape = cgutils.unpack_tuple(boxing.builder, fields.shape)
    return NativeValue(make_span(boxing.context, boxing.builder, kind, fields.data, shape), native.is_error)


def _typed(function: Any) -> Any:
    """Register the type of ``function``'s result, where its first argument is a span."""

    def register(result: Any) -> None:
        def generic(self: Any, kinds: Any, keywords: Any) -> Any:
            return signature(result(*kinds), *kinds) if isinstance(kinds[0], Span) else None

        infer_global(function)(type("OfSpan", (AbstractTemplate,), {"generic": generic}))

    return register


@_typed(operator.getitem)
def _indexed(span: Span, index: Any) -> Any:
    return Span(span.element, span.ndim - _count(index)) if span.ndim > _count(index) else span.element


_typed(operator.setitem)(lambda span, index, value: types.none)
_typed(len)(lambda span: types.int64)


def _locate(context: Any, builder: Any, call: Any, values: Any) -> tuple[Any, list[Any]]:
    """The address that an index leads to, and the shape of what lies there."""
    (data, shape), index = (
        _parts(builder, values[0]),
        _whole_numbers(context, builder, call.args[1], values[1]),
    )
    for axis, position in enumerate(index):
        _require(context, builder, "<", position, shape[axis])
        data = builder.gep(data, [_product(builder, [position, *shape[axis + 1 :]])], inbounds=True)
    return data, shape[len(index) :]


@lower_builtin(operator.getitem, Span, types.Any)
def _get(context: Any, builder: Any, call: Any, values: Any) -> Any:
    data, rest = _locate(context, builder, call, values)
    return make_span(context, builder, call.return_type, data, rest) if rest else builder.load(data, align=1)


@lower_builtin(operator.setitem, Span, types.Any, types.Any)
def _set(context: Any, builder: Any, call: Any, values: Any) -> Any:
    value = context.cast(builder, values[2], call.args[2], call.args[0].element)
    builder.store(value, _locate(context, builder, call, values)[0], align=1)
    return context.get_dummy_value()


@lower_builtin(len, Span)
def _length(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return _parts(builder, values[0])[1][0]


@intrinsic
def carve(typing: Any, memory: Span, shape: Any) -> Any:
    """A span of this shape from the front of another, and the rest of that, flat."""
    result = types.Tuple([Span(memory.element, _count(shape)), Span(memory.element, 1)])

    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        (data, whole), lengths = (
            _parts(builder, values[0]),
            _whole_numbers(context, builder, shape, values[1]),
        )
        size, available = _product(builder, lengths), _product(builder, whole)
        _require(context, builder, "<=", size, available)
        front = make_span(context, builder, result[0], data, lengths)
        rest = make_span(
            context, builder, result[1], builder.gep(data, [size]), [builder.sub(available, size)]
        )
        return context.make_tuple(builder, result, [front, rest])

    return result(memory, shape), emit


@intrinsic
def aligned(typing: Any, memory: Span) -> Any:
    """Flat floats from their first 64-byte boundary on. A vector that straddles one takes twice as long to load."""

    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        data, (length,) = _parts(builder, values[0])
        skipped = builder.lshr(builder.and_(builder.neg(builder.ptrtoint(data, WORD)), WORD(63)), WORD(3))
        return make_span(
            context, builder, memory, builder.gep(data, [skipped]), [builder.sub(length, skipped)]
        )

    return memory(memory), emit


def _grouped(count: int, whole_axis: bool = False) -> Any:
    def group(typing: Any, span: Span) -> Any:
        result = Span(Vector(span.element, count), span.ndim - whole_axis)

        def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
            data, shape = _parts(builder, values[0])
            last = [] if whole_axis else [builder.udiv(shape[-1], WORD(count))]
            return make_span(context, builder, result, data, [*shape[:-1], *last])

        return result(span), emit

    return intrinsic(group)


packs, strips = _grouped(PACK), _grouped(STRIP)
"""The same memory, with its last axis counted in vectors."""
stacked = _grouped(PACK, whole_axis=True)
"""The same memory without its last axis, of length ``PACK``: that many arrays, to be worked on as one."""


@intrinsic
def copy(typing: Any, source: Span, target: Span) -> Any:
    """Copy all of one span of floats to the front of another."""

    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        (start, shape), (end, room) = _parts(builder, values[0]), _parts(builder, values[1])
        _require(context, builder, "<=", _product(builder, shape), _product(builder, room))
        cgutils.raw_memcpy(builder, end, start, _product(builder, shape), 8)
        return context.get_dummy_value()

    return types.none(source, target), emit


@intrinsic
def clear(typing: Any, target: Span) -> Any:
    """Set a span of floats to zero."""

    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        data, shape = _parts(builder, values[0])
        cgutils.memset(builder, data, _product(builder, [WORD(8), *shape]), 0)
        return context.get_dummy_value()

    return types.none(target), emit
