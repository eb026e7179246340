"""What R is asked about a fitted model, for each family that R can fit.

An examiner reads the model's public attributes, which are what its user sees and publishes.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from pybia.emissions.gaussian.prior import given_in, hyperparameters
from pybia.errors import InputError
from pybia.estimators.base import fitted_of
from pybia.estimators.gaussian import GaussianMixture
from pybia.estimators.latent_class import LatentClassAnalysis
from pybia.mixture.parameters import structure_for
from pybia.r.gaussian import mclust_name
from pybia.r.latent_class import polca_inputs, varying_categories
from pybia.r.session import call

Answer = dict[str, Any]

EM_TOLERANCE = 1e-10  # the estimators' default, so a fit that was stopped sooner is seen to move


class Examiner(ABC):
    package: str
    weights: np.ndarray
    """The shares, with that of any noise last."""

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
        (self.rows,), _ = fitted_of(model).data.rows(frame)
        self.name = mclust_name(model.covariance_type, self.rows.shape[1])
        self.weights, self.means, self.covariances = model.weights_, model.means_, model.covariances_
        self.prior, self.volume = model.prior, model.noise_volume_ if model.noise else None
        if model.noise:
            self.weights = np.append(self.weights, model.noise_weight_)
            self.noise_chances = model.predict_proba(frame)[:, -1]
        # mclust's test for a singular covariance depends on the units, so its EM gets standard ones.
        self.centre, self.scale = self.rows.mean(axis=0), self.rows.std(axis=0)
        self.structure = structure_for(self.name, len(self.scale))
        if not self.structure.scale_invariant or (self.prior is not None and self.structure.axis_aligned):
            self.scale[:] = np.exp(np.log(self.scale).mean())
        self.scaled_covariances = self.covariances / np.outer(self.scale, self.scale)
        self.columns = fitted_of(model).data.distinct.parts[0]

    def _prior(self, centre: np.ndarray, scale: np.ndarray) -> Answer:
        """What the user set of the prior, in these units. R finds the rest."""
        if self.prior is None:
            return {}
        prior = hyperparameters(self.prior, self.columns, self.structure)
        spread = (
            prior.scale[0] / scale[0] ** 2 if prior.scale.ndim == 1 else prior.scale / np.outer(scale, scale)
        )
        values = {
            "mean": (prior.mean - centre) / scale,
            "shrinkage": prior.shrinkage,
            "dof": prior.dof,
            "scale": spread,
        }
        return {"has_prior": True} | {key: values[key] for key in given_in(self.prior)}

    def evaluate(self) -> Answer:
        parameters = {"weights": self.weights, "means": self.means, "covariances": self.covariances}
        return call(self.package, "evaluate", rows=self.rows, **parameters)

    def resume(self, evaluated: Answer) -> Answer:
        rows, settings = (self.rows - self.centre) / self.scale, self._prior(self.centre, self.scale)
        if self.volume is not None:
            settings["Vinv"] = float(self.scale.prod() / self.volume)
        # Under a prior, mclust still stops by the likelihood, which is not flat at the mode.
        settings["tol"] = EM_TOLERANCE if self.prior is None else EM_TOLERANCE / 100
        start = {"posteriors": evaluated["posteriors"], "covariances": self.scaled_covariances}
        resumed = call(self.package, "resume", rows=rows, model=self.name, **start, **settings)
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
        grid = {"G": len(self.means), "models": self.name}
        grid |= self._prior(np.zeros_like(self.centre), np.ones_like(self.scale))
        if self.volume is not None:  # Mclust must be told where to start: with our likeliest noise
            count = max(round(self.noise_chances.sum()), 1)
            grid["noise_rows"] = np.argsort(-self.noise_chances)[:count] + 1
        return call(self.package, "fit_grid", rows=self.rows, random_state=random_state, **grid)["best"]


class LatentClassExaminer(Examiner):
    package = "poLCA"

    def __init__(self, model: LatentClassAnalysis, frame: pd.DataFrame) -> None:
        data = fitted_of(model).data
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
