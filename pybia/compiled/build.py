"""Compile kernels at first use, and keep them on disk.

A ``kernel`` is called from Python, and releases the GIL. A ``hook`` is called from kernels by its address,
so the engine is compiled once and serves every model. Neither can allocate: callers pass scratch memory.
"""

import gc
import hashlib
import inspect
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import event
from numba.extending import intrinsic

from pybia.compiled.vectors import PACK

OPTIONS = {"_nrt": False, "error_model": "numpy", "no_rewrites": True}
NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean, None: types.none}
NOTICE = "pybia is compiling its routines for this machine. That takes some seconds, and happens once."

_building = threading.RLock()


def compiled_type(annotation: Any) -> Any:
    return NUMBERS[annotation] if annotation in NUMBERS else annotation.__metadata__[0]


@contextmanager
def _collector_paused() -> Iterator[None]:
    """The compiler makes millions of objects that stay alive, and Python would search them again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class _Compiled:
    def __init__(self, function: Any) -> None:
        self.function, self.built = function, None
        self.__module__, self.__doc__ = function.__module__, function.__doc__

    def __reduce__(self) -> str:
        return self.function.__name__

    def _build(self, decorator: Any, **options: Any) -> Any:
        with _building, _collector_paused(), event.install_listener("numba:run_pass", _Announcer()):
            if self.built is None:
                *arguments, result = map(compiled_type, self.function.__annotations__.values())
                # Numba names its cache after the function, and watches only the function's own file.
                self.function.__qualname__ = f"{self.function.__name__}_{_fingerprint(self.function)}"
                try:
                    self.built = decorator(result(*arguments), cache=True, **OPTIONS, **options)(
                        self.function
                    )
                except (RuntimeError, OSError):  # there is nowhere to write
                    self.built = decorator(result(*arguments), **OPTIONS, **options)(self.function)
        return self.built


class kernel(_Compiled):
    def __call__(self, *arguments: Any) -> Any:
        return (self.built or self._build(numba.njit, nogil=True, no_cfunc_wrapper=True))(*arguments)


class hook(_Compiled):
    """It takes whole numbers and spans, and returns a float."""

    def __index__(self) -> int:
        return (self.built or self._build(numba.cfunc)).address


@intrinsic
def call(typing: Any, address: Any, *arguments: Any) -> Any:
    """Call the hook at an address."""
    passed = types.StarArgTuple.from_types([types.unliteral(kind) for kind in arguments])

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        unpacked = [builder.extract_value(values[1], position) for position in range(len(arguments))]
        shape = ir.FunctionType(ir.DoubleType(), [value.type for value in unpacked])
        return builder.call(builder.inttoptr(values[0], shape.as_pointer()), unpacked)

    return types.float64(types.int64, passed), emit


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        _announce()

    def on_end(self, ended: Any) -> None:
        pass


@cache
def _announce() -> None:
    logging.getLogger("pybia").warning(NOTICE)


def _fingerprint(function: Any) -> str:
    """A digest of the source that goes into a kernel: this package, and what the kernel names, step by step."""
    files, seen, waiting = {str(path) for path in Path(__file__).parent.glob("*.py")}, set(), [function]
    constants = [f"{PACK} {numba.config.BOUNDSCHECK}"]
    while waiting:
        item = waiting.pop()
        if isinstance(item, int | float):
            constants.append(repr(item))
        elif (
            isinstance(item, FunctionType | type)
            and item.__module__.startswith("pybia.")
            and item not in seen
        ):
            seen.add(item)
            files.add(inspect.getfile(item))
            if isinstance(item, FunctionType):
                waiting += map(item.__globals__.get, item.__code__.co_names)
    return hashlib.sha256(" ".join([*sorted(map(_digest, files)), *constants]).encode()).hexdigest()[:10]


@cache
def _digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()
