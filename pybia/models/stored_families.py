"""Each family's data and parameters under the names that docs/saving.md promises.

Those names never change. When a class inside pybia does, this file translates.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pybia.models.estimator import Estimator
from pybia.models.gaussian.block import GaussianFit
from pybia.models.gaussian.data import ContinuousData
from pybia.models.gaussian.estimator import GaussianMixture
from pybia.models.inputs.design import Design
from pybia.models.inputs.formula import Variable
from pybia.models.latent_class.block import LatentClassFit
from pybia.models.latent_class.data import CategoricalData
from pybia.models.latent_class.estimator import LatentClassAnalysis
from pybia.models.network.data import Network
from pybia.models.network.estimator import StochasticBlockModel
from pybia.models.network.problem import BlockFit
from pybia.storage.labels import pack_index, pack_label, unpack_index, unpack_label

Record = dict[str, Any]


def _pack_rows(data: ContinuousData | CategoricalData) -> Record:
    return {"weights": data.weights, "columns": pack_index(data.columns), "index": pack_index(data.index)}


def _unpack_rows(stored: Record) -> Record:
    columns, index = unpack_index(stored["columns"]), unpack_index(stored["index"])
    return {"weights": stored["weights"], "columns": columns, "index": index, "notes": tuple(stored["notes"])}


def _pack_gaussian(data: ContinuousData, fits: list[GaussianFit]) -> tuple[Record, list[Record]]:
    optima = [{"shares": fit.weights, "means": fit.means, "covariances": fit.covariances} for fit in fits]
    return {"values": data.values, **_pack_rows(data)}, optima


def _unpack_gaussian(stored: Record, optima: list[Record]) -> tuple[ContinuousData, list[GaussianFit]]:
    fits = [GaussianFit(fit["shares"], fit["means"], fit["covariances"]) for fit in optima]
    return ContinuousData(values=stored["values"], **_unpack_rows(stored)), fits


def _pack_latent_class(data: CategoricalData, fits: list[LatentClassFit]) -> tuple[Record, list[Record]]:
    def describe(variable: Variable) -> Record:
        levels = data.design.levels.get(variable)
        return {
            "column": pack_label(variable.column),
            "declared_factor": variable.as_categories,
            "levels": None if levels is None else pack_index(levels),
        }

    stored = {
        "items": pack_index(data.items),
        "categories": [pack_index(categories) for categories in data.categories],
        "answers": data.codes,
        "terms": [[describe(variable) for variable in term] for term in data.design.terms],
        "design_matrix": data.covariates,
    }
    optima = [
        {"shares": fit.weights, "probabilities": fit.probabilities, "coefficients": fit.coefficients}
        for fit in fits
    ]
    return stored | _pack_rows(data), optima


def _unpack_latent_class(
    stored: Record, optima: list[Record]
) -> tuple[CategoricalData, list[LatentClassFit]]:
    def variable(entry: Record) -> Variable:
        return Variable(unpack_label(entry["column"]), entry["declared_factor"])

    terms = [tuple(map(variable, term)) for term in stored["terms"]]
    factors = [entry for term in stored["terms"] for entry in term if entry["levels"] is not None]
    data = CategoricalData(
        codes=stored["answers"],
        covariates=stored["design_matrix"],
        items=unpack_index(stored["items"]),
        categories=[unpack_index(categories) for categories in stored["categories"]],
        design=Design(terms, {variable(entry): unpack_index(entry["levels"]) for entry in factors}),
        **_unpack_rows(stored),
    )
    sizes = data.n_categories
    fits = [LatentClassFit(fit["shares"], fit["probabilities"], fit["coefficients"], sizes) for fit in optima]
    return data, fits


def _pack_block(data: Network, fits: list[BlockFit]) -> tuple[Record, list[Record]]:
    links = np.column_stack(data.adjacency.nonzero())
    stored = {"nodes": pack_index(data.nodes), "links": links, "directed": bool(data.directed)}
    return stored, [{"memberships": fit.memberships} for fit in fits]


def _unpack_block(stored: Record, optima: list[Record]) -> tuple[Network, list[BlockFit]]:
    nodes, (sources, targets) = unpack_index(stored["nodes"]), stored["links"].T
    adjacency = sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=(len(nodes), len(nodes)))
    data = Network(adjacency, nodes, stored["directed"], tuple(stored["notes"]))
    return data, [BlockFit(fit["memberships"]) for fit in optima]


@dataclass(frozen=True)
class Family:
    estimator: type[Estimator]
    pack: Callable[[Any, list[Any]], tuple[Record, list[Record]]]
    unpack: Callable[[Record, list[Record]], tuple[Any, list[Any]]]


FAMILIES = {
    "gaussian": Family(GaussianMixture, _pack_gaussian, _unpack_gaussian),
    "latent_class": Family(LatentClassAnalysis, _pack_latent_class, _unpack_latent_class),
    "block": Family(StochasticBlockModel, _pack_block, _unpack_block),
}
