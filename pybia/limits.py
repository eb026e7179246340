"""Refuse at once what cannot fit in memory, and cut the rest into blocks that do."""

import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from pybia.errors import InputError

GIGABYTE = 2**30
ASSUMED_MEMORY = 16 * GIGABYTE  # where the system does not tell


@cache
def _machine_memory() -> float:
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, OSError, ValueError):
        return ASSUMED_MEMORY
    try:
        return min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return memory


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
            f"{allowed / GIGABYTE:,.1f} GB (PYBIA_MEMORY_GB changes it). {alternative}"
        )


def row_blocks(n_rows: int, width: int) -> Iterator[slice]:
    """Slices of even length, none much above ``width``."""
    width = -(-n_rows // max(1, round(n_rows / max(width, 1))))
    return (slice(first, first + width) for first in range(0, n_rows, max(width, 1)))
