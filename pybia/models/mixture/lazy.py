"""Fit on Dask data: search on a sample, then finish on all rows by summing statistics over partitions."""

import copy
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pybia.engine.exploration import SUBSAMPLE, Plan, finish, take_up
from pybia.errors import InputError
from pybia.init.strategy import Given, as_strategy
from pybia.models.inputs.partitions import draw_sample, map_rows, partitions_of
from pybia.models.mixture.partitioned import Encoder, PartitionedProblem
from pybia.settings import as_generator

if TYPE_CHECKING:
    from pybia.models.mixture.estimator import Mixture


def fit_partitions(model: "Mixture", X: Any, sample_weight: Any) -> None:
    import dask

    strategy, rng = as_strategy(model.init), as_generator(model.random_state)
    if isinstance(strategy, Given) or getattr(model, "covariates", None) is not None:
        raise InputError(
            "On Dask data, pybia takes neither covariates nor starting labels. Leave them out, or fit a "
            "sample that fits in memory, such as data.sample(frac=0.1).compute()."
        )
    partitions = partitions_of(X, sample_weight)
    size = round(SUBSAMPLE * max(getattr(strategy, "effort", 1), 1))
    sample, n_rows = draw_sample(partitions, size, model._values_to_see, rng)
    data = model._check(*sample)
    if sample_weight is None and len(sample.frame) == n_rows:
        model._fit_data(data)
        return
    note = (
        f"The fit used all {n_rows:,} rows, but the model holds a sample of {len(sample.frame):,}, on which "
        "its tables of rows and its plots rest. predict(data) classifies all rows, lazily."
    )
    data = replace(data, notes=(note, *(f"In that sample: {each}" for each in data.notes)))
    rehearsal = model._new_search(data, rng)
    problem: Any = rehearsal.problem
    encode = model._encoder(data, problem)
    total = sum(dask.compute(*map(dask.delayed(partial(_total, encode)), partitions)))
    with model._working(rehearsal):
        strategy.run(rehearsal)
        search = rehearsal.branch(PartitionedProblem(problem, partitions, encode, total))
        take_up(rehearsal.optima, search, Plan())
        finish(search, 1)
        rehearsal.optima = search.optima
        model._conclude(data, rehearsal, repr(strategy), (total, [each.objective for each in search.optima]))


def _total(encode: Encoder, partition: Any) -> float:
    return float(np.sum(encode(partition)[1]))


def lazy_posterior(model: "Mixture", X: Any) -> Any:
    snapshot = copy.copy(model)
    snapshot.__dict__.pop("labels_", None)
    return map_rows(snapshot.predict_proba, X, len(model.weights_))
