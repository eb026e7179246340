"""The emission of items of which some are ordinal, or depend on each other within a class."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import softmax

from pybia._kernels.categorical import SMALLEST_PROBABILITY
from pybia.emissions.categorical.answers import Items, Pairs, find_pairs, named_pairs, require_order
from pybia.emissions.categorical.bundles import Bundle
from pybia.emissions.categorical.emission import Categorical
from pybia.emissions.categorical.log_linear_scores import Tangent, linearize
from pybia.emissions.categorical.steps import LogLinearSteps
from pybia.errors import InputError
from pybia.inputs.imagined import prior_rows
from pybia.messages import listed
from pybia.mixture.parameter_tables import boundary_of, parameter_table, section_of
from pybia.mixture.parameters import Linearization, Real, Values
from pybia.mixture.parts import View, draw_categories
from pybia.mixture.problem import Steps
from pybia.models.model import Record
from pybia.report.sections import MOST_ROWS, Section, as_cells, headed
from pybia.report.summary import Contents
from pybia.settings import check_choice

MOST_UNKNOWNS = 400  # of one bundle, whose standard errors take their cube
ASSOCIATIONS = (
    "Log odds ratios within a class, against each item's first answer or for one step of an ordinal item. "
    "The probabilities above are each item's own, whatever the other's answer."
)


@dataclass(frozen=True)
class LogLinear(Categorical):
    """p(x | g) = product over the bundles of items of exp(terms(cell) . coefficient[g]) / its sum over the cells

    ``bundles.py`` has the terms, and says which the classes share. A missing answer is summed over. What is reported
    follows from the coefficients: each item's probabilities, and the pairs' log odds ratios.

    Only ``check`` reads the settings. From there on, the checked items carry them.
    """

    ordinal: Sequence[Hashable] = ()
    dependent: Pairs = None
    dependence: str = "equal"

    @property
    def reported(self) -> dict[str, Real]:
        return super().parameters | {"association": Real("class", "association")}

    @property
    def parameters(self) -> dict[str, Real]:  # type: ignore[override]
        return self.reported | {"coefficient": Real("class", "term")}

    def labels(self, axis: str) -> pd.Index:
        if axis == "term":
            return pd.RangeIndex(sum(bundle.terms.shape[1] for bundle in self.columns.bundles))
        return self.columns.association_index if axis == "association" else super().labels(axis)

    def n_parameters(self, n_classes: int) -> int:
        return sum(bundle.n_parameters(n_classes) for bundle in self.columns.bundles)

    def log_density(self, X: np.ndarray, **values: np.ndarray) -> np.ndarray:  # type: ignore[override]
        scores = np.zeros((len(values["coefficient"]), len(X)))
        for bundle, cells in self.joint_tables(values):
            logs = np.log(np.maximum(cells @ bundle.agrees, SMALLEST_PROBABILITY))
            scores += np.pad(logs, [(0, 0), (0, 1)]).take(bundle.patterns(X), axis=1)
        return scores.T

    def fit(self, X: np.ndarray, weights: np.ndarray) -> Values:
        return self.from_coefficients(
            [self._fit_bundle(bundle, X, weights.T) for bundle in self.columns.bundles]
        )

    def _fit_bundle(self, bundle: Bundle, X: np.ndarray, weights: np.ndarray) -> np.ndarray:
        places, counts = bundle.places(len(weights)), bundle.pattern_counts(X, weights)
        imagined = prior_rows(self.prior) / len(weights) * bundle.independent(self.columns.overall_shares)
        counts[:, bundle.covers[:, 0]] += imagined

        def loss(unknowns: np.ndarray) -> tuple[float, np.ndarray]:
            cells = _cell_probabilities(bundle, unknowns[places])
            expected = cells * (
                (counts / (cells @ bundle.agrees)) @ bundle.agrees.T - counts.sum(axis=1, keepdims=True)
            )
            slopes = np.bincount(places.ravel(), (expected @ bundle.terms).ravel(), len(unknowns))
            return -(counts * np.log(cells @ bundle.agrees)).sum(), -slopes

        return minimize(loss, np.zeros(bundle.n_unknowns(len(weights))), jac=True, tol=1e-8).x[places]

    def sample(self, rng: np.random.Generator, classes: np.ndarray, **values: np.ndarray) -> np.ndarray:  # type: ignore[override]
        codes = np.empty((len(classes), len(self.columns.names)), dtype=np.int16)
        for bundle, cells in self.joint_tables(values):
            codes[:, bundle.items] = bundle.cells[draw_categories(rng, cells[classes])]
        return codes

    def from_coefficients(self, coefficients: list[np.ndarray]) -> Values:
        """Given each bundle's (G, terms), in which a shared one is repeated."""
        pairs = list(zip(self.columns.bundles, coefficients, strict=True))
        tables = [(bundle, _cell_probabilities(bundle, some)) for bundle, some in pairs]
        margins = {item: bundle.margin(cells, item) for bundle, cells in tables for item in bundle.items}
        return {
            "probability": np.hstack([margins[item] for item in sorted(margins)]),
            "association": np.hstack([some[:, bundle.associations] for bundle, some in pairs]),
            "coefficient": np.hstack(coefficients),
        }

    def _by_bundle(self, values: Values) -> list[np.ndarray]:
        ends = np.cumsum([bundle.terms.shape[1] for bundle in self.columns.bundles])
        return np.split(values["coefficient"], ends[:-1], axis=1)

    def joint_tables(self, values: Values) -> list[tuple[Bundle, np.ndarray]]:
        bundles = self.columns.bundles
        return list(zip(bundles, map(_cell_probabilities, bundles, self._by_bundle(values)), strict=True))

    def kernel(self, n_classes: int) -> Steps:
        for bundle in self.columns.bundles:
            if not bundle.is_plain and bundle.n_unknowns(n_classes) > MOST_UNKNOWNS:
                raise InputError(
                    f"With {n_classes} classes, {listed(self.columns.names[list(bundle.items)])} would take "
                    f"{bundle.n_parameters(n_classes):,} parameters, and the limit is {MOST_UNKNOWNS}. "
                    "Group the answers, or free fewer pairs."
                )
        return self.columns.remembered(self.prior, lambda: LogLinearSteps(self))

    def linearize(self, responsibilities: np.ndarray, values: Values) -> Linearization:
        sizes, items = responsibilities.sum(axis=1), self.columns
        tangents = [Tangent(bundle, cells, sizes) for bundle, cells in self.joint_tables(values)]
        imagined = [
            prior_rows(self.prior) * bundle.independent(items.overall_shares) for bundle in items.bundles
        ]
        known = [each.information(items.values, responsibilities) for each in tangents]
        return linearize(
            tangents, items.n_categories, self.on_boundary(values["probability"], sizes), imagined, known
        )

    def check(self, frame: pd.DataFrame, weights: np.ndarray) -> tuple[Items, list[str]]:
        answers, notes = super().check(frame, weights)
        ordinal = tuple(item for item, name in enumerate(answers.names) if name in self.ordinal)
        for item in ordinal:
            require_order(frame.iloc[:, item], answers.categories[item])
        pairs, by_class = find_pairs(answers, self.dependent), self.dependence == "free"
        return Items(answers.names, answers.values, answers.categories, ordinal, pairs, by_class), notes

    def unpack_columns(self, stored: Record) -> Items:
        answers = super().unpack_columns(stored)
        structure = tuple(stored["ordinal"]), tuple(map(tuple, stored["pairs"])), stored["pairs_by_class"]
        return Items(answers.names, answers.values, answers.categories, *structure)

    def pack(self, values: Values) -> Record:
        return {"probabilities": values["probability"], "bundles": self._by_bundle(values)}

    def unpack(self, record: Record) -> Values:
        return self.from_coefficients(record["bundles"])

    def profile(self, values: Values) -> np.ndarray:
        return np.hstack([cells for _, cells in self.joint_tables(values)])

    def describe(self, view: View, errors: pd.DataFrame | None, contents: Contents) -> None:
        super().describe(view, errors, contents)
        if self.columns.ordinal:
            _describe_ranks(view, contents)
        if self.columns.pairs:
            _describe_associations(
                view, None if errors is None else errors.iloc[view.fit["probability"].size :], contents
            )

    def record(self, values: Values) -> Record:
        pairs = zip(self.columns.association_index, values["association"].T, strict=True)
        rows = [{"pair": key[0], "answers": key[1], "by_class": line} for key, line in pairs]
        return super().record(values) | ({"associations": rows} if rows else {})


