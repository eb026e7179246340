"""What R is asked about a fitted model, for each family that R can fit.

An examiner reads the model's public attributes, which are what its user sees and publishes.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.models.estimator import last_fit
from pybia.models.gaussian.estimator import GaussianMixture
from pybia.models.gaussian.structures import structure_for
from pybia.models.latent_class.estimator import LatentClassAnalysis
from pybia.r.gaussian import mclust_name
from pybia.r.latent_class import polca_inputs, varying_categories
from pybia.r.session import call

Answer = dict[str, Any]

EM_TOLERANCE = 1e-10  # the estimators' default, so a fit that was stopped sooner is seen to move


class Examiner(ABC):
    package: str

    @abstractmethod
    def evaluate(self) -> Answer:
        """The log-likelihood, posteriors and class shares at the model's parameters."""

    @abstractmethod
    def resume(self, evaluated: Answer) -> Answer:
        """R's EM, started at the model's solution."""

    @abstractmethod
    def movement(self, resumed: Answer) -> float:
        """The largest change in a parameter, free of units."""

    @abstractmethod
    def default_fit(self, random_state: Any) -> Answer:
        """The same model as R fits it by default."""


class GaussianExaminer(Examiner):
    package = "mclust"

    def __init__(self, model: GaussianMixture, frame: pd.DataFrame) -> None:
        (self.rows,), _ = last_fit(model).data.rows(frame)
        self.name = mclust_name(model.covariance_type, self.rows.shape[1])
        self.weights, self.means, self.covariances = model.weights_, model.means_, model.covariances_
        # mclust's test for a singular covariance depends on the units, so its EM gets standard ones.
        self.centre, self.scale = self.rows.mean(axis=0), self.rows.std(axis=0)
        if not structure_for(self.name, len(self.scale)).scale_invariant:
            self.scale[:] = np.exp(np.log(self.scale).mean())
        self.scaled_covariances = self.covariances / np.outer(self.scale, self.scale)

    def evaluate(self) -> Answer:
        parameters = {"weights": self.weights, "means": self.means, "covariances": self.covariances}
        return call(self.package, "evaluate", rows=self.rows, **parameters)

    def resume(self, evaluated: Answer) -> Answer:
        rows = (self.rows - self.centre) / self.scale
        start = {"posteriors": evaluated["posteriors"], "covariances": self.scaled_covariances}
        resumed = call(self.package, "resume", rows=rows, model=self.name, tol=EM_TOLERANCE, **start)
        return resumed | {"loglik": resumed["loglik"] - len(rows) * np.log(self.scale).sum()}

    def movement(self, resumed: Answer) -> float:
        deviations = np.sqrt(resumed["covariances"].diagonal(axis1=1, axis2=2))
        changes = [
            resumed["weights"] - self.weights,
            (resumed["means"] - (self.means - self.centre) / self.scale) / deviations,
            # Not the axes, which a tiny component leaves open; wrong ones show in the log-likelihood.
            np.linalg.eigvalsh(resumed["covariances"]) / np.linalg.eigvalsh(self.scaled_covariances) - 1,
        ]
        return float(np.max([np.abs(change).max() for change in changes]))

    def default_fit(self, random_state: Any) -> Answer:
        grid = {"G": len(self.weights), "models": self.name}
        return call(self.package, "fit_grid", rows=self.rows, random_state=random_state, **grid)["best"]


class LatentClassExaminer(Examiner):
    package = "poLCA"

    def __init__(self, model: LatentClassAnalysis, frame: pd.DataFrame) -> None:
        data = last_fit(model).data
        ((codes,), design), sizes = data.rows(frame), data.parts[0].n_categories
        if not np.isfinite(design).all() or (codes.max(axis=0) + 1 != sizes).any():
            raise InputError("These are not the rows that the model was fitted to. Pass its training data.")
        self.inputs = polca_inputs(codes, design, sizes)
        self.weights = model.weights_
        self.probabilities = model.probabilities_.to_numpy()
        self.varying = varying_categories(sizes)
        self.parameters = {
            "probabilities": self.probabilities[self.varying],
            "coefficients": np.insert(model.coefficients_.to_numpy(), 0, 0.0, axis=1),
        }

    def evaluate(self) -> Answer:
        return call(self.package, "evaluate", **self.inputs, **self.parameters)

    def resume(self, evaluated: Answer) -> Answer:
        tol = EM_TOLERANCE * (1 + abs(evaluated["loglik"]))  # poLCA's is absolute
        return call(self.package, "resume", **self.inputs, **self.parameters, tol=tol)

    def movement(self, resumed: Answer) -> float:
        probabilities = np.ones(self.probabilities.shape)
        probabilities[self.varying] = resumed["probabilities"]
        changes = np.vstack([probabilities - self.probabilities, resumed["weights"] - self.weights])
        return float(np.abs(changes).max())

    def default_fit(self, random_state: Any) -> Answer:
        return call(
            self.package, "fit_classes", **self.inputs, G=len(self.weights), random_state=random_state
        )
