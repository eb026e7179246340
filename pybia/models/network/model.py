"""A block model's settings."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pybia.engine.problem import Parameters
from pybia.errors import InputError
from pybia.messages import setting
from pybia.models.model import Model
from pybia.models.network.data import Network, check_network
from pybia.models.network.problem import BlockFit, BlockProblem, Priors
from pybia.settings import check_number


@dataclass(frozen=True)
class BlockModel(Model):
    directed: bool | None
    binarize: bool
    block_prior: float
    link_prior: tuple[float, float]

    has_likelihood = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("block_prior", self.block_prior, 0, above=True)
        if np.shape(self.link_prior) != (2,):
            raise InputError(
                f"link_prior must be a pair of Beta parameters, such as (1, 1), not {self.link_prior!r}."
            )
        for value in self.link_prior:
            check_number("Each of " + setting("link_prior"), value, 0, above=True)

    def check(self, X: Any, sample_weight: Any) -> Network:
        if sample_weight is not None:
            raise InputError("A block model takes no weights. Leave " + setting("sample_weight") + " out.")
        return check_network(X, directed=self.directed, binarize=self.binarize)

    def problem(self, data: Network) -> BlockProblem:
        return BlockProblem(
            data.adjacency, data.directed, self.n_components, Priors(self.block_prior, *self.link_prior)
        )

    def estimate(self, data: Network, problem: BlockProblem, parameters: Parameters) -> BlockFit:
        return problem.fit(parameters)

    def n_parameters(self, data: Network) -> int:
        groups = self.n_components
        return groups - 1 + (groups**2 if data.directed else groups * (groups + 1) // 2)
