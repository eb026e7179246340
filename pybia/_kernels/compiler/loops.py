"""What ``range`` is inside a kernel: a counter and a comparison, as in C.

Numba's own first works out its length, by division. That made a third of all the code that had to be compiled.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model

WORD = ir.IntType(64)


class _Counter(types.SimpleIteratorType):
    """The address of the next value, the stop and the step."""


class _Range(types.SimpleIterableType):
    """The start, the stop and the step."""


COUNTER = _Counter("Counter", types.int64)
RANGE = _Range("Range", COUNTER)


@register_model(_Counter)
@register_model(_Range)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        first = WORD.as_pointer() if kind == COUNTER else WORD
        super().__init__(manager, kind, ir.LiteralStructType([first, WORD, WORD]))


@intrinsic
def plain_range(typing: Any, *bounds: Any) -> Any:
    if not (
        1 <= len(bounds) <= 3 and all(isinstance(kind, types.Integer | types.Boolean) for kind in bounds)
    ):
        return None

    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        pairs = zip(cgutils.unpack_tuple(builder, values[0], len(bounds)), call.args[0], strict=True)
        words = [context.cast(builder, *pair, types.int64) for pair in pairs]
        if len(words) == 3:
            with builder.if_then(builder.icmp_signed("==", words[2], WORD(0)), likely=False):
                context.call_conv.return_user_exc(builder, ValueError, ("range() arg 3 must not be zero",))
        if len(words) == 1:
            words.insert(0, WORD(0))
        if len(words) == 2:
            words.append(WORD(1))
        return cgutils.make_anonymous_struct(builder, words)

    return RANGE(types.StarArgTuple.from_types([types.unliteral(kind) for kind in bounds])), emit


@lower_builtin("getiter", _Range)
def _begin(context: Any, builder: Any, call: Any, values: Any) -> Any:
    start, stop, step = cgutils.unpack_tuple(builder, values[0], 3)
    return cgutils.make_anonymous_struct(builder, [cgutils.alloca_once_value(builder, start), stop, step])


@lower_builtin("iternext", _Counter)
def _advance(context: Any, builder: Any, call: Any, values: Any) -> Any:
    place, stop, step = cgutils.unpack_tuple(builder, values[0], 3)
    value = builder.load(place)
    builder.store(builder.add(value, step, flags=["nsw"]), place)
    below, above = (builder.icmp_signed(comparison, value, stop) for comparison in "<>")
    goes_on = builder.select(builder.icmp_signed(">", step, WORD(0)), below, above)
    return cgutils.make_anonymous_struct(builder, [value, goes_on])
