"""Put the user's names for the groups in place of their numbers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from pybia.report.sections import Section


def named(table: Any, word: str, names: Sequence[str] | None) -> Any:
    """A frame or series with names along whichever axis, or level of one, is called ``word``."""
    if names is None or not isinstance(table, pd.DataFrame | pd.Series):
        return table
    for number, axis in enumerate(table.axes):
        if word in axis.names:
            level = word if axis.nlevels > 1 else None
            table = table.set_axis(
                axis.to_series().rename(dict(enumerate(names)), level=level).index, axis=number
            )
    return table


def named_section(section: Section, word: str, names: Sequence[str] | None) -> Section:
    """The same, and in the headings that ``headed`` gave."""
    if names is None:
        return section
    headings = {f"{word} {k}": name for k, name in enumerate(names)}
    return replace(section, cells=named(section.cells, word, names).rename(columns=headings))
