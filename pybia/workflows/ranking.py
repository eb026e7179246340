"""The result of a selection: its models, ranked."""

import html
import textwrap
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from pybia.console import printable
from pybia.engine.cell import Cell
from pybia.errors import DegenerateFitError, InputError
from pybia.estimators.base import Estimator, adopt, fitted_of, link_successor, model_of
from pybia.estimators.gaussian import GaussianMixture
from pybia.inference.criteria import PENALTIES
from pybia.init.strategy import as_strategy
from pybia.messages import either, joined, setting
from pybia.report.pictures import Plot, show
from pybia.report.sections import WIDTH
from pybia.runtime import one_thread
from pybia.workflows.enumeration import enumerate_models
from pybia.workflows.merging import overlap_heavily

MODELS_SHOWN = 10
# The settings that tell models of one size apart, and whose they are.
STRUCTURAL = {"covariance_type": "Gaussian mixtures", "degree_corrected": "block models"}
OVERLAP = (
    "The winner's components overlap heavily, so they may not be groups.\n"
    + either("pybia.cluster(data)", "pybia cluster FILE")
    + " looks for groups."
)
TABLE = either("table_", setting("json"))


@dataclass
class Entry:
    """One model of a selection. Most are never looked at, so the estimator is built on first use."""

    blank: Estimator
    settings: dict[str, Any]
    cell: Cell
    data: Any

    @cached_property
    def estimator(self) -> Estimator:
        estimator = clone(self.blank).set_params(**self.settings, random_state=self.blank.random_state)
        strategy = repr(as_strategy(estimator.init))
        with one_thread():
            search = self.cell.search(self.data)
            how = strategy if self.cell.thorough else "a brief search, seeded by neighbouring models"
            report = search.report(how)
            return adopt(estimator, self.data, model_of(estimator).fits(self.data, search), report)


