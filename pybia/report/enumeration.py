"""The enumeration table, under the headings that journals use."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from pybia.report.sections import Section, number, p_value

CRITERIA = ("aic", "bic", "sabic", "caic", "awe")
WHOLE, HUNDREDTHS = partial(number, decimals=0), partial(number, decimals=2)
COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "n_parameters": ("Par.", WHOLE),
    "loglik": ("LL", HUNDREDTHS),
    **{name: (name.upper(), HUNDREDTHS) for name in CRITERIA},
    "rounding": ("Rounding", HUNDREDTHS),
    "entropy": ("Entropy", number),
    "smallest_class": ("Smallest", lambda share: "-" if pd.isna(share) else f"{share:.1%}"),
    "g2": ("G²", HUNDREDTHS),
    "x2": ("X²", HUNDREDTHS),
    "residual_df": ("df", WHOLE),
    "bootstrap_p_value": ("BLRT p", p_value),
    "vlmr_p_value": ("VLMR p", p_value),
    "vlmr_mplus_p_value": ("VLMR (Mplus) p", p_value),
}


def enumeration_section(table: pd.DataFrame, best: dict[str, int], caption: str) -> Section:
    """``best`` has the position of the row to mark in some columns."""
    cells = {
        heading: ["*" * (best.get(name) == place) + form(value) for place, value in enumerate(table[name])]
        for name, (heading, form) in COLUMNS.items()
        if name in table
    }
    index = table.index.set_names(["Structure", "G"][-table.index.nlevels :])
    return Section(
        "Class enumeration", pd.DataFrame(cells, index), caption, nested=index.nlevels > 1, topic="choice"
    )
