"""The Student emission."""

import numbers
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, stats
from scipy.optimize import minimize_scalar
from scipy.special import fdtri, gammaln

from pybia._kernels.student import FEWEST, FIRST, MOST
from pybia.emissions.gaussian.emission import Gaussian, distances
from pybia.emissions.gaussian.scores import Coordinates
from pybia.emissions.student.scores import StudentScores, n_observed
from pybia.emissions.student.steps import StudentSteps
from pybia.errors import InputError
from pybia.messages import setting
from pybia.mixture.parameter_tables import parameter_table
from pybia.mixture.parameters import Linearization, Positive, Real, Values
from pybia.mixture.parts import View
from pybia.mixture.problem import Steps
from pybia.models.model import Record
from pybia.report.sections import Section, headed, number
from pybia.report.summary import Contents

LARGEST_FIXED = 1e5  # beyond it, rounding in the log-density exceeds EM's tolerance
AT_AN_END = 1e-3  # relative


@dataclass(frozen=True)
class Student(Gaussian):
    """p(x | g) = gamma((v + d) / 2) / gamma(v / 2) * det(v pi covariance[g])^(-1/2) * (1 + D / v)^(-(v + d) / 2)

    Here v is degrees_of_freedom[g], and ``covariance`` the scale matrix. The M-step is the Gaussian's, with each
    row weighted by its pull (v + d) / (v + D); v then maximises the likelihood itself (Liu and Rubin 1995).
    """

    degrees_of_freedom: str | float = "shared"

    needs_newton = False
    entry_names, spread_name, matrices_name = ("squared_scale", "cross_scale"), "scale", "scale matrices"

    def __post_init__(self) -> None:
        super().__post_init__()
        value = self.degrees_of_freedom
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not (0 < float(value) <= LARGEST_FIXED if is_number else str(value) in ("shared", "separate")):
            raise InputError(
                setting("degrees_of_freedom")
                + f" must be 'shared', 'separate', or a number above 0 and at most {LARGEST_FIXED:,.0f}, "
                f"not {value!r}. With infinitely many, the mixture is Gaussian."
            )

    @property
    def fixed(self) -> float | None:
        return None if isinstance(self.degrees_of_freedom, str) else float(self.degrees_of_freedom)

    @property
    def parameters(self) -> dict[str, Real]:  # type: ignore[override]
        equal, name = self.degrees_of_freedom != "separate", "degrees_of_freedom"
        return super().parameters | {name: Positive("class", equal=equal, fixed=self.fixed, plural=name)}

    def log_density(  # type: ignore[override]
        self, X: np.ndarray, mean: np.ndarray, covariance: np.ndarray, degrees_of_freedom: np.ndarray
    ) -> np.ndarray:
        (squares, log_dets), v = distances(X, mean, covariance), degrees_of_freedom[:, None]
        d, halves = n_observed(X), np.arange(X.shape[1] + 1) / 2
        constants = gammaln(v / 2 + halves) - gammaln(v / 2) - halves * np.log(v / 2)
        return (constants[:, d] - (log_dets + (v + d) * np.log1p(squares / v)) / 2).T

    def fit(self, X: np.ndarray, weights: np.ndarray) -> Values:
        return super().fit(X, weights) | {
            "degrees_of_freedom": np.full(weights.shape[1], self.fixed or FIRST)
        }

    def refit(self, X: np.ndarray, weights: np.ndarray, previous: Values) -> Values:
        last, v = (previous["mean"], previous["covariance"]), previous["degrees_of_freedom"].copy()
        pulls = (v[:, None] + n_observed(X)) / (v[:, None] + distances(X, *last)[0])
        found = self.m_step(X, weights.T, weights.T * pulls, *last)

        def loss(log_v: float, owners: np.ndarray) -> float:
            return (
                -(
                    weights * self.log_density(X, **found, degrees_of_freedom=np.full(len(v), np.exp(log_v)))
                ).sum(0)
                @ owners
            )

        for owners in self._owners(len(v)):
            best = minimize_scalar(
                loss, bounds=np.log([FEWEST, MOST]), args=(owners,), options={"xatol": 1e-8}
            )
            v[owners > 0] = np.exp(best.x)
        return found | {"degrees_of_freedom": v}

    def standardized(self, values: Values) -> Any:
        return stats.t(values["degrees_of_freedom"])

    def sample(  # type: ignore[override]
        self,
        rng: np.random.Generator,
        classes: np.ndarray,
        mean: np.ndarray,
        covariance: np.ndarray,
        degrees_of_freedom: np.ndarray,
    ) -> np.ndarray:
        v = degrees_of_freedom[classes, None]
        return mean[classes] + super().sample(rng, classes, 0 * mean, covariance) * np.sqrt(
            v / rng.chisquare(v)
        )

    def kernel(self, n_classes: int) -> Steps:
        key: Any = super().kernel(n_classes), self.degrees_of_freedom
        return self.columns.remembered(key, lambda: StudentSteps(*key))

    def _owners(self, n_classes: int) -> np.ndarray:
        """Which classes (columns) have each of the estimated degrees of freedom (rows)."""
        return (
            np.eye(n_classes)
            if self.degrees_of_freedom == "separate"
            else np.ones((int(not self.fixed), n_classes))
        )

    def _at_an_end(self, degrees: np.ndarray) -> np.ndarray:
        return ((degrees < FEWEST * (1 + AT_AN_END)) | (degrees > MOST * (1 - AT_AN_END))) & (not self.fixed)

    def linearize(self, responsibilities: np.ndarray, values: Values) -> Linearization:
        inner, degrees = super().linearize(responsibilities, values), values["degrees_of_freedom"]
        owners, at_an_end = self._owners(len(degrees)), self._at_an_end(degrees)
        owners = owners[owners @ at_an_end == 0]
        scores = StudentScores(
            Coordinates(values["mean"], values["covariance"], self.covariance_structure), degrees, owners
        )
        information = partial(scores.information, self.columns.values, responsibilities)
        if self.fixed:
            return inner._replace(scores=scores, information=information)
        gradients = sparse.block_diag([inner.gradients, sparse.coo_array((owners * degrees).T)])
        boundary = np.concatenate([np.zeros(inner.gradients.shape[0], dtype=bool), at_an_end])
        prior = None if inner.prior is None else np.pad(inner.prior, (0, len(owners)))
        return Linearization(scores, gradients, information, boundary, prior)

    def radii(self, mass: float, values: Values) -> np.ndarray:
        d = values["mean"].shape[1]
        return np.sqrt(d * fdtri(d, values["degrees_of_freedom"], mass))

    def profile(self, values: Values) -> np.ndarray:
        return np.column_stack([super().profile(values), 1 / values["degrees_of_freedom"]])

    def describe(self, view: View, errors: pd.DataFrame | None, contents: Contents) -> None:
        super().describe(view, errors, contents)
        degrees, rows = (
            view.fit["degrees_of_freedom"],
            pd.Index(["fixed" if self.fixed else self.degrees_of_freedom]),
        )
        contents.tables["degrees_of_freedom"] = parameter_table(view.fit, "degrees_of_freedom").set_axis(rows)
        ends, caption = degrees[self._at_an_end(degrees)], "The fewer, the heavier the tails."
        if (ends > 2 * FEWEST).any():
            caption += f" {MOST:,.0f} is the most allowed: such tails are no heavier than a Gaussian's."
        if (ends < 2 * FEWEST).any():
            caption += f" {FEWEST:g} is the fewest that is estimated: look for stray rows or tied values."
        cells = [[number(value, 2) for value in degrees]]
        contents.sections.append(Section("Degrees of freedom", headed(cells, rows, self.word), caption))

    def record(self, values: Values) -> Record:
        names = {"variances": "squared_scales", "covariances": "scale_matrices"}
        record = {names.get(key, key): value for key, value in super().record(values).items()}
        return record | {"degrees_of_freedom": values["degrees_of_freedom"]}
