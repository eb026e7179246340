"""Numeric columns with a distribution of the user's own."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd

from pybia.engine.problem import softmax
from pybia.errors import InputError
from pybia.mixture.block import Block, View
from pybia.mixture.numbers import Numbers, numeric_values
from pybia.models.custom.family import Family, Parameters, require_free_shares
from pybia.models.custom.fit import FamilyFit
from pybia.models.custom.steps import FamilySteps
from pybia.models.fitted import Record
from pybia.report.pictures import Plot
from pybia.report.sections import MOST_ROWS, Section, decimals_for, headed, label, number
from pybia.report.summary import Contents

NOT_SAVED = (
    "A model of your own Family cannot be saved: the family is code, and loading never runs code from a file. "
    "Keep its parameters_, or pickle it for your own use."
)


@dataclass(frozen=True)
class FamilyBlock(Block):
    family: type[Family]

    def __post_init__(self) -> None:
        if not (isinstance(self.family, type) and issubclass(self.family, Family)):
            raise InputError(f"family must be a subclass of pybia.extend.Family, not {self.family!r}.")

    def check(self, frame: pd.DataFrame, weights: np.ndarray) -> tuple[Numbers, list[str]]:
        return Numbers(frame.columns, numeric_values(frame)), []

    def steps(self, columns: Numbers, n_components: int) -> FamilySteps:
        family = self.family(columns.values, columns.counts, n_components)
        if not np.isfinite(family.features(family.rows)).all():
            raise InputError(
                "Some rows have features that are not finite. Check that the family allows them."
            )
        return FamilySteps(self.family, columns.values, columns.counts, n_components)

    def refuse_company(self, columns: Numbers, n_components: int) -> None:
        require_free_shares(
            self.family(columns.values, columns.counts, n_components), "Covariates", "Leave them out."
        )

    def fit(self, columns: Numbers, estimates: Parameters, shares: np.ndarray) -> FamilyFit:
        return FamilyFit(self.family(columns.values, columns.counts, len(shares)), estimates, shares)

    def n_parameters(self, columns: Numbers, n_components: int) -> int:
        return self.family(columns.values, columns.counts, n_components).n_parameters - (n_components - 1)

    def title(self, has_covariates: bool) -> str:
        return f"{self.family.__name__} mixture"

    def describe(self, view: View, errors: pd.DataFrame | None, contents: Contents) -> None:
        quantities, estimates = view.fit.quantities(view.columns), view.fit.estimates()
        names = pd.Index(
            [
                own.parameter + ("" if own.variable is None else f"[{label(own.variable)}]")
                for own in quantities
            ]
        )
        rows, index = pd.factorize(names)
        places = rows, [own.component for own in quantities]
        groups = pd.RangeIndex(len(view.groups.shares), name=view.groups.word)
        values, spreads = np.full((2, len(index), len(groups)), np.nan)
        values[places], spreads[places] = estimates, np.nan if errors is None else errors["se"]
        contents.tables["parameters"] = pd.DataFrame(values, index.rename("parameter"), groups)
        cells = [
            [
                number(value, digits) + ("" if errors is None else f" ({number(se, digits)})")
                for value, se in zip(own, ses, strict=True)
            ]
            for own, ses in zip(values[:MOST_ROWS], spreads, strict=False)
            for digits in [max(decimals_for(np.abs(own).max()), 3)]
        ]
        heading = "Parameters" if errors is None else "Parameters (standard errors)"
        shown = headed(cells, index[:MOST_ROWS].rename("parameter"), view.groups.word)
        contents.sections.append(Section(heading, shown, n_rows=len(index)))

    def plots(self, view: View) -> dict[str, Plot]:
        from pybia.mixture.plots import moment_profiles

        def profiles(canvas: object, variables: object = None) -> object:
            return moment_profiles(view, *_moments(view), canvas, variables)

        return {"profiles": Plot(profiles, "The mean and spread of each group's rows.")}

    def record(self, columns: Numbers, fit: FamilyFit) -> Record:
        return dict(fit.reported())

    def pack(self, columns: Numbers, fits: list[FamilyFit]) -> NoReturn:
        raise InputError(NOT_SAVED)

    def unpack(self, stored: Record, optima: list[Record]) -> NoReturn:
        raise InputError(NOT_SAVED)


def _moments(view: View) -> tuple[np.ndarray, np.ndarray]:
    """The means and variances (G, d) of the rows, weighted by their posteriors."""
    shares = softmax(view.mixture.log_joint(*view.data.rows())) * view.data.weights
    shares /= shares.sum(axis=1, keepdims=True)
    means = shares @ view.columns.values
    return means, np.array(
        [own @ (view.columns.values - mean) ** 2 for own, mean in zip(shares, means, strict=True)]
    )
