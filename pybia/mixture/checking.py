"""Share a table's columns among the blocks and the covariates, and check it."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.inputs.codes import code_notes
from pybia.inputs.design import Design, learn_design
from pybia.inputs.formula import read_terms
from pybia.inputs.table import as_frame, check_weights, require_columns
from pybia.messages import either, listed, setting
from pybia.mixture.block import Block
from pybia.mixture.data import MixtureData

Covariates = str | Sequence[Hashable] | None

FEWEST_COUNTS = 4  # different ones; fewer values are more likely labels


def share_columns(
    frame: pd.DataFrame, blocks: Sequence[Block], covariates: Covariates
) -> tuple[list[pd.Index], Any, list[Hashable]]:
    """The columns of each block, the terms of the covariates, and the columns that those need."""
    asked = [block.named for block in blocks]
    chosen = [name for names in asked for name in names]
    terms = read_terms(covariates, list(frame.columns), chosen)
    explanatory = Design(terms, {}).columns
    require_columns(frame, [*chosen, *explanatory])
    taken = pd.Index([*chosen, *explanatory], dtype=object, tupleize_cols=False)
    if taken.has_duplicates:
        raise InputError(
            f"Column {listed(taken[taken.duplicated()])} is named twice among the {blocks[0].noun} and "
            "covariates. Name it once."
        )
    owned = []
    for block, names in zip(blocks, asked, strict=True):
        if block.names is None:
            owned.append(frame.columns.drop([*chosen, *explanatory]) if len(taken) else frame.columns)
        else:
            owned.append(pd.Index(names, tupleize_cols=False))
        if not len(owned[-1]):
            cure = (
                "Name them " + either("with " + setting("items") + "=[...]", "in " + setting("columns"))
                if block.noun == "items"
                else "Name fewer covariates"
            )
            purpose = "model" if block.noun == "columns" else f"serve as {block.noun}"
            raise InputError(f"No columns are left to {purpose}. " + cure + ".")
    return owned, terms, explanatory


def check_table(X: Any, sample_weight: Any, blocks: Sequence[Block], covariates: Covariates) -> MixtureData:
    frame = as_frame(X)
    weights = check_weights(sample_weight, frame.index)
    owned, terms, explanatory = share_columns(frame, blocks, covariates)
    tables = [frame if names is frame.columns else frame[names] for names in owned]
    notes, word = [], blocks[0].word
    if all(block.takes_gaps for block in blocks):
        empty = np.all([table.isna().all(axis=1) for table in tables], axis=0)
        lack = "answered no item" if blocks[0].noun == "items" else "have no value"
        reason = f"{lack}; they keep their place in the results, and are assigned to no {word}"
        if (weightless := empty & (weights == 0)).any():
            reason += f", like {weightless.sum():,} such rows of weight 0, which makes {empty.sum():,} in all"
        notes += _leave_out(empty, weights, frame.index, reason)
    if explanatory:
        reason = (
            f"lack a covariate; they are classified from their {blocks[0].noun} and the overall {word} shares"
        )
        notes += _leave_out(frame[explanatory].isna().any(axis=1).to_numpy(), weights, frame.index, reason)
    used = weights > 0
    if not used.any():
        raise InputError("No row has both an answer and all its covariates, so there is nothing to fit.")
    checked = [block.check(table, weights) for block, table in zip(blocks, tables, strict=True)]
    notes += [note for _, own in checked for note in own]
    rows = frame if used.all() else frame[used]
    notes += code_notes(rows, [*(name for names in owned for name in names), *explanatory])
    design = learn_design(terms, rows)
    parts = tuple(part for part, _ in checked)
    return MixtureData(
        parts, design, design.matrix(frame, used), weights, frame.columns, frame.index, (*notes,)
    )


def _leave_out(mask: np.ndarray, weights: np.ndarray, index: pd.Index, reason: str) -> list[str]:
    """Set these rows' weights to zero, and say so."""
    rows = mask & (weights > 0)
    if not rows.any():
        return []
    weights[rows] = 0
    return [
        f"{rows.sum()} of {len(index)} rows (index {listed(index[rows][:5])}"
        f"{', ...' if rows.sum() > 5 else ''}) are not in the fit or in n, because they {reason}."
    ]


def weight_notes(weights: np.ndarray) -> list[str]:
    if np.allclose(weights, weights.round(), rtol=1e-9, atol=0):
        return []
    rows, total = np.count_nonzero(weights), weights.sum()
    return [
        f"The weights of {rows:,} rows sum to {total:,.10g} and are not whole numbers, so they look like sampling "
        "weights. "
        + setting("sample_weight")
        + " counts frequencies, so that sum is the n in BIC, and the errors and tests are not a survey's. For "
        "sampling weights, use "
        + either('design=pybia.Survey(weight="column")', setting("survey_weight"))
        + "."
    ]


def count_notes(y: Any, data: MixtureData) -> list[str]:
    """A note if the ``y`` that scikit-learn's pipelines pass looks like the counts of a table's cells."""
    counts, n = np.ravel(y), len(data.weights)
    if counts.shape != (n,) or counts.dtype.kind not in "iuf" or not np.isfinite(counts).all():
        return []
    different = np.unique(counts)
    whole = different[0] >= 0 and not (different % 1).any()
    # Labels are few, or are consecutive codes that repeat.
    labels = len(different) < min(FEWEST_COUNTS, max(n, 2)) or np.ptp(different) < len(different)
    if not whole or labels or len(data.distinct.weights) < np.count_nonzero(data.weights):
        return []
    # The rows of measurements are distinct too, but a table's cells share their values, or lie along one line.
    columns = [column for part in data.parts for column in part.values.T]
    if len(columns) > 1 and any(len(np.unique(column)) > (n + 1) / 2 for column in columns):
        return []
    return [
        f"The second argument of fit is y, which is ignored, so each of the {n:,} rows counted once. It looks "
        f"like counts of these distinct rows, {counts.sum():,.0f} in all. If so, pass it as sample_weight."
    ]
