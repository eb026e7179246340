"""Ask R whether a fit is right, and what R itself would have found."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from pybia.console import printable
from pybia.engine.problem import one_hot
from pybia.engine.starts import relabel
from pybia.errors import DegenerateFitError, InputError
from pybia.estimators.base import as_fitted, fit_checked, fitted_of
from pybia.estimators.gaussian import GaussianMixture
from pybia.estimators.latent_class import LatentClassAnalysis
from pybia.messages import joined
from pybia.r.examiners import Answer, Examiner, GaussianExaminer, LatentClassExaminer
from pybia.r.gaussian import repeated_rows
from pybia.r.installation import RError, RUnavailableError
from pybia.r.refusals import require_counterpart

SAME_ARITHMETIC = 1e-8  # one formula at the same parameters differs by rounding alone
SAME_LOGLIK = 1e-6  # relative; on a flat likelihood EM creeps on after any stopping rule
SAME_ESTIMATE = 5e-3  # an estimate settles as the square root of the log-likelihood does

AT_OURS, FROM_OURS, DEFAULT = "R at our parameters", "R's EM from our fit", "R's default fit"


class Row(NamedTuple):
    question: str
    quantity: str
    pybia: float = np.nan
    R: float = np.nan
    difference: float = np.nan
    tolerance: float = np.nan


@dataclass(frozen=True, eq=False, repr=False)
class Crosscheck:
    """R's verdict on a fit.

    Attributes
    ----------
    table_ : DataFrame
        A row for each question and quantity: ``pybia``, ``R``, their ``difference`` (ours less R's, or the
        largest in size), its ``tolerance`` and ``passed``. The rows on R's default fit only inform.
    notes : tuple of str
        What could not be computed, and why.
    """

    table_: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether R confirms the fit. That R's default finds a better or worse optimum does not count."""
        return bool(self.table_["passed"].all())

    def __repr__(self) -> str:
        formats = {"pybia": "{:.8g}", "R": "{:.8g}", "difference": "{:.4g}", "tolerance": "{:.1g}"}
        shown = {name: self.table_[name].map(form.format, "ignore") for name, form in formats.items()}
        shown["passed"] = self.table_["passed"].map({True: "yes", False: "NO"})
        table = pd.DataFrame(shown).rename_axis([None, None]).to_string(na_rep="")
        verdict = "Passed: R confirms this fit." if self.passed else "FAILED: R does not confirm this fit."
        return printable(joined([table, *self.notes, verdict], "\n"))


def crosscheck(model: Any, data: Any, *, random_state: Any = 0) -> Crosscheck:
    """Check a fit against mclust or poLCA, and compare it with the fit that they find by default.

    Parameters
    ----------
    model : fitted GaussianMixture or LatentClassAnalysis
        It is left as it is; a copy is fitted again, to time it.
    data : DataFrame or array-like
        The rows that it was fitted to. The fit's weights apply, and must be whole numbers.
    random_state : int, Generator or None, default=0
        For R's default fit.
    """
    if not isinstance(model, GaussianMixture | LatentClassAnalysis):
        raise InputError(
            f"crosscheck takes a GaussianMixture or a LatentClassAnalysis, not a {type(model).__name__}. "
            "Neither mclust nor poLCA fits Student, mixed or block models; of a selection, pass its best_."
        )
    model = as_fitted(model).set_params(init=model.init)  # which a loaded model may have been given since
    fitted = fitted_of(model)
    fitted.require_all_rows("Checks against R")
    require_counterpart(model)
    frame, weights = fitted.frame(data), fitted.weights
    if len(frame) != len(weights):
        raise InputError(
            f"The model was fitted to {len(weights):,} rows, not {len(frame):,}. Pass its training data."
        )
    positions = repeated_rows(weights)
    frame = frame.iloc[positions]
    examiner = (
        GaussianExaminer(model, frame)
        if isinstance(model, GaussianMixture)
        else LatentClassExaminer(model, frame)
    )
    inquiry = _Inquiry(model, examiner, model.predict_proba(frame), model.labels_[positions])
    rows = [*inquiry.confirm(), *inquiry.compare(random_state)]
    table = pd.DataFrame(rows).set_index(["question", "quantity"])
    within = (table["difference"].abs() <= table["tolerance"]).astype("boolean")
    return Crosscheck(
        table.assign(passed=within.mask([row.question == DEFAULT for row in rows])), (*inquiry.notes,)
    )


