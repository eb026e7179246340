"""The user's labels, and the prior probabilities of their classes."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import column_or_1d

from pybia.errors import InputError
from pybia.inputs.table import refuse_reordered, require_columns
from pybia.messages import either, listed, setting, with_flag

LABELS = either("y", "the column of " + setting("label"))


def split_labels(frame: pd.DataFrame, y: Any) -> tuple[pd.DataFrame, pd.Series]:
    """The columns to classify by, and the labels, which ``y`` holds or names."""
    if y is None:
        raise InputError(
            "DiscriminantAnalysis requires y to be passed, but the target y is None. Give each row's class, or the "
            "name of the column that holds it. Without any labels, use pybia.cluster."
        )
    if isinstance(y, str):
        require_columns(frame, [y])
        return frame.drop(columns=y), frame[y]
    refuse_reordered("y", y, frame.index)
    if not isinstance(y, pd.Series):
        # NumPy would turn a NaN among words into the word "nan".
        values = np.array(y, dtype=object) if isinstance(y, list | tuple) else np.asarray(y)
        y = pd.Series(column_or_1d(values, warn=True)).infer_objects()
    if len(y) != len(frame):
        raise InputError(f"There are {len(y):,} labels for {len(frame):,} rows. Give NaN for an unknown one.")
    if isinstance(y.name, str) and y.name in frame and frame[y.name].equals(y):
        raise InputError(
            f"Column {listed([y.name])} holds the labels themselves. Leave it out of X, or pass y={y.name!r}."
        )
    return frame, y


def find_classes(labels: pd.Series, used: np.ndarray) -> pd.Index:
    """Those of the rows in the fit, sorted as in scikit-learn."""
    found = pd.Index(labels[used].dropna().unique().tolist(), name="class", tupleize_cols=False)
    if found.dtype.kind == "f":
        if len(odd := found[~np.isfinite(found) | (found != found.round())]):
            raise InputError(
                "Unknown label type: "
                + LABELS
                + f" looks continuous, with values such as {odd[0]:g}. Give the names or numbers of classes."
            )
        found = found.astype(int) if labels.isna().any() else found  # only NaN made them floats
    try:
        return found.sort_values()
    except TypeError:
        raise InputError(f"The labels mix numbers and text: {listed(found)}. Make them all text.") from None


def codes_of(labels: pd.Series, classes: pd.Index) -> np.ndarray:
    """Each row's place among the classes, and -1 for a label that is missing or none of them."""
    codes, found = pd.factorize(labels)
    return np.append(classes.astype(object).get_indexer(pd.Index(found.tolist(), dtype=object)), -1)[codes]


def leak_notes(frame: pd.DataFrame, labels: pd.Series) -> list[str]:
    known = np.flatnonzero(labels.notna())
    if not len(known):
        return []
    wanted = labels.to_numpy(dtype=object)[known]
    suspects = [
        name for name, value in frame.iloc[known[0]].items() if pd.notna(value) and value == wanted[0]
    ]
    return [
        f"Column {listed([name])} equals the labels, so the errors say nothing of new rows. Leave it out"
        + with_flag("exclude")
        + "."
        for name in suspects
        if (frame[name].to_numpy(dtype=object, na_value=None)[known] == wanted).all()
    ]


def label_notes(classes: pd.Index) -> list[str]:
    spelt = pd.Index([" ".join(str(name).casefold().split()) for name in classes])
    if spelt.has_duplicates:
        alike = listed(classes[spelt.duplicated(keep=False)])
        return [f"The labels {alike} differ only in case or spaces, and are taken as different classes."]
    if classes.dtype.kind in "if" and classes[0] == -1 and classes.tolist() != [-1, 1]:
        return ["The label -1 is taken as a class. For a row whose class is not known, give NaN."]
    if blank := [name for name in classes if isinstance(name, str) and not name.strip()]:
        return [f"The blank label {listed(blank)} is taken as a class. For an unknown class, give NaN."]
    return []


def with_new_classes(classes: pd.Index, count: int) -> pd.Index:
    """Numbers go on from the largest. Other labels are followed by "new 1", "new 2" and so on."""
    if classes.dtype.kind in "iuf":
        new: list[Hashable] = [classes.max() + k for k in range(1, count + 1)]
    else:
        new = [name for k in range(1, count + len(classes) + 1) if (name := f"new {k}") not in classes]
    return pd.Index([*classes, *new[:count]], name="class", tupleize_cols=False) if count else classes


def check_priors(given: Any, classes: pd.Index, shares: np.ndarray) -> np.ndarray:
    name = setting("class_priors")
    if given is None:
        return shares
    if isinstance(given, str) and given == "equal":
        return np.full(len(classes), 1 / len(classes))
    if isinstance(given, Mapping | pd.Series):
        given = dict(given)
        if unseen := [key for key in given if key not in classes.tolist()]:
            raise InputError(name + f" names {listed(unseen)}, but the classes are {listed(classes, 30)}.")
        if absent := [key for key in classes if key not in given]:
            raise InputError(name + f" lacks class {listed(absent)}. Give each class its probability.")
        given = [given[key] for key in classes]
    try:
        priors = np.array(given, dtype=float)
    except (TypeError, ValueError):
        priors = np.empty(0)
    if priors.shape != shares.shape or not (priors > 0).all() or not abs(priors.sum() - 1) < 0.02:
        raise InputError(
            name
            + f' must be "equal", or a probability above 0 for each of the classes {listed(classes, 30)}, '
            "and those must sum to 1."
        )
    return priors / priors.sum()
