"""The parts of a result in a saved file. Each model, selection and set of data is stored once, by number."""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybia.estimators.base import Estimator
from pybia.estimators.saving import pack_model, unpack_model
from pybia.models.model import Record
from pybia.storage.archive import blaming_damage, fingerprint
from pybia.storage.labels import pack_index, pack_label, pack_table, unpack_index, unpack_label, unpack_table
from pybia.workflows.ranking import Selection


class Packer:
    def __init__(self) -> None:
        self.shelves: dict[str, list[Record]] = {"data": [], "models": [], "selections": []}
        self._places: dict[Any, int] = {}

    def _place(self, shelf: str, key: Any, record: Callable[[], Record]) -> int:
        if key not in self._places:
            self.shelves[shelf].append(record())
            self._places[key] = len(self.shelves[shelf]) - 1
        return self._places[key]

    def _model(self, model: Estimator) -> int:
        def record() -> Record:
            packed = pack_model(model)
            data = packed["data"]
            return packed | {"data": self._place("data", json.dumps(data, default=fingerprint), lambda: data)}

        return self._place("models", id(model), record)

    def _selection(self, selection: Selection) -> Record:
        rows = list(zip(selection._entries, selection.table_["reason"].isna(), strict=True))
        return {
            "table": pack_table(selection.table_),
            "criterion": selection.criterion,
            "models": [self._model(entry.estimator) if fitted else None for entry, fitted in rows],
            "eligible": [bool(entry.cell.eligible) for entry, _ in rows],
        }

    def pack(self, value: Any) -> Any:
        match value:
            case Estimator():
                return {"model": self._model(value)}
            case Selection():
                return {"selection": self._place("selections", id(value), partial(self._selection, value))}
            case pd.DataFrame():
                return {"table": pack_table(value), "header": pack_index(value.columns)}
            case pd.Series():
                return {"series": pack_table(value.to_frame(value.name))}
            case pd.Index():
                return {"index": pack_index(value)}
            case np.ndarray():
                return value
            case dict():
                return {"pairs": [[pack_label(key), self.pack(entry)] for key, entry in value.items()]}
            case list():
                return list(map(self.pack, value))
            case tuple():
                return {"tuple": list(map(self.pack, value))}
        return pack_label(value)


class StoredCell(NamedTuple):
    """What a finished selection still asks of a model's search."""

    eligible: bool


@dataclass
class LoadedEntry:
    """One model of a loaded selection. Like an ``Entry``, it builds its estimator on first use."""

    cell: StoredCell
    read: Callable[[], Estimator]

    @cached_property
    def estimator(self) -> Estimator:
        return self.read()


class Unpacker:
    def __init__(self, document: Record, path: str | os.PathLike[str]) -> None:
        self._document, self._path = document, path
        self._models: dict[int, Estimator] = {}
        self._selections: dict[int, Selection] = {}

    def _model(self, place: int) -> Estimator:
        if place not in self._models:
            with blaming_damage(self._path):
                stored = self._document["models"][place]
                self._models[place] = unpack_model(stored | {"data": self._document["data"][stored["data"]]})
        return self._models[place]

    def _selection(self, place: int) -> Selection:
        if place not in self._selections:
            stored = self._document["selections"][place]
            entries: list[Any] = [
                LoadedEntry(StoredCell(eligible), partial(self._model, model))
                for model, eligible in zip(stored["models"], stored["eligible"], strict=True)
            ]
            self._selections[place] = Selection(entries, unpack_table(stored["table"]), stored["criterion"])
        return self._selections[place]

    def unpack(self, packed: Any) -> Any:
        match packed:
            case {"model": place}:
                return self._model(place)
            case {"selection": place}:
                return self._selection(place)
            case {"table": table, "header": header}:
                return unpack_table(table).set_axis(unpack_index(header), axis="columns")
            case {"series": table}:
                frame = unpack_table(table)
                return frame.iloc[:, 0].rename(unpack_label(table["columns"][0]["names"][0]))
            case {"index": index}:
                return unpack_index(index)
            case {"pairs": pairs}:
                return {unpack_label(key): self.unpack(entry) for key, entry in pairs}
            case {"tuple": items}:
                return tuple(map(self.unpack, items))
            case list():
                return list(map(self.unpack, packed))
        return unpack_label(packed)
