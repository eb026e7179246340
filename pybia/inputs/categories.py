"""A column's categories, and its values as codes."""

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.messages import listed, with_flag


def _plain(column: pd.Series) -> np.ndarray | pd.Series:
    """pandas hashes a bare array of numbers several times faster than a series of them."""
    return column.to_numpy() if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf" else column


def find_categories(column: pd.Series) -> pd.Index:
    """The values that occur: in a categorical's own order, or else sorted."""
    try:
        distinct = pd.unique(_plain(column))
        present = distinct[~pd.isna(distinct)]
    except TypeError:
        raise TypeError(
            f"Column {listed([column.name])} holds containers: each argument must be a string or a number."
        ) from None
    if isinstance(column.dtype, pd.CategoricalDtype):
        values = list(column.cat.categories[np.sort(present.codes)])
    else:
        # Through an index, since NumPy's dates and durations would become counts of nanoseconds.
        values = list(pd.Index(present) if column.dtype.kind in "mM" else present)
        try:
            values.sort()
        except TypeError:
            values.sort(key=str)
    values = [value.item() if isinstance(value, np.number | np.bool_) else value for value in values]
    # A missing answer turns whole numbers into floats; the user's labels were 1 and 2, not 1.0 and 2.0.
    if all(isinstance(value, float) and value.is_integer() for value in values):
        values = [int(value) for value in values]
    return pd.Index(values, dtype=object, tupleize_cols=False)


def encode(column: pd.Series, categories: pd.Index, checked: np.ndarray | bool = True) -> np.ndarray:
    """Codes from 0, and -1 for missing. An unknown value in a ``checked`` row is an error."""
    found, values = pd.factorize(_plain(column))
    places = {category: code for code, category in enumerate(categories)}
    spellings = {str(category): code for code, category in enumerate(categories)}
    known = [places.get(value, spellings.get(str(value), -1)) for value in values]
    codes = np.array([*known, -1], dtype=np.int16).take(found)
    if -1 in known and (unknown := (codes < 0) & (found >= 0) & checked).any():
        raise InputError(
            f"Column {listed([column.name])} has the value {listed(column[unknown].iloc[:1])}, which the model "
            f"never saw; it knows {listed(categories)}. Correct the value, or set it to missing"
            + with_flag("missing")
            + "."
        )
    return codes
