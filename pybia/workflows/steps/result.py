"""What ``three_step`` returns, and its parts in a saved file."""

from dataclasses import fields, replace
from typing import Any

import pandas as pd

from pybia.errors import InputError
from pybia.inputs.design import pack_design, unpack_design
from pybia.report.pictures import Plot, show
from pybia.report.summary import Summary
from pybia.workflows.steps.findings import Findings, class_probabilities
from pybia.workflows.steps.relations import Effects, Relation
from pybia.workflows.steps.tables import summarize


class ThreeStep:
    """The result of ``three_step``.

    Attributes
    ----------
    coefficients_ : DataFrame
        Log-odds against the reference class: a row a term of the covariates, a column for each other class.
    means_ : DataFrame
        A row an outcome, or a category of one, and a column a class.
    standard_errors_ : DataFrame
        Those of ``coefficients_`` or ``means_``; with both, the terms' rows and then the outcomes'.
    odds_ratios_ : DataFrame
        Against the reference class, with intervals and p-values: of covariates, and of categorical outcomes.
    tests_ : DataFrame
        For each covariate and outcome, the Wald test that it has no relation to the classes.
    pairwise_ : DataFrame
        The same test for each pair of classes.
    model_ : estimator
        The mixture whose classes these are.
    """

    def __init__(self, findings: Findings) -> None:
        self._findings, self.model_ = findings, findings.model

    def _wide(self, table: pd.DataFrame, column: str, groups: pd.Index) -> pd.DataFrame:
        labels = table.index.get_level_values(0)[:: len(groups)]
        return pd.DataFrame(table[column].to_numpy().reshape(-1, len(groups)), labels, groups)

    def _of_terms(self, column: str) -> pd.DataFrame:
        found = self._findings
        if found.effects is None:
            raise AttributeError("This analysis has no covariates, so no coefficients_. See its means_.")
        return self._wide(found.coefficients(), column, found.groups.delete(found.reference))

    def _of_outcomes(self, column: str) -> pd.DataFrame:
        if not self._findings.outcomes:
            raise AttributeError("This analysis has no outcomes, so no means_. See its coefficients_.")
        return self._wide(self._findings.means(), column, self._findings.groups)

    @property
    def coefficients_(self) -> pd.DataFrame:
        return self._of_terms("estimate")

    @property
    def means_(self) -> pd.DataFrame:
        return self._of_outcomes("estimate")

    @property
    def standard_errors_(self) -> pd.DataFrame:
        if not self._findings.outcomes:
            return self._of_terms("se")
        if self._findings.effects is None:
            return self._of_outcomes("se")
        of_terms = self._of_terms("se").reindex(columns=self._findings.groups)
        return pd.concat([of_terms, self._of_outcomes("se")])

    @property
    def odds_ratios_(self) -> pd.DataFrame:
        if (table := self._findings.odds_ratios()) is None:
            raise AttributeError(
                "This analysis has no covariates or categorical outcomes, so no odds_ratios_."
            )
        return table

    @property
    def tests_(self) -> pd.DataFrame:
        return self._findings.tests()

    @property
    def pairwise_(self) -> pd.DataFrame:
        return self._findings.pairwise()

    def probabilities(self, at: Any = None) -> pd.DataFrame:
        """Each class's probability at chosen values of the covariates, with its standard error and interval.

        Parameters
        ----------
        at : dict or DataFrame, optional
            As in ``{"age": [20, 40], "sex": "female"}``, for every combination; or a row for each setting.
            The probabilities are averaged over the rows' values of any covariates that are not named.
        """
        if self._findings.effects is None:
            raise InputError("Class probabilities need covariates, and this analysis has only outcomes.")
        return class_probabilities(self._findings, self._findings.effects, at)

    def summary(self) -> Summary:
        """Every table, to print or to display. Its ``tables`` are data frames."""
        return summarize(self._findings)

    def plot(self, kind: str | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw with matplotlib, and return the axes.

        Parameters
        ----------
        kind : {"probabilities", "means", "odds_ratios"}, optional
            By default the first that applies. "probabilities" takes ``covariate`` and ``at``, and "means"
            takes ``outcome``.
        """
        from pybia.workflows.steps.plots import plots_of

        if kind is None and "outcome" in options:
            kind = "means"
        return show(plots_of(self._findings), kind, ax, **options)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def plots_for_report(step: ThreeStep) -> list[Plot]:
    from pybia.workflows.steps.plots import report_plots

    return report_plots(step._findings)


def parts_of(step: ThreeStep) -> dict[str, Any]:
    found = step._findings
    effects = found.effects and found.effects._asdict() | {"design": pack_design(found.effects.design)}
    parts = {field.name: getattr(found, field.name) for field in fields(found)}
    return parts | {"effects": effects, "outcomes": [outcome._asdict() for outcome in found.outcomes]}


def from_parts(parts: dict[str, Any]) -> ThreeStep:
    stored = parts["effects"]
    effects = stored and Effects(**stored | {"design": unpack_design(stored["design"])})
    outcomes = [Relation(**outcome) for outcome in parts["outcomes"]]
    return ThreeStep(replace(Findings(**parts), effects=effects, outcomes=outcomes))
