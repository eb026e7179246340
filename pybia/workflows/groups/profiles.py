"""What each group is like, and which columns tell it from the other rows.

A column's contrast for a group is the largest difference between the share of the group and the share of the rest
that lie in one range of values, or give one answer: Youden's index of the best such rule. It runs from 0 to 1 for
every kind of column. Unlike a difference of means or of ranks, it also finds a group that lies between others.
"""

import html
import textwrap
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from pybia.messages import plural
from pybia.models.inputs.table import has_names
from pybia.report.grouping import Grouping
from pybia.report.sections import LONGEST_LABEL, MOST_ROWS, WIDTH, Section, decimals_for, label, number
from pybia.report.summary import Contents

APART = 0.5  # a ring stays below this, as no more than half of it lies to one side of its core
WORTH_NAMING = 0.3
CHANCE = 1.75  # the 5% point of Kuiper's statistic, in units of sqrt(1 / n + 1 / m)
ENOUGH_VALUES = 10  # or half of the rows; a few stray values would fit into any range
ONE_SIDED = 0.9  # of the other rows outside a range
MOST_NAMED = 3
MOST_LISTED = 5
MOST_BRIEF = 12  # groups
MOST_ACROSS = 10  # groups or variables that head the columns of a printed table
MOST_DOWN = 40  # variables or answers
BLOCK = 500_000  # values sorted at once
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


class Grouped(Protocol):
    @property
    def table(self) -> pd.DataFrame: ...
    @property
    def groups(self) -> Grouping: ...
    @property
    def index(self) -> pd.Index: ...


class Rules(NamedTuple):
    """The best rule for each group and column. For categories, ``low`` and ``high`` are codes."""

    share: np.ndarray
    share_rest: np.ndarray
    low: np.ndarray
    high: np.ndarray
    rest_below: np.ndarray
    n_values: np.ndarray
    median: np.ndarray


@dataclass(frozen=True)
class Descriptions(Section):
    """Its cells are a sentence for each group."""

    def _lines(self) -> list[str]:
        return [f"{label(name, LONGEST_LABEL)}: {label(words)}" for name, words in self.cells[0].items()]

    def to_text(self) -> str:
        lines = [
            textwrap.fill(line, WIDTH, initial_indent="  - ", subsequent_indent="    ")
            for line in self._lines()
        ]
        caption = textwrap.wrap(self.caption, WIDTH, initial_indent="  ", subsequent_indent="  ")
        return "\n".join([self.heading, *lines, *caption])

    def to_html(self) -> str:
        items = "".join(f"<li>{html.escape(line)}</li>" for line in self._lines())
        caption = f"<p><small>{html.escape(self.caption)}</small></p>"
        return f"<section><h3>{html.escape(self.heading)}</h3><ul>{items}</ul>{caption}</section>"


def describe_groups(facts: Grouped, contents: Contents, brief: bool) -> None:
    """Add what tells the groups apart and, unless ``brief``, their medians and answers."""
    count = len(facts.index)
    if brief and count == 1:
        return
    table, groups, counted = facts.table, facts.groups, facts.groups.weights > 0
    if not counted.all():
        table = table[counted]
        groups = groups._replace(labels=groups.labels[counted], weights=groups.weights[counted])
    answers = {
        place: _answer_weights(table.iloc[:, place], groups)
        for place, dtype in enumerate(table.dtypes)
        if isinstance(dtype, pd.CategoricalDtype)
    }
    rules = _rules(table, groups, answers)
    strength, beyond_chance = _strength(rules, table, groups)
    listed = [_most_telling(table, groups, rules, strength, k) for k in range(count)]
    contents.tables["contrasts"] = pd.DataFrame(
        [row for rows in listed for row in rows.values()],
        facts.index.repeat([len(rows) for rows in listed]),
        CONTRASTS,
    )
    if count > 1:
        contents.sections.append(_descriptions(facts, listed, beyond_chance, brief))
    if not brief:
        telling = np.nan_to_num(strength).mean(axis=0)
        _medians(facts, contents, rules.median, telling, answers)
        _answers(facts, contents, telling, answers)


def _answer_weights(column: pd.Series, groups: Grouping) -> np.ndarray:
    """Groups by answers, with a last line for the rows of no group."""
    lines, size = len(groups.shares) + 1, len(column.cat.categories) + 1
    cells = groups.labels % lines * size + column.cat.codes.to_numpy(int) + 1
    return np.bincount(cells, groups.weights, lines * size).reshape(lines, size)[:, 1:]