class _Inquiry:
    def __init__(self, model: Any, examiner: Examiner, posteriors: np.ndarray, labels: np.ndarray) -> None:
        self.model, self.examiner, self.posteriors = model, examiner, posteriors
        self.labels = labels % posteriors.shape[1]  # noise, whose label is -1, has the last column
        self.notes: list[str] = []

    def confirm(self) -> list[Row]:
        model, examiner = self.model, self.examiner
        evaluated = self._ask(AT_OURS, examiner.evaluate)
        if evaluated is None:
            return [Row(AT_OURS, "log-likelihood", model.loglik_)]
        shares, scale = evaluated["posteriors"], 1 + abs(evaluated["loglik"])
        # A label is wrong only if another is clearly more probable: ties may fall either way.
        chosen = (one_hot(self.labels, shares.shape[1]).T * shares).sum(axis=1)
        wrong = float(np.sum(chosen < shares.max(axis=1) - SAME_ARITHMETIC))
        rows = [
            _pair(AT_OURS, "log-likelihood", model.loglik_, evaluated["loglik"], SAME_ARITHMETIC * scale),
            _distance(AT_OURS, "posteriors", self.posteriors, shares, SAME_ARITHMETIC),
            _distance(AT_OURS, "class shares", examiner.weights, evaluated["weights"], SAME_ARITHMETIC),
            Row(AT_OURS, "rows that change cluster", difference=wrong, tolerance=0),
            _pair(AT_OURS, "observations", model.n_observations_, len(shares), 0),
        ]
        resumed = self._ask(FROM_OURS, examiner.resume, evaluated)
        if resumed is None:
            return [*rows, Row(FROM_OURS, "log-likelihood", model.loglik_)]
        return [
            *rows,
            _pair(FROM_OURS, "log-likelihood", model.loglik_, resumed["loglik"], SAME_LOGLIK * scale),
            Row(FROM_OURS, "parameters", difference=examiner.movement(resumed), tolerance=SAME_ESTIMATE),
            _distance(FROM_OURS, "posteriors", self.posteriors, resumed["posteriors"], SAME_ESTIMATE),
            _pair(FROM_OURS, "parameter count", model.n_parameters_, resumed["n_parameters"], 0),
        ]

    def compare(self, random_state: Any) -> list[Row]:
        began = time.perf_counter()
        fit = self._ask(DEFAULT, self.examiner.default_fit, random_state)
        seconds = time.perf_counter() - began
        if fit is None:
            return [Row(DEFAULT, "log-likelihood", self.model.loglik_)]
        ours = one_hot(self.labels, self.posteriors.shape[1])
        theirs = one_hot(fit["posteriors"].argmax(axis=1), len(ours))
        matched = relabel(theirs[None], ours, np.ones(len(self.labels)))[0].argmax(axis=0)
        return [
            _pair(DEFAULT, "log-likelihood", self.model.loglik_, fit["loglik"]),
            Row(DEFAULT, "rows that change cluster", difference=float(np.sum(matched != self.labels))),
            _pair(DEFAULT, "seconds", round(self._seconds_to_refit(), 3), round(seconds, 3)),
        ]

    def _seconds_to_refit(self) -> float:
        copy, began = clone(self.model), time.perf_counter()
        try:
            fit_checked(copy, fitted_of(self.model).data)
        except (DegenerateFitError, InputError) as error:  # a loaded model may lack its strategy
            self.notes.append("pybia's fit was not timed. " + str(error))
            return np.nan
        return time.perf_counter() - began

    def _ask(self, question: str, ask: Callable[..., Answer], *arguments: Any) -> Answer | None:
        try:
            return ask(*arguments)
        except RUnavailableError:
            raise
        except RError as error:
            self.notes.append(f"{question} gave no answer. " + str(error))
            return None


def _pair(question: str, quantity: str, ours: float, theirs: float, tolerance: float = np.nan) -> Row:
    return Row(question, quantity, float(ours), float(theirs), float(ours - theirs), float(tolerance))


def _distance(question: str, quantity: str, ours: np.ndarray, theirs: np.ndarray, tolerance: float) -> Row:
    return Row(question, quantity, difference=np.abs(ours - theirs).max(), tolerance=tolerance)
