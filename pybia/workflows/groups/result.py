"""What ``cluster`` returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.estimators.base import fitted_of
from pybia.estimators.mixture import Mixture
from pybia.inputs.table import as_variables, like_training, require_columns
from pybia.messages import setting
from pybia.mixture.fitted import FittedMixture
from pybia.models.model import Classified
from pybia.report.grouping import NOISE, Grouping
from pybia.report.pictures import Plot, show
from pybia.report.summary import Summary
from pybia.workflows.groups.summary import Facts, summarize
from pybia.workflows.merging import group_labels, group_shares
from pybia.workflows.ranking import Selection


@dataclass(frozen=True, eq=False, repr=False)
class Clustering:
    """The groups of a table.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        From 0, largest group first; -1 for a row that belongs to no group. A row with no value at all
        has a number here, and none in ``assignments()``.
    n_groups_ : int
        1 if there are no groups.
    evidence_ : {"clear", "overlapping", "none"}
        That the table is more than one population. It is judged even where ``n_groups`` is given.
    split_ : the result of ``cluster``
        The best answer with two groups or more, which is this one unless it has one group. None only if the rows
        are too few for any model of two.
    stability_ : ndarray of shape (n_groups,)
        Each group's mean Jaccard similarity to its like, less a standard error, when resamples choose their own
        split. Above 0.75 is stable.
    runner_up_ : int or None
        The number of groups that came second.
    model_ : fitted mixture
        It describes the groups, in the data's units, and classifies rows.
    component_groups_ : ndarray of shape (n_components,)
        The group of each of that model's components.
    selection_ : Selection
        Mixtures of 1 to 9 components, on at most 2,000 rows, ranked by BIC. Their winner need not be ``model_``.
    names_ : tuple of str or None
        Those given to ``relabel``.
    """

    model_: Mixture
    component_groups_: np.ndarray
    selection_: Selection
    _resampling: pd.DataFrame
    _candidates: pd.Series
    _reasons: list[str]
    _notes: list[str]
    _columns: pd.Index
    names_: tuple[str, ...] | None = None
    evidence_: str | None = None
    _split: "Clustering | Callable[[], Clustering | None] | None" = None
    """For a result of one group; a file of an earlier release has only the way to it."""

    @cached_property
    def split_(self) -> "Clustering | None":
        if self.n_groups_ > 1:
            return self
        return self._split() if callable(self._split) else self._split

    @property
    def n_groups_(self) -> int:
        return int(self.component_groups_.max()) + 1

    @cached_property
    def labels_(self) -> np.ndarray:
        return group_labels(self._classify(None).shares, self.n_groups_)

    @property
    def stability_(self) -> np.ndarray:
        return self._resampling["stability"].to_numpy(copy=True)

    @property
    def runner_up_(self) -> int | None:
        if isinstance(self._split, Clustering):
            return self._split.n_groups_
        return next((int(size) for size in self._candidates.index if size != self.n_groups_), None)

    def _classify(self, X: Any) -> Classified:
        fitted = fitted_of(self.model_)
        if X is not None:
            frame = like_training(as_variables(X) if len(self._columns) == 1 else X, self._columns, "cluster")
            require_columns(frame, fitted.data.measured)
            X = frame.reindex(columns=fitted.data.columns)  # new rows need no survey design
        classified = fitted.classify(X)
        return classified._replace(shares=group_shares(classified.shares, self.component_groups_))

    def predict_proba(self, X: Any = None) -> np.ndarray:
        """Each row's probability of each group, and last of none if there are strays. By default, of the data."""
        return self._classify(X).shares.T

    def predict(self, X: Any = None) -> np.ndarray:
        """Each row's most probable group, or -1. A row with no value at all draws a warning."""
        classified = self._classify(X)
        classified.warn_if_unanswered("group")
        return group_labels(classified.shares, self.n_groups_)

    def assignments(self, X: Any = None) -> pd.DataFrame:
        """A table of ``group``, ``uncertainty`` and each ``probability_k``, under the rows' own index.

        A row with no value at all has no ``group``.
        """
        classified = self._classify(X)
        shares, index, _ = classified
        endings = [*(self.names_ or range(self.n_groups_)), NOISE][: len(shares)]
        groups: Any = group_labels(shares, self.n_groups_)
        if self.names_:
            groups = pd.Categorical.from_codes(shares.argmax(axis=0), endings)
        table = {"group": classified.blanked(groups), "uncertainty": 1 - shares.max(axis=0)}
        return pd.DataFrame(
            table | {f"probability_{k}": line for k, line in zip(endings, shares, strict=True)}, index
        )

    def relabel(self, *, names: Any) -> Self:
        """A copy whose tables and plots call the groups by these names, in their order. Labels stay numbers."""
        given = list(names) if isinstance(names, list | tuple | np.ndarray | pd.Index) else []
        texts = {name for name in given if isinstance(name, str) and name.strip() and name != NOISE}
        if not len(texts) == len(given) == self.n_groups_:
            raise InputError(
                setting("names")
                + f" must list {self.n_groups_} different texts other than {NOISE!r}, not {names!r}."
            )
        return replace(self, names_=tuple(map(str, given)))

    def _facts(self) -> Facts:
        """Of the rows that have a value."""
        fitted, classified = fitted_of(self.model_), self._classify(None)
        kept = ~classified.unanswered
        labels, weights = self.labels_[kept], fitted.weights[kept]
        sizes = np.bincount(labels + 1, weights, self.n_groups_ + 1) / weights.sum()
        members = labels, 1 - classified.shares.max(axis=0)[kept], weights, True
        noise = sizes[0] if fitted.has_noise else None
        groups = Grouping("group", "row", sizes[1:], *members, self.names_, noise)
        why = self._resampling, self._candidates, self.runner_up_, self._reasons, self._notes, self.evidence_
        return Facts(table_of(fitted)[kept], groups, fitted, self.component_groups_, self.selection_, *why)

    def _summary(self, brief: bool) -> Summary:
        split = described(self)
        return summarize(self._facts(), None if split is self else split._facts(), brief)

    def summary(self) -> Summary:
        """What was chosen and why, and the groups' sizes, stability and profiles. Its ``tables`` are data frames."""
        return self._summary(brief=False)

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Any:
        """Draw the "groups", their "profiles", "stability" or "tree", or the "choice" of their number.

        It returns the axes.
        """
        return show(plots_of_groups(self), kind, ax)

    def __repr__(self) -> str:
        return repr(self._summary(brief=True))

    def _repr_html_(self) -> str:
        return self._summary(brief=True)._repr_html_()


def described(found: Clustering) -> Clustering:
    """The result whose groups the summary of this one describes."""
    return found._split if isinstance(found._split, Clustering) else found


def plots_of_groups(found: Clustering) -> dict[str, Plot]:
    from pybia.workflows.groups.plots import plots

    return plots(found._facts())


def table_of(fitted: FittedMixture) -> pd.DataFrame:
    """The rows that a model was fitted on: measurements as floats, and the other columns as categoricals."""
    data = fitted.data
    table = pd.concat([part.decode(part.values) for part in data.parts], axis=1)
    return table[data.columns.intersection(table.columns, sort=False)].set_axis(data.index)
