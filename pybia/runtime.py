"""Threads, worker processes and progress bars."""

import sys
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

Result = TypeVar("Result")

QUIET_SECONDS = 2.0
BATCHES_A_WORKER = 12


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Keep BLAS to one thread: faster on small matrices, and the same rounding in every process."""
    return _thread_pools().limit(limits=1, user_api="blas")


def progress_bar(progress: bool | str, label: str, unit: str, total: int | None = None) -> tqdm:
    """A bar that appears only once work proves long. "auto" shows it in terminals and notebooks alone."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    shown = watched if progress == "auto" else bool(progress)
    return tqdm(desc=label, unit=f" {unit}", total=total, delay=QUIET_SECONDS, leave=False, disable=not shown)


def run_jobs(
    function: Callable[..., Result], jobs: Iterable[tuple[Any, ...]], n_jobs: int | None, bar: tqdm
) -> list[Result]:
    """``function(*job)`` for each job, in order, through whichever joblib backend is active."""
    tasks = [delayed(_on_one_thread)(function, job) for job in jobs]
    # joblib's own batches grow until the last of them leaves the other workers idle.
    size = 1 + len(tasks) // (BATCHES_A_WORKER * effective_n_jobs(n_jobs))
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
