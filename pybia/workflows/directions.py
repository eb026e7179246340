"""The projection that best shows a fit's groups."""

import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pybia.emissions.gaussian.directions import Projection, find_directions, projected
from pybia.emissions.gaussian.emission import Gaussian
from pybia.emissions.gaussian.missing import filled_by_mixture
from pybia.errors import InputError
from pybia.estimators.base import fitted_of
from pybia.estimators.mixture import Mixture
from pybia.messages import listed, plural, setting
from pybia.mixture.parts import View
from pybia.report.displayed import Displayed
from pybia.report.pictures import Plot
from pybia.report.sections import Section, as_cells
from pybia.report.summary import Contents, Summary
from pybia.settings import check_number
from pybia.workflows.classification import estimator as classification
from pybia.workflows.classification.estimator import DiscriminantAnalysis, classifier_of, mixture_behind

DIRECTIONS_SHOWN = 6
ROWS_A_COLUMN = 5  # with fewer, a projection parts even random groups


@dataclass(frozen=True, eq=False, repr=False)
class Directions(Displayed):
    """The result of ``directions``.

    Attributes
    ----------
    model_ : the fitted model
    means_weight : float
    eigenvalues_ : ndarray of shape (n_directions,)
        How much each direction shows of the groups, the most first.
    loadings_ : DataFrame
        A row a column, and a column of length 1 for each direction. Its largest entry is positive.
    centre_ : Series
        What is taken from the rows before they are projected.
    """

    model_: Any
    means_weight: float
    eigenvalues_: np.ndarray
    loadings_: pd.DataFrame
    centre_: pd.Series

    def transform(self, X: Any = None) -> pd.DataFrame:
        """The rows along the directions; by default, the training rows.

        A missing value counts as its expectation under the model, and a row with no measurement gets NaN.
        """
        fitted = mixture_behind(self.model_)
        frame = None if X is None else fitted.frame(X)
        rows = values = fitted.data.rows(frame)[0][0]
        if np.isnan(values).any():
            components, fitted_rows = fitted.fit.emissions[0].values, fitted.data.parts[0].values
            rows = filled_by_mixture(values, fitted.evaluate(frame)[0], components, fitted_rows)
            rows[np.isnan(values).all(axis=1)] = np.nan
        places = (rows - self.centre_.to_numpy()) @ self.loadings_.to_numpy()
        return pd.DataFrame(places, (fitted.data if frame is None else frame).index, self.loadings_.columns)

    def _standardized(self, view: View) -> pd.DataFrame:
        """The loadings on columns of standard deviation 1, again of length 1."""
        shares, (means, variances) = view.mixture.shares, view.emission.moments(view)
        spreads = np.sqrt(shares @ (variances + (means - self.centre_.to_numpy()) ** 2))
        loadings = self.loadings_.mul(spreads, axis=0)
        return loadings / np.linalg.norm(loadings, axis=0)

    def summary(self) -> Summary:
        """The eigenvalues and loadings, to print or to display. Its ``tables`` are data frames."""
        view, shares = _view(self.model_), self.eigenvalues_ / self.eigenvalues_.sum()
        sizes = {"eigenvalue": self.eigenvalues_, "share": shares, "cumulative": shares.cumsum()}
        tables = {
            "eigenvalues": pd.DataFrame(sizes, pd.RangeIndex(1, len(shares) + 1, name="direction")),
            "loadings": self.loadings_,
            "standardized_loadings": self._standardized(view),
        }
        captions = {
            "Eigenvalues": "A direction's share is its part of all that tells the groups apart.",
            "Loadings": "They apply to the centred columns, in their own units.",
            "Standardised loadings": "These do not depend on the units, so they show which columns matter.",
        }
        sections = [
            Section(heading, as_cells(table.iloc[:, :DIRECTIONS_SHOWN]), caption, len(table))
            for table, (heading, caption) in zip(tables.values(), captions.items(), strict=True)
        ]
        contents = Contents(tables, sections, _notes(view))
        return contents.finished(f"{plural(len(shares), 'direction')} in which the groups differ")

    def _plots(self) -> dict[str, Plot]:
        from pybia.workflows import direction_plots as plots

        view = _view(self.model_)
        along = projected(
            view, Projection(self.centre_.to_numpy(), self.loadings_.to_numpy(), self.eigenvalues_)
        )
        return {
            "rows": Plot(partial(plots.rows, along), "The rows along the clearest directions."),
            "loadings": Plot(
                partial(plots.loadings, self._standardized(view)), "What each direction is made of."
            ),
            "eigenvalues": Plot(partial(plots.eigenvalues, self.eigenvalues_)),
        }

    def __repr__(self) -> str:
        return repr(self.summary())


def _notes(view: View) -> list[str]:
    notes, measured = [], list(view.columns.names)
    if others := [name for name in view.data.measured if name not in measured]:
        notes.append(f"The directions are those of the continuous columns, and leave out {listed(others)}.")
    if view.columns.has_missing:
        notes.append(
            "Missing values count as their expectations, which draws their rows towards their groups."
        )
    if view.data.n_rows < ROWS_A_COLUMN * len(measured):
        notes.append(
            f"With {view.data.n_rows:g} rows in {len(measured):,} columns, some projection parts any groups, even "
            "random ones. The picture is no evidence that these are real."
        )
    return notes


def _view(model: Any) -> View:
    if isinstance(model, DiscriminantAnalysis):
        return classifier_of(model).view()
    if not isinstance(model, Mixture):
        raise InputError(
            f"directions needs a fitted mixture or DiscriminantAnalysis, not {type(model).__name__}. Of a selection, "
            "pass its best_; of another result, its model_."
        )
    return fitted_of(model).views()[0]


def directions(model: Any, means_weight: float = 1.0) -> Directions:
    """Find the linear combinations of the columns in which a fit's groups differ most, as ``MclustDR`` does.

    Parameters
    ----------
    model : a fitted mixture with continuous columns, or a DiscriminantAnalysis
    means_weight : float, default=1.0
        mclust's ``lambda``. At 1, only differences in the means count, and G components give up to G - 1 directions.
        At 0.5, differences in spread count too.
    """
    check_number("means_weight", means_weight, 0, 1)
    view = _view(model)
    if not isinstance(view.emission, Gaussian):
        raise InputError(
            f"Directions combine continuous columns, and none of {listed(view.data.measured)} is one. The profiles "
            "plot shows how the groups differ."
        )
    centre, basis, eigenvalues = find_directions(view, means_weight)
    if not len(eigenvalues):
        cure = (
            "Fit two or more."
            if view.mixture.n_components == 1
            else "Try " + setting("means_weight", 0.5) + "."
        )
        raise InputError("The components do not differ in any direction. " + cure)
    names, columns = [f"direction_{k + 1}" for k in range(len(eigenvalues))], view.columns.variables
    loadings = pd.DataFrame(basis, columns, names)
    # A copy, which a later fit of the user's estimator leaves alone.
    return Directions(
        copy.copy(model), float(means_weight), eigenvalues, loadings, pd.Series(centre, columns)
    )


def parts_of(found: Directions) -> dict[str, Any]:
    if isinstance(found.model_, DiscriminantAnalysis):
        return vars(found) | {"model_": classification.parts_of(found.model_)}
    return vars(found)


def from_parts(parts: dict[str, Any]) -> Directions:
    found = Directions(**parts)
    return (
        replace(found, model_=classification.from_parts(found.model_))
        if isinstance(found.model_, dict)
        else found
    )
