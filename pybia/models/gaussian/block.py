"""Continuous columns that are jointly Gaussian within a component."""

import pickle
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.inputs.codes import identifier_notes, with_label_numbers
from pybia.messages import listed, setting, with_flag
from pybia.mixture.block import Block, View
from pybia.mixture.fit import BlockFit
from pybia.mixture.steps import Steps
from pybia.models.fitted import Record
from pybia.models.gaussian.data import Measurements, check_measurements, column_order
from pybia.models.gaussian.fit import GaussianFit
from pybia.models.gaussian.prior.rules import rule_for
from pybia.models.gaussian.prior.settings import Setting, given_in, strength
from pybia.models.gaussian.rounding import rounding_of
from pybia.models.gaussian.steps import GaussianSteps
from pybia.models.gaussian.structures import Structure, structure_for
from pybia.models.gaussian.tables import describe_gaps, describe_gaussian
from pybia.models.model import Rounding
from pybia.report.pictures import PROFILES, UNCERTAINTY, Plot
from pybia.report.summary import Contents
from pybia.runtime import require_memory
from pybia.settings import check_number
from pybia.storage.labels import pack_index, unpack_index

MOST_FULL_COVARIANCE_COLUMNS = 1500
MATRICES_IN_A_SEARCH = 200  # d by d, for each component: a small batch, its steps and the optima kept
SHRUNK = (
    "A component shrank onto too few rows, or onto tied values. Try fewer components or a structure that "
    "shares its covariance (EEE, EEI, or E for one variable); "
    + setting("min_variance_ratio", 0)
    + " admits spurious fits."
)


