"""The Gaussian emission."""

import pickle
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import chdtri

from pybia.emissions.gaussian.covariances import fit_covariances
from pybia.emissions.gaussian.curvature import gaussian_information
from pybia.emissions.gaussian.density import describe_quantiles
from pybia.emissions.gaussian.measurements import Measurements, check_measurements, column_order, rounding_of
from pybia.emissions.gaussian.missing import VALUES_IN_A_BLOCK, Patterns
from pybia.emissions.gaussian.prior import given_in, hyperparameters, rule_for, strength, with_prior
from pybia.emissions.gaussian.scores import Coordinates
from pybia.emissions.gaussian.steps import GaussianSteps
from pybia.emissions.gaussian.tables import describe_gaussian
from pybia.errors import InputError
from pybia.inputs.codes import with_label_numbers
from pybia.inputs.table import identifier_notes
from pybia.messages import setting, with_flag
from pybia.mixture.parameters import (
    Covariance,
    CovarianceStructure,
    Linearization,
    Real,
    Values,
    structure_for,
)
from pybia.mixture.parts import Emission, View
from pybia.mixture.problem import Steps
from pybia.models.model import Record, Rounding
from pybia.report.pictures import Plot
from pybia.report.summary import Contents
from pybia.runtime import row_blocks
from pybia.settings import check_number
from pybia.storage.labels import unpack_index

LOG_2PI = float(np.log(2 * np.pi))
SHRUNK = (
    "A component shrank onto too few rows, or onto tied values. Try fewer components or a structure that "
    "shares its covariance (EEE, EEI, or E for one variable); "
    + setting("min_variance_ratio", 0)
    + " admits spurious fits."
)


