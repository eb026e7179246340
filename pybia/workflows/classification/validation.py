"""How well a classifier does: on given rows, or on each fold of its own when trained without that fold."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import softmax

from pybia.emissions.known_labels import with_labels
from pybia.engine.problem import one_hot
from pybia.errors import InputError
from pybia.init.strategy import AdaptiveBIA
from pybia.messages import listed, plural, setting
from pybia.mixture.data import MixtureData
from pybia.mixture.model import MixtureModel
from pybia.mixture.parts import MixtureFit
from pybia.report.sections import Section, count, number
from pybia.runtime import progress_bar, run_jobs
from pybia.settings import check_count
from pybia.workflows.classification import training
from pybia.workflows.classification.classifier import MIXTURES, ONE_EACH, Classifier
from pybia.workflows.grids import best_by_bic


@dataclass(frozen=True, eq=False, repr=False)
class Performance:
    """The result of ``evaluate`` or ``cross_validate``.

    Attributes
    ----------
    error, error_se : float
        The share of the labelled rows that are given another class, and its standard error over those rows.
    brier, brier_se : float
        Half the mean squared distance between a row's probabilities and its class: 0 is perfect, and 1 the worst.
    confusion : DataFrame
        The rows of each known class, by the class that they are given.
    probabilities : DataFrame
        Those of each row that was scored.
    """

    error: float
    error_se: float
    brier: float
    brier_se: float
    confusion: pd.DataFrame
    probabilities: pd.DataFrame

    def __repr__(self) -> str:
        return confusion_section(self, "Known classes against those given").to_text()


def confusion_section(performance: Performance, heading: str) -> Section:
    table = performance.confusion
    n = table.to_numpy().sum()
    caption = (
        f"Wrong: {count(round(performance.error * n, 9))} of {count(n)} rows, an error of {number(performance.error)}. "
        f"The Brier score is {number(performance.brier)}."
    )
    return Section(heading, table.map(count), caption, len(table), topic="classification")


def performance_of(
    probabilities: np.ndarray, codes: np.ndarray, weights: np.ndarray, classes: pd.Index, index: pd.Index
) -> Performance:
    """From the probabilities (K, n), of the rows that have a label and a weight."""
    scored = (codes >= 0) & (weights > 0)
    if not scored.any():
        raise InputError("No row has a label, so there is nothing to compare the classes with.")
    probabilities, codes, weights, size = (
        probabilities[:, scored],
        codes[scored],
        weights[scored],
        len(classes),
    )
    given, figures = probabilities.argmax(axis=0), []
    for losses in given != codes, ((probabilities - one_hot(codes, size)) ** 2).sum(axis=0) / 2:
        mean = float(weights @ losses / weights.sum())
        figures += [mean, float(np.sqrt(weights @ (losses - mean) ** 2) / weights.sum())]
    counts = np.bincount(codes * size + given, weights, size**2).reshape(size, size)
    counts = counts if (counts % 1).any() else counts.astype(int)
    confusion = pd.DataFrame(counts, classes.rename("known"), classes.rename("given"))
    error, error_se, brier, brier_se = figures
    return Performance(
        error, error_se, brier, brier_se, confusion, pd.DataFrame(probabilities.T, index[scored], classes)
    )


def deal_folds(codes: np.ndarray, scored: np.ndarray, n_folds: int, rng: np.random.Generator) -> np.ndarray:
    """Each class's rows are dealt evenly, however few they are. Rows that are not scored get -1."""
    rows = rng.permutation(np.flatnonzero(scored))
    folds = np.full(len(codes), -1)
    folds[rows[np.argsort(codes[rows], kind="stable")]] = np.arange(len(rows)) % n_folds
    return folds


