"""Fit a range of models, rank them and keep the best."""

import html
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from pybia.engine.cell import Cell
from pybia.engine.evidence import report_on, standing
from pybia.engine.grid import Grid
from pybia.errors import DataWarning, DegenerateFitError, InputError, warn
from pybia.inference.criteria import PENALTIES, doubt, fit_criteria
from pybia.init.adaptive import AdaptiveBIA
from pybia.init.choice import as_strategy
from pybia.init.strategy import Given
from pybia.messages import either, joined, plural, setting
from pybia.models.estimator import Estimator, adopt, fitted_of, last_fit, model_of, warn_about
from pybia.models.mixture.estimator import Mixture
from pybia.models.model import Model
from pybia.report.pictures import Plot, show
from pybia.report.sections import WIDTH
from pybia.runtime import one_thread, progress_bar
from pybia.settings import as_generator, check_choice, check_count

MOST_SIZES = 200
MODELS_SHOWN = 10
MESSAGE_COLUMNS = ("caution", "reason")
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
            report = report_on(
                search, strategy if self.cell.thorough else "a brief search, seeded by neighbouring models"
            )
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
        self._winner = self.ranking().index[0]
        self.best_: Any = entries[self._winner].estimator

    def ranking(self) -> pd.DataFrame:
        """The fitted models' rows, best first. Those with too few rows for the criterion to hold come last."""
        values = self.table_[self.criterion].dropna()
        sign = 1 if self.criterion in PENALTIES else -1
        unsound = [not self._entries[place].cell.eligible for place in values.index]
        # Rounding lets the earlier of two names for one model win, as with EEE and VVV at G=1.
        return self.table_.loc[values.index[np.lexsort(((sign * values.to_numpy()).round(5), unsound))]]

    def model(self, n_components: int, covariance_type: str | None = None) -> Any:
        """One of the fitted models; without ``covariance_type``, the best with this many components."""
        ranked = self.ranking().index
        table = self.table_.loc[[*ranked, *self.table_.index.difference(ranked)]]
        wanted = table["n_components"] == n_components
        if covariance_type is not None:
            wanted &= table.get("covariance_type") == covariance_type
        if not wanted.any():
            raise InputError(
                "No such model was asked for. The rows of table_ are the models of this selection."
            )
        if pd.notna(reason := table["reason"][wanted.idxmax()]):
            raise DegenerateFitError(reason)
        return self._entries[wanted.idxmax()].estimator

    def plot(self, criterion: str | None = None, *, ax: Any = None) -> Any:
        """Draw a criterion across the models, and return the axes."""
        plot = self._plot(self.criterion if criterion is None else str(criterion).lower())
        return show({"criteria": plot}, None, ax)

    def _plot(self, criterion: str) -> Plot:
        from pybia.report.plots.evidence import criteria

        draw = partial(criteria, self.table_, self._winner, criterion, last_fit(self.best_).word)
        return Plot(draw, "The criterion across the models.", "choice")

    def summary(self) -> Any:
        """The best model's summary."""
        return self.best_.summary()

    def _leaders(self) -> tuple[str, pd.DataFrame, list[str]]:
        """A title, the best models, and the cautions that their last column points to."""
        ranking, total = self.ranking(), len(self.table_)
        name = self.criterion.upper() + ", lowest" if self.criterion in PENALTIES else "the bound, highest"
        title = f"Models by {name} first"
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
        return title, table, [f"[{place}] {caution}" for place, caution in enumerate(cautions, 1)]

    def __repr__(self) -> str:
        title, table, cautions = self._leaders()
        notes = [textwrap.fill(caution, WIDTH, subsequent_indent="    ") for caution in cautions]
        return joined([title, table.to_string(index=False, na_rep=""), *notes], "\n")

    def _repr_html_(self) -> str:
        title, table, cautions = self._leaders()
        notes = "".join(f"<p>{html.escape(caution)}</p>" for caution in cautions)
        return f"<p>{title}</p>{table.to_html(index=False, na_rep='', border=0)}{notes}"


def select(
    estimator: Estimator,
    data: Any,
    n_components: int | Iterable[int] = range(1, 10),
    *,
    covariance_type: str | Iterable[str] | None = None,
    criterion: str | None = None,
    sample_weight: Any = None,
    n_jobs: int | None = None,
    random_state: Any = None,
) -> Selection:
    """Fit ``estimator`` with each number of components, and rank the fits.

    Under the default search, neighbouring models seed each other, and in a large grid only the models that
    could win are searched in full. Under any other strategy, each model is fitted alone.

    Parameters
    ----------
    estimator : GaussianMixture, LatentClassAnalysis or StochasticBlockModel
        It gives every other setting, and is left unchanged.
    data : what the estimator's ``fit`` takes
    n_components : int or iterable of int, default=range(1, 10)
    covariance_type : str or iterable of str, optional
        The structures to try, for a Gaussian mixture. By default, the estimator's own.
    criterion : {"bic", "icl", "aic", "sabic", "caic"}, optional
        BIC by default. Block models are ranked by their bound.
    sample_weight : array-like, optional
    n_jobs : int, optional
        Worker processes, as in joblib. The result does not depend on it.
    random_state : int or Generator, optional
        By default, the estimator's.
    """
    if not isinstance(estimator, Estimator):
        raise InputError(f"select needs a pybia estimator, such as GaussianMixture(), not {estimator!r}.")
    criteria = list(PENALTIES) if isinstance(estimator, Mixture) else ["lower_bound"]
    criterion = criteria[0] if criterion is None else str(criterion).lower()
    check_choice("criterion", criterion, criteria)
    strategy = as_strategy(estimator.init)
    if isinstance(strategy, Given):
        raise InputError('One start cannot serve a range of models. Use init="auto" or a strategy.')
    seed = estimator.random_state if random_state is None else random_state
    settings = _grid_of(estimator, n_components, covariance_type)
    blank = clone(estimator).set_params(**settings[0], random_state=seed)
    first = model_of(blank)
    checked = first.check(data, sample_weight)
    cells = _cells([first.variant(**own) for own in settings], checked, criterion, as_generator(seed))
    with one_thread(), progress_bar(estimator.progress, "Fitting models", "searches") as bar:
        grid = Grid(cells, checked, doubt if criterion == "icl" else None, n_jobs, bar)
        if type(strategy) is AdaptiveBIA:
            grid.run_together(strategy.effort)
        else:
            grid.run_each(strategy.run)
        entries = [Entry(blank, own, cell, checked) for own, cell in zip(settings, grid.cells, strict=True)]
        selection = _conclude(entries, criterion)
    warn_about(fitted_of(selection.best_))
    _warn_if_passed_over(selection, entries)
    if not selection.table_["converged"].all() and selection.best_.converged_:
        warn(
            "Some models had not converged; "
            + either("see the column 'converged'", setting("json") + " shows which")
            + ". Raise "
            + setting("max_iter")
            + ".",
            ConvergenceWarning,
        )
    return selection


