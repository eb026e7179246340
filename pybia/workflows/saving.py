"""Save a fitted model or a result, and load it again."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

from pybia.estimators.saving import pack_model, unpack_model
from pybia.models.model import Record
from pybia.storage.archive import blaming_damage, read_archive, write_archive
from pybia.workflows import directions
from pybia.workflows.classification import estimator as classification
from pybia.workflows.classification.estimator import DiscriminantAnalysis
from pybia.workflows.enumeration import Enumeration
from pybia.workflows.groups import stored as groups
from pybia.workflows.groups.result import Clustering
from pybia.workflows.ranking import Selection
from pybia.workflows.steps import result as steps
from pybia.workflows.stored_parts import Packer, Unpacker
from pybia.workflows.variables.result import VariableSelection


class ResultKind(NamedTuple):
    """A result's class, and the ways to and from its parts, which are what ``Packer.pack`` takes."""

    result: type
    parts_of: Callable[[Any], dict[str, Any]]
    from_parts: Callable[[dict[str, Any]], Any]
    version: int = 2
    """The first format that has it."""


RESULTS = {
    "selection": ResultKind(
        Selection, lambda selection: {"selection": selection}, lambda parts: parts["selection"]
    ),
    "enumeration": ResultKind(Enumeration, vars, lambda parts: Enumeration(**parts)),
    "cluster": ResultKind(Clustering, groups.parts_of, groups.from_parts),
    "three_step": ResultKind(steps.ThreeStep, steps.parts_of, steps.from_parts),
    "classifier": ResultKind(DiscriminantAnalysis, classification.parts_of, classification.from_parts, 3),
    "directions": ResultKind(directions.Directions, directions.parts_of, directions.from_parts, 3),
    "variables": ResultKind(VariableSelection, vars, lambda parts: VariableSelection(**parts), 3),
}


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a fitted model or a result to one file, which every later release of pybia reads.

    The file holds the training rows, so share it only with those who may see the data. A file already at
    ``path`` is replaced, once the new one is complete.

    Parameters
    ----------
    model : fitted estimator, Selection, enumeration table, or another result
        That of ``cluster``, ``three_step``, ``directions`` or ``select_variables``.
    path : str or path-like
        By convention it ends in ``.pybia``.
    """
    write_archive(pack(model), path)


def load(path: str | os.PathLike[str]) -> Any:
    """Read what `save` wrote. Nothing in the file is run as code.

    Returns
    -------
    The model or result that was saved.

    Raises
    ------
    InputError
        If the file is damaged, was not written by `save`, or is in a newer format.
    """
    return unpack(read_archive(path), path)


def pack(saved: Any) -> Record:
    for name, kind in RESULTS.items():
        if isinstance(saved, kind.result):
            packer = Packer()
            parts = {key: packer.pack(value) for key, value in kind.parts_of(saved).items()}
            version = max([kind.version, *(model["version"] for model in packer.shelves["models"])])
            return {"version": version, "result": name, "parts": parts, **packer.shelves}
    return pack_model(saved)


def unpack(document: Record, path: str | os.PathLike[str]) -> Any:
    with blaming_damage(path):
        if "result" not in document:
            return unpack_model(document)
        unpacker = Unpacker(document, path)
        parts = {key: unpacker.unpack(value) for key, value in document["parts"].items()}
        return RESULTS[document["result"]].from_parts(parts)
