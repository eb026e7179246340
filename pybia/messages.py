"""The wording that messages share. They remember their settings, for each interface to name in its own words."""

import datetime
import json
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self

import numpy as np

QUOTED_HEAD, QUOTED_TAIL = 60, 20


class Setting(NamedTuple):
    """An argument, with any value that is given or advised."""

    name: str
    value: str | float | None

    @property
    def python(self) -> str:
        if self.value is None:
            return self.name
        literal = json.dumps(self.value, ensure_ascii=False) if isinstance(self.value, str) else self.value
        return f"{self.name}={literal}"


class Either(NamedTuple):
    """Words for Python, and those that replace them on the command line."""

    python: str
    command: str


Part = str | Setting | Either


class Message(str):
    """Text in Python's words. ``+``, ``joined``, ``str`` and pickling keep its parts; an f-string does not."""

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> Self:
        flat = tuple(piece for part in parts for piece in _parts(part))
        self = super().__new__(cls, "".join(part if isinstance(part, str) else part.python for part in flat))
        self.parts = flat
        return self

    def __add__(self, other: str) -> "Message":
        return Message(self, other) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> "Message":
        return Message(other, self) if isinstance(other, str) else NotImplemented

    def __str__(self) -> str:
        return self  # so that str(error) and str(warning) keep the parts

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, self.parts


def _parts(text: Part) -> tuple[Part, ...]:
    return text.parts if isinstance(text, Message) else (text,)


def setting(name: str, value: str | float | None = None) -> Message:
    """``max_iter``, or ``max_iter=3``."""
    return Message(Setting(name, value))


def either(python: str, command: str) -> Message:
    """For advice that differs by more than a setting's name."""
    return Message(Either(python, command))


def with_flag(name: str) -> Message:
    """Ends advice that Python users follow by changing their data, and others with this setting's flag."""
    return either("", " with " + setting(name))


def joined(texts: Iterable[str], separator: str = " ") -> Message:
    return Message(*[part for text in texts for part in (separator, text)][1:])


def plain(text: str) -> str:
    """Python's wording as an ordinary string, for what outlives pybia, such as a file."""
    return str.__str__(text)


def first_setting(text: str) -> str | None:
    """The first that Python's wording names."""
    for part in _parts(text):
        if isinstance(part, Setting):
            return part.name
        if isinstance(part, Either) and (name := first_setting(part.python)):
            return name
    return None


def for_command_line(text: str, spell: Callable[[Setting], str]) -> str:
    def words(part: Part) -> str:
        if isinstance(part, Either):
            return for_command_line(part.command, spell)
        return spell(part) if isinstance(part, Setting) else part

    return "".join(map(words, _parts(text)))


def quote(value: object) -> str:
    """A user's text. A long one keeps its end, where the names of items often differ."""
    text = str(value)
    is_long = len(text) > QUOTED_HEAD + len("...") + QUOTED_TAIL
    return repr(f"{text[:QUOTED_HEAD]}...{text[-QUOTED_TAIL:]}" if is_long else text)


def listed(values: Iterable[Any], most: int = 8) -> str:
    """Names or values. Numbers have no quotation marks, which tells 1 from '1'."""
    items = list(values)
    values = [value.item() if isinstance(value, np.generic) else value for value in items[:most]]
    shown = ", ".join(
        quote(value) if isinstance(value, str | datetime.date) else repr(value) for value in values
    )
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def plural(amount: float, noun: str) -> str:
    """A count of things, or a sum of their weights."""
    ending = "" if amount == 1 else "es" if noun.endswith("s") else "s"
    return f"{amount:,.{1 if amount % 1 else 0}f} {noun}{ending}"
