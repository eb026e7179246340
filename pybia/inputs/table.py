"""Any table of rows as a data frame, with checks on its columns, numbers and weights, and notes on codes and IDs."""

from collections.abc import Hashable, Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from narwhals.exceptions import DuplicateError
from scipy import sparse
from sklearn.utils import check_array

from pybia.errors import DataWarning, InputError, warn
from pybia.messages import either, listed, setting, with_flag
from pybia.readers.cells.ticks import with_items
from pybia.readers.kinds import Kind, describe_columns
from pybia.readers.suspects import code_warning, with_transport_zeros
from pybia.runtime import over_rows, share_out

LARGEST_VALUE = 1e100  # squares and their sums must stay finite
VALUES_IN_THE_CACHE = 100_000
ALREADY_TOLD = "codes_pointed_out"  # in ``attrs``, where the reader's warnings are shown beside the fit's


def as_frame(X: Any) -> pd.DataFrame:
    """``X`` as a data frame; arrays get the columns 0, 1, 2 and so on."""
    if is_lazy(X):
        raise InputError(
            "Only fit, predict and predict_proba take Dask data. Here, pass rows in memory, such as "
            "data.sample(frac=0.01).compute()."
        )
    if sparse.issparse(X):
        raise InputError("Sparse input is for networks only. Convert it with X.toarray().")
    if isinstance(X, str):
        raise InputError(f"Expected data, not the text {X!r}. Read a file with pybia.read_table(path).")
    if hasattr(X, "target") and hasattr(X, "data") and not isinstance(X, pd.DataFrame | pd.Series):
        raise InputError("This is a data set with its description. Pass its .data.")
    X = _in_pandas(X)
    if isinstance(X, pd.Series):
        X = X.to_frame()
    elif isinstance(X, np.ma.MaskedArray):
        X = pd.DataFrame(X.data).mask(np.ma.getmaskarray(X))
    if not isinstance(X, pd.DataFrame):
        # NumPy would turn a list that mixes text and NaN into all text, and "nan" into an answer.
        values = np.array(X, dtype=object) if isinstance(X, list | tuple) else X
        X = pd.DataFrame(check_array(values, dtype=None, ensure_all_finite=False), copy=False).infer_objects()
    if not X.size:
        raise InputError(f"The table is empty: it has {X.shape[0]} rows and {X.shape[1]} columns.")
    if X.columns.has_duplicates:
        raise InputError(
            f"Two columns are named {X.columns[X.columns.duplicated()][0]!r}. Rename or drop one."
        )
    frame, note = with_transport_zeros(_with_plain_types(X))
    if note:
        warn(note, DataWarning)
    return frame


def as_variables(X: Any) -> pd.DataFrame:
    """Like ``as_frame``, but a bare vector is one variable, as in mclust."""
    X = X if is_lazy(X) else _in_pandas(X)
    return as_frame(np.reshape(X, (-1, 1)) if np.ndim(X) == 1 and not hasattr(X, "iloc") else X)


def like_training(X: Any, columns: pd.Index, model: str) -> pd.DataFrame:
    """New rows under the training columns: by name where both have names, or else by position."""
    one_row = isinstance(X, pd.Series) and has_names(columns) and X.index.isin(columns).any()
    frame = as_frame(X.to_frame().T.infer_objects() if one_row else X)
    if has_names(frame.columns) and has_names(columns):
        return with_items(frame, columns)
    if frame.shape[1] != len(columns):
        raise InputError(
            f"X has {frame.shape[1]} features, but {model} is expecting {len(columns)} features as input."
        )
    return frame.set_axis(columns, axis=1)


def is_lazy(X: Any) -> bool:
    return hasattr(type(X), "__dask_graph__")


