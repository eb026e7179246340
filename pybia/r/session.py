"""The one door to the embedded R. Only numbers and fixed option names pass through it, never code.

It uses rpy2's low-level interface, which has no per-thread converters and leaves the user's own alone.
"""

import os
import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from pybia.errors import warn
from pybia.r.installation import (
    RError,
    RUnavailableError,
    RWarning,
    r_version,
    rpy2_version,
    why_package_fails,
    why_r_fails,
)
from pybia.settings import as_generator

PACKAGES = ("mclust", "poLCA", "e1071")

_starting = threading.Lock()


def call(package: str, function: str, *, random_state: Any = 0, **arguments: Any) -> Any:
    """Run a function of ``code/<package>.R``. Named lists come back as dicts, and numbers as floats."""
    seed = as_generator(random_state).integers(2**31 - 1)
    outcome = _evaluate("guarded", package, _code(package), function, arguments, seed)
    for message in dict.fromkeys(outcome["warnings"]):
        warn(f"{package}: {' '.join(message.split())}", RWarning)
    if "absent" in outcome:
        raise RUnavailableError(why_package_fails(package))
    if "error" in outcome:
        raise RError(f"{package}: {outcome['error'][0]}")
    return outcome["value"]


@dataclass(frozen=True, repr=False)
class Status:
    """``versions`` of R, rpy2 and each R package (None if unavailable); ``problems``, with cures."""

    versions: dict[str, str | None]
    problems: list[str]

    def __repr__(self) -> str:
        found = [f"{name:7}{version or 'unavailable'}" for name, version in self.versions.items()]
        return "\n".join(found + self.problems)


def status() -> Status:
    """Report which of R, rpy2, mclust, poLCA and e1071 work here. It starts R if it can, and never raises."""
    versions = {"R": r_version(), "rpy2": rpy2_version()} | dict.fromkeys(PACKAGES)
    try:
        versions |= {name: _evaluate("version_of", name)[0] or None for name in PACKAGES}
    except RError as error:
        return Status(versions, [str(error)])
    return Status(versions, [why_package_fails(name) for name in PACKAGES if versions[name] is None])


@cache
def _code(name: str) -> str:
    return (files(__package__) / "code" / f"{name}.R").read_text(encoding="utf-8")


@cache
def _start() -> tuple[Any, Any, int]:
    """rpy2's interface, the environment that holds ``session.R``, and the process that owns them."""
    try:
        with _library_path_kept(), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # rpy2 remarks on threads and on R's environment variables
            from rpy2 import rinterface

            rinterface.initr()
        with rinterface.openrlib.rlock:
            home = rinterface.baseenv["new.env"](parent=rinterface.baseenv)
            rinterface.evalr(_code("session"), envir=home)
    except Exception as error:  # an rpy2 that does not suit R fails in many ways besides ImportError
        raise RUnavailableError(why_r_fails(error)) from error
    return rinterface, home, os.getpid()


@contextmanager
def _library_path_kept() -> Iterator[None]:
    """rpy2 adds R's folders to it, from which a later worker process could load another Python's library."""
    before = os.environ.get("LD_LIBRARY_PATH")
    try:
        yield
    finally:
        os.environ.pop("LD_LIBRARY_PATH", None)
        if before is not None:
            os.environ["LD_LIBRARY_PATH"] = before


def _evaluate(function: str, *arguments: Any) -> Any:
    with _starting:
        r, home, owner = _start()
    if owner != os.getpid():
        raise RError(
            "This process was forked after R had started, and R could hang in it. Start workers with "
            'multiprocessing.get_context("spawn"), or with the default backend of joblib.'
        )
    # R is not thread-safe, so every R object is made, read and released under rpy2's lock.
    with r.openrlib.rlock, _interruptible(r.openrlib.rlib):
        return _from_r(r, home[function](*(_to_r(r, argument) for argument in arguments)))


@contextmanager
def _interruptible(library: Any) -> Iterator[None]:
    """Pass Ctrl-C on to R. Python's own handler would raise inside a callback from R, where it is lost."""
    usual = signal.default_int_handler
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) != usual:
        yield
        return
    flag, pressed = "UserBreak" if os.name == "nt" else "R_interrupts_pending", threading.Event()

    def tell_r(*_: Any) -> None:
        pressed.set()
        setattr(library, flag, 1)

    signal.signal(signal.SIGINT, tell_r)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if pressed.is_set():
            setattr(library, flag, 0)
            raise KeyboardInterrupt


def _to_r(r: Any, value: Any) -> Any:
    if value is None:
        return r.NULL
    if isinstance(value, dict):
        return r.baseenv["list"](**{name: _to_r(r, entry) for name, entry in value.items()})
    array = np.asarray(value)
    if array.dtype.kind == "U":
        return r.StrSexpVector(array.ravel().tolist())
    vector = r.FloatSexpVector.from_memoryview(array.astype(float).ravel(order="F").data)
    return r.baseenv["array"](vector, r.IntSexpVector(array.shape)) if array.ndim > 1 else vector


def _from_r(r: Any, value: Any) -> Any:
    if isinstance(value, r.ListSexpVector):
        return {name: _from_r(r, entry) for name, entry in zip(value.do_slot("names"), value, strict=True)}
    if isinstance(value, r.StrSexpVector):
        return list(value)
    return np.array(r.baseenv["as.double"](value)).reshape(_shape(r, value), order="F")


def _shape(r: Any, value: Any) -> tuple[int, ...]:
    shape = r.baseenv["dim"](value)
    return tuple(shape) if shape is not r.NULL else () if len(value) == 1 else (-1,)
