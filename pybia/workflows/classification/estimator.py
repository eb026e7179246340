"""The public classifier."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from pybia.emissions.gaussian.emission import as_matrices
from pybia.emissions.registry import is_registered
from pybia.errors import DataWarning, InputError, warn
from pybia.estimators.base import SearchSettings, fitted_of, model_of
from pybia.estimators.mixed.estimator import MixedMixture
from pybia.estimators.saving import pack_setting, unpack_setting
from pybia.inputs.columns import UNUSABLE
from pybia.inputs.table import as_frame, check_weights
from pybia.messages import either, listed, plain, setting, with_flag
from pybia.mixture.data import MixtureData
from pybia.mixture.model import MixtureModel
from pybia.mixture.stored import pack_mixture, unpack_mixture
from pybia.readers.kinds import Kind, describe_columns
from pybia.report.displayed import Displayed
from pybia.report.pictures import Plot
from pybia.report.summary import Summary
from pybia.runtime import progress_bar, using_threads
from pybia.settings import as_generator
from pybia.workflows.classification.classifier import Classifier
from pybia.workflows.classification.labels import (
    LABELS,
    check_priors,
    codes_of,
    find_classes,
    label_notes,
    leak_notes,
    split_labels,
)
from pybia.workflows.classification.summary import class_table, summarize
from pybia.workflows.classification.training import Trainer
from pybia.workflows.classification.validation import Performance, cross_validated, performance_of
from pybia.workflows.grids import grid_strategy, several_sizes, several_structures

Kinds = dict[str, Any]
STORED = ("method", "owners", "classes", "codes", "structures", "table", "loglik", "n_parameters", "notes")


@dataclass(eq=False, repr=False)
class DiscriminantAnalysis(ClassifierMixin, SearchSettings, BaseEstimator, Displayed):
    """A classifier whose classes are Gaussians or mixtures, as mclust's ``MclustDA`` and ``MclustSSC``.

    Columns of numbers are Gaussian within a component, and other columns are categories that are independent within
    it. Missing values stay in the likelihood. A missing label in ``y`` makes the fit semi-supervised.

    Parameters
    ----------
    n_components : int or iterable of int, default=1
        With 1, each class is one component, and one structure ties their covariances together. With more, or with
        a range to choose from by BIC, each class is a mixture with a structure of its own. Where labels are
        missing, all classes have the same number and structure.
    covariance_type : str or iterable of str, optional
        As in `GaussianMixture`. By default, BIC chooses among all 14. "EEE" is linear discriminant analysis.
    class_priors : "equal", dict or array-like, optional
        The classes' probabilities among the rows to classify. By default, their shares of the training rows.
    new_classes : int or iterable of int, default=0
        Where labels are missing, how many classes no labelled row belongs to, or a range to choose from.
    categorical, count : list of column names, optional
        Columns of numbers that are categories, or counts as in `MixedMixture`.
    prior : "default", optional
        As in `MixedMixture`. It keeps small classes from collapsing, and probabilities above 0.
    init, tol, max_iter, min_variance_ratio, random_state, n_jobs, progress
        As in `GaussianMixture`.

    Attributes
    ----------
    classes_ : ndarray
        Sorted, and followed by any new classes.
    class_priors_ : ndarray of shape (n_classes,)
    models_ : DataFrame
        A row a class: its rows, share and prior, and its ``n_components`` and ``covariance_type``.
    table_ : DataFrame
        Every model that was tried, with its BIC or the ``reason`` that it has none.
    component_classes_, weights_ : ndarray of shape (n_all_components,)
        Each component's class, and its share of all rows.
    means_, covariances_ : ndarray
        Of the components, in the Gaussian columns.
    transduction_ : ndarray of shape (n_samples,)
        Each training row's label, or if it had none, its most probable class.
    loglik_ : float
    n_parameters_ : int
        As mclust counts them; see ``docs/classification.md``.
    """

    n_components: int | Iterable[int] = 1
    covariance_type: str | Iterable[str] | None = None
    _: KW_ONLY
    class_priors: Any = None
    new_classes: int | Iterable[int] = 0
    categorical: Sequence[Hashable] | None = None
    count: Sequence[Hashable] | Mapping[Hashable, Any] | None = None
    prior: Any = None
    min_variance_ratio: float = 1e-3

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Learn the classes.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
        y : array-like of shape (n_samples,), or the name of a column of ``X``
            NaN or None where the class is not known.
        sample_weight : array-like of shape (n_samples,), optional
            Frequency weights.
        """
        frame, labels = split_labels(as_frame(X), y)
        kinds, settings = self._kinds_of(frame), self.get_params(deep=False)
        with using_threads(self.n_jobs):
            whole = _model_for(settings, kinds)
            data = whole.check(frame, sample_weight)
            data = replace(data, notes=(*data.notes, *leak_notes(frame, labels)))
            classifier = self._train(_needed(whole, data), data, labels)
        self._adopt(classifier, settings, kinds)
        for note in classifier.notes:
            warn(note, DataWarning)
        return self

    def _kinds_of(self, frame: pd.DataFrame) -> Kinds:
        categorical, count = (
            [names] if isinstance(names, str) else [] if names is None else list(names)
            for names in (self.categorical, self.count)
        )
        types = {name: dtype for name, dtype in frame.dtypes.items() if name not in (*categorical, *count)}
        others = [name for name, dtype in types.items() if dtype.kind not in "iuf"]
        words = _categories(frame[others]) if others else []
        return {
            "continuous": [name for name in types if name not in words],
            "categorical": [*categorical, *words],
            "count": dict(self.count) if isinstance(self.count, Mapping) else count,
        }

    def _train(self, model: MixtureModel, data: MixtureData, labels: pd.Series) -> Classifier:
        sizes, n_new = (
            several_sizes("n_components", self.n_components),
            several_sizes("new_classes", self.new_classes, 0),
        )
        classes = find_classes(labels, data.weights > 0)
        codes = np.where(data.weights > 0, codes_of(labels, classes), -1)
        all_known = bool((codes >= 0)[data.weights > 0].all())
        if all_known and any(n_new):
            raise InputError(setting("new_classes") + " needs rows without a label, and every row has one.")
        if not len(classes) or len(classes) + min(n_new) < 2:
            found = f"only one class, {listed(classes)}" if len(classes) else "no label at all"
            cure = either(
                " For a table without labels, use pybia.cluster.", " Without labels, use pybia cluster."
            )
            raise InputError(
                "A classifier needs two classes or more, and " + LABELS + f" has {found}." + cure
            )
        strategy = grid_strategy(self.init)
        structures = several_structures(self.covariance_type, model, data)
        with progress_bar(self.progress, "Fitting models", "searches") as bar:
            search = strategy, as_generator(self.random_state), self.n_jobs, bar
            trainer = Trainer(model, data, classes, codes, structures, *search)
            if all_known:
                trainer.require_every_column()
            if not all_known:
                found_classifier = trainer.some_labels(sizes, n_new)
            elif isinstance(self.n_components, Iterable) or sizes != [1]:
                found_classifier = trainer.mixtures(sizes)
            else:
                found_classifier = trainer.one_each()
        return replace(
            found_classifier,
            notes=[*model.notes(data, takes_design=False), *label_notes(classes), *found_classifier.notes],
        )

    def _adopt(self, classifier: Classifier, settings: dict[str, Any], kinds: Kinds) -> Self:
        priors = check_priors(settings["class_priors"], classifier.classes, classifier.shares)
        self._classifier, self._fitted_settings, self._kinds = classifier, settings, kinds
        self.classes_, self.class_priors_ = classifier.classes.to_numpy(), priors
        self.table_, self.loglik_, self.n_parameters_ = (
            classifier.table,
            classifier.loglik,
            classifier.n_parameters,
        )
        self.component_classes_, self.weights_ = self.classes_[classifier.owners], classifier.fit.shares
        columns = classifier.data.columns
        self.n_features_in_ = len(columns)
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(name, str) for name in columns):
            self.feature_names_in_ = columns.to_numpy(dtype=object)
        return self

    @property
    def models_(self) -> pd.DataFrame:
        return class_table(classifier_of(self), self.class_priors_)

    @property
    def means_(self) -> np.ndarray:
        return classifier_of(self).fit.emissions[0].values.get("mean", np.empty((len(self.weights_), 0)))

    @property
    def covariances_(self) -> np.ndarray:
        return as_matrices(classifier_of(self).fit.emissions[0].values.get("covariance", self.means_))

    @property
    def transduction_(self) -> np.ndarray:
        codes = classifier_of(self).codes
        return self.classes_[np.where(codes < 0, self.predict_proba(None).argmax(axis=1), codes)]

    def bic(self) -> float:
        """-2 loglik + p log(n). Lower is better; mclust's has the other sign."""
        return classifier_of(self).bic

    def predict_proba(self, X: Any) -> np.ndarray:
        """Each row's probability of each of ``classes_``."""
        return classifier_of(self).classify(X, self.class_priors_).shares.T

    def predict(self, X: Any) -> np.ndarray:
        """Each row's most probable class. A row with no value at all gets one too, with a warning."""
        classified = classifier_of(self).classify(X, self.class_priors_)
        classified.warn_if_unanswered("class")
        return self.classes_[classified.shares.argmax(axis=0)]

    def assignments(self, X: Any = None) -> pd.DataFrame:
        """A table of ``class``, ``uncertainty`` and each class's probability, under the rows' own index.

        ``X`` defaults to the training rows, which are classified like any others, without their labels.
        """
        classified = classifier_of(self).classify(X, self.class_priors_)
        shares = classified.shares
        given = pd.Categorical.from_codes(shares.argmax(axis=0), self._classifier.classes.rename(None))
        table = {"class": classified.blanked(given), "uncertainty": 1 - shares.max(axis=0)}
        lines = {f"probability_{name}": line for name, line in zip(self.classes_, shares, strict=True)}
        return pd.DataFrame(table | lines, classified.rows)

    def _scored(self, X: Any, y: Any, sample_weight: Any) -> tuple[Any, pd.Series, np.ndarray, np.ndarray]:
        frame, labels = split_labels(as_frame(X), y)
        classified = classifier_of(self).classify(frame, self.class_priors_)
        weights = check_weights(sample_weight, frame.index) * labels.notna().to_numpy()
        return classified, labels, codes_of(labels, self._classifier.classes), weights

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the labelled rows that are given their class."""
        classified, _, codes, weights = self._scored(X, y, sample_weight)
        if not weights.any():
            raise InputError("No row has a label, so there is nothing to compare the classes with.")
        return float(np.average(classified.shares.argmax(axis=0) == codes, weights=weights))

    def evaluate(self, X: Any = None, y: Any = None, sample_weight: Any = None) -> Performance:
        """The error, Brier score and confusion table of labelled rows; by default, of the training rows."""
        classifier = classifier_of(self)
        if X is None and y is None:
            classified = classifier.classify(None, self.class_priors_)
            codes, weights = classifier.codes, classifier.data.weights
        else:
            classified, labels, codes, weights = self._scored(X, y, sample_weight)
            if len(unseen := labels[(codes < 0) & (weights > 0)].unique()):
                raise InputError(
                    f"Label {listed(unseen)} is not among the classes that the model learnt, "
                    f"{listed(self.classes_, 30)}. Correct it, or leave it empty so that its rows are not scored."
                )
        return performance_of(classified.shares, codes, weights, classifier.classes, classified.rows)

    def cross_validate(self, n_folds: int = 10, *, random_state: Any = None) -> Performance:
        """As `evaluate`, with each fold of the training rows classified by a fit without its labels.

        The structures and numbers of components stay as chosen, as in ``cvMclustDA``. With as many folds as rows,
        or more, one row is left out at a time.
        """
        rng = as_generator(self.random_state if random_state is None else random_state)
        with using_threads(self.n_jobs):
            return cross_validated(
                classifier_of(self), self.class_priors_, n_folds, rng, self.n_jobs, self.progress
            )

    def summary(self, X: Any = None, y: Any = None, *, n_folds: int | None = None) -> Summary:
        """The model and how well it does: on the training rows, on ``X`` and ``y``, and in ``n_folds`` folds."""
        checks = {"training": self.evaluate()}
        if n_folds is not None:
            checks["cross-validated"] = self.cross_validate(n_folds)
        if X is not None or y is not None:
            checks["new"] = self.evaluate(X, y)
        return summarize(self._classifier, self.class_priors_, checks)

    def _plots(self) -> dict[str, Plot]:
        from pybia.workflows.classification.plots import classifier_plots

        return classifier_plots(classifier_of(self), self.class_priors_, self.evaluate)


def classifier_of(estimator: DiscriminantAnalysis) -> Classifier:
    check_is_fitted(estimator)
    return estimator._classifier


def mixture_behind(model: Any) -> Any:
    """What reads and scores the rows, of a classifier or of any other fitted estimator."""
    return classifier_of(model).mixture if isinstance(model, DiscriminantAnalysis) else fitted_of(model)


def _categories(frame: pd.DataFrame) -> list[Hashable]:
    """Among columns whose type is not a number's, those that hold no numbers either."""
    frame = frame.loc[:, [dtype.kind not in "iufc" for dtype in frame.infer_objects().dtypes]]
    for name, about in describe_columns(frame).items():
        if about.kind is Kind.MISTYPED or about.kind in UNUSABLE:
            what = UNUSABLE.get(about.kind, "looks like numbers, but holds text")
            raise InputError(
                f"Column {listed([name])} {what}. Mend it, leave it out"
                + with_flag("exclude")
                + ", or name it in "
                + setting("categorical")
                + "."
            )
    return list(frame.columns)


