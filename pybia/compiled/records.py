"""Hand a named tuple to a kernel as one address, so that callers need not know what is in it."""

import struct
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numba.np.numpy_support import as_dtype

from pybia.compiled.build import compiled_type
from pybia.compiled.spans import WORD, Span, make_span


@cache
def _layout(kind: type) -> tuple[list[Any], list[tuple[Any, int] | None], struct.Struct]:
    """Each field's type; the dtype and dimensions of those that are arrays; and the format of their words."""
    fields = [compiled_type(annotation) for annotation in kind.__annotations__.values()]
    arrays = [(as_dtype(each.element), each.ndim) if isinstance(each, Span) else None for each in fields]
    codes = ["d" if each == types.float64 else "q" * (1 + getattr(each, "ndim", 0)) for each in fields]
    return fields, arrays, struct.Struct("".join(codes))


class Record:
    """``fields`` may be arrays, floats, and whole numbers, for which a hook or another record can stand.

    Its address is valid for as long as the record is held.
    """

    def __init__(self, fields: Any) -> None:
        _, arrays, words = _layout(type(fields))  # type: ignore[arg-type]
        values = []
        for value, array in zip(fields, arrays, strict=True):
            if array is None:
                values.append(value)
            elif (value.dtype, value.ndim) == array and value.flags.c_contiguous:
                values += value.ctypes.data, *value.shape
            else:
                raise TypeError(
                    f"{type(fields).__name__} needs a contiguous array of {array}, not {value!r}."
                )
        self.fields, self._words = fields, np.frombuffer(words.pack(*values), np.int64)
        self.address = self._words.ctypes.data

    def __index__(self) -> int:
        return self.address

    def __reduce__(self) -> tuple[type, tuple[Any]]:
        return Record, (self.fields,)


@intrinsic
def unpack(typing: Any, address: Any, kind: Any) -> Any:
    """The named tuple of a record, with spans for its arrays."""
    fields = _layout(kind.instance_class)[0]
    result = types.BaseTuple.from_types(fields, kind.instance_class)

    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        start, members = builder.inttoptr(values[0], WORD.as_pointer()), []
        words = (builder.load(builder.gep(start, [WORD(position)])) for position in range(2**16))
        for field in fields:
            word = next(words)
            if isinstance(field, Span):
                data = builder.inttoptr(word, WORD.as_pointer())
                word = make_span(context, builder, field, data, [next(words) for _ in range(field.ndim)])
            members.append(builder.bitcast(word, ir.DoubleType()) if field == types.float64 else word)
        return context.make_tuple(builder, result, members)

    return result(types.int64, kind), emit
