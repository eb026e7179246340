"""The parts of Numba that this folder uses or overrides, and that Numba does not promise to keep.

Were one renamed, its override would be passed over in silence, or the first fit would fail obscurely.
"""

from importlib import import_module
from operator import attrgetter

import numba

TESTED = "numba>=0.61,<0.69"
INTERNALS = {
    "callconv": ["CPUCallConv.call_function", "CPUCallConv.get_function_type", "CPUCallConv.return_user_exc"],
    "codegen": [
        "JITCodeLibrary.add_ir_module",
        "JITCodeLibrary._optimize_functions",
        "JITCodeLibrary._optimize_final_module",
        "JITCodeLibrary._finalize_final_module",
        "JITCPUCodegen.magic_tuple",
    ],
    "compiler": [
        "compile_extra",
        "CompilerBase.define_pipelines",
        "CompileResult._reduce",
        "CompileResult._rebuild",
        "Flags.no_compile",
    ],
    "compiler_machinery": ["PassManager"],
    "compiler_lock": ["global_compiler_lock"],
    "registry": ["cpu_target", "CPUDispatcher.add_overload"],
    "serialize": ["dumps"],
    "typed_passes": [
        "NopythonTypeInference",
        "PreLowerStripPhis",
        "InlineOverloads",
        "AnnotateTypes",
        "NativeLowering",
        "NoPythonBackend",
    ],
    "untyped_passes": ["TranslateByteCode", "FixupArgs", "IRProcessing", "ReconstructSSA"],
    "typing": ["Context.resolve_function_type", "Context.resolve_value_type"],
    "typing.templates": ["AbstractTemplate", "infer_global"],
}


def require_internals() -> None:
    for module, names in INTERNALS.items():
        for name in names:
            try:
                attrgetter(name)(import_module(f"numba.core.{module}"))
            except (AttributeError, ImportError) as error:
                raise ImportError(
                    f"pybia needs numba.core.{module}.{name}, which Numba {numba.__version__} lacks. "
                    f'Upgrade pybia, or run: pip install "{TESTED}"'
                ) from error
