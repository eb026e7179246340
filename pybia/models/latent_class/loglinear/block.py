"""Items of which some are ordinal, or depend on each other within a class."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.inputs.imagined import prior_rows
from pybia.messages import listed
from pybia.mixture.block import View
from pybia.mixture.fit import BlockFit
from pybia.models.fitted import Record
from pybia.models.latent_class.block import CategoricalBlock
from pybia.models.latent_class.loglinear.data import Items, Pairs, find_pairs, named_pairs, require_order
from pybia.models.latent_class.loglinear.fit import LogLinearFit
from pybia.models.latent_class.loglinear.steps import LogLinearSteps
from pybia.models.latent_class.loglinear.tables import (
    association_table,
    describe_associations,
    describe_ranks,
)
from pybia.report.summary import Contents
from pybia.settings import check_choice

MOST_UNKNOWNS = 400  # of one bundle, whose standard errors take their cube


@dataclass(frozen=True)
class LogLinearBlock(CategoricalBlock):
    """Only ``check`` reads these settings. From there on, the checked items carry them."""

    ordinal: Sequence[Hashable] = ()
    dependent: Pairs = None
    dependence: str = "equal"

    def check(self, frame: pd.DataFrame, weights: np.ndarray) -> tuple[Items, list[str]]:
        answers, notes = super().check(frame, weights)
        ordinal = tuple(item for item, name in enumerate(answers.names) if name in self.ordinal)
        for item in ordinal:
            require_order(frame.iloc[:, item], answers.categories[item])
        pairs, by_class = find_pairs(answers, self.dependent), self.dependence == "free"
        return Items(answers.names, answers.values, answers.categories, ordinal, pairs, by_class), notes

    def steps(self, columns: Any, n_components: int) -> Any:
        for bundle in columns.bundles:
            if not bundle.is_plain and bundle.n_unknowns(n_components) > MOST_UNKNOWNS:
                raise InputError(
                    f"With {n_components} classes, {listed(columns.names[list(bundle.items)])} would take "
                    f"{bundle.n_parameters(n_components):,} parameters, and the limit is {MOST_UNKNOWNS}. "
                    "Group the answers, or free fewer pairs."
                )
        return columns.remembered(
            ("steps", self.prior), lambda: LogLinearSteps(columns, prior_rows(self.prior))
        )

    def fit(self, columns: Any, estimates: Any, shares: np.ndarray) -> LogLinearFit:
        return LogLinearFit.of(columns.bundles, estimates, prior_rows(self.prior))

    def n_parameters(self, columns: Any, n_components: int) -> int:
        return sum(bundle.n_parameters(n_components) for bundle in columns.bundles)

    def describe(self, view: View, errors: pd.DataFrame | None, contents: Contents) -> None:
        size = view.fit.probabilities.size
        super().describe(view, None if errors is None else errors.iloc[:size], contents)
        if view.columns.ordinal:
            describe_ranks(view, contents)
        if view.columns.pairs:
            describe_associations(view, None if errors is None else errors.iloc[size:], contents)

    def record(self, columns: Any, fit: Any) -> Record:
        table = association_table(columns, fit, self.word)
        rows = [
            {"pair": key[0], "answers": key[1], "by_class": own.to_numpy()} for key, own in table.iterrows()
        ]
        return super().record(columns, fit) | ({"associations": rows} if rows else {})

    def pack(self, columns: Any, fits: list[Any]) -> tuple[Record, list[Record]]:
        stored, optima = super().pack(columns, fits)
        stored |= {"ordinal": list(columns.ordinal), "pairs": list(map(list, columns.pairs))}
        optima = [own | {"bundles": fit.coefficients} for own, fit in zip(optima, fits, strict=True)]
        return stored | {"pairs_by_class": columns.by_class}, optima

    def unpack(self, stored: Record, optima: list[Record]) -> tuple[Items, list[BlockFit]]:
        answers, _ = super().unpack(stored, [])
        structure = tuple(stored["ordinal"]), tuple(map(tuple, stored["pairs"])), stored["pairs_by_class"]
        items = Items(answers.names, answers.values, answers.categories, *structure)
        return items, [
            LogLinearFit.of(items.bundles, own["bundles"], prior_rows(self.prior)) for own in optima
        ]


def block_of_items(
    names: Sequence[Hashable] | None,
    prior: Any,
    ordinal: Sequence[Hashable],
    dependent: Pairs,
    dependence: str,
) -> CategoricalBlock:
    """The simpler of the two blocks that can hold these items."""
    check_choice("dependence", dependence, ("equal", "free"))
    if named_pairs(dependent) or len(ordinal):
        return LogLinearBlock(prior, ordinal, dependent, dependence, names=names)
    return CategoricalBlock(prior, names=names)
