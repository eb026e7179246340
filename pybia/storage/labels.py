"""Labels and indexes as JSON and plain arrays, for saved models. docs/saving.md specifies the forms."""

import datetime
import decimal
import math
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.messages import quote

NULLABLE_TYPES = {"boolean", "string", "Float32", "Float64"} | {
    f"{kind}{bits}" for kind in ("Int", "UInt") for bits in (8, 16, 32, 64)
}


def pack_label(label: Any) -> Any:
    """JSON's own value where it has one, or else ``{type: content}``."""
    if isinstance(label, np.datetime64 | np.timedelta64):
        label = pd.Index([label])[0]
    elif isinstance(label, np.generic):
        label = label.item()
    if label is pd.NA or label is pd.NaT:
        return {"missing": "NA" if label is pd.NA else "NaT"}
    match label:
        case float() if not math.isfinite(label):
            return {"float": str(label)}
        case None | bool() | int() | float() | str():
            return label
        case tuple() | frozenset():
            return {"tuple" if isinstance(label, tuple) else "set": [pack_label(part) for part in label]}
        case datetime.datetime():
            return {"timestamp": [label.isoformat(), _zone_name(label.tzinfo)]}
        case datetime.date():
            return {"date": label.isoformat()}
        case datetime.time():
            return {"time": label.isoformat()}
        case datetime.timedelta():
            return {"nanoseconds": pd.Timedelta(label).value}
        case pd.Period():
            return {"period": [label.ordinal, label.freqstr]}
        case pd.Interval():
            return {"interval": [pack_label(label.left), pack_label(label.right), label.closed]}
        case decimal.Decimal():
            return {"decimal": str(label)}
        case uuid.UUID():
            return {"uuid": str(label)}
        case bytes():
            return {"bytes": label.hex()}
    raise InputError(
        f"Cannot save the label {quote(label)}, of type {type(label).__name__}. Convert such labels to text "
        "or numbers, and fit again."
    )


def _zone_name(zone: datetime.tzinfo | None) -> str | None:
    """A zone that has no standard name becomes its offset or UTC, which keeps the instants."""
    if zone is None:
        return None
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    return name or str(datetime.timezone(zone.utcoffset(None) or datetime.timedelta()))


def _timestamp(text: str, zone: str | None) -> pd.Timestamp:
    return pd.Timestamp(text) if zone is None else pd.Timestamp(text).tz_convert(zone)


LABEL_READERS: dict[str, Callable[[Any], Any]] = {
    "missing": {"NA": pd.NA, "NaT": pd.NaT}.__getitem__,
    "float": float,
    "tuple": lambda parts: tuple(map(unpack_label, parts)),
    "set": lambda parts: frozenset(map(unpack_label, parts)),
    "timestamp": lambda parts: _timestamp(*parts),
    "date": datetime.date.fromisoformat,
    "time": datetime.time.fromisoformat,
    "nanoseconds": pd.Timedelta,
    "period": lambda parts: pd.Period(ordinal=parts[0], freq=parts[1]),
    "interval": lambda parts: pd.Interval(*map(unpack_label, parts)),
    "decimal": decimal.Decimal,
    "uuid": uuid.UUID,
    "bytes": bytes.fromhex,
}


def unpack_label(packed: Any) -> Any:
    if not isinstance(packed, dict):
        return packed
    ((kind, content),) = packed.items()
    return LABEL_READERS[kind](content)


def pack_index(index: pd.Index) -> dict[str, Any]:
    """The index under the key of its kind, with its ``names``."""
    packed: dict[str, Any]
    if isinstance(index, pd.MultiIndex):
        packed = {"levels": [pack_index(level) for level in index.levels], "codes": np.array(index.codes)}
    elif isinstance(index, pd.RangeIndex):
        packed = {"range": [index.start, index.stop, index.step]}
    elif isinstance(index, pd.CategoricalIndex):
        packed = {"categories": pack_index(index.categories), "codes": index.codes, "ordered": index.ordered}
    elif isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        packed = {"values": index.tz_convert(None).to_numpy(), "zone": _zone_name(index.tz)}
    elif isinstance(index.dtype, np.dtype) and index.dtype.kind in "biufmM":
        packed = {"values": index.to_numpy()}
    else:
        kind = str(index.dtype)
        declared = kind if kind == "object" or kind in NULLABLE_TYPES else None
        packed = {"labels": [pack_label(label) for label in index.tolist()], "type": declared}
    return packed | {"names": [pack_label(name) for name in index.names]}


def unpack_index(packed: dict[str, Any]) -> pd.Index:
    if "levels" in packed:
        index = pd.MultiIndex([unpack_index(level) for level in packed["levels"]], list(packed["codes"]))
    elif "range" in packed:
        index = pd.RangeIndex(*packed["range"])
    elif "categories" in packed:
        categories = unpack_index(packed["categories"])
        index = pd.CategoricalIndex(pd.Categorical.from_codes(packed["codes"], categories, packed["ordered"]))
    elif "zone" in packed:
        index = pd.DatetimeIndex(packed["values"], tz="UTC").tz_convert(packed["zone"])
    elif "values" in packed:
        index = pd.Index(packed["values"])
    else:
        labels = [unpack_label(label) for label in packed["labels"]]
        index = pd.Index(labels, dtype=packed["type"], tupleize_cols=False)
    return index.set_names([unpack_label(name) for name in packed["names"]])


def pack_table(frame: pd.DataFrame) -> dict[str, Any]:
    """The ``index``, and each of the ``columns`` in the form of an index that has the column's name."""
    columns = [
        pd.Index(column.array, dtype=column.dtype, name=name, tupleize_cols=False)
        for name, column in frame.items()
    ]
    return {"index": pack_index(frame.index), "columns": list(map(pack_index, columns))}


def unpack_table(packed: dict[str, Any]) -> pd.DataFrame:
    index, columns = unpack_index(packed["index"]), list(map(unpack_index, packed["columns"]))
    values = {place: pd.Series(column.array, dtype=column.dtype) for place, column in enumerate(columns)}
    frame = pd.DataFrame(values, index=pd.RangeIndex(len(index))).set_axis(index)
    return frame.set_axis(pd.Index([column.name for column in columns], tupleize_cols=False), axis="columns")