def emission_of_items(
    names: Sequence[Hashable] | None,
    prior: Any,
    ordinal: Sequence[Hashable],
    dependent: Pairs,
    dependence: str,
) -> Categorical:
    """The simpler of the two that can hold these items."""
    check_choice("dependence", dependence, ("equal", "free"))
    if named_pairs(dependent) or len(ordinal):
        return LogLinear(ordinal, dependent, dependence, names=names, prior=prior)
    return Categorical(names=names, prior=prior)


def _cell_probabilities(bundle: Bundle, coefficients: np.ndarray) -> np.ndarray:
    return np.maximum(softmax(coefficients @ bundle.terms.T, axis=1), 1e-200)


def _describe_associations(view: View, errors: pd.DataFrame | None, contents: Contents) -> None:
    table = contents.tables["associations"] = parameter_table(view.fit, "association")
    section = section_of("Dependence within a class", table, errors, boundary := boundary_of(table, errors))
    cells = (
        section.cells
        if view.columns.by_class
        else section.cells.iloc[:, :1].set_axis(["all classes"], axis=1)
    )
    unbounded = " b: some pair of answers has no rows, so the data set it no bound." * bool(boundary.any())
    contents.sections.append(replace(section, cells=cells, caption=ASSOCIATIONS + unbounded))


def _describe_ranks(view: View, contents: Contents) -> None:
    tables, ordinal = view.columns.by_item(view.fit["probability"]), list(view.columns.ordinal)
    means = [tables[item] @ np.arange(1, tables[item].shape[1] + 1) for item in ordinal]
    index = view.columns.variables[ordinal].rename("item")
    table = pd.DataFrame(means, index, pd.RangeIndex(len(means[0]), name=view.groups.word))
    contents.tables["mean_ranks"] = table
    cells = headed(as_cells(table).to_numpy(), index[:MOST_ROWS], view.groups.word)
    contents.sections.append(
        Section("Mean rank of each ordinal item", cells, "The first answer is 1.", len(table))
    )
