"""mclust's answers on a classifier, whose labels are all or partly known."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pybia.r.gaussian import mclust_name
from pybia.r.session import call
from pybia.r.verdict import (
    AT_OURS,
    DEFAULT,
    SAME_ARITHMETIC,
    SAME_LOGLIK,
    Crosscheck,
    Row,
    answer,
    distance,
    pair,
    verdict,
)
from pybia.workflows.classification.classifier import MIXTURES, ONE_EACH, SOME_LABELS, Classifier
from pybia.workflows.classification.estimator import DiscriminantAnalysis, classifier_of

M_STEP = "R's M-step from our fit"


def check_classifier(
    model: DiscriminantAnalysis,
    rows: np.ndarray,
    positions: np.ndarray,
    frame: pd.DataFrame,
    random_state: Any,
) -> Crosscheck:
    classifier = classifier_of(model)
    codes, owners = classifier.codes[positions], classifier.owners
    # Components that share an M-step.
    sets = owners if classifier.method == MIXTURES else np.zeros_like(owners)
    names = [mclust_name(name, rows.shape[1]) for name in classifier.structures]
    labels = {"rows": rows, "labels": codes + 1, "owners": owners + 1}
    parameters = {"weights": model.weights_, "means": model.means_, "covariances": model.covariances_}
    ours = call("mclust", "classified", **labels, **parameters, priors=model.class_priors_)
    loglik = ours["labelled" if classifier.method == SOME_LABELS else "blind"]
    found = [
        pair(AT_OURS, "log-likelihood", model.loglik_, loglik, SAME_ARITHMETIC * (1 + abs(loglik))),
        distance(
            AT_OURS, "probabilities", model.predict_proba(frame), ours["probabilities"], SAME_ARITHMETIC
        ),
        pair(AT_OURS, "Brier score", model.evaluate().brier, ours["brier"], SAME_ARITHMETIC),
    ]
    notes: list[str] = []
    start = {
        "posteriors": ours["posteriors"],
        "covariances": model.covariances_,
        "sets": sets + 1,
        "models": names,
    }
    moved = answer(notes, M_STEP, partial(call, "mclust", "retrained", **labels, **start))
    quantity, labelled = "log-likelihood with the labels", float(ours["labelled"])
    if moved is None:
        found.append(Row(M_STEP, quantity, labelled))
    else:
        counted = moved["n_parameters"] + (len(names) - 1) * (classifier.method == SOME_LABELS)
        found.append(pair(M_STEP, quantity, labelled, moved["labelled"], SAME_LOGLIK * (1 + abs(labelled))))
        found.append(pair(M_STEP, "parameter count", model.n_parameters_, counted, 0))
    if classifier.method == SOME_LABELS and len(owners) > len(names):
        return verdict(
            found, [*notes, "MclustSSC has one component a class, so R has no default fit of this model."]
        )
    found += answer(notes, DEFAULT, _default_rows, classifier, rows, codes, names, random_state) or []
    return verdict(found, notes)


def _default_rows(
    classifier: Classifier, rows: np.ndarray, codes: np.ndarray, names: list[str], random_state: Any
) -> list[Row]:
    job = {ONE_EACH: "EDDA", MIXTURES: "MclustDA", SOME_LABELS: "MclustSSC"}[classifier.method]
    model = {"job": job, "G": np.bincount(classifier.owners), "models": names}
    theirs = call("mclust", "train", rows=rows, labels=codes + 1, **model, random_state=random_state)
    return [pair(DEFAULT, "log-likelihood", classifier.loglik, theirs["loglik"])]
