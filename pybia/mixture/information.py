"""The rows' scores under a fitted mixture, and its observed information.

By Louis (1982), the observed information is what there would be if the components were known, less the variance
that not knowing them adds to the scores.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from pybia.inference.standard_errors import information
from pybia.mixture.data import MixtureData
from pybia.mixture.numerical import linearize
from pybia.mixture.parts import MixtureFit
from pybia.runtime import row_blocks

NEGLIGIBLE = 1e-15  # a row's posterior in a component, against the highest there
BYTES_AN_ENTRY = 80  # of the information, with the copies and factors that are alive beside it
FEWEST_ROWS_A_RUN = 1024  # adding a run's products to the total takes as long as some hundred rows


class Scores:
    """The derivatives of each row's log-likelihood: by each emission's parameters, then the structure's."""

    def __init__(self, data: MixtureData, fit: MixtureFit) -> None:
        self.data, self.fit, self.posteriors = data, fit, fit.responsibilities(data.distinct)
        weights, latent = self.posteriors * data.distinct.weights, fit.structure
        self.parts = [
            *(
                each.part.linearize(weights[: fit.n_components], each.values)
                or linearize(each.part, weights[: fit.n_components], each.values)
                for each in fit.emissions
            ),
            latent.part.linearize(weights, latent.values),
        ]
        ends = np.cumsum([0, *(part.gradients.shape[1] for part in self.parts)]).tolist()
        self._places, self.size = [slice(*pair) for pair in pairwise(ends)], ends[-1]

    def _runs(self, count: int) -> Iterator[slice]:
        return row_blocks(count, max(200_000 // max(self.size, 1), FEWEST_ROWS_A_RUN))

    def _given(self, rows: slice | np.ndarray, posteriors: np.ndarray) -> np.ndarray:
        """The scores of some distinct rows, if these were their posteriors."""
        (columns, design), of_components = self.data.distinct.rows(rows), posteriors[: self.fit.n_components]
        of_emissions = [part.scores(X, of_components) for part, X in zip(self.parts, columns, strict=False)]
        return np.vstack([*of_emissions, self.parts[-1].scores(design, posteriors)])

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Runs of distinct rows, each with its scores (size, b) and weights."""
        for run in self._runs(len(self.data.distinct.weights)):
            yield self._given(run, self.posteriors[:, run]), self.data.distinct.weights[run]

    def of_rows(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The scores (size, b) of the user's rows; zero for those that are not in the fit."""
        places = self.data.row_map.distinct[rows]
        return self._given(places, self.posteriors[:, places]) * (places >= 0)

    def gradients(self) -> sparse.csr_array:
        """Of the estimates, in the order of a table: the shares, each emission's, and any coefficients."""
        stacked = sparse.csr_array(
            sparse.block_diag([sparse.coo_array(part.gradients) for part in self.parts])
        )
        return stacked[self._table_order()]

    def boundary(self) -> np.ndarray | None:
        """Which estimates are held at the edge of their range; None if none of them has an edge."""
        if all(part.boundary is None for part in self.parts):
            return None
        marks = [
            np.zeros(part.gradients.shape[0], bool) if part.boundary is None else part.boundary
            for part in self.parts
        ]
        return np.concatenate(marks)[self._table_order()]

    def _table_order(self) -> np.ndarray:
        first = sum(part.gradients.shape[0] for part in self.parts[:-1])
        of_emissions, of_structure = np.arange(first), first + np.arange(self.parts[-1].gradients.shape[0])
        return np.concatenate(
            [of_structure[: len(self.posteriors)], of_emissions, of_structure[len(self.posteriors) :]]
        )

    @cached_property
    def products(self) -> np.ndarray:
        """The sum of the outer products of the scores."""
        return information(self, self.size)

    def outer_information(self) -> np.ndarray:
        """That sum, with any prior's information."""
        total = self.products.copy()
        for part, place in zip(self.parts, self._places, strict=True):
            if part.prior is not None:
                total[place, place] += part.prior
        return total

    def observed_information(self) -> np.ndarray:
        """Minus the second derivatives of the log-likelihood and any log prior, in the coordinates of the scores."""
        total = self.outer_information()
        for part, place in zip(self.parts, self._places, strict=True):
            total[place, place] += part.information() if callable(part.information) else part.information
        for component in range(len(self.posteriors)):
            for rows, scores in self.within(component):
                # Most parameters belong to other components.
                used = np.flatnonzero(scores.any(axis=1))
                weights = self.posteriors[component, rows] * self.data.distinct.weights[rows]
                total[np.ix_(used, used)] -= information([(scores[used], weights)], len(used))
        return total

    def within(self, component: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Runs of the distinct rows that may be in a component, each with the scores that it would then have."""
        posteriors = self.posteriors[component]
        possible = np.flatnonzero(posteriors >= NEGLIGIBLE * posteriors.max())
        for run in self._runs(len(possible)):
            certain = np.zeros_like(self.posteriors[:, possible[run]])
            certain[component] = 1
            yield possible[run], self._given(possible[run], certain)
