"""The record of what a reader did to a file."""

import warnings
from dataclasses import dataclass, field

from pybia.errors import DataWarning
from pybia.messages import joined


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
