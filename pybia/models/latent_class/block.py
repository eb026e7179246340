"""Categorical items that are independent within a class."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pybia.inputs.imagined import Prior, prior_notes, prior_rows
from pybia.mixture.block import Block, View
from pybia.mixture.fit import BlockFit
from pybia.models.fitted import Record
from pybia.models.latent_class.data import Answers, check_answers
from pybia.models.latent_class.fit import CategoricalFit
from pybia.models.latent_class.steps import CategoricalSteps
from pybia.models.latent_class.tables import assess_answers, describe_answers
from pybia.readers.kinds import MOST_DECLARED_CATEGORIES
from pybia.report.pictures import PROFILES, Plot
from pybia.report.summary import Contents
from pybia.storage.labels import pack_index, unpack_index


@dataclass(frozen=True)
class CategoricalBlock(Block):
    prior: Prior = None

    word = "class"
    noun = "items"
    detail = "category"
    takes_gaps = True
    values_to_see = MOST_DECLARED_CATEGORIES + 2

    def __post_init__(self) -> None:
        prior_rows(self.prior)

    def check(self, frame: pd.DataFrame, weights: np.ndarray) -> tuple[Answers, list[str]]:
        return check_answers(frame, weights)

    def steps(self, columns: Answers, n_components: int) -> CategoricalSteps:
        def make() -> CategoricalSteps:
            imagined = prior_rows(self.prior) * np.concatenate(columns.overall_shares)
            return CategoricalSteps(columns.values, columns.counts, columns.n_categories, imagined)

        return columns.remembered(("steps", self.prior), make)

    def fit(self, columns: Answers, estimates: np.ndarray, shares: np.ndarray) -> CategoricalFit:
        return CategoricalFit(estimates, columns.n_categories, prior_rows(self.prior))

    def n_parameters(self, columns: Answers, n_components: int) -> int:
        return n_components * int((columns.n_categories - 1).sum())

    def n_cells(self, columns: Answers) -> int:
        return math.prod(columns.n_categories.tolist())

    def title(self, has_covariates: bool) -> str:
        return f"Latent class {'regression' if has_covariates else 'model'}"

    def describe(self, view: View, errors: pd.DataFrame | None, contents: Contents) -> None:
        describe_answers(view, errors, contents)
        contents.notes += prior_notes(self.prior)

    def assess(self, view: View, contents: Contents) -> None:
        assess_answers(view, contents)

    def plots(self, view: View) -> dict[str, Plot]:
        from pybia.models.latent_class import plots

        heatmap = "The probabilities of the answers. The height of a row is the share of its class."
        return {
            "profiles": Plot(partial(plots.profiles, view), PROFILES),
            "heatmap": Plot(partial(plots.heatmap, view), heatmap),
        }

    def record(self, columns: Answers, fit: CategoricalFit) -> Record:
        pairs = zip(columns.answer_index, fit.probabilities.T, strict=True)
        rows = [{"item": item, "category": category, "by_class": own} for (item, category), own in pairs]
        return {"probabilities": rows}

    def pack(self, columns: Answers, fits: list[CategoricalFit]) -> tuple[Record, list[Record]]:
        categories = [pack_index(own) for own in columns.categories]
        stored = {"items": pack_index(columns.names), "categories": categories, "answers": columns.values}
        return stored, [{"probabilities": fit.probabilities} for fit in fits]

    def unpack(self, stored: Record, optima: list[Record]) -> tuple[Answers, list[BlockFit]]:
        categories = [unpack_index(own) for own in stored["categories"]]
        columns = Answers(unpack_index(stored["items"]), stored["answers"], categories)
        rows = prior_rows(self.prior)
        return columns, [CategoricalFit(own["probabilities"], columns.n_categories, rows) for own in optima]
