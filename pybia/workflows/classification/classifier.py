"""A trained classifier: one mixture, each of whose components belongs to a class.

p(class k | row)  is proportional to  prior[k] * sum over the components g of k of  share[g | k] * p(row | g)
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from pybia.engine.problem import one_hot
from pybia.mixture.data import MixtureData
from pybia.mixture.fitted import FittedMixture
from pybia.mixture.model import MixtureModel
from pybia.mixture.parts import MixtureFit, View
from pybia.models.model import Classified
from pybia.report.grouping import Grouping

ONE_EACH, MIXTURES, SOME_LABELS = "one component a class", "a mixture for each class", "some labels known"


@dataclass(frozen=True, eq=False)
class Classifier:
    method: str
    model: MixtureModel
    """Where the classes differ in their structures, it has one that holds them all."""
    data: MixtureData
    fit: MixtureFit
    owners: np.ndarray
    """Each component's class, in order."""
    classes: pd.Index
    codes: np.ndarray
    """Each training row's class, or -1."""
    structures: list[str]
    """Each class's covariance structure."""
    table: pd.DataFrame
    """The models that were tried."""
    loglik: float
    n_parameters: int
    notes: list[str]

    @property
    def bic(self) -> float:
        return float(-2 * self.loglik + self.n_parameters * np.log(self.data.weights.sum()))

    @cached_property
    def mixture(self) -> FittedMixture:
        """It reads and scores rows, and has no search to tell of."""
        no_search: Any = None
        return FittedMixture(self.model, self.data, [self.fit], no_search)

    @property
    def shares(self) -> np.ndarray:
        return np.bincount(self.owners, self.fit.shares)

    def by_class(self, log_densities: np.ndarray, priors: np.ndarray) -> np.ndarray:
        """From the components' log-densities (G, n) to the classes' probabilities (K, n)."""
        return self._pooled(softmax(log_densities + np.log(self.fit.shares)[:, None], axis=0), priors)

    def classify(self, X: Any, priors: np.ndarray) -> Classified:
        """None stands for the training rows, whose labels are not used."""
        found = self.mixture.classify(X)
        return found._replace(shares=self._pooled(found.shares, priors))

    def _pooled(self, posteriors: np.ndarray, priors: np.ndarray) -> np.ndarray:
        joint = one_hot(self.owners, len(self.classes)) @ posteriors * (priors / self.shares)[:, None]
        return joint / joint.sum(axis=0)

    def view(self) -> View:
        """The first emission, with the rows under their known classes."""
        unknown = float(np.average(self.codes < 0, weights=self.data.weights))
        groups = Grouping(
            "class",
            "row",
            self.shares,
            self.codes,
            1 - self.classify(None, self.shares).shares.max(axis=0),
            self.data.weights,
            whole=True,
            names=tuple(map(str, self.classes)),
            owners=self.owners,
            unlabelled=unknown or None,
        )
        return View(0, self.data, self.fit, groups, self.data.weights.sum(), self.n_parameters)

    def component_views(self) -> list[View]:
        """Each emission, with a group for each component."""
        sizes, names = np.bincount(self.owners), self.classes.map(str)
        ranks = 1 + np.arange(len(self.owners)) - np.searchsorted(self.owners, self.owners)
        spelt = [
            names[k] + f" {rank}" * int(sizes[k] > 1) for k, rank in zip(self.owners, ranks, strict=True)
        ]
        view = self.view()
        groups = view.groups._replace(
            shares=self.fit.shares, names=tuple(spelt), owners=None, unlabelled=None
        )
        return [view._replace(place=place, groups=groups) for place in range(len(self.data.parts))]
