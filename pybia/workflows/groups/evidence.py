"""The two grids of models from which groups are judged."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from pybia.models.gaussian.structures import NAMES, UNIVARIATE_NAMES
from pybia.workflows.grid_fits import GridFit, fits_of, quiet_selection
from pybia.workflows.groups.columns import as_floats, indicators
from pybia.workflows.groups.population import independent_bic
from pybia.workflows.groups.scales import Scaled, smoothed, standardised, unskewed
from pybia.workflows.ranking import Selection

SIZES = range(1, 10)
UNIT_FREE = ("EEI", "VEI", "EVI", "VVI", "EEE", "VEE", "EVV", "VVV")  # no change of units moves their fits
SPARING = ("EII", "VII", "EEI", "VEI", "EVI", "VVI", "EEE")  # the others are slow and unsound on few rows
VOTING_TOLERANCE = 1e-6
ROWS_A_COLUMN = 10


class Evidence(NamedTuple):
    selection: Selection
    """Of the table as it is. The reported model comes from here."""
    fits: list[GridFit]
    plain: Scaled
    unskewed: Scaled
    unskewed_fits: list[GridFit]
    comparable_fits: list[GridFit]
    """Of both grids, with each BIC in the data's units; of the second alone if gaps or rounding were smoothed."""
    categories_bic: float
    """What any columns other than measurements add to the BIC of one population."""
    coordinates: np.ndarray
    """The standardised measurements, and an indicator of each answer in those other columns."""
    has_rows: bool
    """Whether BIC can be trusted on a free covariance matrix, or on the volume that noise fills."""


def gather(
    estimator: Any, table: pd.DataFrame, measured: list[Hashable], rng: np.random.Generator
) -> Evidence:
    several = len(measured) > 1
    selection = quiet_selection(estimator, table, SIZES, UNIT_FREE if several else UNIVARIATE_NAMES)
    recorded = as_floats(table[measured])
    values = smoothed(recorded, rng)
    even = unskewed(plain := standardised(values))
    rescaled = pd.DataFrame(even.values, table.index, pd.Index(measured, tupleize_cols=False))
    rescaled = pd.concat([rescaled, table.drop(columns=measured)], axis=1)
    voter = clone(estimator).set_params(tol=VOTING_TOLERANCE)
    has_rows = len(table) >= ROWS_A_COLUMN * len(measured)
    structures = UNIVARIATE_NAMES if not several else NAMES if has_rows else SPARING
    second = quiet_selection(voter, rescaled, SIZES, structures)
    fits, second_fits = fits_of(selection), fits_of(second)
    comparable = [fit._replace(bic=fit.bic + even.bic_offset) for fit in second_fits]
    comparable += fits if np.array_equal(values, recorded) else []
    independent = next(fit for fit in second_fits if fit.size == 1 and fit.structure in ("EEI", "E"))
    categories = independent.bic - independent_bic(even.values) if len(measured) < table.shape[1] else 0.0
    answers = indicators(table.drop(columns=measured).astype("category"))
    coordinates = np.hstack([plain.values, answers.fillna(answers.mean()).to_numpy(dtype=float)])
    return Evidence(selection, fits, plain, even, second_fits, comparable, categories, coordinates, has_rows)
