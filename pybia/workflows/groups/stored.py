"""The result of ``cluster`` in a saved file."""

from functools import partial
from typing import Any

from pybia.estimators.base import fitted_of
from pybia.estimators.mixture import Mixture
from pybia.workflows.groups.call import cluster
from pybia.workflows.groups.result import Clustering, table_of

PARTS = (
    "model",
    "component_groups",
    "selection",
    "resampling",
    "candidates",
    "reasons",
    "notes",
    "columns",
    "names",
)


def parts_of(found: Clustering) -> dict[str, Any]:
    parts = {name: getattr(found, f"{name}_" if hasattr(found, f"{name}_") else f"_{name}") for name in PARTS}
    split = None if found.n_groups_ > 1 or found.split_ is None else parts_of(found.split_)
    return parts | {"resamples": dict(found._resampling.attrs), "evidence": found.evidence_, "split": split}


def from_parts(parts: dict[str, Any]) -> Clustering:
    parts["resampling"].attrs = parts["resamples"]
    split: Any
    if "evidence" in parts:
        evidence, split = parts["evidence"], parts["split"] and from_parts(parts["split"])
    else:
        evidence, split = _evidence_in_words(parts), partial(_split_anew, parts["model"])
    return Clustering(*(parts[name] for name in PARTS), evidence, split)  # type: ignore[call-arg]


def _evidence_in_words(parts: dict[str, Any]) -> str | None:
    """A file without ``evidence`` says it in its first reason."""
    reason = str(parts["reasons"][0])
    if reason.startswith("You asked"):
        return None
    if not parts["component_groups"].any():
        return "none"
    return "clear" if "a clear gap" in reason else "overlapping"


def _split_anew(model: Mixture) -> Clustering | None:
    """Such a file has no ``split`` either, but its model holds the rows."""
    return cluster(table_of(fitted_of(model)), random_state=0).split_
