"""A mixture whose blocks follow from the kinds of the data's columns."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.inputs.codes import with_label_numbers
from pybia.inputs.table import as_frame, check_weights, require_columns
from pybia.messages import listed, setting, with_flag
from pybia.mixture.block import Block
from pybia.mixture.checking import share_columns
from pybia.mixture.data import Columns, MixtureData
from pybia.mixture.model import MixtureModel
from pybia.models.count.block import CountBlock
from pybia.models.count.data import Counts
from pybia.models.gaussian.data import Measurements
from pybia.models.latent_class.block import CategoricalBlock
from pybia.models.latent_class.data import Answers
from pybia.models.latent_class.loglinear.block import LogLinearBlock, block_of_items
from pybia.models.latent_class.loglinear.data import Items, Pairs, named_pairs
from pybia.models.mixed.continuous import ContinuousBlock
from pybia.models.mixed.kinds import KINDS, Kinds, choose_columns, constant_columns
from pybia.readers.cells.ticks import with_items

BLOCKS: dict[type[Columns], type[Block]] = {
    Measurements: ContinuousBlock,
    Answers: CategoricalBlock,
    Items: LogLinearBlock,
    Counts: CountBlock,
}


@dataclass(frozen=True, kw_only=True)
class MixedModel(MixtureModel):
    """``blocks`` holds one of each type in ``BLOCKS``, until ``narrowed`` keeps those that some data need."""

    named: Kinds | None
    """The user's lists, or None if the kinds are to be inferred."""
    dependent: Pairs
    dependence: str

    def _block(self, kind: type[Columns]) -> Any:
        return next(block for block in self.blocks if type(block) is BLOCKS[kind])

    def narrowed(self, kinds: Sequence[type[Columns]]) -> Self:
        return replace(self, blocks=tuple(map(self._block, kinds)))

    def _bound(self, data: MixtureData) -> list[tuple[Block, Columns]]:
        return [(self._block(type(part)), part) for part in data.distinct.parts]

    def check(self, X: Any, sample_weight: Any) -> MixtureData:
        frame = as_frame(X)
        weights = check_weights(sample_weight, frame.index)
        if self.named is None:
            (rest,), _, _ = share_columns(frame, [ContinuousBlock()], self.covariates)
            chosen, kinds, notes = choose_columns(frame[rest], weights)
            table = _with_columns(frame, chosen) if notes else frame
        else:
            kinds = self.named
            table = with_items(frame, [*kinds["categorical"], *kinds["ordinal"]])
            table, notes = with_label_numbers(table, [*kinds["continuous"], *kinds["count"]])
        _require_values(table, [name for names in kinds.values() for name in names], weights)
        named = replace(self, blocks=self._named_blocks(kinds, table.columns))
        data = MixtureModel.check(named, table, sample_weight)
        notes += constant_columns(table, data.weights > 0, kinds)
        return replace(data, columns=frame.columns, notes=(*data.notes, *notes))

    def _named_blocks(self, kinds: Kinds, columns: pd.Index) -> tuple[Block, ...]:
        items = sorted([*kinds["categorical"], *kinds["ordinal"]], key=columns.get_loc)
        _require_items(self.dependent, kinds, items)
        blocks = (
            [replace(self._block(Measurements), names=kinds["continuous"])] if kinds["continuous"] else []
        )
        if items:
            prior = self._block(Items if kinds["ordinal"] or self.dependent else Answers).prior
            blocks.append(block_of_items(items, prior, kinds["ordinal"], self.dependent, self.dependence))
        if kinds["count"]:
            blocks.append(replace(self._block(Counts), names=kinds["count"]))
        return tuple(blocks)


def _with_columns(frame: pd.DataFrame, chosen: pd.DataFrame) -> pd.DataFrame:
    whole = pd.concat([chosen, frame[frame.columns.difference(chosen.columns, sort=False)]], axis=1)
    whole.attrs = frame.attrs
    return whole


def _require_values(frame: pd.DataFrame, names: list[Hashable], weights: np.ndarray) -> None:
    require_columns(frame, names)
    if empty := [name for name in names if not frame[name].notna().to_numpy()[weights > 0].any()]:
        raise InputError(
            f"Column {listed(empty)} has no values at all. Leave it out" + with_flag("exclude") + "."
        )


def _require_items(dependent: Pairs, kinds: Kinds, items: list[Hashable]) -> None:
    cures = {
        "continuous": "Continuous columns depend on each other under "
        + setting("covariance_type", "EEE")
        + ".",
        "count": "A count with few values can be named in " + setting("ordinal") + ".",
    }
    for name in (name for pair in named_pairs(dependent) for name in pair if name not in items):
        kind = next((kind for kind in cures if name in kinds[kind]), None)
        what = f"is a {kind} column. " + cures[kind] if kind else "is not in the model."
        raise InputError(
            setting("dependent") + f" pairs categorical and ordinal columns, and {listed([name])} " + what
        )


def kinds_of(data: MixtureData) -> Kinds:
    kinds: Kinds = {kind: [] for kind in KINDS}
    for part in data.parts:
        kind = {Measurements: "continuous", Counts: "count"}.get(type(part), "categorical")
        for place, name in enumerate(part.names):
            kinds["ordinal" if isinstance(part, Items) and place in part.ordinal else kind].append(name)
    return kinds
