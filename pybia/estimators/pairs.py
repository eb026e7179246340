"""Which two items of a fit to let depend on each other.

Classes bend to absorb a dependent pair, so the largest residuals can fall on other pairs. Score tests mislead in
the same way, and more so in sparse tables. So on request each pair is tried, by one run of EM from the fit.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pybia.emissions.categorical.answers import Answers, Items, find_pairs
from pybia.emissions.categorical.log_linear import LogLinear
from pybia.errors import InputError
from pybia.estimators.mixture import Mixture
from pybia.messages import either, joined, setting
from pybia.mixture.fitted import FittedMixture
from pybia.models.summary import summarize
from pybia.report.sections import Section, as_cells
from pybia.report.summary import Contents, Summary

LARGE_RESIDUAL = 3.84  # the usual rule of thumb
PAIRS_SHOWN = 3
# Rough nanoseconds, as in ``Problem.cost``. They are never timed, so a summary is the same on any machine.
BUDGET, COST_OF_A_TRIAL, STEPS_OF_A_TRIAL = 4e8, 5e6, 100
TRIAL_TOLERANCE = 1e-7


class MixtureWithItems(Mixture):
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def summary(self, *, try_pairs: bool = False) -> Summary:
        """The fit and its evidence, to print or to display. Its ``tables`` are data frames.

        With ``try_pairs``, the model is refitted with one pair of items freed at a time, to see which are worth it.
        """
        fitted = self._require_fit()
        return summarize(fitted, partial(suggest_a_pair, fitted, try_pairs))


def full_summary(result: Any) -> Summary:
    """For a report or a command, whose reader cannot ask for the pairs to be tried."""
    return result.summary(try_pairs=True) if isinstance(result, MixtureWithItems) else result.summary()


def suggest_a_pair(fitted: FittedMixture, tries: bool, contents: Contents) -> None:
    residuals = contents.tables.get("bivariate_residuals")
    if residuals is None or len(fitted.fit.shares) == 1 or not residuals["residual"].max() > LARGE_RESIDUAL:
        return
    place, items = next(
        (k, _as_items(part)) for k, part in enumerate(fitted.data.parts) if isinstance(part, Answers)
    )
    freed = [tuple(items.names[list(pair)].tolist()) for pair in items.pairs]
    table = residuals.set_index(["item", "other_item"])
    table = table.loc[[pair not in freed for pair in table.index]]
    most = int(BUDGET / (COST_OF_A_TRIAL + STEPS_OF_A_TRIAL * fitted.model.problem(fitted.data).cost))
    trials = partial(_tried, fitted, place, items, freed, table[:most])
    if most and not tries:
        contents.tables = TablesOnRequest(contents.tables, pairs_tried=trials)
        contents.notes.append(
            "Some bivariate residuals are large. The largest need not mark the two items that depend on each other: "
            "summary(try_pairs=True) refits with each pair freed, and says which to name in dependent=."
        )
        return
    if most:
        table = contents.tables["pairs_tried"] = trials()
        caption = f"Pairs were freed one at a time, largest residual first: {len(table)} in all."
        table = table[table["change_in_bic"] < 0].set_index(["item", "other_item"])
    else:
        table, caption = (
            table[table["residual"] > LARGE_RESIDUAL],
            "Trying them would take long at this size.",
        )
    if len(table):
        pairs = [*freed, table.index.tolist()[0]]
        flags = joined(setting("dependent", f"{one},{other}") for one, other in pairs)
        caption += (
            " To let the first pair depend on each other within a class, fit again with "
            + either(f"dependent={pairs!r}", flags)
            + ". Compare its BIC with that of one more class."
        )
        cells = as_cells(table[:PAIRS_SHOWN].rename_axis(["item", "and"]), change_in_bic=1, residual=2)
        cells = cells.rename(columns={"change_in_bic": "change in BIC"})
        contents.sections.append(Section("Pairs worth freeing", cells, caption, len(table), topic="goodness"))


class TablesOnRequest(dict[str, pd.DataFrame]):
    """Tables, with some that are made only when they are asked for by name."""

    def __init__(self, tables: Any = (), **makers: Callable[[], pd.DataFrame]) -> None:
        super().__init__(tables)
        self.makers = makers

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self.makers

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def __missing__(self, name: str) -> pd.DataFrame:
        return self.setdefault(name, self.makers[name]())


def _tried(
    fitted: FittedMixture, place: int, items: Items, freed: list[tuple], table: pd.DataFrame
) -> pd.DataFrame:
    start, prior = fitted.posterior()[0], fitted.fit.emissions[place].part.prior
    emissions = LogLinear(prior=prior), *fitted.model.emissions
    model = replace(fitted.model, emissions=emissions, tol=TRIAL_TOLERANCE)

    def change_in_bic(pair: tuple) -> float:
        """NaN if the pairs cannot be fitted together."""
        parts = list(fitted.data.parts)
        try:
            parts[place] = replace(
                items, pairs=find_pairs(items, [*freed, pair]), distribution=LogLinear.name
            )
        except InputError:
            return np.nan
        if not (
            search := model.refit(
                data := replace(fitted.data, parts=tuple(parts)), start, np.random.default_rng(0)
            )
        ):
            return np.nan
        more = model.n_parameters(data) - fitted.model.n_parameters(fitted.data)
        return float(
            more * np.log(fitted.n_observations) - 2 * (model.best_loglik(search) - fitted.objective)
        )

    changes = list(map(change_in_bic, table.index))
    return table.assign(change_in_bic=changes).sort_values("change_in_bic", kind="stable").reset_index()


def _as_items(answers: Answers) -> Items:
    if isinstance(answers, Items):
        return answers
    return Items(answers.names, answers.values, answers.categories, (), (), False)
