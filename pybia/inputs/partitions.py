"""A Dask array or data frame as lazy partitions, and a sample of its rows."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.inputs.table import as_frame, check_weights, is_lazy


class Partition(NamedTuple):
    frame: pd.DataFrame
    weights: np.ndarray


def _blocks(collection: Any) -> list[Any]:
    if not hasattr(collection, "rechunk"):
        return list(collection.to_delayed())
    return list((collection.rechunk({1: -1}) if collection.ndim == 2 else collection).to_delayed().ravel())


def partitions_of(X: Any, sample_weight: Any) -> list[Any]:
    """Delayed ``Partition`` objects."""
    import dask

    blocks = _blocks(X)
    if sample_weight is None:
        return [dask.delayed(_partition)(block, None) for block in blocks]
    if not is_lazy(sample_weight) or len(weights := _blocks(sample_weight)) != len(blocks):
        raise InputError(
            "For Dask data, sample_weight must be a Dask array or series with the same partitions."
        )
    return [dask.delayed(_partition)(*pair) for pair in zip(blocks, weights, strict=True)]


def _partition(block: Any, weights: Any) -> Partition:
    frame = as_frame(block) if len(block) else pd.DataFrame(block)
    if weights is not None and len(weights) == len(frame) and not np.any(weights):
        return Partition(frame, np.zeros(len(frame)))
    return Partition(frame, check_weights(weights, frame.index))


def draw_sample(
    partitions: Sequence[Any], size: int, n_values: int, rng: np.random.Generator
) -> tuple[Partition, int]:
    """About ``size`` random rows, and the number of all rows.

    A few rows are added, so that up to ``n_values`` different values of every column occur in the sample.
    """
    import dask

    surveys = dask.compute(*(dask.delayed(_survey)(partition, n_values) for partition in partitions))
    n_rows = sum(count for count, _ in surveys)
    if not n_rows:
        raise InputError("The table is empty, or every weight is zero.")
    seeds = rng.integers(2**63, size=len(partitions)).tolist()
    draws = zip(partitions, seeds, strict=True)
    drawn = dask.compute(*(dask.delayed(_draw)(partition, size / n_rows, seed) for partition, seed in draws))
    pool = _joined([*drawn, *(examples for _, examples in surveys)])
    kept = np.arange(len(pool.frame)) < sum(len(part.frame) for part in drawn)
    return _take(pool, kept | _first_of_each_value(pool.frame, n_values)), n_rows


def _take(partition: Partition, mask: np.ndarray) -> Partition:
    return Partition(partition.frame[mask], partition.weights[mask])


def _joined(parts: Sequence[Partition]) -> Partition:
    frames = [part.frame for part in parts if len(part.frame)]
    declared = {
        name: _common_categories([frame[name].dtype for frame in frames])
        for name in frames[0].columns
        if all(isinstance(frame[name].dtype, pd.CategoricalDtype) for frame in frames)
    }
    frame = pd.concat([frame.astype(declared) for frame in frames])
    return Partition(frame, np.concatenate([part.weights for part in parts]))


def _common_categories(dtypes: list[pd.CategoricalDtype]) -> pd.CategoricalDtype:
    """pandas forgets that a column is categorical when it joins parts whose categories differ."""
    declared = [dtype.categories for dtype in dtypes if len(dtype.categories)] or [dtypes[0].categories]
    categories = declared[0].append(declared[1:]).unique()
    if all(index.is_monotonic_increasing and index.dtype == categories.dtype for index in declared):
        categories = categories.sort_values()
    return pd.CategoricalDtype(categories, all(dtype.ordered for dtype in dtypes))


def _first_of_each_value(frame: pd.DataFrame, n_values: int) -> np.ndarray:
    firsts = np.zeros(len(frame), dtype=bool)
    for _, column in frame.items():
        firsts[np.flatnonzero(~column.duplicated().to_numpy())[:n_values]] = True
    return firsts


def _survey(partition: Partition, n_values: int) -> tuple[int, Partition]:
    used = partition if partition.weights.all() else _take(partition, partition.weights > 0)
    return len(used.frame), _take(used, _first_of_each_value(used.frame, n_values))


def _draw(partition: Partition, share: float, seed: int) -> Partition:
    chosen = np.random.default_rng(seed).random(len(partition.frame)) < share
    return _take(partition, chosen & (partition.weights > 0))


def map_rows(function: Callable[[Any], np.ndarray], X: Any, width: int) -> Any:
    """A lazy array of ``width`` columns, from ``function`` of each partition."""
    import dask
    import dask.array

    def apply(block: Any) -> np.ndarray:
        return function(block) if len(block) else np.empty((0, width))

    blocks = _blocks(X)
    lengths = X.chunks[0] if hasattr(X, "chunks") else [np.nan] * len(blocks)
    pairs = zip(map(dask.delayed(apply), blocks), lengths, strict=True)
    return dask.array.concatenate([dask.array.from_delayed(part, (n, width), float) for part, n in pairs])
