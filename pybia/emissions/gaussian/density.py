"""A fitted mixture of measurements as a density: its distribution function, quantiles and highest-density regions.

The region that holds a given mass is where the density exceeds a quantile of its own values (Hyndman 1996). With
covariates, the density is that at the overall shares.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.inputs.table import has_names, require_columns
from pybia.messages import listed
from pybia.mixture.parts import MixtureFit, View
from pybia.report.sections import Section, as_cells, decimals_for
from pybia.report.summary import Contents
from pybia.settings import check_choice

N_DRAWS = 20_000
FEWEST_REFERENCE_ROWS = 20
BISECTIONS = 100
QUANTILES = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])


@dataclass(frozen=True)
class ColumnDistribution:
    """One column's distribution. Any noise is spread evenly over the column's range."""

    view: View
    column: int

    def observed(self) -> tuple[np.ndarray, np.ndarray]:
        """The column's values in the fit, and their weights."""
        values, weights = self.view.columns.values[:, self.column], self.view.data.weights
        used = (weights > 0) & ~np.isnan(values)
        return values[used], weights[used]

    def _components(self) -> tuple[np.ndarray, np.ndarray, Any]:
        """Their centres, their scales and the distribution that is left without those."""
        means, variances = self.view.emission.moments(self.view)
        standard = self.view.emission.standardized(self.view.fit.values)
        return means[:, self.column], np.sqrt(variances[:, self.column]), standard

    def values_in(self, given: Any) -> np.ndarray:
        """Of a table with names, this column's."""
        if (
            isinstance(given, pd.DataFrame)
            and has_names(given.columns)
            and has_names(self.view.columns.names)
        ):
            require_columns(given, [name := self.view.columns.names[self.column]])
            given = given[name]
        return as_numbers("values", given)

    def cdf(self, values: np.ndarray) -> np.ndarray:
        (centres, scales, standard), fit = self._components(), self.view.mixture
        below = standard.cdf((values[..., None] - centres) / scales) @ fit.shares
        if noise := fit.all_shares[fit.n_components :].sum():
            seen = self.observed()[0]
            below = below + noise * ((values - seen.min()) / np.ptp(seen)).clip(0, 1)
        return below

    def quantile(self, chances: np.ndarray) -> np.ndarray:
        """By bisection: it lies among the components' own quantiles and the column's values."""
        (centres, scales, standard), seen = self._components(), self.observed()[0]
        ends = centres + scales * standard.ppf(chances[..., None])
        low, high = np.minimum(ends.min(axis=-1), seen.min()), np.maximum(ends.max(axis=-1), seen.max())
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            is_below = self.cdf(middle) < chances
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return np.select([chances == 0, chances == 1], [-np.inf, np.inf], (low + high) / 2)


def margin_of(view: View, variable: Any) -> ColumnDistribution:
    names = list(view.columns.names)
    if variable not in names and (variable is not None or len(names) > 1):
        raise InputError(
            f"A distribution function is that of one column. Give variable as one of {listed(names)}."
        )
    return ColumnDistribution(view, 0 if variable is None else names.index(variable))


def as_numbers(name: str, values: Any) -> np.ndarray:
    """A table of one column counts as its values."""
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {values!r:.60}.") from None
    return numbers[:, 0] if numbers.shape[1:] == (1,) else numbers


def as_chances(name: str, values: Any) -> np.ndarray:
    chances = as_numbers(name, values)
    if len(bad := chances[~((chances >= 0) & (chances <= 1))]):
        raise InputError(f"{name} must lie between 0 and 1, as 0.95 does, and {bad[0]:g} does not.")
    return chances


def weighted_quantile(values: np.ndarray, weights: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """NumPy's and R's default quantile, of the values repeated by their weights."""
    order = np.argsort(values)
    ends = np.cumsum(weights[order]) * max(1, len(weights) / weights.sum())
    before, part = np.divmod(chances * (ends[-1] - 1), 1)
    low, high = (
        values[order[np.searchsorted(ends, place, "right").clip(max=len(ends) - 1)]]
        for place in (before, before + 1)
    )
    return low + part * (high - low)


def log_density(fit: MixtureFit, rows: np.ndarray) -> np.ndarray:
    """In the values that each row has. Noise is left out: it changes no order, but would tie all far rows."""
    (gaussian,) = fit.emissions
    return np.logaddexp.reduce(
        gaussian.part.evaluate(rows, gaussian.values) + np.log(fit.shares)[:, None], axis=0
    )


class Regions:
    """Highest-density regions, whose mass is measured ``among`` the rows of the fit or draws from the model."""

    def __init__(self, view: View, among: str) -> None:
        check_choice("among", among, ("rows", "draws"))
        self.fit, self.names, used = view.mixture, view.columns.names, view.data.weights > 0
        self.rows, self.weights = view.columns.values[used], view.data.weights[used]
        self.fewest = min(FEWEST_REFERENCE_ROWS, len(self.rows))
        if among == "draws":  # always the same ones, so that a row's level does not change between calls
            no_covariates = np.full((N_DRAWS, view.data.covariates.shape[1]), np.nan)
            (self.rows,), _ = self.fit.sample(np.random.default_rng(0), no_covariates)
            self.weights = np.ones(N_DRAWS)

    def _heights(self, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-density in these columns alone of the rows that have them, and their weights."""
        has_them = ~np.isnan(self.rows[:, seen]).any(axis=1)
        if has_them.sum() < self.fewest:
            raise InputError(
                f"Only {has_them.sum()} rows of the fit have all of the columns {listed(self.names[seen])}, "
                'which is too few to measure a region. Pass among="draws", to measure it by the model.'
            )
        return log_density(self.fit, np.where(seen, self.rows[has_them], np.nan)), self.weights[has_them]

    def level(self, masses: np.ndarray) -> np.ndarray:
        heights, weights = self._heights(np.ones(len(self.names), dtype=bool))
        level, noise = (
            weighted_quantile(np.exp(heights), weights, 1 - masses),
            self.fit.structure.part.background,
        )
        if noise is None:
            return level
        return level + self.fit.all_shares[-1] * np.exp(
            noise.evaluate(np.zeros((1, len(self.names))), {}).item()
        )

    def mass(self, rows: np.ndarray) -> np.ndarray:
        """Of the region on whose edge each row lies, in the columns that the row has."""
        masses, own = np.full(len(rows), np.nan), log_density(self.fit, rows)
        patterns, pattern_of_row = np.unique(~np.isnan(rows), axis=0, return_inverse=True)
        for place in np.flatnonzero(patterns.any(axis=1)):
            (heights, weights), these = self._heights(patterns[place]), pattern_of_row.ravel() == place
            order = np.argsort(-heights)
            above = np.append(0, np.cumsum(weights[order])) / weights.sum()
            # A row of the fit must not count itself as higher, whatever the rounding.
            masses[these] = above[np.searchsorted(-heights[order], -own[these] - 1e-9)]
        return masses.clip(max=1)


def describe_quantiles(view: View, contents: Contents) -> None:
    margin = ColumnDistribution(view, 0)
    values, weights = margin.observed()
    columns = {
        "fitted": margin.quantile(QUANTILES),
        "observed": weighted_quantile(values, weights, QUANTILES),
    }
    table = contents.tables["quantiles"] = pd.DataFrame(columns, pd.Index(QUANTILES, name="probability"))
    cells = as_cells(table, **dict.fromkeys(columns, decimals_for(values.std())))
    caption = "Where the two agree, the mixture describes the distribution well."
    contents.sections.append(Section("Quantiles", cells, caption, topic="goodness"))
