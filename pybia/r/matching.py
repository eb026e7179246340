"""e1071's matchClasses."""

from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.r.session import call
from pybia.settings import check_choice


def match_classes(table: Any, method: str = "exact", *, random_state: Any = 0) -> Any:
    """Match the rows of an agreement table to its columns. It serves as ``init.BIA(matcher=...)``.

    Parameters
    ----------
    table : DataFrame or array-like of shape (n_groups, n_reference_groups)
    method : {"exact", "greedy", "rowmax"}, default="exact"
        R's own default is "rowmax", which need not be one-to-one. The others need a square table, and "exact"
        turns greedy, with a warning, when more than nine groups are in doubt.
    random_state : int, Generator or None, default=0
        R's greedy search visits the rows in random order.

    Returns
    -------
    ndarray or Series
        Each row's column, from 0; for a data frame, the column's label.
    """
    check_choice("method", method, ("exact", "greedy", "rowmax"))
    try:
        counts = np.asarray(table, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The table must hold numbers ({error}).") from None
    if counts.ndim != 2 or not counts.size or not (np.isfinite(counts) & (counts >= 0)).all():
        raise InputError("The table must have rows and columns of finite, non-negative agreements.")
    if counts.shape == (1, 1):
        method = "rowmax"  # the others warn that there is no second group
    found = call("e1071", "match_table", table=counts, method=method, random_state=random_state)
    columns = np.atleast_1d(found).astype(int)
    return pd.Series(table.columns[columns], table.index) if isinstance(table, pd.DataFrame) else columns