def _shares(weights: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return weights / weights.sum(axis=1, keepdims=True)


def _has_ranges(dtype: pd.CategoricalDtype) -> bool:
    """Whether neighbouring answers may be taken together, as those of a rating or a count."""
    answers = dtype.categories
    return len(answers) > 2 and bool(
        dtype.ordered or (answers.dtype.kind in "iuf" and answers.is_monotonic_increasing)
    )


def _ordered_values(table: pd.DataFrame, places: list[int]) -> Iterator[tuple[list[int], np.ndarray]]:
    """Blocks of these columns as numbers, columns by rows."""
    step = max(BLOCK // len(table), 1)
    for start in range(0, len(places), step):
        block = table.iloc[:, places[start : start + step]]
        if block.select_dtypes("category").shape[1]:
            block = block.apply(lambda c: c.cat.codes.where(c.notna()) if c.dtype == "category" else c)
        yield places[start : start + step], np.ascontiguousarray(block.to_numpy(float).T)


def _rules(table: pd.DataFrame, groups: Grouping, answers: dict[int, np.ndarray]) -> Rules:
    count, dtypes = len(groups.shares), list(table.dtypes)
    rules = Rules(*np.full((len(Rules._fields), count, len(dtypes)), np.nan))
    unordered = {place for place in answers if not _has_ranges(dtypes[place])}
    for places, values in _ordered_values(table, sorted(set(range(len(dtypes))) - unordered)):
        for k, found in _best_ranges(values, groups):
            for whole, part in zip(rules, found, strict=True):
                whole[k, places] = part
    for place in unordered:
        weights, every = answers[place], np.arange(count)
        share, rest = _shares(weights[:-1]), _shares(weights.sum(axis=0) - weights[:-1])
        # An answer that a group avoids is named only where it says more than any that it gives.
        best = np.nan_to_num(np.maximum(share - rest, rest - share - 1e-9)).argmax(axis=1)
        rules.share[:, place], rules.share_rest[:, place] = share[every, best], rest[every, best]
        rules.low[:, place] = rules.high[:, place] = best
        seen = table.iloc[:, place].notna().to_numpy()
        rules.n_values[:, place] = np.bincount(groups.labels[seen] + 1, minlength=count + 1)[1:]
    return rules


def _best_ranges(values: np.ndarray, groups: Grouping) -> Iterator[tuple[int, Rules]]:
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
        yield k, Rules(share, share_rest.clip(0, 1), *figures)


def _median(ordered: np.ndarray, running: np.ndarray) -> np.ndarray:
    """Of each line, from its cumulative weights. Where they split evenly, it lies midway between two values."""
    half, every = running[:, -1:] / 2, np.arange(len(ordered))
    lower, upper = (
        (running >= half * (1 - 1e-10)).argmax(axis=1),
        (running > half * (1 + 1e-10)).argmax(axis=1),
    )
    return (ordered[every, lower] + ordered[every, upper]) / 2


def _strength(rules: Rules, table: pd.DataFrame, groups: Grouping) -> tuple[np.ndarray, np.ndarray]:
    """Each contrast, or NaN where there are too few values; and whether so few rows could not give it by chance."""
    sizes = np.bincount(groups.labels + 1, minlength=len(groups.shares) + 1)[1:, None]
    inside = np.nan_to_num(rules.n_values)
    outside = table.count().to_numpy() - inside
    enough = inside >= np.minimum(ENOUGH_VALUES, sizes / 2)
    enough &= outside >= np.minimum(ENOUGH_VALUES, (len(table) - sizes) / 2)
    strength = np.where(enough, np.abs(rules.share - rules.share_rest), np.nan)
    return strength, strength > CHANCE * np.sqrt(1 / inside.clip(1) + 1 / outside.clip(1))


def _most_telling(
    table: pd.DataFrame, groups: Grouping, rules: Rules, strength: np.ndarray, k: int
) -> dict[int, dict[str, Any]]:
    """The group's rows of the table of contrasts, by the place of their column."""
    rows = {}
    for place in np.argsort(-strength[k].round(9), kind="stable")[:MOST_LISTED].tolist():
        if np.isnan(strength[k, place]):
            break
        column, (share, rest, low, high, below, _, median) = (
            table.iloc[:, place],
            [r[k, place] for r in rules],
        )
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


def _headings(facts: Grouped) -> list[str]:
    count = len(facts.index)
    return list(facts.groups.names or [f"group {k}" if count > 1 else "all rows" for k in range(count)])


def _name(table: pd.DataFrame, name: Hashable) -> str:
    return label(name, LONGEST_LABEL) if has_names(table.columns) else f"column {name}"


def _pair(first: float, second: float) -> tuple[str, str]:
    """With two digits of their difference."""
    decimals = decimals_for(10 * abs(first - second))
    return number(first, decimals), number(second, decimals)


def _phrase(row: dict[str, Any]) -> str:
    shares, kind = f"({row['share']:.0%} against {row['share_rest']:.0%})", row["kind"]
    if "answer" in row:
        return f"is {'not ' * (kind == 'other answers')}{label(row['answer'], LONGEST_LABEL)} {shares}"
    if row["from"] == row["to"]:
        return f"is {row['from']:z,.7g} {shares}"
    # The medians tell the story only if the range holds the group's and not the other.
    if kind != "middle" and row["share"] > 0.5 > row["share_rest"]:
        return "{} ({} against {})".format(kind, *_pair(row["median"], row["median_rest"]))
    return "from {} to {} {}".format(*_pair(row["from"], row["to"]), shares)


def _descriptions(
    facts: Grouped, listed: list[dict[int, dict[str, Any]]], beyond_chance: np.ndarray, brief: bool
) -> Section:
    sentences = []
    for k, rows in enumerate(listed[: MOST_BRIEF if brief else MOST_ROWS]):
        named = [
            row
            for rank, (place, row) in enumerate(rows.items())
            if rank == 0 or (row["contrast"] >= WORTH_NAMING and beyond_chance[k, place])
        ][:MOST_NAMED]
        phrases = [f"{_name(facts.table, row['variable'])} {_phrase(row)}" for row in named]
        words = "; ".join(phrases)
        if not named:
            words = "too few values to say"
        elif named[0]["contrast"] <= APART:
            closest = f". Closest: {'; '.join(phrases[:2])}" * bool(named[0]["contrast"] >= WORTH_NAMING)
            words = f"no column alone sets it apart{closest}"
        sentences.append(words + ".")
    caption = "The group against all other rows: their medians, or their shares with those values."
    if left := len(listed) - len(sentences):
        where = "summary()" if brief else 'The table "contrasts"'
        caption += f" {where} has {plural(left, 'more group')}."
    cells = pd.DataFrame(sentences, _headings(facts)[: len(sentences)], dtype=object)
    return Descriptions("What sets each group apart", cells, caption, header=False)


def _medians(
    facts: Grouped,
    contents: Contents,
    medians: np.ndarray,
    telling: np.ndarray,
    answers: dict[int, np.ndarray],
) -> None:
    places = np.array([place for place in range(len(telling)) if place not in answers], int)
    if not len(places):
        return
    index = facts.table.columns[places].to_flat_index().rename("variable")
    contents.tables["medians"] = table = pd.DataFrame(medians[:, places].T, index, facts.index)
    shown = _shown(telling[places], len(facts.index))
    decimals = [decimals_for(spread) for spread in facts.table.iloc[:, places[shown]].std()]
    contents.sections.append(_printed(facts, "Medians", table, shown, decimals))


def _answers(facts: Grouped, contents: Contents, telling: np.ndarray, answers: dict[int, np.ndarray]) -> None:
    if not answers:
        return
    names, dtypes = facts.table.columns, list(facts.table.dtypes)
    keys = [(names[place], answer) for place in answers for answer in dtypes[place].categories]
    index = pd.MultiIndex.from_tuples(keys, names=["variable", "answer"])
    shares = np.vstack([_shares(weights[:-1]).T for weights in answers.values()])
    contents.tables["answers"] = table = pd.DataFrame(shares, index, facts.index)
    sizes = [weights.shape[1] for weights in answers.values()]
    shown = _shown(telling[list(answers)].repeat(sizes), len(facts.index))
    contents.sections.append(_printed(facts, "Shares of each answer", table, shown, [2] * len(shown)))


def _shown(telling: np.ndarray, n_groups: int) -> np.ndarray:
    """The lines of a table to print: all in their order, or else the most telling first."""
    most = MOST_DOWN if n_groups <= MOST_ACROSS else MOST_ACROSS
    return np.arange(len(telling)) if len(telling) <= most else np.argsort(-telling, kind="stable")[:most]


def _printed(
    facts: Grouped, heading: str, table: pd.DataFrame, shown: np.ndarray, decimals: list[int]
) -> Section:
    """A column a group; or a row a group, where there are many."""
    count, nested = len(facts.index), table.index.nlevels > 1
    lines = zip(table.to_numpy()[shown], decimals, strict=True)
    figures = [[number(value, places) for value in line] for line, places in lines]
    cells, caption = pd.DataFrame(figures, table.index[shown], _headings(facts)), ""
    if len(shown) < len(table):
        which = "most telling" if count > 1 else "first"
        caption = f"The {len(shown)} {which} of {plural(len(table), 'answer' if nested else 'column')}."
    if count <= MOST_ACROSS:
        return Section(heading, cells, caption, nested=nested)
    names = [
        f"{_name(facts.table, key[0])}: {key[1]}" if nested else _name(facts.table, key)
        for key in cells.index
    ]
    cells = pd.DataFrame(cells.to_numpy().T, facts.index, names)
    return Section(heading, cells[:MOST_ROWS], caption, n_rows=count)
