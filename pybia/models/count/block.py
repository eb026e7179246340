"""Counts that are Poisson, and independent, within a class."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pybia.inputs.imagined import Prior, prior_notes, prior_rows
from pybia.mixture.block import Block, View
from pybia.mixture.fit import BlockFit
from pybia.models.count.data import Counts, encode_counts
from pybia.models.count.fit import CountFit
from pybia.models.count.steps import CountSteps
from pybia.models.count.tables import assess_counts, describe_counts
from pybia.models.fitted import Record
from pybia.report.pictures import Plot
from pybia.report.summary import Contents
from pybia.storage.labels import pack_index, unpack_index


@dataclass(frozen=True)
class CountBlock(Block):
    prior: Prior = None

    word = "class"
    noun = "counts"
    takes_gaps = True
    values_to_see = 2

    def check(self, frame: pd.DataFrame, weights: np.ndarray) -> tuple[Counts, list[str]]:
        return Counts(frame.columns, encode_counts(frame, frame.columns, weights > 0)), []

    def steps(self, columns: Counts, n_components: int) -> CountSteps:
        return columns.remembered(self.prior, lambda: CountSteps(columns, prior_rows(self.prior)))

    def fit(self, columns: Counts, estimates: np.ndarray, shares: np.ndarray) -> CountFit:
        return CountFit(estimates, prior_rows(self.prior))

    def n_parameters(self, columns: Counts, n_components: int) -> int:
        return n_components * len(columns.names)

    def title(self, has_covariates: bool) -> str:
        return "Poisson mixture"

    def describe(self, view: View, errors: pd.DataFrame | None, contents: Contents) -> None:
        describe_counts(view, errors, contents)
        contents.notes += prior_notes(self.prior)

    def assess(self, view: View, contents: Contents) -> None:
        assess_counts(view, contents)

    def plots(self, view: View) -> dict[str, Plot]:
        from pybia.models.count import plots

        return {
            "counts": Plot(partial(plots.counts, view), "A count as observed, and as the classes explain it.")
        }

    def record(self, columns: Counts, fit: CountFit) -> Record:
        return {"rates": dict(zip(map(str, columns.names), fit.rates.T, strict=True))}

    def pack(self, columns: Counts, fits: list[CountFit]) -> tuple[Record, list[Record]]:
        stored = {"counted": pack_index(columns.names), "counts": columns.values}
        return stored, [{"rates": fit.rates} for fit in fits]

    def unpack(self, stored: Record, optima: list[Record]) -> tuple[Counts, list[BlockFit]]:
        columns = Counts(unpack_index(stored["counted"]), stored["counts"])
        return columns, [CountFit(own["rates"], prior_rows(self.prior)) for own in optima]
