"""Ask R whether a fit is right, and what R itself would have found."""

import time
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from pybia.engine.problem import one_hot
from pybia.engine.starts import relabel
from pybia.errors import DegenerateFitError, InputError
from pybia.estimators.base import as_fitted, fit_checked, fitted_of
from pybia.estimators.gaussian import GaussianMixture
from pybia.estimators.latent_class import LatentClassAnalysis
from pybia.r.classification import check_classifier
from pybia.r.derived import DENSITY, density_rows, direction_rows
from pybia.r.examiners import Examiner, GaussianExaminer, LatentClassExaminer
from pybia.r.gaussian import repeated_rows
from pybia.r.refusals import require_counterpart, require_plain_gaussian
from pybia.r.verdict import (
    AT_OURS,
    DEFAULT,
    FROM_OURS,
    SAME_ARITHMETIC,
    SAME_ESTIMATE,
    SAME_LOGLIK,
    Crosscheck,
    Row,
    answer,
    distance,
    pair,
    verdict,
)
from pybia.workflows.classification.estimator import DiscriminantAnalysis, mixture_behind
from pybia.workflows.directions import Directions


def crosscheck(model: Any, data: Any, *, random_state: Any = 0) -> Crosscheck:
    """Check a fit against mclust or poLCA, and compare it with the fit that they find by default.

    Parameters
    ----------
    model : fitted GaussianMixture, LatentClassAnalysis or DiscriminantAnalysis, or the result of ``directions``
        It is left as it is; a copy is fitted again, to time it.
    data : DataFrame or array-like
        The rows that it was fitted to. The fit's weights apply, and must be whole numbers.
    random_state : int, Generator or None, default=0
        For R's default fit.
    """
    if isinstance(model, DiscriminantAnalysis | Directions):
        return _check_other_job(model, data, random_state)
    if not isinstance(model, GaussianMixture | LatentClassAnalysis):
        raise InputError(
            f"crosscheck takes a GaussianMixture or a LatentClassAnalysis, not a {type(model).__name__}. "
            "It also takes a DiscriminantAnalysis, and directions. "
            "Neither mclust nor poLCA fits Student, mixed or block models; of a selection, pass its best_."
        )
    model = as_fitted(model).set_params(init=model.init)  # which a loaded model may have been given since
    fitted = fitted_of(model)
    fitted.require_all_rows("Checks against R")
    require_counterpart(model)
    frame, positions = _repeated(fitted, data)
    examiner = (
        GaussianExaminer(model, frame)
        if isinstance(model, GaussianMixture)
        else LatentClassExaminer(model, frame)
    )
    inquiry = _Inquiry(model, examiner, model.predict_proba(frame), model.labels_[positions])
    rows = inquiry.confirm()
    if isinstance(model, GaussianMixture) and not model.noise:
        rows += answer(inquiry.notes, DENSITY, density_rows, model, frame) or []
    return verdict([*rows, *inquiry.compare(random_state)], inquiry.notes)


def _repeated(fitted: Any, data: Any) -> tuple[pd.DataFrame, np.ndarray]:
    """The training rows as often as their weights say, and their positions."""
    frame, weights = fitted.frame(data), fitted.weights
    if len(frame) != len(weights):
        raise InputError(
            f"The model was fitted to {len(weights):,} rows, not {len(frame):,}. Pass its training data."
        )
    positions = repeated_rows(weights)
    return frame.iloc[positions], positions


def _check_other_job(result: DiscriminantAnalysis | Directions, data: Any, random_state: Any) -> Crosscheck:
    model = result.model_ if isinstance(result, Directions) else result
    fitted = mixture_behind(model)
    require_plain_gaussian(fitted, takes_prior=isinstance(result, Directions))
    frame, positions = _repeated(fitted, data)
    (rows,), _ = fitted.data.rows(frame)
    if isinstance(result, Directions):
        return verdict(direction_rows(result, fitted.fit, rows, frame), [])
    return check_classifier(result, rows, positions, frame, random_state)


class _Inquiry:
    def __init__(self, model: Any, examiner: Examiner, posteriors: np.ndarray, labels: np.ndarray) -> None:
        self.model, self.examiner, self.posteriors = model, examiner, posteriors
        self.labels = labels % posteriors.shape[1]  # noise, whose label is -1, has the last column
        self.notes: list[str] = []

    def confirm(self) -> list[Row]:
        model, examiner = self.model, self.examiner
        evaluated = answer(self.notes, AT_OURS, examiner.evaluate)
        if evaluated is None:
            return [Row(AT_OURS, "log-likelihood", model.loglik_)]
        shares, scale = evaluated["posteriors"], 1 + abs(evaluated["loglik"])
        # A label is wrong only if another is clearly more probable: ties may fall either way.
        chosen = (one_hot(self.labels, shares.shape[1]).T * shares).sum(axis=1)
        wrong = float(np.sum(chosen < shares.max(axis=1) - SAME_ARITHMETIC))
        rows = [
            pair(AT_OURS, "log-likelihood", model.loglik_, evaluated["loglik"], SAME_ARITHMETIC * scale),
            distance(AT_OURS, "posteriors", self.posteriors, shares, SAME_ARITHMETIC),
            distance(AT_OURS, "class shares", examiner.weights, evaluated["weights"], SAME_ARITHMETIC),
            Row(AT_OURS, "rows that change cluster", difference=wrong, tolerance=0),
            pair(AT_OURS, "observations", model.n_observations_, len(shares), 0),
        ]
        resumed = answer(self.notes, FROM_OURS, examiner.resume, evaluated)
        if resumed is None:
            return [*rows, Row(FROM_OURS, "log-likelihood", model.loglik_)]
        return [
            *rows,
            pair(FROM_OURS, "log-likelihood", model.loglik_, resumed["loglik"], SAME_LOGLIK * scale),
            Row(FROM_OURS, "parameters", difference=examiner.movement(resumed), tolerance=SAME_ESTIMATE),
            distance(FROM_OURS, "posteriors", self.posteriors, resumed["posteriors"], SAME_ESTIMATE),
            pair(FROM_OURS, "parameter count", model.n_parameters_, resumed["n_parameters"], 0),
        ]

    def compare(self, random_state: Any) -> list[Row]:
        began = time.perf_counter()
        fit = answer(self.notes, DEFAULT, self.examiner.default_fit, random_state)
        seconds = time.perf_counter() - began
        if fit is None:
            return [Row(DEFAULT, "log-likelihood", self.model.loglik_)]
        ours = one_hot(self.labels, self.posteriors.shape[1])
        theirs = one_hot(fit["posteriors"].argmax(axis=1), len(ours))
        matched = relabel(theirs[None], ours, np.ones(len(self.labels)))[0].argmax(axis=0)
        return [
            pair(DEFAULT, "log-likelihood", self.model.loglik_, fit["loglik"]),
            Row(DEFAULT, "rows that change cluster", difference=float(np.sum(matched != self.labels))),
            pair(DEFAULT, "seconds", round(self._seconds_to_refit(), 3), round(seconds, 3)),
        ]

    def _seconds_to_refit(self) -> float:
        copy, began = clone(self.model), time.perf_counter()
        try:
            fit_checked(copy, fitted_of(self.model).data)
        except (DegenerateFitError, InputError) as error:  # a loaded model may lack its strategy
            self.notes.append("pybia's fit was not timed. " + str(error))
            return np.nan
        return time.perf_counter() - began
