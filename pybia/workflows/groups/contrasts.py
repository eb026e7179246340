"""How far each column tells a group from the other rows.

A column's contrast for a group is the largest difference between the share of the group and the share of the rest
that lie in one range of values, or give one answer: Youden's index of the best such rule. It runs from 0 to 1 for
every kind of column. Unlike a difference of means or of ranks, it also finds a group that lies between others.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybia.report.grouping import Grouping

CHANCE = 1.75  # the 5% point of Kuiper's statistic, in units of sqrt(1 / n + 1 / m)
ENOUGH_VALUES = 10  # or half of the rows; a few stray values would fit into any range
ONE_SIDED = 0.9  # of the other rows outside a range
MOST_LISTED = 5
VALUES_AT_ONCE = 500_000  # in one sort
CONTRASTS = [
    "variable",
    "contrast",
    "kind",
    "answer",
    "from",
    "to",
    "share",
    "share_rest",
    "median",
    "median_rest",
]


class ContrastRules(NamedTuple):
    """The best rule for each group and column. For categories, ``low`` and ``high`` are codes."""

    share: np.ndarray
    share_rest: np.ndarray
    low: np.ndarray
    high: np.ndarray
    rest_below: np.ndarray
    n_values: np.ndarray
    median: np.ndarray


def weights_of_answers(column: pd.Series, groups: Grouping) -> np.ndarray:
    """Groups by answers, with a last line for the rows of no group."""
    lines, size = len(groups.shares) + 1, len(column.cat.categories) + 1
    cells = groups.labels % lines * size + column.cat.codes.to_numpy(int) + 1
    return np.bincount(cells, groups.weights, lines * size).reshape(lines, size)[:, 1:]


def as_shares(weights: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return weights / weights.sum(axis=1, keepdims=True)


def _has_ranges(dtype: pd.CategoricalDtype) -> bool:
    """Whether neighbouring answers may be taken together, as those of a rating or a count."""
    answers = dtype.categories
    return len(answers) > 2 and bool(
        dtype.ordered or (answers.dtype.kind in "iuf" and answers.is_monotonic_increasing)
    )


def _ordered_values(table: pd.DataFrame, places: list[int]) -> Iterator[tuple[list[int], np.ndarray]]:
    """Batches of these columns as numbers, columns by rows."""
    step = max(VALUES_AT_ONCE // len(table), 1)
    for start in range(0, len(places), step):
        batch = table.iloc[:, places[start : start + step]]
        if batch.select_dtypes("category").shape[1]:
            batch = batch.apply(lambda c: c.cat.codes.where(c.notna()) if c.dtype == "category" else c)
        yield places[start : start + step], np.ascontiguousarray(batch.to_numpy(float).T)


def find_rules(table: pd.DataFrame, groups: Grouping, answers: dict[int, np.ndarray]) -> ContrastRules:
    count, dtypes = len(groups.shares), list(table.dtypes)
    rules = ContrastRules(*np.full((len(ContrastRules._fields), count, len(dtypes)), np.nan))
    unordered = {place for place in answers if not _has_ranges(dtypes[place])}
    for places, values in _ordered_values(table, sorted(set(range(len(dtypes))) - unordered)):
        for k, found in _best_ranges(values, groups):
            for whole, part in zip(rules, found, strict=True):
                whole[k, places] = part
    for place in unordered:
        weights, every = answers[place], np.arange(count)
        share, rest = as_shares(weights[:-1]), as_shares(weights.sum(axis=0) - weights[:-1])
        # An answer that a group avoids is named only where it says more than any that it gives.
        best = np.nan_to_num(np.maximum(share - rest, rest - share - 1e-9)).argmax(axis=1)
        rules.share[:, place], rules.share_rest[:, place] = share[every, best], rest[every, best]
        rules.low[:, place] = rules.high[:, place] = best
        seen = table.iloc[:, place].notna().to_numpy()
        rules.n_values[:, place] = np.bincount(groups.labels[seen] + 1, minlength=count + 1)[1:]
    return rules


def _best_ranges(values: np.ndarray, groups: Grouping) -> Iterator[tuple[int, ContrastRules]]:
    """Of columns by rows. The best range starts and ends at a group's members, so each row is visited once."""
    order = np.argsort(values, axis=1)
    values, labels = np.take_along_axis(values, order, axis=1), groups.labels.astype(np.int32)[order]
    weights = groups.weights[order] * ~np.isnan(values)
    running = weights.cumsum(axis=1)
    # The weight of all rows below each value and up to it. Equal values stay together.
    first = np.diff(values, axis=1, prepend=np.nan) != 0
    below = np.maximum.accumulate(np.where(first, running - weights, 0), axis=1)
    last = np.roll(first, -1, axis=1)
    upto = np.minimum.accumulate(np.where(last, running, np.inf)[:, ::-1], axis=1)[:, ::-1]
    by_group, every = np.argsort(labels, axis=1, kind="stable"), np.arange(len(values))
    ends = np.bincount(groups.labels + 1, minlength=len(groups.shares) + 1).cumsum()
    for k in np.flatnonzero(np.diff(ends)).tolist():
        cells = every[:, None], by_group[:, ends[k] : ends[k + 1]]
        x, weight = values[cells], weights[cells]
        after = weight.cumsum(axis=1)
        before, size = after - weight, after[:, -1:]
        rest = running[:, -1:] - size
        size, rest = np.where(size > 0, size, np.nan), np.where(rest > 1e-9 * size, rest, np.nan)
        rest_before, rest_after = (below[cells] - before) / rest, (upto[cells] - after) / rest
        opening, closing = before / size - rest_before, after / size - rest_after
        gain = closing - np.minimum.accumulate(opening, axis=1)
        end = np.where(weight > 0, gain, -np.inf).argmax(axis=1)
        start = np.where(np.arange(x.shape[1]) <= end[:, None], opening, np.inf).argmin(axis=1)
        low, high = (every, start), (every, end)
        share, share_rest = (after[high] - before[low]) / size[:, 0], rest_after[high] - rest_before[low]
        figures = x[low], x[high], rest_before[low], (weight > 0).sum(axis=1), _median(x, after)
        yield k, ContrastRules(share, share_rest.clip(0, 1), *figures)


