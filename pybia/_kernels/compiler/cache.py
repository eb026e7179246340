"""Keep machine code on disk: a file a kernel, named after all that went into it, and headed by its checksum.

Numba's own cache watches only the kernel's own source file, and runs whatever it finds, damaged or not.
"""

import hashlib
import inspect
import secrets
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import numba
from numba.core.registry import cpu_target

from pybia._kernels.compiler.vectors import PACK

CHECKSUM_BYTES = hashlib.sha256().digest_size


def read(function: Any) -> bytes | None:
    """What was kept for this function, unless it is absent or damaged."""
    for path in _places(function):
        with suppress(OSError):
            content = path.read_bytes()
            checksum, code = content[:CHECKSUM_BYTES], content[CHECKSUM_BYTES:]
            if hashlib.sha256(code).digest() == checksum:
                return code
    return None


def keep(function: Any, code: bytes) -> None:
    """Write to the first place that allows it, if any does."""
    for path in _places(function):
        partial = path.with_suffix(f".{secrets.token_hex(4)}")  # another process may be writing too
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(code).digest() + code)
            partial.replace(path)
            return
        except OSError:
            with suppress(OSError):
                partial.unlink()


def _places(function: Any) -> Iterator[Path]:
    source = Path(inspect.getfile(function))
    name = f"{source.stem}.{function.__name__}.{_fingerprint(function)}.kernel"
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, "pybia", name)
        return
    yield source.parent / "__pycache__" / name
    from platformdirs import user_cache_path

    yield user_cache_path("pybia", appauthor=False) / "kernels" / name


def _fingerprint(function: Any) -> str:
    """A digest of the machine, the compiler, this folder's source, and what the kernel names, step by step."""
    files = {inspect.getfile(function), *map(str, Path(__file__).parent.glob("*.py"))}
    settings = [getattr(numba.config, name) for name in ("BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE")]
    facts = [function.__module__, sys.implementation.cache_tag, numba.__version__, llvmlite.__version__]
    facts += [cpu_target.target_context.codegen().magic_tuple(), PACK, int(numba.config.OPT), *settings]
    seen, waiting = set(), [function]
    while waiting:
        item = waiting.pop()
        if isinstance(item, int | float):
            facts.append(item)
        elif isinstance(item, FunctionType | type) and item not in seen:
            seen.add(item)
            if item is function or item.__module__.startswith("pybia."):
                files.add(inspect.getfile(item))
                if isinstance(item, FunctionType):
                    code = item.__code__  # its file may have changed since it was imported
                    facts.append(code.co_code)
                    waiting += [*code.co_consts, *map(item.__globals__.get, code.co_names)]
    return hashlib.sha256(repr([*sorted(map(_digest, files)), *facts]).encode()).hexdigest()[:16]


@cache
def _digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()
