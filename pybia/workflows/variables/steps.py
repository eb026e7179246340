"""The stepwise search over sets of columns (Raftery and Dean 2006; Fop, Smart and Murphy 2017).

Two sets are compared as models of the columns that either has: a mixture of its own columns, times a regression on
them of each column that only the other has.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd
from tqdm import tqdm

from pybia.errors import InputError
from pybia.init.strategy import AdaptiveBIA
from pybia.mixture.data import MixtureData
from pybia.mixture.model import MixtureModel
from pybia.runtime import progress_bar
from pybia.workflows.grids import Choice, best_by_bic, several_structures
from pybia.workflows.variables.regressions import Columns, Explained, Regress, explained

FINALISTS = 3
MOST_SWAPPED = 3
# These lend a column the others' variance, so noise of that spread would save a parameter by joining.
SPHERICAL = ("EII", "VII")
BRIEF_STRUCTURES = ("EEE", "VVV")
BRIEF_EFFORT = 0.1
BRIEF_TOL = 1e-5


class Move(NamedTuple):
    added: tuple[int, ...] = ()
    removed: tuple[int, ...] = ()

    def applied_to(self, columns: Columns) -> Columns:
        return columns.union(self.added).difference(self.removed)


class Trial(NamedTuple):
    move: Move
    choice: Choice
    gain: float
    """By how much BIC falls."""
    taken: bool


@dataclass
class Stepper:
    model: MixtureModel
    frame: pd.DataFrame
    weights: np.ndarray
    sizes: list[int]
    """The numbers of components to try, from 2."""
    structures: str | Iterable[str] | None
    regress: Regress
    rng: np.random.Generator
    n_jobs: int | None
    bar: tqdm
    steps: list[Trial] = field(default_factory=list)
    _searched: dict[Columns, Choice] = field(default_factory=dict)

    def explain(self, column: int, chosen: Columns) -> Explained:
        return explained(self.regress, column, sorted(chosen))

    def checked(self, columns: Columns) -> MixtureData | None:
        try:
            return self.model.check(self.frame.iloc[:, sorted(columns)], self.weights)
        except InputError:  # one column duplicates another
            return None

    def _search(self, models: list[MixtureModel], data: MixtureData | None, effort: float) -> Choice:
        sound = [model for model in models if data and model.is_identified(data)]
        if not data or not sound:
            return Choice([], None, None)
        self.bar.update()
        with progress_bar(False, "", "") as unseen:
            return best_by_bic(sound, data, AdaptiveBIA(effort), self.rng, self.n_jobs, unseen)

    def structures_for(self, data: MixtureData | None) -> list[str]:
        """With one column, only the first letter of a name matters."""
        names = several_structures(self.structures, self.model, data) if data else []
        names = [name for name in names if self.structures is not None or name not in SPHERICAL]
        return list(dict.fromkeys(name[:1] for name in names)) if data and len(data.measured) == 1 else names

    def full(self, columns: Columns) -> Choice:
        if columns not in self._searched:
            data = self.checked(columns)
            names = self.structures_for(data)
            models = [self.model.variant(size, covariance_type=name) for size in self.sizes for name in names]
            self._searched[columns] = self._search(models, data, 1.0)
        return self._searched[columns]

    def one_group(self, columns: Columns) -> float:
        """The lowest BIC of these columns without groups: of one component, or of measurements' regressions."""
        data, order = self.checked(columns), sorted(columns)
        models = [self.model.variant(1, covariance_type=name) for name in self.structures_for(data)]
        best = self._search(models, data, 1.0).best
        bic = best.bic if best else np.inf
        if data and self.model.structure(data):
            return min(bic, sum(self.explain(each, frozenset(order[:k])).bic for k, each in enumerate(order)))
        return bic

    def brief(self, columns: Columns, present: Choice) -> Choice:
        """A short search of the models next to the present one, which is enough to rank the moves."""
        if columns in self._searched:
            return self._searched[columns]
        data, size = self.checked(columns), present.best.model.n_components if present.best else 0
        names, last = self.structures_for(data), present.best and present.best.model.emissions[0]
        near = [name for name in names if name in (*BRIEF_STRUCTURES, getattr(last, "covariance_type", None))]
        above = [each for each in self.sizes if each >= size]
        below = [each for each in self.sizes if each < size][-1:]
        quick = replace(self.model, tol=BRIEF_TOL)
        for sizes in above[:2], below, self.sizes[:1]:  # few items may identify only a smaller model
            models = [quick.variant(each, covariance_type=name) for each in sizes for name in near or names]
            if (found := self._search(models, data, BRIEF_EFFORT)).best:
                break
        return found

    def gain(self, chosen: Columns, present: Choice, move: Move, choice: Choice) -> float:
        if choice.best is None:
            return -np.inf
        before = present.best.bic if present.best else 0.0
        before += sum(self.explain(column, chosen).bic for column in move.added)
        after = sum(self.explain(column, move.applied_to(chosen)).bic for column in move.removed)
        return before - choice.best.bic - after

    def _promise(self, chosen: Columns, present: Choice, moves: list[Move]) -> dict[Move, float]:
        """The gains by brief searches, of the simplest moves among which one gains.

        A column with several copies gains most by leaving, but it is they that should. They need fewer predictors.
        """

        def n_predictors(move: Move) -> int:
            return 0 if move.added else len(self.explain(move.removed[0], move.applied_to(chosen)).predictors)

        gains = {}
        for _, alike in groupby(sorted(moves, key=n_predictors), n_predictors):
            for move in alike:
                gains[move] = self.gain(chosen, present, move, self.brief(move.applied_to(chosen), present))
            if max(gains.values()) > 0:
                break
        return gains

    def try_moves(self, chosen: Columns, moves: list[Move], forced: bool) -> Columns | None:
        """Search the most promising in full, and take the first that lowers BIC, or if ``forced``, the best."""
        present = self.full(chosen) if chosen else Choice([], None, None)
        promise = self._promise(chosen, present, moves)
        tried = []
        for move in sorted(promise, key=promise.__getitem__, reverse=True)[:FINALISTS]:
            choice = self.full(move.applied_to(chosen))
            tried.append(Trial(move, choice, self.gain(chosen, present, move, choice), False))
            if tried[-1].gain > 0:
                break
        best = max(tried, key=lambda step: step.gain, default=None)
        if best is None or best.choice.best is None:
            return None
        self.steps.append(best._replace(taken=forced or best.gain > 0))
        return best.move.applied_to(chosen) if self.steps[-1].taken else None

    def _moves(self, chosen: Columns, forward: bool) -> Iterator[list[Move]]:
        """The kinds of move, in the order of trying. A swap brings a column in for those that repeat it most."""
        outside = [column for column in range(self.frame.shape[1]) if column not in chosen]
        adding = [Move(added=(column,)) for column in outside]
        removing = [Move(removed=(column,)) for column in sorted(chosen)] if len(chosen) > 1 else []
        yield from (adding, removing) if forward else (removing, adding)
        alike = {column: self.explain(column, chosen).predictors[:MOST_SWAPPED] for column in outside}
        yield [Move((column,), like[: k + 1]) for column, like in alike.items() for k in range(len(like))]

    def _undoes_forced(self, move: Move) -> bool:
        """A set is not visited twice, as gains are not transitive; but a forced step was no gain."""
        last = next((step for step in reversed(self.steps) if step.taken), None)
        return last is not None and last.gain <= 0 and move == Move(removed=last.move.added)

    def run(self, forward: bool) -> Columns:
        """From no column or from all, until no move lowers BIC. Groups may show only in a pair, so two are forced."""
        chosen: Columns = frozenset(() if forward else range(self.frame.shape[1]))
        visited = {chosen}
        while True:
            forced = forward and len(self.steps) < 2
            for kind, moves in enumerate(self._moves(chosen, forward)):
                new = [
                    move
                    for move in moves
                    if move.applied_to(chosen) not in visited or self._undoes_forced(move)
                ]
                if moved := self.try_moves(chosen, new, forced and not kind):
                    break
            else:
                return chosen
            chosen = moved
            visited.add(chosen)
