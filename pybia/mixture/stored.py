"""A mixture in a saved model. One block's keys lie beside the mixture's; several are listed under "blocks"."""

import numpy as np

from pybia.inference.survey import Sampling, Survey
from pybia.inputs.design import design_version, pack_design, unpack_design
from pybia.mixture.data import MixtureData
from pybia.mixture.fit import MixtureFit
from pybia.mixture.membership import Membership
from pybia.mixture.model import MixtureModel
from pybia.mixture.noise import Box, Noise
from pybia.models.fitted import Record
from pybia.storage.labels import pack_index, pack_label, unpack_index, unpack_label


def _joined(records: list[Record]) -> Record:
    return records[0] if len(records) == 1 else {"blocks": records}


def _own(record: Record, place: int) -> Record:
    return record["blocks"][place] if "blocks" in record else record


def pack_mixture(
    model: MixtureModel, data: MixtureData, fits: list[MixtureFit]
) -> tuple[Record, list[Record], int]:
    packed = [
        block.pack(data.parts[place], [fit.blocks[place] for fit in fits])
        for place, block in enumerate(model.blocks)
    ]
    stored = {
        **_joined([own for own, _ in packed]),
        **pack_design(data.design),
        "design_matrix": data.covariates,
        "weights": data.weights,
        "columns": pack_index(data.columns),
        "index": pack_index(data.index),
    }
    optima = [
        {"shares": fit.membership.shares, "coefficients": fit.membership.coefficients}
        | _pack_additions(fit)
        | _joined([own[rank] for _, own in packed])
        for rank, fit in enumerate(fits)
    ]
    has_gaps = any(part.values.dtype.kind == "f" and np.isnan(part.values).any() for part in data.parts)
    if data.sampling:
        stored["survey"] = _pack_sampling(data.sampling)
    is_new = len(packed) > 1 or has_gaps or data.sampling or any(fit.noise or fit.names for fit in fits)
    return stored, optima, 2 if is_new else design_version(stored)


def _pack_additions(fit: MixtureFit) -> Record:
    record: Record = {"names": list(fit.names)} if fit.names else {}
    return record | ({"noise": {"share": fit.noise.share, **vars(fit.noise.box)}} if fit.noise else {})


def _unpack_additions(optimum: Record) -> tuple[Noise | None, tuple[str, ...] | None]:
    box = dict(optimum.get("noise", {}))
    noise = Noise(box.pop("share"), Box(**box)) if box else None
    return noise, tuple(optimum["names"]) if "names" in optimum else None


def _pack_sampling(sampling: Sampling) -> Record:
    columns = {role: pack_label(name) for role, name in vars(sampling.survey).items()}
    return {"columns": columns, "clusters": sampling.clusters, "strata": sampling.strata}


def _unpack_sampling(stored: Record) -> Sampling:
    survey = Survey(**{role: unpack_label(name) for role, name in stored["columns"].items()})
    return Sampling(survey, stored["clusters"], stored["strata"])


def unpack_mixture(
    model: MixtureModel, stored: Record, optima: list[Record]
) -> tuple[MixtureData, list[MixtureFit]]:
    unpacked = [
        block.unpack(_own(stored, place), [_own(optimum, place) for optimum in optima])
        for place, block in enumerate(model.blocks)
    ]
    if "design_matrix" not in stored:  # optional in format 1
        stored = stored | {"terms": [], "design_matrix": np.ones((len(stored["weights"]), 1))}
    data = MixtureData(
        tuple(columns for columns, _ in unpacked),
        unpack_design(stored),
        stored["design_matrix"],
        stored["weights"],
        unpack_index(stored["columns"]),
        unpack_index(stored["index"]),
        tuple(stored["notes"]),
        _unpack_sampling(stored["survey"]).within(stored["weights"]) if "survey" in stored else None,
    )
    memberships = [
        Membership(own["shares"], own["coefficients"])
        if "coefficients" in own
        else Membership.constant(own["shares"])
        for own in optima
    ]
    blocks = zip(*(fits for _, fits in unpacked), strict=True)
    pieces = zip(memberships, blocks, map(_unpack_additions, optima), strict=True)
    return data, [MixtureFit(membership, own, *more) for membership, own, more in pieces]