def _in_pandas(X: Any) -> Any:
    """Another library's frame or series as that of pandas. Anything else stays as it is."""
    if isinstance(X, pd.DataFrame | pd.Series | np.ndarray):
        return X
    try:
        other = nw.from_native(X, pass_through=True, allow_series=True)
        if isinstance(other, nw.LazyFrame):
            other = other.collect()
        converted = other.to_pandas() if hasattr(other, "to_pandas") else X
    except DuplicateError:
        raise InputError("Two columns have the same name. Rename or drop one.") from None
    except ModuleNotFoundError as error:
        raise InputError(
            f"Converting this {type(X).__name__} needs {error.name or 'pyarrow'}. Install it."
        ) from None
    return converted.rename(None) if isinstance(converted, pd.Series) and converted.name == "" else converted


def _with_plain_types(frame: pd.DataFrame) -> pd.DataFrame:
    """Decimals as floats, which would pass for categories, and Arrow's categories as those of pandas."""
    plain = frame
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind != "O" or not isinstance(dtype, np.dtype | pd.ArrowDtype):
            continue
        column = frame.iloc[:, position]
        if hasattr(getattr(dtype, "pyarrow_dtype", None), "index_type"):
            values = column.array.__arrow_array__().to_pandas().array
        elif _holds_decimals(column):
            values = column.astype(object).to_numpy(dtype=float, na_value=np.nan)
        else:
            continue
        plain = frame.copy(deep=False) if plain is frame else plain
        plain.isetitem(position, values)
    return plain


def _holds_decimals(column: pd.Series) -> bool:
    if pd.api.types.infer_dtype(column) not in ("decimal", "mixed", "mixed-integer"):
        return False
    types = set(map(type, column.dropna()))
    return Decimal in types and all(issubclass(kind, Decimal | Real) for kind in types)


def has_names(columns: pd.Index) -> bool:
    return not columns.equals(pd.RangeIndex(len(columns)))


def require_columns(frame: pd.DataFrame, wanted: Iterable[Hashable]) -> None:
    absent = [name for name in wanted if name not in frame.columns]
    if absent:
        raise InputError(f"The data have no column {listed(absent)}. They have {listed(frame.columns)}.")


def numeric_values(
    frame: pd.DataFrame, subject: str = "This model", takes_missing: bool = False
) -> np.ndarray:
    """The frame as finite floats, and NaN if missing values are taken; or an error that names the column."""
    for name, dtype in frame.dtypes.items():
        if dtype.kind not in "biuf":
            _require_numbers(frame[name], subject)
    plain = all(isinstance(dtype, np.dtype) and dtype.kind != "O" for dtype in frame.dtypes)
    # A frame is cast before its missing values are filled, which fails for pd.NA among objects; a column is not.
    columns = (column.to_numpy(float, na_value=np.nan) for _, column in frame.items())
    source = frame.to_numpy() if plain else np.column_stack(list(columns))
    values = np.empty(source.shape)

    def is_usable(run: slice) -> bool:
        values[run] = source[run]
        return bool(-LARGEST_VALUE < values[run].min() <= values[run].max() < LARGEST_VALUE)

    if not all(over_rows(is_usable, len(values))):
        bad = np.abs(values) >= LARGEST_VALUE if takes_missing else ~(np.abs(values) < LARGEST_VALUE)
        if bad.any():
            raise _unusable_value(frame, values, bad, subject)
    return values


def _require_numbers(column: pd.Series, subject: str) -> None:
    name = listed([column.name])
    if column.dtype.kind in "cmM" or isinstance(column.dtype, pd.CategoricalDtype):
        raise InputError(
            f"Column {name} has type {column.dtype}, not real numbers. Convert it or leave it out"
            + with_flag("exclude")
            + "."
        )
    present = column.dropna().astype(object)
    text = present[[isinstance(value, str | bytes) for value in present]]
    if len(text):
        words = text[pd.to_numeric(text, errors="coerce").isna()]
        raise InputError(
            f"Column {name} holds text, such as {listed((words if len(words) else text).iloc[:1])}. {subject} "
            "needs numbers: convert the column or leave it out"
            + with_flag("exclude")
            + ". For categories, use "
            + either("latent classes", "pybia lca")
            + "."
        )


