"""The user's order and names for the components of a fit."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pybia.errors import InputError
from pybia.messages import listed, setting
from pybia.mixture.parts import MixtureFit
from pybia.report.grouping import NOISE


def checked_order(fit: MixtureFit, word: str, order: Any) -> np.ndarray:
    """The present numbers of the components, in their new order."""
    return np.arange(len(fit.shares)) if order is None else _places(fit, word, "order", order)


def relabeled(fit: MixtureFit, word: str, order: np.ndarray, names: Any) -> MixtureFit:
    if isinstance(names, Mapping):
        by_place = dict(zip(_places(fit, word, "names", names).tolist(), names.values(), strict=True))
        names = [by_place[place] for place in order.tolist()]
    fit = fit.reordered(order)
    return fit if names is None else replace(fit, names=_checked_names(fit, word, names))


def _as_list(values: Any) -> list[Any]:
    """A set has no order to give."""
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str | set) else [values]


def _places(fit: MixtureFit, word: str, argument: str, labels: Any) -> np.ndarray:
    numbers, given = list(range(len(fit.shares))), _as_list(labels)
    known: dict[Any, int] = {k: k for k in numbers} | {name: k for k, name in enumerate(fit.names or ())}
    places = [known.get(each, -1) if isinstance(each, str | int | np.integer) else -1 for each in given]
    if sorted(places) != numbers:
        is_naming = argument == "order" and not fit.names and all(isinstance(each, str) for each in given)
        raise InputError(
            setting(argument)
            + f" must list each {word} once: {listed(fit.names or numbers)}, not {listed(given) or 'none'}."
            + " Noise stays last, and is not listed." * (len(fit.all_shares) > len(numbers))
            + " To name them, pass names=[...]." * is_naming
        )
    return np.array(places)


def _checked_names(fit: MixtureFit, word: str, names: Any) -> tuple[str, ...]:
    given = _as_list(names)
    if len(given) != len(fit.shares) or not all(isinstance(name, str) and name.strip() for name in given):
        raise InputError(
            setting("names") + f" must give a text for each {word}, {len(fit.shares)} in all, not {names!r}."
        )
    taken = [*given, NOISE][: len(fit.all_shares)]
    if repeated := [name for name in given if taken.count(name) > 1]:
        raise InputError(f"The name {listed(repeated[:1])} would stand for two groups. Give each its own.")
    return tuple(map(str, given))