def cross_validated(
    classifier: Classifier,
    priors: np.ndarray,
    n_folds: int,
    rng: np.random.Generator,
    n_jobs: int | None,
    progress: bool | str,
) -> Performance:
    check_count("n_folds", n_folds, least=2)
    data, codes = classifier.data, classifier.codes
    scored = (codes >= 0) & (data.weights > 0)
    if len(alone := np.flatnonzero(np.bincount(codes[scored]) == 1)):
        raise InputError(
            f"Class {listed(classifier.classes[alone])} has one labelled row, so none is left to learn it from in "
            "cross-validation. Join it to another class, or leave that row out."
        )
    folds = deal_folds(codes, scored, n_folds, rng)
    held_out = [np.flatnonzero(folds == fold) for fold in range(folds.max() + 1)]
    start = None if classifier.method == ONE_EACH else classifier.fit.log_joint(*data.rows())
    jobs = [
        (classifier, priors, start, rows, seed)
        for rows, seed in zip(held_out, rng.spawn(len(held_out)), strict=True)
    ]
    with progress_bar(progress, "Cross-validation", "folds", len(jobs)) as bar:
        found = run_jobs(_predict_fold, jobs, n_jobs, bar, classifier.model.is_compiled)
    probabilities = np.zeros((len(priors), len(codes)))
    probabilities[:, np.concatenate(held_out)] = np.hstack(found)
    return performance_of(probabilities, codes, data.weights, classifier.classes, data.index)


def _predict_fold(
    classifier: Classifier, priors: np.ndarray, start: np.ndarray, rows: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    codes = classifier.codes.copy()
    codes[rows] = -1
    if classifier.method == ONE_EACH:
        fit, owners = _refit_known(classifier, codes), classifier.owners
    elif classifier.method == MIXTURES:
        fit, owners = _refit_mixtures(classifier, codes, start, rng), classifier.owners
    else:
        fit, owners = _refit_labelled(classifier, codes, start, rng)
    log_densities = fit.log_densities([part.values[rows] for part in classifier.data.parts])
    return replace(classifier, fit=fit, owners=owners).by_class(log_densities, priors)


def _refit_known(classifier: Classifier, codes: np.ndarray) -> MixtureFit:
    model, whole = classifier.model, classifier.data
    data, kept = training.rows_of(whole, codes >= 0), codes[(codes >= 0) & (whole.weights > 0)]
    known = training.fit_known(model, data, data.row_map.collapse(one_hot(kept, model.n_components)))
    if known is None:
        raise _too_few(classifier, int(classifier.shares.argmin()))
    return model.estimate_in_order(data, known.problem, known.parameters)


def _refit_mixtures(
    classifier: Classifier, codes: np.ndarray, start: np.ndarray, rng: np.random.Generator
) -> MixtureFit:
    fits, whole = [], classifier.data
    for code, structure in enumerate(classifier.structures):
        data, scores = training.rows_of(whole, codes == code), start[classifier.owners == code]
        model = classifier.model.variant(len(scores), covariance_type=structure)
        fit = _resumed(model, data, scores[:, (codes == code) & (whole.weights > 0)], rng)
        if fit is None:
            raise _too_few(classifier, code)
        fits.append(fit)
    return training.side_by_side(classifier.model, whole, fits, classifier.shares)[1]


def _refit_labelled(
    classifier: Classifier, codes: np.ndarray, start: np.ndarray, rng: np.random.Generator
) -> tuple[MixtureFit, np.ndarray]:
    """The fold's rows stay in, without their labels."""
    n_classes, owners = int(codes.max()) + 1, classifier.owners
    model = training.labelled_model(classifier.model, n_classes, int(np.sum(owners == 0)))
    data = with_labels(classifier.model, classifier.data, codes)
    fit = _resumed(model, data, np.where((codes < 0) | (codes == owners[:, None]), start, -np.inf), rng)
    if fit is None:
        raise _too_few(classifier, int(classifier.shares.argmin()))
    return training.without_labels(fit, n_classes)


def _resumed(
    model: MixtureModel, data: MixtureData, log_joint: np.ndarray, rng: np.random.Generator
) -> MixtureFit | None:
    """EM from the whole fit's posteriors. If that degenerates without the fold, a new search."""
    if search := model.refit(data, softmax(log_joint, axis=0), rng):
        return model.best_fit(data, search)
    with progress_bar(False, "", "") as bar:
        return best_by_bic([model], data, AdaptiveBIA(), rng, None, bar).fit


def _too_few(classifier: Classifier, code: int) -> InputError:
    size = plural(classifier.data.weights @ (classifier.codes == code), "row")
    return InputError(
        f"Without one fold, class {listed([classifier.classes[code]])} ({size}) cannot bear its model. Raise "
        + setting("n_folds")
        + ", or train with a simpler "
        + setting("covariance_type")
        + " or with "
        + setting("prior", "default")
        + "."
    )
