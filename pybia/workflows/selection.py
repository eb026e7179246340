"""Fit a range of models, rank them and keep the best."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from pybia.engine.cell import Cell
from pybia.engine.grid import Grid
from pybia.errors import DegenerateFitError, InputError, warn
from pybia.inference.criteria import PENALTIES, fit_criteria
from pybia.init.adaptive import AdaptiveBIA
from pybia.init.strategy import Given, as_strategy
from pybia.models.estimator import Estimator
from pybia.models.gaussian.estimator import GaussianMixture
from pybia.models.mixture.estimator import Mixture
from pybia.runtime import one_thread, progress_bar
from pybia.settings import as_generator, check_choice, check_count

MOST_SIZES = 200
MODELS_SHOWN = 10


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

    def __init__(self, models: list[Estimator | None], table: pd.DataFrame, criterion: str) -> None:
        self._models, self.table_, self.criterion = models, table, criterion
        self.best_: Any = models[self.ranking().index[0]]

    def ranking(self) -> pd.DataFrame:
        """The fitted models' rows, best first."""
        fitted = self.table_.dropna(subset=self.criterion)
        sign = 1 if self.criterion in PENALTIES else -1
        # Rounding lets the earlier of two names for one model win, as with EEE and VVV at G=1.
        return fitted.sort_values(self.criterion, key=lambda values: (sign * values).round(5), kind="stable")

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
        model = self._models[wanted.idxmax()]
        if model is None:
            raise DegenerateFitError(table["reason"][wanted.idxmax()])
        return model

    def plot(self, criterion: str | None = None, *, ax: Any = None) -> Any:
        """Draw a criterion across the models, and return the axes."""
        from pybia.report.plots import plot_selection

        return plot_selection(self, criterion, ax=ax)

    def summary(self) -> Any:
        """The best model's summary."""
        return self.best_.summary()

    def _leaders(self) -> tuple[str, pd.DataFrame]:
        ranking, total = self.ranking(), len(self.table_)
        name = self.criterion.upper() + ", lowest" if self.criterion in PENALTIES else "the bound, highest"
        title = f"Models by {name} first"
        title += f" ({MODELS_SHOWN} of {total} shown)." if len(ranking) > MODELS_SHOWN else "."
        if len(ranking) < total:
            title += f" {total - len(ranking)} could not be fitted; table_ gives the reasons."
        if doubtful := ranking["caution"].notna().sum():
            title += f" {doubtful} call for caution; table_ gives the causes."
        hidden = ["reason", "caution", "search", "sabic", "caic", "aic", "icl", "converged"]
        shown = [column for column in ranking if column not in hidden or column == self.criterion]
        return title, ranking[shown].head(MODELS_SHOWN).round(3)

    def __repr__(self) -> str:
        title, table = self._leaders()
        return f"{title}\n{table.to_string(index=False, na_rep='')}"

    def _repr_html_(self) -> str:
        title, table = self._leaders()
        return f"<p>{title}</p>{table.to_html(index=False, na_rep='', border=0)}"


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
    checked = estimator._check(data, sample_weight)
    generators = map(np.random.default_rng, as_generator(seed).integers(2**63, size=len(settings)))
    models = [clone(estimator).set_params(**own, random_state=seed) for own in settings]
    models[0]._check_settings()
    cells = [Cell(model, rng) for model, rng in zip(models, generators, strict=True)]
    with one_thread(), progress_bar(estimator.progress, "Fitting models", "searches") as bar:
        grid = Grid(cells, checked, criterion, n_jobs, bar)
        if type(strategy) is AdaptiveBIA:
            grid.run_together(strategy.effort)
        else:
            grid.run_each()
        selection = _conclude(grid, settings)
    selection.best_._warn()
    if not selection.table_["converged"].all() and selection.best_.converged_:
        warn("Some models had not converged; see the column 'converged'. Raise max_iter.", ConvergenceWarning)
    return selection


def _grid_of(estimator: Estimator, n_components: Any, covariance_type: Any) -> list[dict[str, Any]]:
    several = isinstance(n_components, Iterable) and not isinstance(n_components, str)
    sizes = list(islice(n_components, MOST_SIZES + 1)) if several else [n_components]
    if not 0 < len(sizes) <= MOST_SIZES:
        raise InputError(f"Give from 1 to {MOST_SIZES} numbers of components, such as range(1, 10).")
    for size in sizes:
        check_count("n_components", size)
    settings = [{"n_components": size} for size in sorted(set(map(int, sizes)))]
    if not isinstance(estimator, GaussianMixture):
        if covariance_type is not None:
            raise InputError("covariance_type is for Gaussian mixtures. Leave it out.")
        return settings
    names = estimator.covariance_type if covariance_type is None else covariance_type
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    if not names:
        raise InputError('Name at least one covariance structure, such as "VVV".')
    return [{**own, "covariance_type": name} for own in settings for name in names]


def _conclude(grid: Grid, settings: list[dict[str, Any]]) -> Selection:
    outcomes = [cell.conclude(grid.data) for cell in grid.cells]
    fitted = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    if not fitted:
        error = InputError if grid.cells[0].refusal else DegenerateFitError
        raise error(f"None of the models could be fitted. {outcomes[0]}")
    rows = []
    for own, cell, outcome in zip(settings, grid.cells, outcomes, strict=True):
        if isinstance(outcome, str):
            rows.append({**own, "reason": outcome})
        else:
            depth, caution = "full" if cell.thorough else "brief", " ".join(outcome._model_cautions()) or None
            rows.append({**own, **fit_criteria(outcome), "search": depth, "caution": caution})
    columns = [*settings[0], *fit_criteria(fitted[0]), "search", "caution", "reason"]
    types = {
        "n_parameters": "Int64",
        "times_reached": "Int64",
        "converged": "boolean",
        "caution": object,
        "reason": object,
    }
    table = pd.DataFrame(rows, columns=columns).astype(types)
    return Selection([None if isinstance(each, str) else each for each in outcomes], table, grid.criterion)
