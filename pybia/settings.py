"""Checks on arguments, shared so that every message reads alike."""

import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from pybia.errors import InputError
from pybia.messages import setting


def _subject(name: str) -> str:
    """A setting's name, unless it is already a phrase around one."""
    return setting(name) if name.isidentifier() else name


def check_count(name: str, value: Any, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(_subject(name) + f" must be a whole number of at least {least}, not {value!r}.")


def check_number(name: str, value: Any, low: float, high: float = np.inf, *, above: bool = False) -> None:
    """Require low <= value <= high and finite; ``above`` excludes ``low`` itself."""
    real = isinstance(value, numbers.Real) and np.isfinite(float(value))
    if not real or not low <= value <= high or (above and value == low):
        bounds = f"{'above' if above else 'at least'} {low:g}" + (
            f" and at most {high:g}" if high < np.inf else ""
        )
        raise InputError(_subject(name) + f" must be a number {bounds}, not {value!r}.")


def check_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise InputError(
            setting("n_jobs") + f" must be a number of cores, or -1 for all of them, not {n_jobs!r}."
        )


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(_subject(name) + f" must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def as_generator(random_state: Any) -> np.random.Generator:
    """A generator that never draws from NumPy's global one."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise InputError(
            setting("random_state")
            + f" must be None, a non-negative whole number or a NumPy generator, not {random_state!r}."
        ) from None


def check_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(setting(name) + f" must be True or False, not {value!r}.")
