"""A mixture in a saved model. One block's keys lie beside the mixture's; several are listed under "blocks"."""

import numpy as np

from pybia.models.fitted import Record
from pybia.models.inputs.design import design_version, pack_design, unpack_design
from pybia.models.mixture.data import MixtureData
from pybia.models.mixture.fit import MixtureFit
from pybia.models.mixture.membership import Membership
from pybia.models.mixture.model import MixtureModel
from pybia.storage.labels import pack_index, unpack_index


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
        {"shares": fit.shares, "coefficients": fit.membership.coefficients}
        | _joined([own[rank] for _, own in packed])
        for rank, fit in enumerate(fits)
    ]
    has_gaps = any(part.values.dtype.kind == "f" and np.isnan(part.values).any() for part in data.parts)
    return stored, optima, 2 if len(packed) > 1 or has_gaps else design_version(stored)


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
    )
    memberships = [
        Membership(own["shares"], own["coefficients"])
        if "coefficients" in own
        else Membership.constant(own["shares"])
        for own in optima
    ]
    blocks = zip(*(fits for _, fits in unpacked), strict=True)
    return data, list(map(MixtureFit, memberships, blocks))