def _warn_if_passed_over(selection: Selection, entries: list[Entry]) -> None:
    values, winner = selection.table_[selection.criterion], selection._winner
    lower = values.index[values < values[winner]]
    if entries[winner].cell.eligible and (count := sum(not entries[place].cell.eligible for place in lower)):
        warn(
            f"{entries[winner].data.n_rows:g} rows are too few for the parameters of {plural(count, 'model')} with "
            f"a lower {selection.criterion.upper()} than the one chosen. No criterion holds for such models, so they "
            "rank last.",
            DataWarning,
        )


def _grid_of(estimator: Estimator, n_components: Any, covariance_type: Any) -> list[dict[str, Any]]:
    several = isinstance(n_components, Iterable) and not isinstance(n_components, str)
    sizes = list(islice(n_components, MOST_SIZES + 1)) if several else [n_components]
    if not 0 < len(sizes) <= MOST_SIZES:
        raise InputError(f"Give from 1 to {MOST_SIZES} numbers of components, such as range(1, 10).")
    for size in sizes:
        check_count("n_components", size)
    settings = [{"n_components": size} for size in sorted(set(map(int, sizes)))]
    if "covariance_type" not in (own := estimator.get_params()):
        if covariance_type is not None:
            raise InputError(setting("covariance_type") + " is for Gaussian mixtures. Leave it out.")
        return settings
    names = own["covariance_type"] if covariance_type is None else covariance_type
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    if not names:
        raise InputError('Name at least one covariance structure, such as "VVV".')
    return [{**own, "covariance_type": name} for own in settings for name in names]


def _cells(models: list[Model], data: Any, criterion: str, rng: np.random.Generator) -> list[Cell]:
    structures = [model.structure(data) for model in models]
    kinds = set(filter(None, structures))
    nested = {own: frozenset(other.name for other in kinds if own.contains(other)) for own in kinds}
    # A likelihood cannot fall as components are added. A bound on the evidence can.
    nested[None] = frozenset([""] if models[0].has_likelihood else [])
    cost = PENALTIES[criterion](float(data.row_map.weights.sum())) if criterion in PENALTIES else 0.0
    return [
        Cell(
            model,
            np.random.default_rng(seed),
            model.n_components,
            structure.name if structure else "",
            nested[structure],
            cost * model.n_parameters(data),
            model.criteria_hold(data),
        )
        for model, structure, seed in zip(
            models, structures, rng.integers(2**63, size=len(models)), strict=True
        )
    ]


def _row(cell: Cell, data: Any) -> dict[str, Any]:
    """A model's figures, straight from its search."""
    model: Any = cell.model
    if cell.refusal or not cell.optima:
        return {"reason": cell.refusal or model.failure(cell.ledger.fates)}
    problem, parameters = model.problem(data), cell.seed().parameters
    fit, posteriors = model.estimate(data, problem, parameters), problem.responsibilities(parameters)[0]
    row = fit_criteria(
        model.objective_name, cell.objective, problem.n_parameters, fit.shares, posteriors, problem.weights
    )
    row["converged"], row["times_reached"] = standing(cell.ledger, cell.optima[0])
    row["search"] = "full" if cell.thorough else "brief"
    return row | {"caution": joined(model.cautions(data, fit))}


def _conclude(entries: list[Entry], criterion: str) -> Selection:
    rows = [entry.settings | _row(entry.cell, entry.data) for entry in entries]
    fitted = next((row for row in rows if "reason" not in row), None)
    if fitted is None:
        error = InputError if entries[0].cell.refusal else DegenerateFitError
        raise error("None of the models could be fitted. " + rows[0]["reason"])
    types = {"n_parameters": "Int64", "times_reached": "Int64", "converged": "boolean"}
    table = pd.DataFrame(rows, columns=[*fitted, "reason"]).astype(types)
    for name in MESSAGE_COLUMNS:  # as objects, since a column of text would forget their settings
        table[name] = pd.Series([row.get(name) or np.nan for row in rows], dtype=object)
    selection = Selection(entries, table, criterion)
    # The search's figures and the estimator's differ by rounding, and the winner's are seen side by side.
    for name, value in fitted_of(selection.best_).criteria().items():
        selection.table_.at[selection._winner, name] = value
    return selection