@dataclass(frozen=True)
class Gaussian(Emission):
    """p(x | g) = det(2 pi covariance[g])^(-1/2) exp(-D / 2), where D is x's squared Mahalanobis distance from mean[g]

    A row with missing values has the density of those that it has. The M-step takes their expectations.
    """

    covariance_type: str = "VVV"
    min_variance_ratio: float = 1e-3

    takes_missing, fits_exactly, prefers_bootstrap = True, True, True
    word, noun, detail = "cluster", "measurements", "other_variable"
    values_to_see = 3  # of which one may be missing
    entry_names, spread_name, matrices_name = ("variance", "covariance"), "standard deviation", "covariances"

    def __post_init__(self) -> None:
        check_number("min_variance_ratio", self.min_variance_ratio, 0, 1)
        if self.prior is not None:
            given_in(self.prior)

    @property
    def covariance_structure(self) -> CovarianceStructure:
        return structure_for(self.covariance_type, len(self.columns.names))

    @cached_property
    def parameters(self) -> dict[str, Real]:  # type: ignore[override]
        return {
            "mean": Real("class", "column"),
            "covariance": Covariance(self.covariance_structure, self.entry_names),
        }

    def log_density(self, X: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        squares, log_dets = distances(X, mean, covariance)
        squares += log_dets
        squares *= -0.5
        return squares.T

    def fit(self, X: np.ndarray, weights: np.ndarray) -> Values:
        overall = np.nanmean(X, axis=0), np.nanvar(X, axis=0)
        return self.m_step(
            X, weights.T, weights.T, *(np.tile(each, (weights.shape[1], 1)) for each in overall)
        )

    def refit(self, X: np.ndarray, weights: np.ndarray, previous: Values) -> Values:
        return self.m_step(X, weights.T, weights.T, previous["mean"], previous["covariance"])

    def m_step(
        self, X: np.ndarray, weights: np.ndarray, pulled: np.ndarray, mean: np.ndarray, covariance: np.ndarray
    ) -> Values:
        """From the last estimates. ``pulled`` are the weights (G, n) of what was observed, as under heavy tails."""
        patterns, means, scatter = Patterns(X), np.empty(mean.shape), np.empty((*mean.shape, X.shape[1]))
        for g, last in enumerate(covariance):
            differences, spreads = patterns.complete(mean[g], np.diag(last) if last.ndim == 1 else last)
            shift = pulled[g] @ differences / pulled[g].sum()
            means[g], centred = mean[g] + shift, differences - shift
            scatter[g] = (centred.T * pulled[g]) @ centred + patterns.unseen(spreads, weights[g])
        sizes, structure = weights.sum(axis=1), self.covariance_structure
        if self.prior is not None:
            prior = hyperparameters(self.prior, self.columns, structure)
            means, scatter, sizes = with_prior(prior, structure, pulled.sum(axis=1), means, scatter, sizes)
        return {"mean": means, "covariance": fit_covariances(structure, sizes, scatter)}

    def sample(
        self, rng: np.random.Generator, classes: np.ndarray, mean: np.ndarray, covariance: np.ndarray
    ) -> np.ndarray:
        rows = rng.standard_normal((len(classes), mean.shape[1]))
        for g, spread in enumerate(covariance):
            drawn = rows[classes == g]
            rows[classes == g] = mean[g] + (
                drawn * np.sqrt(spread) if spread.ndim == 1 else drawn @ np.linalg.cholesky(spread).T
            )
        return rows

    def kernel(self, n_classes: int) -> Steps:
        columns, structure = self.columns, self.covariance_structure
        if n_classes > len(columns.values):
            raise InputError(
                f"{n_classes} components need as many distinct rows, and there are {len(columns.values)}."
            )
        columns.require_variation()
        if not structure.axis_aligned:
            columns.require_full_rank(n_classes)
        key = (
            type(self),
            structure,
            self.min_variance_ratio,
            pickle.dumps(self.prior),
        )  # a dict of arrays has no hash
        return columns.remembered(key, lambda: GaussianSteps(self))

    def linearize(self, responsibilities: np.ndarray, values: Values) -> Linearization:
        (groups, d), structure, prior = values["mean"].shape, self.covariance_structure, None
        coordinates = Coordinates(values["mean"], values["covariance"], structure)
        if self.prior is not None:
            shrinkage, dof = strength(self.prior, d)
            rule = rule_for(structure, d, dof, groups == 1)
            prior = coordinates.prior_information(shrinkage, rule.rows + rule.shared_rows / groups)
        information = partial(gaussian_information, coordinates, self.columns.values, responsibilities)
        return Linearization(coordinates.scores, coordinates.gradients(), information, prior=prior)

    def check(self, frame: pd.DataFrame, weights: np.ndarray) -> tuple[Measurements, list[str]]:
        frame, notes = (
            with_label_numbers(frame, frame.columns) if "value_labels" in frame.attrs else (frame, [])
        )
        columns = check_measurements(frame, weights)
        return columns, notes + (identifier_notes(frame, weights) if self.names is None else [])

    def unpack_columns(self, stored: Record) -> Measurements:
        names, values = unpack_index(stored.get("variables") or stored["columns"]), stored["values"]
        return Measurements(names, values, order=column_order(values, np.ones(len(values))))

    def what_to_try(self, n_classes: int) -> str:
        if not self.columns.has_missing or self.covariance_structure.axis_aligned:
            return SHRUNK
        (n, d), complete = self.columns.values.shape, int((~np.isnan(self.columns.values)).all(axis=1).sum())
        singular = (
            "With missing values, a full covariance turns singular if a plane passes through all the rows that "
            f"have its columns: they are too few, or a column is a linear function of others. Here, {complete:,} "
            f"of the {n:,} distinct rows have all {d} columns. Try a diagonal structure such as VVI, or "
            + setting("prior", "default")
            + ", or leave out such a column or those most often missing"
            + with_flag("exclude")
            + "."
        )
        return singular if n_classes == 1 else SHRUNK + " " + singular

    def rounding(self, values: Values, sizes: np.ndarray) -> Rounding:
        return rounding_of(self.columns.names, self.columns.resolution, values["covariance"], sizes)

    def radii(self, mass: float, values: Values) -> np.ndarray:
        """For each component, the distance within which this much of it lies."""
        return np.full(len(values["mean"]), np.sqrt(chdtri(values["mean"].shape[1], 1 - mass)))

    def standardized(self, values: Values) -> Any:
        """SciPy's distribution of one column in each component, less its centre and over its scale."""
        return stats.norm()

    def profile(self, values: Values) -> np.ndarray:
        spreads = np.sqrt(diagonals(values["covariance"]))
        return np.hstack([values["mean"], spreads]) / np.tile(spreads.max(axis=0), 2)

    def moments(self, view: View) -> tuple[np.ndarray, np.ndarray]:
        return view.fit["mean"], diagonals(view.fit["covariance"])

    def title(self, has_covariates: bool) -> str:
        return f"{self.name.capitalize()} mixture ({self.covariance_type})"

    def describe(self, view: View, errors: pd.DataFrame | None, contents: Contents) -> None:
        describe_gaussian(view, contents)

    def assess(self, view: View, contents: Contents) -> None:
        if len(view.data.measured) == 1:
            describe_quantiles(view, contents)

    def plots(self, view: View) -> dict[str, Plot]:
        from pybia.emissions.gaussian.plots import gaussian_plots

        return gaussian_plots(view)

    def record(self, values: Values) -> Record:
        spread = "variances" if self.covariance_structure.axis_aligned else "covariances"
        return {
            "covariance_type": self.covariance_type,
            "means": values["mean"],
            spread: values["covariance"],
        }


def distances(X: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Squared Mahalanobis distances (G, n), and log det(2 pi covariance), which broadcasts to that shape.

    Both are those of the columns that a row has.
    """
    scale, has_missing = np.sqrt(diagonals(covariances)), np.isnan(X.min(initial=0))
    roots, log_det = 1 / scale, 2 * np.log(scale).sum(axis=1) + X.shape[1] * LOG_2PI
    if covariances.ndim == 3:  # U, where the precision is U @ U.T
        factors = np.linalg.cholesky(covariances / scale[:, :, None] / scale[:, None, :])
        roots = np.linalg.inv(factors.swapaxes(1, 2)) / scale[:, :, None]
        log_det += 2 * np.log(factors.diagonal(axis1=1, axis2=2)).sum(axis=1)
    squares, log_dets = (
        np.empty((len(means), len(X))),
        log_det[:, None].repeat(len(X) if has_missing else 1, axis=1),
    )
    # Differences to each mean lose no digits, however tight and far apart the clusters are.
    for run in row_blocks(len(X), max(VALUES_IN_A_BLOCK // X.shape[1], 64)):
        rows, patterns = np.ascontiguousarray(X[run].T), Patterns(X[run]) if has_missing else None
        for g, (mean, root) in enumerate(zip(means, roots, strict=True)):
            if patterns is None:
                differences = rows - mean[:, None]
            else:
                completion = patterns.complete(mean, covariances[g])
                differences = completion.differences.T
                log_dets[g, run] -= patterns.log_dets(completion, covariances[g])
            whitened = differences * root[:, None] if root.ndim == 1 else root.T @ differences
            squares[g, run] = np.einsum("db,db->b", whitened, whitened)
    return squares, log_dets


def diagonals(covariances: np.ndarray) -> np.ndarray:
    """Shape (G, d), without building the square matrices of a diagonal model."""
    return covariances if covariances.ndim == 2 else covariances.diagonal(axis1=1, axis2=2)


def as_matrices(covariances: np.ndarray) -> np.ndarray:
    return covariances if covariances.ndim == 3 else covariances[:, :, None] * np.eye(covariances.shape[1])
