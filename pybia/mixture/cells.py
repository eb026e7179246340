"""A table of estimates as text, with their standard errors."""

import numpy as np
import pandas as pd

from pybia.report.sections import MOST_ROWS, as_cells, number


def with_errors(table: pd.DataFrame, errors: pd.DataFrame | None, boundary: np.ndarray) -> np.ndarray:
    """``table`` and ``boundary`` have a column a component, and ``errors`` run component by component."""
    marks = np.where(boundary, " b", "  ")
    if errors is not None:
        own = errors["se"].map(lambda se: f" ({number(se):^5})")
        marks = np.where(boundary, " (  b  )", own.to_numpy(dtype=str).reshape(boundary.T.shape).T)
    return np.char.add(as_cells(table).to_numpy(dtype=str), marks[:MOST_ROWS])
