"""Functions that kernels call, and that become part of each kernel that does.

Numba would optimise and assemble each on its own, and again inside every caller, however deep the calls go.
These are only translated. They are optimised once, with their kernel, which compiles in a third of the time.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from pybia._kernels.compiler.translation import Library, translate


class _Unassembled(Library):
    attributes: tuple[str, ...] = ()

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            for attribute in () if function.is_declaration else self.attributes:
                function.attributes.add(attribute)
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _register(function: Callable[..., Any], attributes: tuple[str, ...]) -> Any:
    @cache
    def translated(kinds: tuple[Any, ...]) -> Any:
        library = _Unassembled(function.__name__)
        library.attributes = attributes
        return translate(function, kinds, None, library, no_compile=True, no_cpython_wrapper=True)

    def generic(self: Any, kinds: Any, keywords: Any) -> Any:
        return translated(tuple(map(types.unliteral, kinds))).signature

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code = translated(signature.args)
        context.add_linking_libs([code.library])
        return context.call_internal(builder, code.fndesc, signature, values)

    infer_global(
        function, types.Function(type("Helper", (AbstractTemplate,), {"key": function, "generic": generic}))
    )
    lower_builtin(function, types.VarArg(types.Any))(lower)
    return function


def helper(function: Callable[..., Any]) -> Any:
    """Its loops are short or use explicit vectors, so they are compiled as they are written."""
    return _register(function, ("optsize", "noinline"))


def tuned(function: Callable[..., Any]) -> Any:
    """A helper that may be inlined, and whose loops may be unrolled and vectorised. That is slow to compile."""
    return _register(function, ())
