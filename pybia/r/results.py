"""R's answers, under the names and conventions of pybia's own."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.messages import listed
from pybia.settings import check_count


@dataclass(frozen=True, eq=False, repr=False)
class RFit:
    """A model that R fitted. Components are ordered largest first, and numbered from 0."""

    loglik_: float
    n_parameters_: int
    n_observations_: int
    weights_: np.ndarray
    posteriors_: pd.DataFrame

    @property
    def n_components(self) -> int:
        return len(self.weights_)

    @property
    def labels_(self) -> np.ndarray:
        return self.posteriors_.to_numpy().argmax(axis=1)

    def bic(self) -> float:
        """-2 loglik + p log(n). Lower is better."""
        return float(-2 * self.loglik_ + self.n_parameters_ * np.log(self.n_observations_))

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: G={self.n_components}, loglik {self.loglik_:.3f}, BIC {self.bic():.3f}>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class RSelection:
    """``best_`` is the fit with the lowest ``criterion``, and ``table_`` has a row a model."""

    best_: Any
    table_: pd.DataFrame
    _fits: dict[int, Any]
    criterion: str = "bic"

    def model(self, n_components: int) -> Any:
        """The best fit with this number of components."""
        if n_components not in self._fits:
            raise InputError(
                f"R has no fit with {n_components!r} components, only with {listed(sorted(self._fits))}."
            )
        return self._fits[n_components]

    def __repr__(self) -> str:
        return (
            f"{self.table_.sort_values(self.criterion).head().to_string(index=False)}\nBest: {self.best_!r}"
        )


def component_counts(name: str, counts: int | Iterable[int]) -> list[int]:
    """One number of components or several, checked and sorted."""
    listed: list[Any] = list(counts) if isinstance(counts, Iterable) else [counts]
    if not listed:
        raise InputError(f"{name} is empty. Give a number of components, or several.")
    for count in listed:
        check_count(name, count)
    return sorted(set(map(int, listed)))
