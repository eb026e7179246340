"""A block model's settings."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pybia.engine.problem import Parameters
from pybia.errors import InputError
from pybia.messages import setting
from pybia.models.model import Model
from pybia.networks.data import Network, check_network
from pybia.networks.problem import BlockFit, BlockProblem, LinkKind, Priors
from pybia.settings import check_choice, check_number

LINKS = ("binary", "count")


class Correction(NamedTuple):
    """What tells two block models of one size apart."""

    name: str

    def contains(self, other: "Correction") -> bool:
        return False  # a bound on the evidence can fall as a model grows


@dataclass(frozen=True)
class BlockModel(Model):
    directed: bool | None
    binarize: bool
    block_prior: float
    link_prior: tuple[float, float]
    degree_corrected: bool
    links: str
    unobserved: Any = field(compare=False)

    has_likelihood = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("links", self.links, LINKS)
        if not isinstance(self.degree_corrected, bool | np.bool_):
            raise InputError(
                setting("degree_corrected")
                + f" must be True or False, not {self.degree_corrected!r}. To try "
                "both, use pybia.select(model, network, degree_corrected=[False, True])."
            )
        if self.binarize and self.counts:
            raise InputError(
                setting("binarize", True)
                + " would throw away the counts that "
                + setting("links", "count")
                + " fits. Leave one of them out."
            )
        if isinstance(self.unobserved, Iterator):
            raise InputError(
                setting("unobserved")
                + " is an iterator, which a second fit would find empty. Make it a list."
            )
        check_number("block_prior", self.block_prior, 0, above=True)
        if np.shape(self.link_prior) != (2,):
            raise InputError(
                f"link_prior must be a pair of Beta parameters, such as (1, 1), not {self.link_prior!r}."
            )
        for value in self.link_prior:
            check_number("Each of " + setting("link_prior"), value, 0, above=True)

    @property
    def counts(self) -> bool:
        return self.links == "count"

    @property
    def kind(self) -> LinkKind:
        return LinkKind(
            poisson=bool(self.counts or self.degree_corrected), corrected=bool(self.degree_corrected)
        )

    def check(self, X: Any, sample_weight: Any) -> Network:
        if sample_weight is not None:
            raise InputError("A block model takes no weights. Leave " + setting("sample_weight") + " out.")
        return self._check(X, directed=self.directed, unobserved=self.unobserved)

    def check_new(self, X: Any, fitted: Network) -> Network:
        return self._check(X, directed=fitted.directed, unobserved=fitted.unobserved_pairs(), is_new=True)

    def _check(self, X: Any, **options: Any) -> Network:
        return check_network(X, binarize=self.binarize, counts=self.counts, **options)

    def structure(self, data: Network) -> Correction:
        return Correction("degree-corrected" if self.degree_corrected else "plain")

    def problem(self, data: Network) -> BlockProblem:
        return BlockProblem(data, self.n_components, self.kind, Priors(self.block_prior, *self.link_prior))

    def estimate(self, data: Network, problem: BlockProblem, parameters: Parameters) -> BlockFit:
        return problem.fit(parameters)

    def n_parameters(self, data: Network) -> int:
        return self.problem(data).n_parameters
