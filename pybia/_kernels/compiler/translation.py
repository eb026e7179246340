"""Run Numba's compiler on one function, without the work that kernels do not need."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from llvmlite.binding import Linkage
from numba import config
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target

from pybia._kernels.compiler.loops import plain_range
from pybia.collector import collector_paused

FLAGS = {"nrt": False, "error_model": "numpy", "no_rewrites": True, "no_cfunc_wrapper": True}

# Of Numba's two dozen passes, the rest serve closures, `with`, `raise`, arrays and the counting of references.
PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.InlineOverloads,
    typed_passes.AnnotateTypes,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class Library(JITCodeLibrary):
    """Code that is optimised as a whole. Numba would first go over each function, and then do that again."""

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal  # LLVM may then drop unused arguments and results
        super()._optimize_final_module()


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = PassManager("nopython")
        for step in PASSES:
            manager.add_pass(step)
        manager.finalize()
        return [manager]


class _Typing:
    """Numba's typing, with our ``range`` and a memory. It would try dozens of templates anew for each sum."""

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_value_type(self, value: Any) -> Any:
        return cpu_target.typing_context.resolve_value_type(plain_range if value is range else value)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        return _signature(function, tuple(arguments), tuple(dict(keywords).items()))


@cache
def _signature(function: Any, arguments: tuple[Any, ...], keywords: tuple[Any, ...]) -> Any:
    return cpu_target.typing_context.resolve_function_type(function, arguments, dict(keywords))


def translate(function: Any, arguments: tuple[Any, ...], result: Any, library: Any, **options: bool) -> Any:
    """Numba's ``CompileResult``, with the code in ``library``. Without a ``result`` type, it is inferred."""
    flags = compiler.Flags()
    for name, value in (FLAGS | options).items():
        setattr(flags, name, value)
    contexts = _Typing(), cpu_target.target_context
    with collector_paused(), _compiler_enabled():
        return compiler.compile_extra(*contexts, function, arguments, result, flags, {}, library, _Compiler)


@contextmanager
def _compiler_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for debugging the user's own functions. Spans and vectors exist only when compiled."""
    before, config.DISABLE_JIT = config.DISABLE_JIT, False
    try:
        yield
    finally:
        config.DISABLE_JIT = before
