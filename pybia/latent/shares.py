"""Constant shares: the structure of a plain mixture."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pybia.mixture.compiled import CompiledProblem, ShareSteps, are_kernels
from pybia.mixture.parameters import Linearization, Real, Simplex, Values
from pybia.mixture.parts import LatentStructure
from pybia.mixture.problem import Steps


@dataclass(frozen=True)
class Shares(LatentStructure):
    """p(class g) = share[g]. If they are ``equal``, it is 1 / G."""

    equal: bool = False

    @cached_property
    def parameters(self) -> dict[str, Real]:  # type: ignore[override]
        return {"share": Simplex("class", equal=self.equal)}

    @property
    def has_free_shares(self) -> bool:
        return not self.equal

    def log_priors(self, design: np.ndarray, values: Values) -> np.ndarray:
        *candidates, n_classes = values["share"].shape
        return np.broadcast_to(np.log(values["share"])[..., None, :], (*candidates, len(design), n_classes))

    def fit(self, design: np.ndarray, weights: np.ndarray, previous: Values | None) -> Values:
        sizes = weights.sum(axis=-2)
        return self.held({"share": sizes / sizes.sum(axis=-1, keepdims=True)})

    def shares(self, values: Values) -> np.ndarray:
        return values["share"]

    def linearize(self, responsibilities: np.ndarray, values: Values) -> Linearization:
        """In the log-odds against the first class."""
        share, free = values["share"], slice(1, 1 if self.equal else None)
        slopes = np.diag(share) - np.outer(share, share)

        def scores(design: np.ndarray, posteriors: np.ndarray) -> np.ndarray:
            return (posteriors - share[:, None] * posteriors.sum(axis=0))[free]

        return Linearization(scores, slopes[:, free], responsibilities.sum() * slopes[free, free])

    def kernel(self, emissions: list[Steps], n_classes: int) -> CompiledProblem | None:
        steps = ShareSteps(self, emissions[0].weights)
        return CompiledProblem(emissions, steps, n_classes) if are_kernels(emissions) else None

    def pack(self, values: Values) -> dict[str, Any]:
        return super().pack(values) | {"coefficients": self.coefficients(values)}
