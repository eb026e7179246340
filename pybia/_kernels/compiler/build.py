"""Compile kernels at first use, or load them from the cache.

A ``kernel`` is called from Python, and releases the GIL. A ``hook`` is called from kernels by its address,
so the engine is compiled once and serves every model. Neither can allocate: callers pass scratch memory.
"""

import logging
import pickle
import struct
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target
from numba.extending import intrinsic
from numba.np.numpy_support import as_dtype

from pybia._kernels.compiler.cache import keep, read
from pybia._kernels.compiler.spans import WORD, Span, make_span
from pybia._kernels.compiler.translation import Library, translate

NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean, None: types.none}
NOTICE = "pybia is compiling its routines for this machine. That takes some seconds, and happens once."


def compiled_type(annotation: Any) -> Any:
    return NUMBERS[annotation] if annotation in NUMBERS else annotation.__metadata__[0]


class _Compiled:
    def __init__(self, function: Any) -> None:
        self.function = function
        self.entry: Any = None
        self.__module__, self.__doc__ = function.__module__, function.__doc__

    def __reduce__(self) -> str:
        return self.function.__name__

    def _build(self, **options: bool) -> Any:
        with global_compiler_lock:
            if self.entry is None:
                self.code = _machine_code(self.function, options)
                self.entry = self._entry()
        return self.entry

    def _entry(self) -> Any:
        raise NotImplementedError


class kernel(_Compiled):
    def __call__(self, *arguments: Any) -> Any:
        return (self.entry or self._build(release_gil=True))(*arguments)

    def _entry(self) -> Any:
        """A dispatcher checks the arguments against the signature."""
        dispatcher = CPUDispatcher(self.function)
        dispatcher.add_overload(self.code)
        dispatcher.disable_compile()
        return dispatcher


class hook(_Compiled):
    """It takes whole numbers and spans, and returns a float."""

    def __index__(self) -> int:
        return self.entry or self._build(no_cpython_wrapper=True, no_compile=True)

    def _entry(self) -> int:
        return self.code.library.get_pointer_to_function(self.code.fndesc.llvm_func_name)


@intrinsic
def call(typing: Any, address: Any, *arguments: Any) -> Any:
    """Call the hook at an address. Numba's own convention passes an exception on, where C's would lose it."""
    kinds = [types.unliteral(kind) for kind in arguments]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, unpacked = context.call_conv, cgutils.unpack_tuple(builder, values[1], len(kinds))
        callee = builder.inttoptr(values[0], convention.get_function_type(types.float64, kinds).as_pointer())
        status, result = convention.call_function(builder, callee, types.float64, kinds, unpacked)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.float64(types.int64, types.StarArgTuple.from_types(kinds)), emit


def _machine_code(function: Any, options: dict[str, bool]) -> Any:
    target = cpu_target.target_context
    if kept := read(function):
        return CompileResult._rebuild(target, *pickle.loads(kept))
    _announce()
    *arguments, result = map(compiled_type, function.__annotations__.values())
    library = Library(function.__name__)
    library.enable_object_caching()
    code = translate(function, tuple(arguments), result, library, **options)
    keep(function, serialize.dumps(code._reduce()))
    return code


@cache
def _announce() -> None:
    logging.getLogger("pybia").warning(NOTICE)


@cache
def _layout(kind: type) -> tuple[list[Any], list[tuple[Any, int] | None], struct.Struct]:
    """Each field's type; the dtype and dimensions of those that are arrays; and the format of their words."""
    fields = [compiled_type(annotation) for annotation in kind.__annotations__.values()]
    arrays = [(as_dtype(each.element), each.ndim) if isinstance(each, Span) else None for each in fields]
    codes = ["d" if each == types.float64 else "q" * (1 + getattr(each, "ndim", 0)) for each in fields]
    return fields, arrays, struct.Struct("".join(codes))


class Struct:
    """``fields`` may be arrays, floats, and whole numbers, for which a hook or another record can stand.

    Its address is valid for as long as the record is held, and so are those of its ``referents``.
    """

    def __init__(self, fields: Any, referents: Any = None) -> None:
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
        self.fields, self._referents, self._words = (
            fields,
            referents,
            np.frombuffer(words.pack(*values), np.int64),
        )
        self.address = self._words.ctypes.data

    def __index__(self) -> int:
        return self.address

    def __reduce__(self) -> tuple[type, tuple[Any]]:
        return Struct, (self.fields,)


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
