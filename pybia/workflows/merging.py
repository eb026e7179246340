"""Groups made of several components: the hierarchy of a mixture's merges (Baudry et al. 2010; Hennig 2010)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import entr

from pybia.console import printable
from pybia.engine.problem import one_hot
from pybia.engine.starts import harden
from pybia.errors import InputError
from pybia.estimators.base import fitted_of
from pybia.estimators.mixture import Mixture
from pybia.mixture.fitted import FittedMixture
from pybia.report.pictures import Plot, show
from pybia.settings import check_choice, check_count

HEAVY_OVERLAP = 0.1  # of a component's rows, taken for another's


def mixture_fit(model: Any, caller: str) -> FittedMixture:
    if not isinstance(model, Mixture):
        raise InputError(
            f"{caller} needs a fitted mixture, not {type(model).__name__}. For a selection, pass its best_."
        )
    fitted = fitted_of(model)
    fitted.require_all_rows(f"The results of {caller}")
    return fitted


def group_shares(posteriors: np.ndarray, groups: np.ndarray, n_groups: int | None = None) -> np.ndarray:
    """The components' posteriors (G, n), summed within each one's group. A line of noise stays last."""
    members = one_hot(groups, n_groups or groups.max() + 1)
    return np.vstack([members @ posteriors[: len(groups)], posteriors[len(groups) :]])


def group_labels(posteriors: np.ndarray, n_groups: int) -> np.ndarray:
    lines = posteriors.argmax(axis=0)
    return np.where(lines < n_groups, lines, -1)


def misclassification(posteriors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each pair, the larger of the two chances that a row of one is assigned to the other."""
    table = (posteriors * weights) @ harden(posteriors).T
    table /= np.maximum(table.sum(axis=1, keepdims=True), 1e-300)
    np.fill_diagonal(table, 0)
    return np.maximum(table, table.T)


def overlap_heavily(model: Mixture) -> bool:
    """Whether a tenth of some component's rows would be assigned to one other component."""
    fitted = fitted_of(model)
    count = len(fitted.fit.shares)
    confusion = misclassification(fitted.posterior()[0], fitted.weights)
    return bool(confusion[:count, :count].max() > HEAVY_OVERLAP)


def _entropy_removed(posteriors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    entropies, table = entr(posteriors) @ weights, np.zeros((len(posteriors), len(posteriors)))
    for a, b in combinations(range(len(posteriors)), 2):
        table[a, b] = entropies[a] + entropies[b] - entr(posteriors[a] + posteriors[b]) @ weights
    return table


METHODS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "entropy": _entropy_removed,
    "misclassification": misclassification,
}


@dataclass(frozen=True, eq=False, repr=False)
class Merges:
    """The result of ``merge_components``.

    Attributes
    ----------
    model_ : the fitted mixture
    method : str
    table_ : DataFrame
        A row for each number of groups: the components of each, the entropy of the classification, and the
        largest chance that a row of one group is assigned to another.
    """

    model_: Mixture
    method: str
    table_: pd.DataFrame

    def groups(self, n_groups: int) -> np.ndarray:
        """Each component's group, largest group first."""
        check_count("n_groups", n_groups)
        if n_groups > len(self.table_):
            raise InputError(f"{len(self.table_)} components cannot make {n_groups} groups.")
        return _numbered(self.table_["groups"][n_groups])

    def predict_proba(self, X: Any = None, *, n_groups: int) -> np.ndarray:
        """Each row's probability of each group, and then of any noise. ``X`` defaults to the training data."""
        return group_shares(fitted_of(self.model_).posterior(X)[0], self.groups(n_groups)).T

    def predict(self, X: Any = None, *, n_groups: int) -> np.ndarray:
        """Each row's most probable group, or -1 for noise. A row with no value at all draws a warning."""
        groups, classified = self.groups(n_groups), fitted_of(self.model_).classify(X)
        classified.warn_if_unanswered("group")
        return group_labels(group_shares(classified.shares, groups), n_groups)

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Any:
        """Draw the "tree" of merges or the "entropy" at each number of groups, and return the axes."""
        from pybia.workflows import merge_plots

        tree = partial(merge_plots.tree, self.table_, self.method, fitted_of(self.model_).grouping())
        entropy = partial(merge_plots.entropy, self.table_)
        return show({"tree": Plot(tree), "entropy": Plot(entropy)}, kind, ax)

    def __repr__(self) -> str:
        names = fitted_of(self.model_).names or range(len(self.table_))
        spelt = [
            ", ".join("+".join(str(names[k]) for k in group) for group in groups)
            for groups in self.table_["groups"]
        ]
        return printable(f"Merges by {self.method}.\n{self.table_.assign(groups=spelt).round(3).to_string()}")


def _numbered(groups: tuple[tuple[int, ...], ...]) -> np.ndarray:
    return np.array([k for _, k in sorted((part, k) for k, group in enumerate(groups) for part in group)])


def merge_components(model: Mixture, method: str = "entropy") -> Merges:
    """Merge a mixture's components two at a time, down to one group. The fitted density does not change.

    Parameters
    ----------
    model : fitted mixture
        Any noise component stays apart.
    method : {"entropy", "misclassification"}, default="entropy"
        Merge the pair that leaves the least entropy, as mclust's ``clustCombi`` does, or the pair of which one is
        most often taken for the other, which is Hennig's DEMP and does not favour large components.
    """
    fitted = mixture_fit(model, "merge_components")
    check_choice("method", method, METHODS)
    posteriors, weights, sizes = fitted.posterior()[0], fitted.weights, fitted.fit.shares
    groups: list[tuple[int, ...]] = [(component,) for component in range(len(sizes))]
    rows = {}
    for count in range(len(sizes), 0, -1):
        groups.sort(key=lambda group: -sizes[list(group)].sum().round(7))
        merged = group_shares(posteriors, _numbered(tuple(groups)))
        confusion = misclassification(merged, weights)[:count, :count].max()
        rows[count] = tuple(groups), entr(merged).sum(axis=0) @ weights, confusion
        if count > 1:
            closeness = METHODS[method](merged, weights)
            a, b = max(combinations(range(count), 2), key=closeness.__getitem__)
            groups[a] = tuple(sorted(groups[a] + groups.pop(b)))
    table = pd.DataFrame.from_dict(rows, "index", columns=["groups", "entropy", "misclassification"])
    return Merges(model, method, table.rename_axis("n_groups"))
