"""What a user writes to add a distribution."""

from abc import ABC, abstractmethod

import numpy as np

from pybia.errors import InputError

Parameters = dict[str, np.ndarray]


class Family(ABC):
    """A mixture whose log-densities are linear in fixed features: log(weight * density) = c . T(x).

    Write ``features``, ``maximize``, ``coefficients`` and ``n_parameters``. They serve J candidates of G
    components at once. ``self.rows`` holds the distinct rows, and ``self.n_components`` is G.
    """

    def __init__(self, rows: np.ndarray, weights: np.ndarray, n_components: int) -> None:
        self.rows, self.weights, self.n_components = rows, weights, n_components

    @property
    def n_rows(self) -> int:
        return len(self.weights)

    @property
    def n_observations(self) -> float:
        return float(self.weights.sum())

    @property
    @abstractmethod
    def n_parameters(self) -> int:
        """The free parameters of the whole mixture, its shares included."""

    @abstractmethod
    def features(self, rows: np.ndarray) -> np.ndarray:
        """T(x) for some rows (b, d), of shape (b, F)."""

    @abstractmethod
    def maximize(self, statistics: np.ndarray, previous: Parameters | None) -> Parameters:
        """The M-step, from each component's weighted sums of features (J, G, F).

        Return a dict of arrays whose shapes begin with (J, G). ``previous`` is the last such dict, or None.
        """

    @abstractmethod
    def coefficients(self, parameters: Parameters) -> np.ndarray:
        """c, of shape (J, G, F). A candidate with a NaN among them has collapsed."""


def require_free_shares(family: Family, what: str, cure: str) -> None:
    """Only shares that follow the components' sizes can be told apart from the densities.

    Components that hold the same rows in unequal parts must then differ by those parts alone.
    """
    parts = np.arange(1.0, family.n_components + 1)[:, None]
    parts /= parts.sum()
    features = family.features(family.rows)
    parameters = family.maximize((parts * (family.weights @ features))[None], None)
    densities = family.coefficients(parameters)[0] @ features.T - np.log(parts)
    if not np.allclose(densities, densities[0], rtol=1e-6, atol=1e-6):
        raise InputError(
            f"{what} need a family whose shares are its components' sizes over their sum, and "
            f"{type(family).__name__} constrains them, or has a prior. {cure}"
        )
