"""The machine's resources: threads, worker processes, memory and progress bars."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import psutil
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from pybia.errors import InputError
from pybia.settings import check_jobs

GIGABYTE = 2**30
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


Result = TypeVar("Result")

QUIET_SECONDS = 2.0
BATCHES_A_WORKER = 12
MOST_THREADS = 256
ROWS_A_SHARE = 32_768


class _Abandoned(BaseException):
    """Ends a thread's work once another thread of its team has failed, or met Ctrl-C."""


class _Allowance(threading.local):
    n_threads = 1
    stop: threading.Event | None = None


_allowance = _Allowance()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _team(process: int) -> ThreadPoolExecutor:
    """Threads start only as they are needed. A forked process has none of them, and gets a team of its own."""
    return ThreadPoolExecutor(MOST_THREADS, "pybia")


def one_thread() -> AbstractContextManager[Any]:
    """Keep BLAS and OpenMP to one thread: faster on small matrices, and the same rounding in every process."""
    if _allowance.stop is not None:  # the limit is the whole process's, and the team's leader has set it
        return nullcontext()
    return _thread_pools().limit(limits=1)


@contextmanager
def using_threads(n_jobs: int | None) -> Iterator[None]:
    """Let ``share_out`` use this many threads, counted as in joblib, and BLAS one.

    None leaves the allowance as it is, and so does a thread that is already one of a team.
    """
    check_jobs(n_jobs)
    if _allowance.stop is not None:
        yield
        return
    before = _allowance.n_threads
    if n_jobs is not None:
        _allowance.n_threads = min(effective_n_jobs(n_jobs), MOST_THREADS)
    try:
        with one_thread():
            yield
    finally:
        _allowance.n_threads = before


def n_threads() -> int:
    return _allowance.n_threads


def checkpoint() -> None:
    """Call it between kernels. Ctrl-C reaches only the main thread, and this is how the others hear of it."""
    if _allowance.stop is not None and _allowance.stop.is_set():
        raise _Abandoned


def share_out(function: Callable[[Any], Result], items: Sequence[Any]) -> list[Result]:
    """``function`` of each item, in order. This thread and its team each take the next item as they are free."""
    size = min(n_threads(), len(items))
    if size < 2:
        return [function(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting, stop = iter(range(len(items))), threading.Event()

    def work() -> None:
        before, _allowance.n_threads, _allowance.stop = _allowance.n_threads, 1, stop
        try:
            for place in waiting:
                checkpoint()
                results[place] = function(items[place])
        except _Abandoned:
            pass
        except BaseException:
            stop.set()
            raise
        finally:
            _allowance.n_threads, _allowance.stop = before, None

    others = [_team(os.getpid()).submit(work) for _ in range(size - 1)]
    try:
        work()
        for other in others:
            other.result()
    finally:
        stop.set()
    return results


def over_rows(function: Callable[[slice], Result], n_rows: int, width: int = ROWS_A_SHARE) -> list[Result]:
    """``function`` of each run of rows, on the threads allowed. The runs do not depend on how many those are."""
    return share_out(function, [slice(first, first + width) for first in range(0, max(n_rows, 1), width)])


def progress_bar(progress: bool | str, label: str, unit: str, total: int | None = None) -> tqdm:
    """A bar that appears only once work proves long. "auto" shows it in terminals and notebooks alone."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    shown = watched if progress == "auto" else bool(progress)
    return tqdm(desc=label, unit=f" {unit}", total=total, delay=QUIET_SECONDS, leave=False, disable=not shown)


def run_jobs(
    function: Callable[..., Result],
    jobs: Iterable[tuple[Any, ...]],
    n_jobs: int | None,
    bar: tqdm,
    compiled: bool = False,
) -> list[Result]:
    """``function(*job)`` for each job, in order.

    Jobs that are mostly ``compiled`` code run on threads, which start at once and share the data. Other jobs go
    to joblib's processes, and all go to any backend that the user has chosen there.
    """

    def counted(job: tuple[Any, ...]) -> Result:
        result = function(*job)
        bar.update()
        return result

    check_jobs(n_jobs)
    count = effective_n_jobs(n_jobs)
    if count == 1 or (compiled and type(get_active_backend()[0]).__name__ == "LokyBackend"):
        with using_threads(count):
            return share_out(counted, list(jobs))
    tasks = [delayed(_on_one_thread)(function, job) for job in jobs]
    # joblib's own batches grow until the last of them leaves the other workers idle.
    size = 1 + len(tasks) // (BATCHES_A_WORKER * count)
    try:
        pool = Parallel(n_jobs, batch_size=size, return_as="generator")
    except ValueError:  # this backend hands results back only when all are done
        pool = Parallel(n_jobs, batch_size=size)
    results = []
    for result in pool(tasks):
        results.append(result)
        bar.update()
    return results


def _on_one_thread(function: Callable[..., Result], job: tuple[Any, ...]) -> Result:
    with one_thread():
        return function(*job)


@cache
def _machine_memory() -> float:
    limits = [psutil.virtual_memory().total]
    for file in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # there is no container, or it says "max"
            limits.append(int(Path(file).read_bytes()))
    return min(limits)


def require_memory(n_bytes: float, request: str, alternative: str) -> None:
    """Raise if ``request`` needs more than half the machine's memory, or than ``PYBIA_MEMORY_GB``."""
    setting = os.environ.get("PYBIA_MEMORY_GB")
    try:
        allowed = float(setting) * GIGABYTE if setting else _machine_memory() / 2
    except ValueError:
        raise InputError(f"PYBIA_MEMORY_GB must be a number of gigabytes, not {setting!r}.") from None
    if n_bytes > allowed:
        raise InputError(
            f"{request} would need about {n_bytes / GIGABYTE:,.1f} GB of memory, and the limit is "
            f"{allowed / GIGABYTE:,.1f} GB (PYBIA_MEMORY_GB changes it). " + alternative
        )


def row_blocks(n_rows: int, width: int) -> Iterator[slice]:
    """Slices of even length, none much above ``width``."""
    width = -(-n_rows // max(1, round(n_rows / max(width, 1))))
    return (slice(first, first + width) for first in range(0, n_rows, max(width, 1)))
