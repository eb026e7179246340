"""Turn the text after a flag into its value, or say what was expected."""

import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable, Sequence
from typing import Any

from joblib import cpu_count

from pybia.workflows.grids import MOST_SIZES


def sizes(text: str) -> list[int]:
    found: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,9})(?:(?:-|:|\.\.)(\d{1,9}))?\s*", part)
        if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]):
            raise ArgumentTypeError(f"expected groups such as 3, 1-9 or 2,4, not {text!r}")
        found.update(range(int(match[1]), int(match[2] or match[1]) + 1)[: MOST_SIZES + 1])
    if len(found) > MOST_SIZES:
        raise ArgumentTypeError(f"one run tries at most {MOST_SIZES} numbers of groups")
    return sorted(found)


def number(kind: type, low: float, high: float = math.inf) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            if low <= kind(text) <= high:
                return kind(text)
        except ValueError:
            pass
        bounds = f"from {low} to {high}" if high < math.inf else f"of at least {low}"
        raise ArgumentTypeError(f"expected a {'whole ' * (kind is int)}number {bounds}, not {text!r}")

    return convert


positive, from_zero = number(int, 1), number(int, 0)


def jobs(text: str) -> int:
    return -1 if text == "-1" else min(positive(text), cpu_count())


def tails(text: str) -> str | float:
    if text in ("shared", "separate"):
        return text
    try:
        return float(text)
    except ValueError:
        raise ArgumentTypeError(f"expected shared, separate or a number, not {text!r}") from None


def names(text: str) -> list[str]:
    found = [name.strip() for name in text.split(",")]
    if not all(found) or len(set(found)) < len(found):
        raise ArgumentTypeError(f"expected different names, such as Low,High, not {text!r}")
    return found


def order(text: str) -> list[int]:
    found = [int(part) if re.fullmatch(r"\s*\d{1,9}\s*", part) else -1 for part in text.split(",")]
    if sorted(found) != list(range(len(found))):
        raise ArgumentTypeError(f"expected each group's number once, from 0, such as 2,0,1, not {text!r}")
    return found


def some_of(choices: Sequence[str]) -> Callable[[str], list[str]]:
    def convert(text: str) -> list[str]:
        found = [part.strip().lower().replace("-", "_") for part in text.split(",")]
        if not set(found) <= set(choices):
            raise ArgumentTypeError(f"expected any of {', '.join(choices)}, not {text!r}")
        return list(dict.fromkeys(found))

    return convert