def _median(ordered: np.ndarray, running: np.ndarray) -> np.ndarray:
    """Of each line, from its cumulative weights. Where they split evenly, it lies midway between two values."""
    half, every = running[:, -1:] / 2, np.arange(len(ordered))
    lower = (running >= half * (1 - 1e-10)).argmax(axis=1)
    upper = (running > half * (1 + 1e-10)).argmax(axis=1)
    return (ordered[every, lower] + ordered[every, upper]) / 2


def strength_of(rules: ContrastRules, table: pd.DataFrame, groups: Grouping) -> tuple[np.ndarray, np.ndarray]:
    """Each contrast, or NaN where there are too few values; and whether so few rows could not give it by chance."""
    sizes = np.bincount(groups.labels + 1, minlength=len(groups.shares) + 1)[1:, None]
    inside = np.nan_to_num(rules.n_values)
    outside = table.count().to_numpy() - inside
    enough = inside >= np.minimum(ENOUGH_VALUES, sizes / 2)
    enough &= outside >= np.minimum(ENOUGH_VALUES, (len(table) - sizes) / 2)
    strength = np.where(enough, np.abs(rules.share - rules.share_rest), np.nan)
    return strength, strength > CHANCE * np.sqrt(1 / inside.clip(1) + 1 / outside.clip(1))


def most_telling(
    table: pd.DataFrame, groups: Grouping, rules: ContrastRules, strength: np.ndarray, k: int
) -> dict[int, dict[str, Any]]:
    """The group's rows of the table of contrasts, by the place of their column."""
    rows = {}
    for place in np.argsort(-strength[k].round(9), kind="stable")[:MOST_LISTED].tolist():
        if np.isnan(strength[k, place]):
            break
        column = table.iloc[:, place]
        share, rest, low, high, below, _, median = (figure[k, place] for figure in rules)
        name = table.columns.to_flat_index()[place]
        row = {"variable": name, "contrast": strength[k, place], "share": share, "share_rest": rest}
        if column.dtype != "category":
            side = below / max(1 - rest, 1e-12)
            kind = "high" if side >= ONE_SIDED else "low" if side <= 1 - ONE_SIDED else "middle"
            row |= {"kind": kind, "from": low, "to": high, "median": median}
            row["median_rest"] = _median_of_rest(column.to_numpy(float), groups, k)
        elif low < high:
            first, last = (_spelt(column, code) for code in (low, high))
            row |= {"kind": "answers", "answer": f"{first} to {last}"}
        elif share >= rest:
            row |= {"kind": "answer", "answer": _spelt(column, low)}
        else:
            row |= {"kind": "other answers", "answer": _spelt(column, low)}
            row |= {"share": 1 - share, "share_rest": 1 - rest}
        rows[place] = row
    return rows


def _spelt(column: pd.Series, code: float) -> str:
    answer = column.cat.categories[int(code)]
    return f"{answer:.10g}" if isinstance(answer, float) else str(answer)


def _median_of_rest(values: np.ndarray, groups: Grouping, k: int) -> float:
    rest = (groups.labels != k) & ~np.isnan(values)
    values, weights = values[rest], groups.weights[rest]
    if np.ptp(weights) == 0:  # no sorting is needed
        return float(np.median(values))
    order = np.argsort(values)
    return float(_median(values[None, order], weights[None, order].cumsum(axis=1))[0])
