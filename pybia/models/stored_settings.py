"""An estimator's settings as JSON and plain arrays. What is code or state is kept as a description."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pybia import init
from pybia.engine.search import Search
from pybia.errors import InputError
from pybia.init.strategy import Strategy
from pybia.storage.labels import pack_label, unpack_label


@dataclasses.dataclass(frozen=True, repr=False)
class NotSaved(Strategy):
    """Stands for a setting that the file could only describe, so that a refit fails instead of differing."""

    description: str

    def run(self, search: Search) -> None:
        raise InputError(
            f"This model was loaded from a file, which could not store init={self.description}. To fit it "
            "again, first call set_params(init=...)."
        )

    def __repr__(self) -> str:
        return f"<{self.description}, which was not saved: set it again with set_params>"


def pack_setting(value: Any) -> Any:
    if isinstance(value, NotSaved):
        return {"not_saved": value.description}
    try:
        return _pack(value)
    except InputError:
        return {"not_saved": repr(value)}


def _pack(value: Any) -> Any:
    name = type(value).__name__
    if dataclasses.is_dataclass(value) and name in init.__all__ and type(value) is getattr(init, name):
        fields = [field.name for field in dataclasses.fields(value) if field.init]
        return {"strategy": name, "settings": {field: _pack(getattr(value, field)) for field in fields}}
    if isinstance(value, Mapping):
        return {"pairs": [[pack_label(key), _pack(item)] for key, item in value.items()]}
    if isinstance(value, list | range | pd.Index):
        return [_pack(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": [_pack(item) for item in value]}
    if isinstance(value, np.ndarray | pd.Series | pd.DataFrame | pd.api.extensions.ExtensionArray):
        array = np.asarray(value)
        return array if array.dtype.kind in "biuf" else _pack(array.tolist())
    return pack_label(value)


def unpack_setting(packed: Any) -> Any:
    match packed:
        case list():
            return [unpack_setting(item) for item in packed]
        case {"tuple": items}:
            return tuple(unpack_setting(items))
        case {"pairs": pairs}:
            return {unpack_label(key): unpack_setting(item) for key, item in pairs}
        case {"not_saved": description}:
            return NotSaved(description)
        case {"strategy": name, "settings": settings}:
            if name not in init.__all__:  # from a later release, whose fit is readable all the same
                return NotSaved(f"{name}(...)")
            return getattr(init, name)(**{key: unpack_setting(item) for key, item in settings.items()})
    return unpack_label(packed)
