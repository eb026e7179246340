"""What a finished search shows its user."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass
class Averaging:
    """The inside of one Bayesian initialisation averaging.

    Attributes
    ----------
    candidates : ndarray of shape (J,)
        The rows of ``search_.candidates`` that were averaged.
    criteria, weights : ndarray of shape (J,)
        BIC* (or AIC*), and the weight that it gave.
    responsibilities : ndarray of shape (J, n_samples, n_components), or None
        The candidates with their labels matched; None where they would exceed 80 MB.
    start : ndarray of shape (n_samples, n_components)
        Their weighted average, from which the final run began.
    """

    candidates: np.ndarray
    criteria: np.ndarray
    weights: np.ndarray
    responsibilities: np.ndarray | None
    start: np.ndarray


@dataclass(frozen=True, repr=False)
class SearchReport:
    """The evidence behind a fit, held in ``model.search_``.

    Attributes
    ----------
    strategy : str
        The strategy and its settings.
    candidates : DataFrame
        A row a candidate: its ``origin``, the ``iterations`` it ran, its last ``objective``, the number of
        ``observations`` behind that, its ``fate`` (converged, max_iter, abandoned, averaged, collapsed or
        spurious) and the ``optimum`` that it reached, if any.
    optima : DataFrame
        The distinct sound maxima, best first and at most 20: ``objective``, ``below_best``, how many
        independent starts led there (``times_reached``), the ``candidate`` that stands for it, its
        ``iterations`` and whether it ``converged``.
    traces : DataFrame
        Each ``candidate``'s ``objective`` by ``iteration``.
    n_starts : int
        The number of independent starts.
    averaging : Averaging or None
        The candidates, weights and averaged start of ``init.BIA``.
    """

    strategy: str
    candidates: pd.DataFrame
    optima: pd.DataFrame
    traces: pd.DataFrame
    n_starts: int
    averaging: Averaging | None

    @property
    def times_reached(self) -> int:
        """How many independent starts led to the best optimum."""
        return int(self.optima["times_reached"].iloc[0])

    @property
    def n_iterations(self) -> int:
        """EM iterations, summed over all candidates."""
        return int(self.candidates["iterations"].sum())

    def __repr__(self) -> str:
        optima = "1 optimum" if len(self.optima) == 1 else f"{len(self.optima)} optima"
        return (
            f"<{self.strategy}: {len(self.candidates)} candidates, {optima}, "
            f"the best reached by {self.times_reached} of {self.n_starts} independent starts>"
        )