@dataclass(frozen=True)
class GaussianBlock(Block):
    covariance_type: str = "VVV"
    min_variance_ratio: float = 1e-3
    prior: Setting = field(default=None, hash=False)

    spread_name = "standard deviation"
    matrices_name = "covariances"
    detail = "other_variable"
    prefers_bootstrap = True
    takes_gaps = True
    values_to_see = 3  # of which one may be a gap

    def __post_init__(self) -> None:
        check_number("min_variance_ratio", self.min_variance_ratio, 0, 1)
        if self.prior is not None:
            given_in(self.prior)

    def check(self, frame: pd.DataFrame, weights: np.ndarray) -> tuple[Measurements, list[str]]:
        frame, notes = with_label_numbers(frame, frame.columns)
        columns = check_measurements(frame, weights)
        return columns, notes + (identifier_notes(frame, weights) if self.names is None else [])

    def structure(self, columns: Measurements) -> Structure:
        return structure_for(self.covariance_type, len(columns.names))

    def steps(self, columns: Measurements, n_components: int) -> Steps:
        return self.gaussian_steps(columns, n_components)

    def gaussian_steps(self, columns: Measurements, n_components: int) -> GaussianSteps:
        n, structure = len(columns.values), self.structure(columns)
        if n_components > n:
            raise InputError(f"{n_components} components need as many distinct rows, and there are {n}.")
        columns.require_variation()
        if not structure.axis_aligned:
            _require_full_rank(columns, n_components)
        arguments = structure, self.min_variance_ratio
        key = *arguments, pickle.dumps(self.prior)  # a dict of arrays has no hash
        return columns.remembered(key, lambda: GaussianSteps(columns, *arguments, self.prior))

    def fit(self, columns: Measurements, estimates: Any, shares: np.ndarray) -> GaussianFit:
        means, covariances = estimates
        structure = self.structure(columns)
        if structure.axis_aligned and covariances.ndim == 3:
            covariances = covariances.diagonal(axis1=1, axis2=2)
        return self._fit_of(means, covariances, structure)

    def _fit_of(self, means: np.ndarray, covariances: np.ndarray, structure: Structure) -> GaussianFit:
        if self.prior is None:
            return GaussianFit(means, covariances, structure)
        groups, d = means.shape
        shrinkage, dof = strength(self.prior, d)
        rule = rule_for(structure, d, dof, groups == 1)
        return GaussianFit(
            means, covariances, structure, imagined=(shrinkage, rule.rows + rule.shared_rows / groups)
        )

    def n_parameters(self, columns: Measurements, n_components: int) -> int:
        d = len(columns.names)
        return n_components * d + self.structure(columns).n_parameters(n_components, d)

    def what_to_try(self, columns: Measurements, n_components: int) -> str:
        if not columns.has_gaps or self.structure(columns).axis_aligned:
            return SHRUNK
        (n, d), complete = columns.values.shape, int(columns.observed(columns.values).all(axis=1).sum())
        singular = (
            "With missing values, a full covariance turns singular if a plane passes through all the rows that "
            f"have its columns: they are too few, or a column is a linear function of others. Here, {complete:,} "
            f"of the {n:,} distinct rows have all {d} columns. Try a diagonal structure such as VVI, or "
            + setting("prior", "default")
            + ", or leave out such a column or those most often missing"
            + with_flag("exclude")
            + "."
        )
        return singular if n_components == 1 else SHRUNK + " " + singular

    def rounding(self, columns: Measurements, fit: GaussianFit, sizes: np.ndarray) -> Rounding:
        return rounding_of(columns.names, columns.resolution, fit.covariances, sizes)

    def title(self, has_covariates: bool) -> str:
        return f"Gaussian mixture ({self.covariance_type})"

    def describe(self, view: View, errors: pd.DataFrame | None, contents: Contents) -> None:
        describe_gaussian(view, contents, self.spread_name, self.matrices_name)
        describe_gaps(view, contents)
        if self.prior is not None:
            contents.notes.append(
                "The means and "
                + self.matrices_name
                + " are posterior modes, under mclust's conjugate prior. The "
                "log-likelihood and the criteria leave the prior out; the search includes it."
            )

    def plots(self, view: View) -> dict[str, Plot]:
        from pybia.models.gaussian import plots

        # For one variable, the classification is the picture of the density.
        rows = "The rows and the fitted clusters." if len(view.columns.names) > 1 else None
        return {
            "classification": Plot(partial(plots.classification, view), rows),
            "profiles": Plot(partial(plots.profiles, view, self.spread_name), PROFILES),
            "density": Plot(partial(plots.density, view), "The fitted density, over the data."),
            "uncertainty": Plot(partial(plots.uncertainty, view), UNCERTAINTY, "classification"),
        }

    def record(self, columns: Measurements, fit: GaussianFit) -> Record:
        spread = "variances" if fit.structure.axis_aligned else "covariances"
        return {"covariance_type": self.covariance_type, "means": fit.means, spread: fit.covariances}

    def pack(self, columns: Measurements, fits: list[GaussianFit]) -> tuple[Record, list[Record]]:
        optima = [{"means": fit.means, "covariances": fit.covariances} for fit in fits]
        return {"variables": pack_index(columns.names), "values": columns.values}, optima

    def unpack(self, stored: Record, optima: list[Record]) -> tuple[Measurements, list[BlockFit]]:
        names, values = unpack_index(stored.get("variables") or stored["columns"]), stored["values"]
        columns = Measurements(names, values, column_order(values, np.ones(len(values))))
        return columns, [
            self._fit_of(own["means"], own["covariances"], self.structure(columns)) for own in optima
        ]


def _require_full_rank(columns: Measurements, n_components: int) -> None:
    n, d = columns.values.shape
    cure = "Use a diagonal structure such as VVI, or reduce the columns first."
    if d > MOST_FULL_COVARIANCE_COLUMNS:
        raise InputError(
            f"Full covariances take up to {MOST_FULL_COVARIANCE_COLUMNS:,} columns, not {d:,}. {cure}"
        )
    request = f"{n_components:,} full covariances of {d:,} columns"
    require_memory(8 * MATRICES_IN_A_SEARCH * n_components * d * d, request, cure)
    if n <= d:
        raise InputError(
            f"A full covariance of {d} columns needs more than {d} distinct rows, not {n}. {cure}"
        )
    if columns.strangers is not None:
        raise InputError(
            f"No row has both of the columns {listed(columns.names[columns.strangers])}, so the data say nothing "
            "of their covariance. Leave one out" + with_flag("exclude") + ", or use a diagonal structure."
        )
    if columns.dependent_column is not None:
        raise InputError(
            f"Column {listed([columns.names[columns.dependent_column]])} is a linear function of the columns "
            "before it, so a full covariance is singular. Leave it out"
            + with_flag("exclude")
            + ", or use a diagonal structure."
        )
