"""Fit a range of models, rank them and keep the best."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from pybia.engine.cell import Cell
from pybia.engine.ledger import standing
from pybia.errors import DataWarning, DegenerateFitError, InputError, warn
from pybia.estimators.base import Estimator, fitted_of, model_of, warn_about
from pybia.estimators.mixture import Mixture
from pybia.inference.criteria import PENALTIES
from pybia.inference.survey import Survey
from pybia.messages import either, plural, setting
from pybia.runtime import progress_bar, using_threads
from pybia.settings import as_generator, check_choice
from pybia.workflows.grids import Standings, grid_strategy, search_grid, several_sizes
from pybia.workflows.ranking import STRUCTURAL, Entry, Selection

MESSAGE_COLUMNS = ("caution", "reason")


def select(
    estimator: Estimator,
    data: Any,
    n_components: int | Iterable[int] = range(1, 10),
    *,
    covariance_type: str | Iterable[str] | None = None,
    degree_corrected: bool | Iterable[bool] | None = None,
    criterion: str | None = None,
    sample_weight: Any = None,
    design: Survey | None = None,
    n_jobs: int | None = None,
    random_state: Any = None,
) -> Selection:
    """Fit ``estimator`` with each number of components, and rank the fits.

    Under the default search, neighbouring models seed each other, and in a large grid only the models that
    could win are searched in full. Under any other strategy, each model is fitted alone.

    Parameters
    ----------
    estimator : any mixture, or StochasticBlockModel
        It gives every other setting, and is left unchanged.
    data : what the estimator's ``fit`` takes
    n_components : int or iterable of int, default=range(1, 10)
    covariance_type : str or iterable of str, optional
        The structures to try, for a Gaussian mixture. By default, the estimator's own.
    degree_corrected : bool or iterable of bool, optional
        For a block model, ``[False, True]`` tries it plain and corrected. By default, the estimator's own.
    criterion : {"bic", "icl", "aic", "sabic", "caic"}, optional
        BIC by default. Block models are ranked by their bound.
    sample_weight : array-like, optional
    design : Survey, optional
        As in a mixture's ``fit``.
    n_jobs : int, optional
        The cores to use; by default, the estimator's. The result does not depend on it.
    random_state : int or Generator, optional
        By default, the estimator's.
    """
    if not isinstance(estimator, Estimator):
        raise InputError(f"select needs a pybia estimator, such as GaussianMixture(), not {estimator!r}.")
    criteria = list(PENALTIES) if isinstance(estimator, Mixture) else ["lower_bound"]
    criterion = criteria[0] if criterion is None else str(criterion).lower()
    check_choice("criterion", criterion, criteria)
    strategy = grid_strategy(estimator.init)
    seed = estimator.random_state if random_state is None else random_state
    n_jobs = estimator.n_jobs if n_jobs is None else n_jobs
    settings = _grid_of(
        estimator, n_components, covariance_type=covariance_type, degree_corrected=degree_corrected
    )
    blank = clone(estimator).set_params(**settings[0], random_state=seed)
    first = model_of(blank)
    with using_threads(n_jobs), progress_bar(estimator.progress, "Fitting models", "searches") as bar:
        checked = first.check_sampled(data, sample_weight, design)
        models = [first.variant(**variant) for variant in settings]
        cells, standings = search_grid(models, checked, criterion, strategy, as_generator(seed), n_jobs, bar)
        entries = [
            Entry(blank, variant, cell, checked) for variant, cell in zip(settings, cells, strict=True)
        ]
        selection = _conclude(entries, standings)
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
    if "rounding" in selection.table_ and (count := sum(entries[place].cell.eligible for place in lower)):
        warn(
            f"{plural(count, 'model')} with a lower {selection.criterion.upper()} than the one chosen gained it by "
            "following rounded values. Each model is therefore ranked with a charge for rounding added.",
            DataWarning,
        )
    if entries[winner].cell.eligible and (count := sum(not entries[place].cell.eligible for place in lower)):
        warn(
            f"{entries[winner].data.n_rows:g} rows are too few for the parameters of {plural(count, 'model')} with "
            f"a lower {selection.criterion.upper()} than the one chosen. No criterion holds for such models, so they "
            "rank last.",
            DataWarning,
        )


def _grid_of(estimator: Estimator, n_components: Any, **choices: Any) -> list[dict[str, Any]]:
    settings = [{"n_components": size} for size in several_sizes("n_components", n_components)]
    current = estimator.get_params()
    for name, choice in choices.items():
        if name not in current:
            if choice is not None:
                raise InputError(setting(name) + f" is for {STRUCTURAL[name]}. Leave it out.")
            continue
        choice = current[name] if choice is None else choice
        several = isinstance(choice, Iterable) and not isinstance(choice, str)
        if not (values := list(dict.fromkeys(choice)) if several else [choice]):
            raise InputError("Name at least one " + setting(name) + f" to try, such as {current[name]!r}.")
        settings = [{**variant, name: value} for variant in settings for value in values]
    return settings


def _row(place: int, cell: Cell, standings: Standings) -> dict[str, Any]:
    """A model's figures, straight from its search."""
    if cell.refusal or not cell.optima:
        return {"reason": cell.refusal or cell.model.failure(standings.data, cell.ledger.fates)}
    leader = standings.of(place, cell)
    row = leader.criteria()
    row["converged"], row["times_reached"] = standing(cell.ledger, cell.optima[0])
    return row | {"search": "full" if cell.thorough else "brief", "caution": leader.caution()}


def _conclude(entries: list[Entry], standings: Standings) -> Selection:
    rows = [entry.settings | _row(place, entry.cell, standings) for place, entry in enumerate(entries)]
    fitted = next((row for row in rows if "reason" not in row), None)
    if fitted is None:
        error = InputError if entries[0].cell.refusal else DegenerateFitError
        raise error("None of the models could be fitted. " + rows[0]["reason"])
    columns = {name: [row.get(name, np.nan) for row in rows] for name in [*fitted, "reason"]}
    table: dict[str, Any] = dict(columns)
    for name, kind in {"n_parameters": "Int64", "times_reached": "Int64", "converged": "boolean"}.items():
        table[name] = pd.array([row.get(name) for row in rows], dtype=kind)
    for name in MESSAGE_COLUMNS:  # as objects, since a column of text would forget their settings
        table[name] = pd.Series([text or np.nan for text in columns[name]], dtype=object)
    if (charges := standings.charges([entry.cell for entry in entries])) is not None:
        table["rounding"] = np.where(table["reason"].isna(), charges, np.nan)
    selection = Selection(entries, pd.DataFrame(table), standings.criterion)
    # The search's figures and the estimator's differ by rounding, and the winner's are seen side by side.
    for name, value in fitted_of(selection.best_).criteria().items():
        selection.table_.at[selection._winner, name] = value
    return selection
