"""The user's table, checked, with the kind of mixture that suits its columns."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from pybia.errors import DataWarning, InputError
from pybia.estimators.base import model_of
from pybia.estimators.gaussian import GaussianMixture
from pybia.estimators.mixed.estimator import MixedMixture
from pybia.estimators.mixed.kinds import infer_kinds
from pybia.estimators.mixture import Mixture
from pybia.inference.survey import Survey, check_survey
from pybia.init.strategy import AdaptiveBIA
from pybia.inputs.table import check_weights
from pybia.mixture.data import MixtureData
from pybia.mixture.parameters import UNIVARIATE_NAMES
from pybia.workflows.groups.columns import measurements, usable_columns
from pybia.workflows.ranking import Selection
from pybia.workflows.selection import select

FEWEST_ROWS = 3
UNIT_FREE = ("EEI", "VEI", "EVI", "VVI", "EEE", "VEE", "EVV", "VVV")  # no change of units moves their fits
PLAIN = ("EEI", "VVI", "EEE", "VVV")
NARROW = 6  # measurements, up to which every unit-free structure is tried for few components
MOST_WORK = 3e8  # multiplications in one step of EM
TOLERANCE = 1e-6
CATEGORIES_TOLERANCE = 1e-8  # their likelihoods are flatter
GRID_SIZES = range(1, 10)
GRID_EFFORT = 0.1  # the grid only lends starts and gives BIC's view
GRID_TOLERANCE = 1e-5
GRID_FITS = 100  # a grid costs about as much as this many single fits


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    """The columns that are clustered."""
    measured: list[Hashable]
    estimator: Mixture
    data: MixtureData
    """As that estimator's model has checked them."""
    columns: pd.Index
    """Those that the user gave, and the items of any questions with several ticks."""
    notes: list[str]

    @cached_property
    def has_missing_measurements(self) -> bool:
        return bool(self.frame[self.measured].isna().to_numpy().any())

    def structures(self, n_components: int, n_rows: float) -> list[str]:
        """The covariance structures that can be afforded."""
        d = len(self.measured)
        if d < 2:
            return [*UNIVARIATE_NAMES] if d else ["VVI"]
        names = UNIT_FREE if d <= NARROW and n_components in GRID_SIZES else PLAIN
        is_dear = n_rows * n_components * d ** (3 if self.has_missing_measurements else 2) > MOST_WORK
        return [name for name in names if name.endswith("I") or not is_dear]

    def grid(self, rows: np.ndarray, weights: np.ndarray) -> Selection:
        """Mixtures of some rows. Their winner is not the answer, so warnings about it would mislead."""
        estimator = clone(self.estimator).set_params(init=AdaptiveBIA(GRID_EFFORT), tol=GRID_TOLERANCE)
        sample, structures = self.frame.iloc[rows], self.structures(GRID_SIZES[-1], GRID_FITS * len(rows))
        with warnings.catch_warnings():
            for category in (DataWarning, ConvergenceWarning):
                warnings.simplefilter("ignore", category)
            return select(estimator, sample, GRID_SIZES, covariance_type=structures, sample_weight=weights)


def check_table(frame: pd.DataFrame, sample_weight: Any, design: Survey | None, seed: int) -> Table:
    weights, of_design = check_weights(sample_weight, frame.index), []
    if design is not None:
        weights, of_design = 1.0 * (weights * check_survey(design, frame)[0] > 0), design.columns
    if (n_rows := max(int(np.count_nonzero(weights)), int(weights.sum()))) < FEWEST_ROWS:
        raise InputError(f"Finding groups needs at least {FEWEST_ROWS} rows, and n_samples={n_rows}.")
    usable, notes = usable_columns(frame.drop(columns=of_design), weights)
    measured = measurements(usable, weights)
    estimator = _estimator(usable, measured, weights).set_params(random_state=seed, progress=False)
    whole = pd.concat([usable, frame[of_design]], axis=1) if of_design else usable
    data = model_of(estimator).check_sampled(whole, sample_weight, design)
    items = usable.columns.difference(frame.columns, sort=False)
    columns = frame.columns.append(items) if len(items) else frame.columns
    return Table(usable, measured, estimator, data, columns, notes)


def _estimator(frame: pd.DataFrame, measured: list[Hashable], weights: np.ndarray) -> Mixture:
    if len(measured) == frame.shape[1]:
        return GaussianMixture(tol=TOLERANCE)
    kinds = infer_kinds(frame.drop(columns=measured), weights)
    # Classes would be spent on making a count Poisson, so columns of few numbers keep their own frequencies.
    return MixedMixture(
        continuous=measured,
        categorical=kinds["categorical"],
        ordinal=[*kinds["ordinal"], *kinds["count"], *kinds["continuous"]],
        tol=TOLERANCE if measured else CATEGORIES_TOLERANCE,
    )
