"""A mixture in a saved model. One emission's keys lie beside the mixture's; several are listed under "blocks"."""

from dataclasses import replace

import numpy as np

from pybia.inference.survey import Sampling, Survey
from pybia.inputs.design import design_version, pack_design, unpack_design
from pybia.mixture.data import MixtureData
from pybia.mixture.model import MixtureModel
from pybia.mixture.parameters import Estimate
from pybia.mixture.parts import MixtureFit
from pybia.models.model import Record
from pybia.storage.labels import pack_index, pack_label, unpack_index, unpack_label

# Formats 1 and 2 do not name their emissions. In a mixed model, the first of these keys that one has tells which it is.
TOLD_BY_KEY = {"variables": "gaussian", "ordinal": "log_linear", "items": "categorical", "counted": "poisson"}
UNNAMED = {*TOLD_BY_KEY.values(), "student"}


def _joined(records: list[Record]) -> Record:
    return records[0] if len(records) == 1 else {"blocks": records}


def _each(record: Record) -> list[Record]:
    return record.get("blocks", [record])


def pack_mixture(data: MixtureData, fits: list[MixtureFit]) -> tuple[Record, list[Record], int]:
    named = [
        {} if part.distribution in UNNAMED else {"distribution": part.distribution} for part in data.parts
    ]
    stored = {
        **_joined([part.pack() | name for part, name in zip(data.parts, named, strict=True)]),
        **pack_design(data.design),
        "design_matrix": data.covariates,
        "weights": data.weights,
        "columns": pack_index(data.columns),
        "index": pack_index(data.index),
    }
    optima = [
        fit.structure.part.pack(fit.structure.values)
        | ({"names": list(fit.names)} if fit.names else {})
        | _joined([each.part.pack(each.values) for each in fit.emissions])
        for fit in fits
    ]
    has_missing = any(part.values.dtype.kind == "f" and np.isnan(part.values).any() for part in data.parts)
    if data.sampling:
        stored["survey"] = _pack_sampling(data.sampling)
    is_new = len(named) > 1 or has_missing or data.sampling or any(fit.names for fit in fits)
    return stored, optima, 3 if any(named) else 2 if is_new else design_version(stored)


def _pack_sampling(sampling: Sampling) -> Record:
    columns = {role: pack_label(name) for role, name in vars(sampling.survey).items()}
    return {"columns": columns, "clusters": sampling.clusters, "strata": sampling.strata}


def _unpack_sampling(stored: Record) -> Sampling:
    survey = Survey(**{role: unpack_label(name) for role, name in stored["columns"].items()})
    return Sampling(survey, stored["clusters"], stored["strata"])


def unpack_mixture(
    model: MixtureModel, stored: Record, optima: list[Record]
) -> tuple[MixtureData, list[MixtureFit]]:
    parts = []
    for record in _each(stored):
        told = record.get("distribution") or next(
            (TOLD_BY_KEY[key] for key in TOLD_BY_KEY if key in record), ""
        )
        emission = model.emission_named(told)
        parts.append(replace(emission.unpack_columns(record), distribution=emission.name))
    if "design_matrix" not in stored:  # optional in format 1
        stored = stored | {"terms": [], "design_matrix": np.ones((len(stored["weights"]), 1))}
    data = MixtureData(
        tuple(parts),
        unpack_design(stored),
        stored["design_matrix"],
        stored["weights"],
        unpack_index(stored["columns"]),
        unpack_index(stored["index"]),
        tuple(stored["notes"]),
        _unpack_sampling(stored["survey"]).within(stored["weights"]) if "survey" in stored else None,
    )
    latent, emissions = model.latent.on(data), model.emissions_on(data)
    return data, [
        MixtureFit(
            model.n_components,
            latent.restored(optimum),
            tuple(
                Estimate(each, each.unpack(record))
                for each, record in zip(emissions, _each(optimum), strict=True)
            ),
            tuple(optimum["names"]) if "names" in optimum else None,
        )
        for optimum in optima
    ]
