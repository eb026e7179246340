"""``cluster`` as a scikit-learn estimator."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted

from pybia.inference.survey import Survey
from pybia.inputs.table import as_frame, has_names, like_training
from pybia.workflows.groups.call import cluster


@dataclass(eq=False, repr=False)
class Clusterer(ClusterMixin, BaseEstimator):
    """`cluster`, for pipelines.

    Parameters
    ----------
    n_groups, random_state, n_jobs, progress
        As in `cluster`.

    Attributes
    ----------
    result_ : the result of `cluster`
        It has the summary, the plots and the best split, and can be saved.
    labels_, n_groups_, evidence_, stability_
        Those of that result.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        If the table had column names.
    """

    n_groups: int | Iterable[int] | None = None
    _: KW_ONLY
    random_state: Any = None
    n_jobs: int | None = None
    progress: bool | str = "auto"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, *, design: Survey | None = None) -> Self:
        """Find the groups. ``y`` is ignored."""
        frame = as_frame(X)
        self.result_ = found = cluster(frame, sample_weight=sample_weight, design=design, **self.get_params())
        self.labels_, self.n_groups_ = found.labels_, found.n_groups_
        self.evidence_, self.stability_ = found.evidence_, found.stability_
        self._columns, self.n_features_in_ = frame.columns, frame.shape[1]
        if has_names(frame.columns):
            self.feature_names_in_ = frame.columns.to_numpy(dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    def fit_predict(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, design: Survey | None = None
    ) -> np.ndarray:
        """Find the groups, and return each row's."""
        return self.fit(X, y, sample_weight, design=design).labels_

    def predict(self, X: Any) -> np.ndarray:
        """Each row's most probable group, or -1 for a stray row."""
        check_is_fitted(self)
        return self.result_.predict(like_training(X, self._columns, "Clusterer"))

    def predict_proba(self, X: Any) -> np.ndarray:
        """Each row's probability of each group, and last of none if there are strays."""
        check_is_fitted(self)
        return self.result_.predict_proba(like_training(X, self._columns, "Clusterer"))