def _model_for(settings: dict[str, Any], kinds: Kinds) -> MixtureModel:
    shared = {name: settings[name] for name in ("prior", "tol", "max_iter", "min_variance_ratio")}
    model = replace(model_of(MixedMixture(**kinds, **shared)), name="DiscriminantAnalysis")
    if kinds["categorical"] or kinds["count"]:
        return model
    return _plain(model, (replace(model.emissions[0], names=None),))  # which is checked faster, and for IDs


def _needed(model: MixtureModel, data: MixtureData) -> MixtureModel:
    return _plain(model, tuple(model.emission_named(part.distribution) for part in data.parts))


def _plain(model: MixtureModel, emissions: tuple[Any, ...]) -> MixtureModel:
    return MixtureModel(1, model.tol, model.max_iter, model.latent, emissions, None, model.name)


def parts_of(estimator: DiscriminantAnalysis) -> dict[str, Any]:
    """What a saved file holds."""
    if not hasattr(estimator, "classes_"):
        raise InputError("This model is not fitted, so there is nothing to save. Call fit first.")
    classifier, kinds = estimator._classifier, estimator._kinds
    if not all(map(is_registered, classifier.model.emissions)):
        raise InputError("A classifier with your own Emission cannot be saved, as loading never runs code.")
    settings = estimator._fitted_settings | {"n_jobs": None}
    if isinstance(kinds["count"], dict):
        kinds = kinds | {
            "count": {name: getattr(each, "name", each) for name, each in kinds["count"].items()}
        }
        settings["count"] = kinds["count"]
    if isinstance(settings["class_priors"], pd.Series):
        settings["class_priors"] = dict(settings["class_priors"])
    data, (optimum,), _ = pack_mixture(classifier.data, [classifier.fit])
    return {name: getattr(classifier, name) for name in STORED} | {
        "settings": {name: pack_setting(value) for name, value in settings.items()},
        "kinds": kinds,
        "data": data | {"notes": list(map(plain, classifier.data.notes))},
        "optimum": optimum,
        "covariance_type": getattr(classifier.model.emissions[0], "covariance_type", "VVI"),
        "notes": list(map(plain, classifier.notes)),
    }


def from_parts(parts: dict[str, Any]) -> DiscriminantAnalysis:
    settings = {name: unpack_setting(value) for name, value in parts["settings"].items()}
    size, structure = len(parts["owners"]), parts["covariance_type"]
    whole = _model_for(settings, parts["kinds"]).variant(size, covariance_type=structure)
    data, (fit,) = unpack_mixture(whole, parts["data"], [parts["optimum"]])
    model = _needed(whole, data).variant(size)
    classifier = Classifier(model=model, data=data, fit=fit, **{name: parts[name] for name in STORED})
    return DiscriminantAnalysis(**settings)._adopt(classifier, settings, parts["kinds"])
