"""Fit on Dask data: search on a sample, then finish on all rows by summing statistics over partitions."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pybia.engine.exploration import SUBSAMPLE, take_up
from pybia.engine.race import Plan, finish
from pybia.engine.search import Search
from pybia.errors import InputError
from pybia.init.strategy import Given, Strategy
from pybia.inputs.partitions import Partition, draw_sample, map_rows, partitions_of
from pybia.mixture.data import Columns, MixtureData, informative
from pybia.mixture.model import MixtureModel
from pybia.mixture.partitioned import Encoder, PartitionedProblem
from pybia.models.model import Fitted, Totals, working


def sample_partitions(
    model: MixtureModel, X: Any, sample_weight: Any, strategy: Strategy, rng: np.random.Generator
) -> tuple[MixtureData, list[Any] | None]:
    """A checked sample of the rows, and the partitions, or None if the sample is all there is."""
    if isinstance(strategy, Given) or model.covariates is not None:
        raise InputError(
            "On Dask data, pybia takes neither covariates nor starting labels. Leave them out, or fit a "
            "sample that fits in memory, such as data.sample(frac=0.1).compute()."
        )
    if model.latent.refusal_of_dask:
        raise InputError(model.latent.refusal_of_dask + " Pass rows in memory.")
    for emission in model.emissions:
        if emission.values_to_see is None:
            raise InputError(
                f"{model.name} does not take Dask data for {emission.name} columns. Pass rows in memory."
            )
    partitions = partitions_of(X, sample_weight)
    size = round(SUBSAMPLE * max(getattr(strategy, "effort", 1), 1))
    sample, n_rows = draw_sample(
        partitions, size, max(each.values_to_see or 0 for each in model.emissions), rng
    )
    data = model.check(*sample)
    if sample_weight is None and len(sample.frame) == n_rows:
        return data, None
    note = (
        f"The fit used all {n_rows:,} rows, but the model holds a sample of {len(sample.frame):,}, on which "
        "its tables of rows and its plots rest. predict(data) classifies all rows, lazily."
    )
    return replace(data, notes=(note, *("In that sample: " + each for each in data.notes))), partitions


def search_partitions(
    model: MixtureModel,
    rehearsal: Search,
    data: MixtureData,
    partitions: list[Any],
    strategy: Strategy,
    progress: bool | str,
) -> Totals:
    """Run a search on the sample, and leave in it the optima of all rows."""
    import dask

    encode = partial(_encode, tuple(part.take(np.arange(0)) for part in data.parts))
    total = sum(dask.compute(*map(dask.delayed(partial(_total, encode)), partitions)))
    with working(rehearsal, progress):
        rehearsal.run(strategy.run)
        problem: Any = rehearsal.problem
        search = rehearsal.branch(PartitionedProblem(problem, partitions, encode, total))
        take_up(rehearsal, search, Plan())
        finish(search, 1)
    rehearsal.optima = search.optima
    return total, [each.objective - model.log_prior(each.batch.parameters) for each in search.optima]


def _encode(parts: tuple[Columns, ...], partition: Partition) -> tuple[list[np.ndarray], np.ndarray]:
    values = [part.encode(partition.frame, partition.weights > 0) for part in parts]
    return values, partition.weights * informative(parts, values)


def _total(encode: Encoder, partition: Any) -> float:
    return float(np.sum(encode(partition)[1]))


def lazy_posterior(fitted: Fitted, X: Any, warns: bool = False) -> Any:
    """If it ``warns`` of rows with no value, each partition does so as it is computed."""

    def posterior(block: Any) -> np.ndarray:
        classified = fitted.classify(block)
        if warns:
            classified.warn_if_unanswered(fitted.word)
        return classified.shares.T

    return map_rows(posterior, X, len(fitted.groups))
