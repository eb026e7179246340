"""The same summary in other words, for another interface or as part of a larger report."""

from collections.abc import Callable
from dataclasses import replace

from pybia.messages import Message
from pybia.report.sections import Section
from pybia.report.summary import Summary


def reworded(summary: Summary, word: Callable[[str], str]) -> Summary:
    """Pass the notes, the captions and the cells that name a setting through ``word``."""

    def section(original: Section) -> Section:
        cells = original.cells.map(lambda cell: word(cell) if isinstance(cell, Message) else cell)
        return replace(original, cells=cells, caption=word(original.caption))

    notes, sections = list(map(word, summary.notes)), list(map(section, summary._sections))
    return replace(summary, notes=notes, _sections=sections)


def as_part(summary: Summary, topic: str) -> Summary:
    """Its tables under one topic of a report, each headed by the title that they would otherwise lose."""
    sections = [
        replace(section, heading=f"{summary.title}: {section.heading.lower()}", topic=topic)
        for section in summary._sections
    ]
    return replace(summary, _sections=sections)
