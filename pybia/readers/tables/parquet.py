"""Read a Parquet file."""

from pathlib import Path

import pandas as pd

from pybia.readers.cells.columns import narrow
from pybia.readers.source import explaining_damage, import_reader
from pybia.readers.tables.coding import Coding


def read_parquet(file: Path) -> tuple[pd.DataFrame, list[Coding]]:
    import_reader("pyarrow", file)
    from pyarrow import parquet

    with explaining_damage(file, "Parquet"):
        frame = pd.read_parquet(file, engine="pyarrow")
        described = (parquet.read_schema(file).pandas_metadata or {}).get("columns", [])
    # Arrow restores only categories of text. That others were categories is left in pandas' description.
    declared = {
        field["name"]: field["metadata"] for field in described if field["pandas_type"] == "categorical"
    }
    for position, (name, column) in enumerate(list(frame.items())):
        if str(name) in declared and column.dtype != "category":
            codes, values = pd.factorize(column, sort=True)
            levels = narrow(values.to_numpy()) if values.dtype.kind == "f" else values
            frame.isetitem(position, pd.Categorical.from_codes(codes, levels, declared[str(name)]["ordered"]))
    return frame, [
        Coding(is_single=str(dtype).lower().startswith(("float32", "float["))) for dtype in frame.dtypes
    ]
