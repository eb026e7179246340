"""What the third step estimates: the effects of covariates, and the means of outcomes."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.inference.assignment import Assignment
from pybia.inference.bch import bch_means, bch_weights
from pybia.inference.corrected_logit import corrected_logit
from pybia.inference.survey import score_variance
from pybia.inputs.categories import encode, find_categories
from pybia.inputs.design import LARGEST_VALUE, Design, learn_design
from pybia.inputs.formula import Term
from pybia.inputs.transforms import Transform
from pybia.messages import listed, setting
from pybia.workflows.steps.rows import Rows

MOST_CATEGORIES = 50


class Relation(NamedTuple):
    """One covariate's term, or one outcome: k quantities in each of the G classes."""

    name: Hashable
    kind: str
    """"covariate", "continuous" or "categorical"."""
    labels: list[Hashable]
    estimates: np.ndarray
    """Shape (k, G)."""
    covariance: np.ndarray
    """Of all k * G, row after row."""
    n: float
    slopes: pd.DataFrame | None = None
    """An outcome's, on its controls: ``estimate`` and ``se``."""
    freedom: int | None = None
    """As in ``Sample``. Older saved results have none, and go by the model's."""

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(np.maximum(self.covariance.diagonal(), 0)).reshape(self.estimates.shape)

    @property
    def near_zero(self) -> np.ndarray:
        """Which proportions are too near 0, for their errors, to have a meaningful logarithm."""
        return self.estimates <= np.maximum(self.errors, 1e-12)


class Effects(NamedTuple):
    """The regression of the classes on covariates, with the rows that it was fitted to."""

    design: Design
    rows: pd.DataFrame
    weights: np.ndarray
    coefficients: np.ndarray
    """Log-odds (G, p) against the first class."""
    covariance: np.ndarray
    freedom: int | None = None
    """As in ``Relation``."""

    def relations(self, n: float) -> Iterator[Relation]:
        """The intercept, and then each term with all its columns."""
        columns: dict[str, list[int]] = {}
        for place, recipe in enumerate(self.design.recipes()):
            names = [
                factor.name if isinstance(factor, Transform) else str(factor.column) for factor, _ in recipe
            ]
            columns.setdefault(":".join(names), []).append(place)
        labels, places = self.design.names, np.arange(self.coefficients.size).reshape(self.coefficients.shape)
        for name, indices in columns.items():
            chosen = places.T[indices].ravel()
            yield Relation(
                name or "intercept",
                "covariate",
                [labels[place] for place in indices],
                self.coefficients.T[indices],
                self.covariance[np.ix_(chosen, chosen)],
                n,
                freedom=self.freedom,
            )


def _variance(rows: Rows) -> Callable[[np.ndarray], np.ndarray]:
    """A row that lacks a variable still has its influence on the error rates, so all rows of the fit count."""
    return lambda values: score_variance(values, rows.fitted.weights, rows.fitted.data.sampling)


def _spread_out(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """From the rows of positive weight (b, k) to all rows (k, n)."""
    result = np.zeros((values.shape[1], len(weights)))
    result[:, weights > 0] = values.T
    return result


def _require_every_class(
    rows: Rows, assignment: Assignment, weights: np.ndarray, names: Sequence[Hashable]
) -> None:
    empty = (bch_weights(assignment) @ weights <= 0) | (assignment.shares @ weights <= 0)
    if empty.any():
        raise InputError(
            f"Too few rows of {rows.fitted.word} {listed(rows.fitted.shown_groups[empty])} have {listed(names)} to "
            "estimate anything there. Leave that variable out, or use fewer classes."
        )


def regress_classes(rows: Rows, assignment: Assignment, terms: list[Term]) -> Effects:
    names = Design(terms, {}).columns
    table, weights = rows.complete(names, "covariate", "the regression of the classes")
    _require_every_class(rows, assignment, weights, names)
    design, freedom = learn_design(terms, table), rows.sample(weights, names).freedom
    matrix = _spread_out(design.matrix(table), weights).T
    logit = corrected_logit(assignment, matrix, weights, _variance(rows))
    if logit.unbounded.any():
        rows.notes.append(
            f"The covariates rule a {rows.fitted.word} out for some rows (separation), so coefficients of "
            f"{listed(np.array(design.names)[logit.unbounded])} head for infinity, and they and their tests mean "
            "little. Group or drop covariates."
        )
    elif not logit.converged:
        rows.notes.append("The regression of the classes did not converge. Group or drop covariates.")
    used = table.reset_index(drop=True)
    return Effects(design, used, weights[weights > 0], logit.coefficients, logit.covariance, freedom)


def _outcome_values(column: pd.Series, as_categories: bool) -> tuple[str, list[Hashable], np.ndarray]:
    """Its kind, and the labels and values (b, k) of its numbers or of its categories' indicators."""
    name = listed([column.name])
    if column.dtype.kind in "cmM":
        raise InputError(f"Outcome {name} has type {column.dtype}. Convert it to numbers or categories.")
    if column.nunique() < 2:
        raise InputError(f"Outcome {name} is constant in the rows used. Leave it out.")
    if column.dtype.kind in "iuf" and not as_categories:
        values = column.to_numpy(dtype=float)
        if np.abs(values).max() > LARGEST_VALUE:
            raise InputError(
                f"Outcome {name} has an infinite or enormous value. Correct it, or set it to missing."
            )
        return "continuous", [column.name], values[:, None]
    categories = find_categories(column)
    if len(categories) > min(max(10, len(column) // 5), MOST_CATEGORIES):
        cure = "Leave it out of " + setting("categorical") if as_categories else "Convert it to numbers"
        raise InputError(
            f"Outcome {name} has {len(categories)} categories in {len(column)} rows. "
            + cure
            + ", or group them."
        )
    indicators = encode(column, categories)[:, None] == np.arange(len(categories))
    return "categorical", [f"{column.name}[{category}]" for category in categories], indicators.astype(float)


def compare_outcome(
    rows: Rows, assignment: Assignment, name: Hashable, as_categories: bool, controls: list[Term]
) -> Relation:
    names, groups = [name, *Design(controls, {}).columns], len(assignment.rates)
    role = "outcome or control" if controls else "outcome"
    table, weights = rows.complete(names, role, f"the means of {listed([name])}")
    kind, labels, values = _outcome_values(table[name], as_categories)
    _require_every_class(rows, assignment, weights, names)
    design, (n, freedom) = learn_design(controls, table), rows.sample(weights, names)
    held = _spread_out(design.matrix(table)[:, 1:], weights)
    outcome = _spread_out(values, weights)
    estimates, covariance = bch_means(assignment, outcome, held, weights, _variance(rows))
    places, slopes = np.arange(estimates.size).reshape(estimates.shape), None
    if controls:
        errors = np.sqrt(covariance.diagonal()[places[:, groups:]])
        index = pd.MultiIndex.from_product([labels, design.names[1:]], names=["outcome", "control"])
        slopes = pd.DataFrame({"estimate": estimates[:, groups:].ravel(), "se": errors.ravel()}, index)
    means, chosen = estimates[:, :groups], places[:, :groups].ravel()
    if kind == "categorical" and (means < -1e-12).any():
        rows.notes.append(
            f"Some proportions of {listed([name])} are below 0, as the correction can make them where a category is "
            "rare in a class. Read them as near 0, or group categories."
        )
    return Relation(name, kind, labels, means, covariance[np.ix_(chosen, chosen)], n, slopes, freedom)