def _unusable_value(frame: pd.DataFrame, values: np.ndarray, bad: np.ndarray, subject: str) -> InputError:
    column = int(bad.any(axis=0).argmax())
    rows = np.flatnonzero(bad[:, column])
    what, cure = f"infinite or too large ({values[rows[0], column]:g})", "Correct or drop those rows"
    if np.isnan(values[rows[0], column]):
        what = "missing (NaN)"
        remedy = either("drop or impute them", "use " + setting("drop_incomplete"))
        cure = f"{subject} needs complete rows: " + remedy
    return InputError(
        f"Column {listed([frame.columns[column]])} is {what} in {len(rows)} of {len(frame)} rows, first in "
        f"row {listed([frame.index[rows[0]]])}. "
        + cure
        + ", or leave the column out"
        + with_flag("exclude")
        + "."
    )


def extremes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's least and greatest value, or NaN if it has none."""

    def of_run(run: slice) -> tuple[np.ndarray, np.ndarray]:
        lines = np.ascontiguousarray(values[run].T)  # NumPy is several times slower across short rows
        return np.fmin.reduce(lines, axis=1), np.fmax.reduce(lines, axis=1)

    rows_a_run = max(VALUES_IN_THE_CACHE // values.shape[1], 16)
    lows, highs = zip(*over_rows(of_run, len(values), rows_a_run), strict=True)
    return np.fmin.reduce(lows), np.fmax.reduce(highs)


def check_weights(sample_weight: Any, index: pd.Index) -> np.ndarray:
    """Frequency weights, one a row."""
    if sample_weight is None:
        return np.ones(len(index))
    if isinstance(sample_weight, str):
        raise InputError(
            setting("sample_weight")
            + f" takes the weights themselves: pass data[{sample_weight!r}], and leave that column out."
        )
    if isinstance(sample_weight, pd.Series):
        refuse_reordered("sample_weight", sample_weight, index)
        sample_weight = sample_weight.to_numpy(dtype=object, na_value=np.nan)
    try:
        weights = np.array(np.asarray(sample_weight), dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(setting("sample_weight") + f" must hold numbers ({error}).") from None
    if weights.shape != (len(index),):
        raise InputError(
            setting("sample_weight")
            + f" has shape {weights.shape}; give one weight for each of the {len(index)} rows."
        )
    bad = ~(np.isfinite(weights) & (weights >= 0))
    if bad.any():
        raise InputError(
            f"The weight of row {listed(index[bad][:1])} is {weights[bad][0]:g}. Weights count rows, "
            "so " + setting("sample_weight") + " must be finite and not negative."
        )
    if not weights.any():
        raise InputError("Every sample weight is zero, which leaves no rows to fit.")
    return weights


def refuse_reordered(name: str, values: Any, index: pd.Index) -> None:
    """Values go by position, so labels that say otherwise are a mistake."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        return
    rows = values.index
    if len(rows) == len(index) and not rows.equals(index) and rows.is_unique and rows.isin(index).all():
        raise InputError(
            f"{name} has the data's index in another order. Align it with {name}.loc[data.index], "
            f"or pass {name}.to_numpy() to go by position."
        )


def code_notes(frame: pd.DataFrame, names: Iterable[Hashable]) -> list[str]:
    """The warning of `read_table`, for each of these columns that seems to hold missing-value codes."""
    if frame.attrs.get(ALREADY_TOLD):
        return []
    columns = [(name, _numbers(frame[name])) for name in names]
    warnings = share_out(lambda column: code_warning(*column), columns)
    return [
        warning + " That is for files; in memory, replace codes by NaN." for warning in warnings if warning
    ]


def _numbers(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return column.to_numpy()
    if pd.api.types.infer_dtype(column) in ("integer", "floating", "mixed-integer-float", "integer-na"):
        return column.to_numpy(dtype=float, na_value=np.nan)
    return np.empty(0)


def identifier_notes(frame: pd.DataFrame, weights: np.ndarray) -> list[str]:
    """For a model that fits all the columns that it is given."""
    if frame.attrs.get(ALREADY_TOLD) or not has_names(frame.columns):
        return []
    return [
        f"Column {listed([name])} looks like an ID, but is in the model. Leave it out, unless it is a measurement."
        for name, description in describe_columns(frame, weights).items()
        if description.kind is Kind.IDENTIFIER
    ]
