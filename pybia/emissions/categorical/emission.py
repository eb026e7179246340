"""The emission of items that are independent within a class."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from pybia._kernels.categorical import SMALLEST_PROBABILITY
from pybia.emissions.categorical.answers import (
    BOUNDARY_PROBABILITY,
    BOUNDARY_ROWS,
    Answers,
    check_answers,
    first_columns,
    indicators,
)
from pybia.emissions.categorical.bundles import Bundle
from pybia.emissions.categorical.goodness import assess_answers
from pybia.emissions.categorical.steps import CategoricalSteps
from pybia.inputs.imagined import prior_notes, prior_rows
from pybia.mixture.parameter_tables import parameter_table, section_of
from pybia.mixture.parameters import Linearization, Real, Simplex, Values
from pybia.mixture.parts import Emission, View, draw_categories
from pybia.mixture.problem import Steps
from pybia.models.model import Record
from pybia.readers.kinds import MOST_DECLARED_CATEGORIES
from pybia.report.pictures import PROFILES, Plot
from pybia.report.summary import Contents
from pybia.runtime import row_blocks
from pybia.storage.labels import unpack_index


@dataclass(frozen=True)
class Categorical(Emission):
    """p(x | g) = product over the items answered of probability[g, the answer]

    The categories of all items lie side by side, K in all.
    """

    takes_missing, fits_exactly = True, True
    noun, detail = "items", "category"
    values_to_see = MOST_DECLARED_CATEGORIES + 2

    def __post_init__(self) -> None:
        prior_rows(self.prior)

    @property
    def parameters(self) -> dict[str, Real]:  # type: ignore[override]
        return {
            "probability": Simplex("class", "answer", sizes=self.columns.n_categories, plural="probabilities")
        }

    def labels(self, axis: str) -> pd.Index:
        return self.columns.answer_index

    def log_density(self, X: np.ndarray, probability: np.ndarray) -> np.ndarray:
        logs, scores = (
            np.log(np.maximum(probability, SMALLEST_PROBABILITY)),
            np.empty((len(probability), len(X))),
        )
        for run in row_blocks(len(X), 500_000 // logs.shape[1]):
            scores[:, run] = logs @ indicators(X[run], self.columns.n_categories).T.astype(float)
        return scores.T

    def fit(self, X: np.ndarray, weights: np.ndarray) -> Values:
        counts = self._counts(X, weights.T) + self._imagined / weights.shape[1]
        return {
            "probability": np.hstack(
                [item / item.sum(axis=1, keepdims=True) for item in self.columns.by_item(counts)]
            )
        }

    def sample(self, rng: np.random.Generator, classes: np.ndarray, probability: np.ndarray) -> np.ndarray:
        answers = [draw_categories(rng, item[classes]) for item in self.columns.by_item(probability)]
        return np.column_stack(answers).astype(np.int16)

    def _counts(self, X: np.ndarray, weights: np.ndarray) -> Any:
        """Of each answer (G, K), under weights (G, n)."""
        sizes = self.columns.n_categories
        return sum(
            weights[:, run] @ indicators(X[run], sizes) for run in row_blocks(len(X), 500_000 // sizes.sum())
        )

    @property
    def _imagined(self) -> np.ndarray:
        """The prior's answers, which the classes share equally."""
        return prior_rows(self.prior) * np.concatenate(self.columns.overall_shares)

    def kernel(self, n_classes: int) -> Steps:
        rows = self.columns.values, self.columns.counts, self.columns.n_categories
        return self.columns.remembered(self.prior, lambda: CategoricalSteps(*rows, self._imagined, self))

    def on_boundary(self, probability: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Which probabilities (G, K) are 0 or 1, in classes of these sizes."""
        zero = (probability < BOUNDARY_PROBABILITY) & (probability * sizes[:, None] < BOUNDARY_ROWS)
        possible = np.add.reduceat(~zero, first_columns(self.columns.n_categories), axis=1, dtype=int)
        return zero | (possible.repeat(self.columns.n_categories, axis=1) == 1)

    def linearize(self, responsibilities: np.ndarray, values: Values) -> Linearization:
        """In log-odds against each item's likeliest answer. An estimate on the boundary is held fixed."""
        probability, sizes, classes = (
            values["probability"],
            self.columns.n_categories,
            np.arange(len(responsibilities)),
        )
        boundary, tables = (
            self.on_boundary(probability, responsibilities.sum(axis=1)),
            self.columns.by_item(probability),
        )
        free = ~boundary
        for first, table in zip(first_columns(sizes), tables, strict=True):
            free[classes, first + table.argmax(axis=1)] = False
        owners, cells = np.nonzero(free)
        items = np.repeat(np.arange(len(tables)), sizes)[cells]

        def scores(X: np.ndarray, posteriors: np.ndarray) -> np.ndarray:
            chosen, answered = indicators(X, sizes).T[cells], (X.T >= 0)[items]
            return posteriors[owners] * (chosen - answered * probability[free][:, None])

        def information(counts: np.ndarray) -> np.ndarray:
            """The curvature in the probabilities. Near 0, that in the log-odds depends on where EM stopped."""
            given = self.columns.by_item(np.broadcast_to(counts, free.shape))
            pairs = [
                (np.eye(table.shape[1]) - table[k], rows[k])
                for k in classes
                for table, rows in zip(tables, given, strict=True)
            ]
            return linalg.block_diag(*((score.T * rows) @ score for score, rows in pairs))[
                np.ix_(free.ravel(), free.ravel())
            ]

        slopes = [np.diag(table[k]) - np.outer(table[k], table[k]) for k in classes for table in tables]
        known = information(self._counts(self.columns.values, responsibilities))
        prior = information(self._imagined / len(classes)) if prior_rows(self.prior) else None
        return Linearization(
            scores, linalg.block_diag(*slopes)[:, free.ravel()], known, boundary.ravel(), prior
        )

    def check(self, frame: pd.DataFrame, weights: np.ndarray) -> tuple[Answers, list[str]]:
        return check_answers(frame, weights)

    def unpack_columns(self, stored: Record) -> Answers:
        return Answers(
            unpack_index(stored["items"]), stored["answers"], list(map(unpack_index, stored["categories"]))
        )

    @property
    def n_cells(self) -> int:
        return math.prod(self.columns.n_categories.tolist())

    def joint_tables(self, values: Values) -> list[tuple[Bundle, np.ndarray]]:
        """Each bundle of items that may depend on each other, with the probabilities (G, C) of its cells."""
        return []

    def profile(self, values: Values) -> np.ndarray:
        return values["probability"]

    def title(self, has_covariates: bool) -> str:
        return f"Latent class {'regression' if has_covariates else 'model'}"

    def describe(self, view: View, errors: pd.DataFrame | None, contents: Contents) -> None:
        table = contents.tables["probabilities"] = parameter_table(view.fit, "probability")
        boundary = self.on_boundary(view.fit["probability"], view.groups.shares * view.n_observations).T
        contents.tables["boundary"] = pd.DataFrame(boundary, table.index, table.columns)
        rows = None if errors is None else errors.iloc[: table.size]
        contents.sections.append(section_of("Probability of each answer", table, rows, boundary, "0 or 1"))
        contents.notes += prior_notes(self.prior)

    def assess(self, view: View, contents: Contents) -> None:
        assess_answers(view, contents)

    def plots(self, view: View) -> dict[str, Plot]:
        from pybia.emissions.categorical.plots import heatmap, profiles

        caption = "The probabilities of the answers. The height of a row is the share of its class."
        return {
            "profiles": Plot(partial(profiles, view), PROFILES),
            "heatmap": Plot(partial(heatmap, view), caption),
        }

    def record(self, values: Values) -> Record:
        pairs = zip(self.columns.answer_index, values["probability"].T, strict=True)
        return {
            "probabilities": [{"item": key[0], "category": key[1], "by_class": line} for key, line in pairs]
        }
