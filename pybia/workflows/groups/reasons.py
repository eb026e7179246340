"""The verdict on whether there are groups, and the sentences that say how a result came about."""

import numpy as np
import pandas as pd

from pybia.messages import listed, plural, setting
from pybia.mixture.data import LARGE_HEAP
from pybia.workflows.groups import relevance
from pybia.workflows.groups.existence import ENOUGH, excess_of
from pybia.workflows.groups.judging import Judgement
from pybia.workflows.groups.split import Split
from pybia.workflows.groups.ties import find_ties

FEWEST_ROWS = 10
SMALLEST_GROUP = 15  # rows, about, for a valley to show
HIDDEN_GROUPS = (
    "Groups that overlap heavily look like one population, so this does not prove that there are none."
)


def finding(judgement: Judgement) -> tuple[str, list[str]]:
    """The evidence for groups, and the reasons for it."""
    comparison, coded, split = judgement.comparison, judgement.coded, judgement.split
    if split is None or len(coded.values) < FEWEST_ROWS:
        return "none", ["The rows are too few for groups to be told from chance."]
    like = "one-population tables with the same ties, skew and missing values"
    if comparison.has_valley:
        return "clear", [
            f"There are clear groups: a valley runs through the rows, {comparison.observed.depth:.1f} "
            f"deep, where {like} reach {comparison.expected['depth'].max():.1f} at most."
        ]
    if comparison.has_dips(split.labels):
        return "clear", [f"There are clear groups: the rows thin out between them, as they do in no {like}."]
    if all(
        is_nominal or len(np.unique(column[~np.isnan(column)])) <= 2
        for column, is_nominal in zip(coded.values.T, coded.nominal, strict=True)
    ):
        if judgement.selection.best_.n_components == 1:
            return "none", ["The answers are no more related than chance makes them: BIC prefers one class."]
        return "overlapping", [
            "The answers go together: BIC prefers latent classes to one. No column is a measurement or a rating, "
            "so the groups can also be steps along one scale."
        ]
    excess = excess_of(comparison.observed, comparison.expected)
    reference = f"{like} (z = {excess:z.1f}, where groups need {ENOUGH})"
    if excess <= ENOUGH:
        return "none", [
            "The evidence for groups falls short: no valley runs through the rows, and they split in two "
            f"about as readily as {reference}.",
            HIDDEN_GROUPS,
        ]
    return "overlapping", [
        "There are groups, and they overlap: no valley runs between them, but the rows split in two more "
        f"readily than {reference}."
    ]


def of_the_split(judgement: Judgement, split: Split, asked: list[int] | None) -> list[str]:
    count, n_agreed = split.labels.max() + 1, split.agreement.index[0]
    if asked and len(asked) == 1 and asked != [1]:
        short = "" if count == asked[0] else f", and the rows allow {count}"
        return [f"You asked for {plural(asked[0], 'group')}{short}."]
    if split.is_by_shape and judgement.comparison.valleys.is_dense:
        return ["The rows fill their space closely, so the groups follow the valleys, whatever their shape."]
    if len(split.agreement) == 1:
        return ["No column is a measurement, so latent classes were fitted, and BIC chose their number."]
    n_fits = sum(len(fits) for votes in judgement.votes for fits in votes.values())
    among = " among the numbers that you allowed" if judgement.allowed else ""
    sentences = [f"{n_fits} quick fits of many kinds agree best on {n_agreed} groups{among}."]
    if count != n_agreed:
        sentences.append(
            f"Cutting those at the valleys, and joining any that are mere slices, makes {count}."
        )
    if judgement.allowed is None and not split.is_by_shape and n_agreed == split.agreement.index.max() > 4:
        sentences.append(
            f"No more than {n_agreed} groups that overlap were looked for, so there may be more; "
            + setting("n_groups")
            + " takes a range."
        )
    return sentences


def of_the_table(judgement: Judgement, columns: pd.Index) -> list[str]:
    sample, kept, coded, sentences = judgement.sample, judgement.kept, judgement.coded, []
    if len(columns) > relevance.MOST_COLUMNS:
        sentences.append(
            f"The groups were sought in {len(kept):,} of the {len(columns):,} columns, those most related to the "
            f"others; the limit is {relevance.MOST_COLUMNS:,}."
        )
    elif len(unused := columns.delete(kept)):
        sentences.append(
            f"The search passed over {listed(unused)}, with one symmetric peak and no relation to any other column."
        )
    seen = np.isfinite(coded.values).astype(np.float32)
    if len(apart := np.argwhere(seen.T @ seen == 0)):
        sentences.append(
            f"No row has a value in both of {listed(columns[kept][apart[0]])}, so groups in the one may not line up "
            "with those in the other."
        )
    heaped = [
        name
        for name, column, is_nominal in zip(columns[kept], coded.values.T, coded.nominal, strict=True)
        if not is_nominal and find_ties(column[~np.isnan(column)]).heaped_share > LARGE_HEAP
    ]
    if heaped:
        sentences.append(
            f"Rows heap up at some values of {listed(heaped)}. A heap alone was not taken for a group."
        )
    if len(sample.rows) < sample.n_available:
        sentences.append(
            f"This was judged on {len(sample.rows):,} random rows, and the model then fitted to all. A group with "
            f"under {SMALLEST_GROUP / len(sample.rows):.2%} of the rows can be missed."
        )
    return sentences
