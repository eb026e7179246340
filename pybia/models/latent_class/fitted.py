"""A fit with items, whose summary says which two of them to free.

Classes bend to absorb a dependent pair, so the largest residuals can fall on other pairs. Score tests mislead in
the same way, and more so in sparse tables. So each pair is tried, by one run of EM from the fit's posteriors.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pybia.engine.problem import softmax
from pybia.errors import InputError
from pybia.messages import either, joined, setting
from pybia.mixture.fitted import FittedMixture
from pybia.models.latent_class.data import Answers
from pybia.models.latent_class.loglinear.block import LogLinearBlock
from pybia.models.latent_class.loglinear.data import Items, find_pairs
from pybia.report.sections import Section, as_cells
from pybia.report.summary import Contents

LARGE_RESIDUAL = 3.84  # the usual rule of thumb
PAIRS_SHOWN = 3
# Rough nanoseconds, as in ``Problem.cost``. They are never timed, so a summary is the same on any machine.
BUDGET, COST_OF_A_TRIAL, STEPS_OF_A_TRIAL = 4e8, 5e6, 100
TRIAL_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class FittedClasses(FittedMixture):
    def describe(self, contents: Contents) -> None:
        super().describe(contents)
        residuals = contents.tables.get("bivariate_residuals")
        if (
            residuals is not None
            and len(self.fit.shares) > 1
            and residuals["residual"].max() > LARGE_RESIDUAL
        ):
            self._suggest_a_pair(residuals, contents)

    def _suggest_a_pair(self, residuals: pd.DataFrame, contents: Contents) -> None:
        place, items = next(
            (k, _as_items(own)) for k, own in enumerate(self.data.parts) if isinstance(own, Answers)
        )
        freed = [tuple(items.names[list(pair)].tolist()) for pair in items.pairs]
        table = residuals.set_index(["item", "other_item"])
        table = table.loc[[pair not in freed for pair in table.index]]
        most = int(BUDGET / (COST_OF_A_TRIAL + STEPS_OF_A_TRIAL * self.model.problem(self.data).cost))
        if most:
            start, table = softmax(self.fit.log_joint(*self.data.distinct.rows())), table[:most]
            changes = [self._change_in_bic(place, items, [*freed, pair], start) for pair in table.index]
            table = table.assign(change_in_bic=changes).sort_values("change_in_bic", kind="stable")
            contents.tables["pairs_tried"] = table.reset_index()
            caption = f"Pairs were freed one at a time, largest residual first: {len(table)} in all."
            table = table[table["change_in_bic"] < 0]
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
            contents.sections.append(
                Section("Pairs worth freeing", cells, caption, len(table), topic="goodness")
            )

    def _change_in_bic(self, place: int, items: Items, pairs: list[tuple], start: np.ndarray) -> float:
        """NaN if the pairs cannot be fitted together."""
        blocks, parts = list(self.model.blocks), list(self.data.parts)
        blocks[place] = LogLinearBlock(getattr(blocks[place], "prior", None))
        model = replace(self.model, blocks=tuple(blocks), tol=TRIAL_TOLERANCE)
        try:
            parts[place] = replace(items, pairs=find_pairs(items, pairs))
            data = replace(self.data, parts=tuple(parts))
            search = model.search(data, np.random.default_rng(0))
        except InputError:
            return np.nan
        search.run(lambda own: own.complete(own.start(start[None], "given")))
        if not search.optima:
            return np.nan
        best, more = search.optima[0], model.n_parameters(data) - self.model.n_parameters(self.data)
        gain = best.objective - model.log_prior(best.batch.parameters) - self.objective
        return float(more * np.log(self.n_observations) - 2 * gain)


def _as_items(answers: Answers) -> Items:
    if isinstance(answers, Items):
        return answers
    return Items(answers.names, answers.values, answers.categories, (), (), False)
