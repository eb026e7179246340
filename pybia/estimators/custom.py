"""The estimator for a distribution that the user has written."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pybia.emissions.family import SIZE, Family, FamilyEmission
from pybia.errors import InputError
from pybia.estimators.mixture import Mixture
from pybia.mixture.parts import Emission


@dataclass(eq=False, repr=False)
class CustomMixture(Mixture):
    """The estimator for an `Emission` or a `Family` of your own, on a table of numbers.

    It has what the bundled mixtures have, except saving and Dask. A family has no ``bootstrap_lrt`` either.

    Parameters
    ----------
    family : subclass of Emission or of Family
    n_components : int, default=2
    equal_shares, covariates, init, tol, max_iter, random_state, n_jobs, progress
        As in ``GaussianMixture``.

    Attributes
    ----------
    parameters_ : dict of ndarray
        What ``fit`` or ``maximize`` returned, for the best candidate, with the largest component first.
    weights_ : ndarray of shape (n_components,)
    coefficients_ : DataFrame
    labels_ : ndarray of shape (n_samples,)
    loglik_ : float
    search_ : SearchReport
    """

    family: type[Emission] | type[Family]
    n_components: int = 2

    def _emissions(self) -> list[Emission]:
        if not (isinstance(self.family, type) and issubclass(self.family, Emission | Family)):
            raise InputError(
                f"family must be a subclass of pybia.extend.Family or Emission, not {self.family!r}."
            )
        return [FamilyEmission(self.family) if issubclass(self.family, Family) else self.family()]

    def _describe(self) -> None:
        super()._describe()
        values = self._fitted.fit.emissions[0].values
        self.parameters_ = {name: value for name, value in values.items() if name != SIZE}

    def sample(self, n_samples: int = 1, random_state: Any = None) -> tuple[pd.DataFrame, np.ndarray]:
        """Draw rows and their components, at the overall shares, if the emission has a ``sample`` method."""
        return self._sample(n_samples, random_state)
