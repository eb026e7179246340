"""The record of what a reader did to a file, and the wording that its messages share."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field

from pybia.errors import DataWarning
from pybia.messages import joined

LONGEST_QUOTE = 60


@dataclass
class Notes:
    """Short sentences, in order. ``alerts`` are those among them that bear on the values."""

    sentences: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)

    def add(self, sentence: str) -> None:
        self.sentences.append(sentence)

    def alert(self, sentence: str) -> None:
        self.sentences.append(sentence)
        self.alerts.append(sentence)

    def warn(self) -> None:
        """Raise the alerts as one warning, attributed to the caller of the public reader."""
        if self.alerts:
            warnings.warn(joined(self.alerts), DataWarning, stacklevel=3)


def quote(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "...")


def listing(values: Iterable[object], limit: int = 6) -> str:
    items = list(values)
    shown = ", ".join(map(quote, items[:limit]))
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
