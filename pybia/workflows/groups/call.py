"""From a table to its groups."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from pybia.errors import DataWarning, DegenerateFitError, InputError, warn
from pybia.estimators.base import fitted_of
from pybia.inference.survey import Survey
from pybia.inputs.table import as_variables, is_lazy
from pybia.messages import plural, setting
from pybia.runtime import progress_bar, using_threads
from pybia.settings import as_generator, check_count
from pybia.workflows.groups import reasons
from pybia.workflows.groups.describing import model_for
from pybia.workflows.groups.judging import Judgement, judge
from pybia.workflows.groups.result import Clustering
from pybia.workflows.groups.summary import cautions_of
from pybia.workflows.groups.table import Table, check_table
from pybia.workflows.stability import stability_table

MOST_GROUPS = 1000


def cluster(
    data: Any,
    *,
    n_groups: int | Iterable[int] | None = None,
    sample_weight: Any = None,
    design: Survey | None = None,
    random_state: Any = None,
    n_jobs: int | None = None,
    progress: bool | str = "auto",
) -> Clustering:
    """Find the groups in a table, or that it has none. ``docs/cluster.md`` gives the rule and its record.

    Parameters
    ----------
    data : DataFrame or array-like
        Measurements, categories or both, with or without missing values. Columns that cannot show groups, such as
        IDs and constants, are left out with a warning.
    n_groups : int or iterable of int, optional
        The number of groups, or the numbers to choose from, such as ``range(10, 40)``. At most 1,000.
    sample_weight : array-like of shape (n_samples,), optional
        How many times each row counts.
    design : Survey, optional
        The columns that hold a survey's weights, clusters and strata. They are not clustered.
    random_state : int, Generator or None
    n_jobs : int, optional
        The cores to use. The result does not depend on it.
    progress : bool or "auto", default="auto"
        Whether a long run shows progress; "auto" does in terminals and notebooks.
    """
    if is_lazy(data):
        raise InputError(
            "cluster takes no Dask data. Pass a sample, such as data.sample(frac=0.01).compute()."
        )
    asked, rng = _numbers_of_groups(n_groups), as_generator(random_state)
    with using_threads(n_jobs), progress_bar(progress, "Finding groups", "steps") as bar:
        table = check_table(as_variables(data), sample_weight, design, int(rng.integers(2**31)))
        found = _answer(table, asked, rng, n_jobs, bar)
    fitted = fitted_of(found.model_)
    for note in [*table.notes, *cautions_of(fitted)]:
        warn(note, DataWarning)
    for note in fitted.convergence_notes():
        warn(note, ConvergenceWarning)
    return found


def _numbers_of_groups(n_groups: Any) -> list[int] | None:
    if n_groups is None:
        return None
    several = isinstance(n_groups, Iterable) and not isinstance(n_groups, str)
    sizes = list(islice(n_groups, MOST_GROUPS + 1)) if several else [n_groups]
    for size in sizes:
        check_count("n_groups", size)
    if not sizes or max(sizes) > MOST_GROUPS:
        raise InputError(
            setting("n_groups") + f" takes a number from 1 to {MOST_GROUPS:,}, or some, as in range(10, 40)."
        )
    return sorted(set(map(int, sizes)))


def _answer(
    table: Table, asked: list[int] | None, rng: np.random.Generator, n_jobs: int | None, bar: Any
) -> Clustering:
    fewest = asked[0] if asked else 1
    too_many = InputError(
        f"These rows allow no {plural(fewest, 'group')}. Lower " + setting("n_groups") + "."
    )
    allowed = [size for size in asked or () if 1 < size <= len(table.data.distinct.weights)] or None
    if fewest > 1 and not allowed:
        raise too_many
    judgement = judge(table, allowed, rng, n_jobs, bar)
    (evidence, why), how = reasons.finding(judgement), reasons.of_the_table(judgement, table.frame.columns)

    split = None
    if judgement.split is not None:
        said = [*why, *reasons.of_the_split(judgement, judgement.split, asked), *how]
        split = _result(table, judgement, judgement.split.labels, evidence, said)
    if split is not None:
        steady = judgement.stability(split.labels_[judgement.sample.rows], rng, n_jobs, bar)
        split = replace(split, _resampling=steady)
        if fewest > 1 or (evidence != "none" and asked != [1]):
            return split
    if fewest > 1:
        raise too_many

    said = [*why, *["You asked for 1 group."] * (asked == [1]), *how]
    if (
        undivided := _result(table, judgement, np.zeros(len(judgement.sample.rows), int), evidence, said)
    ) is None:
        raise DegenerateFitError("No model could be fitted to these rows. Look for heaps of equal values.")
    return replace(undivided, _split=split)


def _result(
    table: Table, judgement: Judgement, labels: np.ndarray, evidence: str, why: list[str]
) -> Clustering | None:
    """For these labels of the sample, and as yet without their stability. None if no model gives groups back."""
    if (described := model_for(table, judgement, labels)) is None:
        return None
    model, groups = described
    if labels.any() and not groups.any():
        return None
    if groups.max() < labels.max():
        why = [*why, f"The model that describes them best has only {groups.max() + 1}."]
    candidates = judgement.split.agreement if judgement.split else pd.Series(dtype=float, name="agreement")
    parts = judgement.selection, stability_table(np.ones((1, groups.max() + 1))), candidates, why, table.notes
    return Clustering(model, groups, *parts, table.columns, evidence_=evidence)