class Selection:
    """The result of ``select``, ``mclust`` or ``polca``.

    Attributes
    ----------
    best_ : estimator
        The fitted model that the criterion prefers.
    table_ : DataFrame
        A row a model, in the grid's order. One that could not be fitted has its ``reason``.
    criterion : str
        The column of ``table_`` that ranks the models.
    """

    def __init__(self, entries: list[Entry], table: pd.DataFrame, criterion: str) -> None:
        self._entries, self.table_, self.criterion = entries, table, criterion
        self._winner = self._order()[0]
        self.best_: Any = self._estimator(self._winner)

    def _estimator(self, place: int) -> Estimator:
        """It knows the fit with one more component, which ``bootstrap_lrt`` tests it against."""
        table, estimator = self.table_, self._entries[place].estimator
        larger = table["reason"].isna() & (table["n_components"] == table["n_components"][place] + 1)
        for name in table.columns.intersection(list(STRUCTURAL)):
            larger &= table[name] == table[name][place]
        if larger.any():
            link_successor(estimator, partial(getattr, self._entries[larger.idxmax()], "estimator"))
        return estimator

    def ranking(self) -> pd.DataFrame:
        """The fitted models' rows, best first. Those with too few rows for the criterion to hold come last."""
        return self.table_.loc[self._order()]

    def _order(self) -> pd.Index:
        values = self.table_[self.criterion].dropna()
        scores = (1 if self.criterion in PENALTIES else -1) * values.to_numpy()
        if "rounding" in self.table_:
            scores += self.table_["rounding"][values.index].to_numpy()
        unsound = [not self._entries[place].cell.eligible for place in values.index]
        # Rounding lets the earlier of two names for one model win, as with EEE and VVV at G=1.
        return values.index[np.lexsort((scores.round(5), unsound))]

    def model(
        self, n_components: int, covariance_type: str | None = None, *, degree_corrected: bool | None = None
    ) -> Any:
        """One of the fitted models: the best of those with these settings."""
        ranked = self._order()
        table = self.table_.loc[[*ranked, *self.table_.index.difference(ranked)]]
        wanted = table["n_components"] == n_components
        for name, value in zip(STRUCTURAL, (covariance_type, degree_corrected), strict=True):
            if value is not None:
                wanted &= table.get(name) == value
        if not wanted.any():
            raise InputError(
                "No such model was asked for. The rows of table_ are the models of this selection."
            )
        if pd.notna(reason := table["reason"][wanted.idxmax()]):
            raise DegenerateFitError(reason)
        return self._estimator(wanted.idxmax())

    def plot(self, criterion: str | None = None, *, ax: Any = None) -> Any:
        """Draw a criterion across the models, and return the axes."""
        plot = self._plot(self.criterion if criterion is None else str(criterion).lower())
        return show({"criteria": plot}, None, ax)

    def _plot(self, criterion: str) -> Plot:
        from pybia.report.plots.evidence import criteria

        draw = partial(criteria, self.table_, self._winner, criterion, fitted_of(self.best_).word)
        return Plot(draw, "The criterion across the models.", "choice")

    def summary(self) -> Any:
        """The best model's summary."""
        return self.best_.summary()

    enumeration = enumerate_models

    def _leaders(self) -> tuple[str, pd.DataFrame, list[str]]:
        """A title, the best models, and the cautions that their last column points to."""
        ranking, total = self.ranking(), len(self.table_)
        charged = " plus the charge for rounding" if "rounding" in ranking else ""
        lowest = f"{self.criterion.upper()}{charged}, lowest"
        title = f"Models by {lowest if self.criterion in PENALTIES else 'the bound, highest'} first"
        title += f" ({MODELS_SHOWN} of {total} shown)." if len(ranking) > MODELS_SHOWN else "."
        if len(ranking) < total:
            title += f" {total - len(ranking)} could not be fitted; " + TABLE + " gives the reasons."
        if unsound := sum(not self._entries[place].cell.eligible for place in ranking.index):
            title += f" Ranked last, with too few rows for their parameters: {unsound}."
        if unseen := ranking["caution"].iloc[MODELS_SHOWN:].notna().sum():
            title += " " + TABLE + f" gives cautions on {unseen} of those not shown."
        hidden = ["reason", "caution", "search", "sabic", "caic", "aic", "icl", "converged"]
        shown = [column for column in ranking if column not in hidden or column == self.criterion]
        table = ranking[shown].head(MODELS_SHOWN).round(3)
        places, cautions = pd.factorize(ranking["caution"].head(MODELS_SHOWN))
        if len(cautions):
            table["caution"] = [f"[{place + 1}]" if place >= 0 else "" for place in places]
        notes = [f"[{place}] {caution}" for place, caution in enumerate(cautions, 1)]
        if isinstance(self.best_, GaussianMixture) and overlap_heavily(self.best_):
            notes.append(OVERLAP)
        return title, table, notes

    def __repr__(self) -> str:
        title, table, cautions = self._leaders()
        # Wrapping would lose a message's wording for the command line.
        notes = [
            note if note is OVERLAP else textwrap.fill(note, WIDTH, subsequent_indent="    ")
            for note in cautions
        ]
        return printable(joined([title, table.to_string(index=False, na_rep=""), *notes], "\n"))

    def _repr_html_(self) -> str:
        title, table, cautions = self._leaders()
        notes = "".join(f"<p>{html.escape(caution)}</p>" for caution in cautions)
        return f"<p>{title}</p>{table.to_html(index=False, na_rep='', border=0)}{notes}"


def labels_by_size(selection: Selection, count: int) -> dict[int, list[np.ndarray]]:
    """Those of the ``count`` best sound fits of each size, without building an estimator for each."""
    found: dict[int, list[np.ndarray]] = {}
    for place in selection.ranking().index:
        cell, data = selection._entries[place].cell, selection._entries[place].data
        if cell.eligible and len(found.setdefault(cell.size, [])) < count:
            found[cell.size].append(cell.seed().scores(data).argmax(axis=0)[data.row_map.distinct])
    return found
