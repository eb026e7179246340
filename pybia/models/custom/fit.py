"""A fitted family of the user's own. All that is known of it comes from calling its three methods."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pybia.errors import InputError
from pybia.mixture.data import Columns
from pybia.mixture.fit import BlockFit, Linearization, Quantity
from pybia.models.custom.family import Family, Parameters, require_free_shares

NUDGE = 1e-5  # of the rows' weights, for central differences
NEGLIGIBLE = 1e-6  # against the largest; the differences are good to about 1e-10


@dataclass(frozen=True, eq=False)
class FamilyFit(BlockFit):
    """``parameters`` have G first. The family's coefficients include the ``shares``, which a block does not."""

    family: Family
    parameters: Parameters
    shares: np.ndarray

    def log_density(self, values: np.ndarray) -> np.ndarray:
        coefficients = self.family.coefficients(self._as_candidate())[0]
        return coefficients @ self.family.features(values).T - np.log(self.shares)[:, None]

    def _as_candidate(self) -> Parameters:
        return {name: own[None] for name, own in self.parameters.items()}

    def reported(self) -> Parameters:
        """The parameters, but for any that only repeats the shares."""

        def is_share(own: np.ndarray) -> bool:
            return own.size == len(self.shares) and np.allclose(own.ravel(), self.shares, atol=1e-3)

        return {name: own for name, own in self.parameters.items() if not is_share(own)}

    def reordered(self, order: np.ndarray) -> Self:
        parameters = {name: own[order] for name, own in self.parameters.items()}
        return replace(self, parameters=parameters, shares=self.shares[order])

    def profile(self) -> np.ndarray:
        return self.log_density(self.family.rows[:: 1 + len(self.family.rows) // 20])

    def sample(self, rng: np.random.Generator, labels: np.ndarray) -> np.ndarray:
        raise InputError("A family of your own cannot be simulated from, so it has no bootstrap test.")

    def estimates(self) -> np.ndarray:
        return np.concatenate([np.empty(0), *(own.ravel() for own in self.reported().values())])

    def quantities(self, columns: Columns) -> list[Quantity]:
        """An axis as long as the columns is taken to run over them; other entries go by position."""

        def variable(shape: tuple[int, ...], place: tuple[int, ...]) -> object:
            names = [
                columns.names[at] if size == len(columns.names) else at
                for size, at in zip(shape, place, strict=True)
            ]
            return tuple(names) if len(names) > 1 else names[0] if names else None

        return [
            Quantity(name, place[0], variable(own.shape[1:], place[1:]))
            for name, own in self.reported().items()
            for place in np.ndindex(own.shape)
        ]

    def linearized(self, columns: Columns, responsibilities: np.ndarray) -> Linearization:
        """By differences of the M-step as the rows are reweighted, which respects any constraint that it has."""
        family, features = self.family, self.family.features(columns.values)
        require_free_shares(family, "Analytic standard errors", "Use standard_errors(method='bootstrap').")
        of_coefficients, of_shares, of_estimates, of_sums, roots = self._slopes(features, responsibilities)
        # How each nudge changes the log-densities, in coordinates in which length is the rows' mean square.
        changes = (
            np.einsum("gaf,jgf->jga", roots[:, :, :-1], of_coefficients)
            - roots[:, :, -1] * of_shares[..., None]
        )
        nudges, lengths, _ = np.linalg.svd(changes.reshape(len(changes), -1), full_matrices=False)
        free = nudges[:, lengths > NEGLIGIBLE * lengths[0]]
        gradients = of_estimates.T @ free
        # A parameter that moves while no density does is partly a share, and this block cannot give its error.
        elsewhere = np.linalg.norm(of_estimates.T - gradients @ free.T, axis=1)
        gradients[elsewhere > 1e-3 * np.linalg.norm(of_estimates, axis=0)] = np.nan
        coefficients, shares = np.tensordot(free.T, of_coefficients, axes=1), free.T @ of_shares

        def scores(values: np.ndarray, posteriors: np.ndarray) -> np.ndarray:
            weighted = (posteriors[:, None] * family.features(values).T).reshape(-1, len(values))
            return coefficients.reshape(len(shares), -1) @ weighted - shares @ posteriors

        # The M-step keeps the total score at zero, so what a nudge adds to it is what the parameters take away.
        slopes = np.concatenate([coefficients, -shares[..., None]], axis=2)
        information = np.einsum("jgf,kgf->jk", slopes, np.tensordot(free.T, of_sums, axes=1))
        return Linearization(scores, gradients, information=(information + information.T) / 2)

    def _slopes(self, features: np.ndarray, responsibilities: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each of J nudges, the slopes of the coefficients (J, G, F), log shares (J, G) and estimates (J, m).

        Last come the nudges of the sums (J, G, F + 1), and the roots of each component's mean products of the
        features and a one.
        """
        groups, sizes = len(responsibilities), responsibilities.sum(axis=1)
        extended = np.column_stack([features, np.ones(len(features))])
        scale = np.maximum(np.abs(extended).max(axis=0), 1e-300)
        roots = np.zeros((groups, len(scale), len(scale)))
        for root, own in zip(roots, responsibilities / sizes[:, None], strict=True):
            triangle = np.linalg.qr(extended / scale * np.sqrt(own)[:, None], mode="r")
            _, lengths, axes = np.linalg.svd(triangle, full_matrices=False)
            root[: len(lengths)] = lengths[:, None] * axes * scale
        # Each row of a root is what one reweighting of the rows, of mean square 1, adds to the mean features.
        steps = np.einsum("gh,gaf->gahf", np.diag(sizes), roots).reshape(-1, groups, len(scale))
        moved = responsibilities @ extended + NUDGE * np.concatenate([steps, -steps])
        previous = {name: own.repeat(len(moved), axis=0) for name, own in self._as_candidate().items()}
        parameters = self.family.maximize(moved[:, :, :-1], previous)
        estimates = [parameters[name].reshape(len(moved), -1) for name in self.reported()]
        log_shares = np.log(moved[:, :, -1] / moved[:, :, -1].sum(axis=1, keepdims=True))
        results = (
            self.family.coefficients(parameters),
            log_shares,
            np.hstack([np.empty((len(moved), 0)), *estimates]),
        )
        return *((own[: len(steps)] - own[len(steps) :]) / (2 * NUDGE) for own in results), steps, roots
