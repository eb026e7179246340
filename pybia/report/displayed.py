"""A result that has a summary and plots, and so a report."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

from pybia.report.page import render_page
from pybia.report.pictures import Plot, show
from pybia.report.summary import Summary


class Displayed(ABC):
    @abstractmethod
    def summary(self) -> Summary: ...

    @abstractmethod
    def _plots(self) -> dict[str, Plot]:
        """By kind, the default first."""

    def plot(self, kind: str | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw the result with matplotlib, and return the axes. The kinds are listed in ``docs/plots.md``."""
        return show(self._plots(), kind, ax, **options)


def page_of(result: Displayed, summary: Summary, notes: Iterable[str], title: str | None = None) -> str:
    return render_page(summary, [], list(result._plots().values()), notes, title)
