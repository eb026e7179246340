"""What each group is like, and which columns tell it from the other rows."""

import html
import textwrap
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from pybia.inputs.table import has_names
from pybia.messages import plural
from pybia.report.grouping import Grouping
from pybia.report.sections import LONGEST_LABEL, MOST_ROWS, WIDTH, Section, decimals_for, label, number
from pybia.report.summary import Contents
from pybia.workflows.groups.contrasts import (
    CONTRASTS,
    as_shares,
    find_rules,
    most_telling,
    strength_of,
    weights_of_answers,
)

APART = 0.5  # a ring stays below this, as no more than half of it lies to one side of its core
WORTH_NAMING = 0.3
MOST_NAMED = 3
MOST_BRIEF = 12  # groups
MOST_ACROSS = 10  # groups or variables that head the columns of a printed table
MOST_DOWN = 40  # variables or answers


class Grouped(Protocol):
    @property
    def table(self) -> pd.DataFrame: ...
    @property
    def groups(self) -> Grouping: ...
    @property
    def index(self) -> pd.Index: ...


@dataclass(frozen=True)
class Sentences(Section):
    """Its cells are one column of text, which is shown as a list."""

    def _lines(self) -> list[str]:
        return list(map(label, self.cells[0]))

    def to_text(self) -> str:
        lines = [
            textwrap.fill(line, WIDTH, initial_indent="  - ", subsequent_indent="    ")
            for line in self._lines()
        ]
        caption = textwrap.wrap(self.caption, WIDTH, initial_indent="  ", subsequent_indent="  ")
        return "\n".join([self.heading, *lines, *caption])

    def to_html(self) -> str:
        items = "".join(f"<li>{html.escape(line)}</li>" for line in self._lines())
        caption = f"<p><small>{html.escape(self.caption)}</small></p>" if self.caption else ""
        return f"<section><h3>{html.escape(self.heading)}</h3><ul>{items}</ul>{caption}</section>"


class Descriptions(Sentences):
    """Its cells are a sentence for each group."""

    def _lines(self) -> list[str]:
        return [f"{label(name, LONGEST_LABEL)}: {label(words)}" for name, words in self.cells[0].items()]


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
        place: weights_of_answers(table.iloc[:, place], groups)
        for place, dtype in enumerate(table.dtypes)
        if isinstance(dtype, pd.CategoricalDtype)
    }
    rules = find_rules(table, groups, answers)
    strength, beyond_chance = strength_of(rules, table, groups)
    listed = [most_telling(table, groups, rules, strength, k) for k in range(count)]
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
    shares = np.vstack([as_shares(weights[:-1]).T for weights in answers.values()])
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
