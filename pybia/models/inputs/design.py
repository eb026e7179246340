"""Covariates as a design matrix, with R's treatment contrasts."""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.models.inputs.categories import encode, find_categories
from pybia.models.inputs.formula import Term, Variable
from pybia.models.inputs.table import listed, require_columns
from pybia.storage.labels import pack_index, pack_label, unpack_index, unpack_label

MOST_TERMS = 500


@dataclass(frozen=True)
class Design:
    """How to build the matrix, for the training rows and for new ones. Its first column is all ones."""

    terms: list[Term]
    levels: dict[Variable, pd.Index]

    @property
    def columns(self) -> list[Hashable]:
        return list(dict.fromkeys(variable.column for term in self.terms for variable in term))

    @property
    def factors(self) -> list[tuple[Hashable, pd.Index]]:
        """Each column that is read as categories, with its levels."""
        return [(variable.column, levels) for variable, levels in self.levels.items()]

    def _recipes(self) -> list[tuple[tuple[Variable, int | None], ...]]:
        """For each column of the matrix, the variables that it multiplies, with the level of each factor."""
        present = {frozenset(term) for term in [(), *self.terms]}
        recipes: list[tuple[tuple[Variable, int | None], ...]] = [()]
        for term in self.terms:
            # The first level is the baseline only where the term without this factor stands in for it.
            options: list[list[tuple[Variable, int | None]]] = [
                [(v, level) for level in range(frozenset(term) - {v} in present, len(self.levels[v]))]
                if v in self.levels
                else [(v, None)]
                for v in term
            ]
            recipes += itertools.islice(itertools.product(*options), MOST_TERMS + 1)
        return recipes

    @property
    def names(self) -> list[str]:
        def name(variable: Variable, level: int | None) -> str:
            return str(variable.column) + ("" if level is None else f"[{self.levels[variable][level]}]")

        return [":".join(itertools.starmap(name, recipe)) or "intercept" for recipe in self._recipes()]

    def matrix(self, frame: pd.DataFrame, checked: np.ndarray | bool = True) -> np.ndarray:
        """Shape (n, p), with NaN in the rows where a covariate is missing."""
        require_columns(frame, self.columns)
        values = {}
        for variable in {variable for term in self.terms for variable in term}:
            if variable in self.levels:
                codes = encode(frame[variable.column], self.levels[variable], checked)
                values[variable] = np.where(codes < 0, np.nan, codes)
            else:
                values[variable] = _numbers(frame[variable.column])
        recipes = self._recipes()
        matrix = np.ones((len(frame), len(recipes)))
        for place, recipe in enumerate(recipes):
            for variable, level in recipe:
                matrix[:, place] *= values[variable] if level is None else values[variable] == level
        for column in values.values():
            matrix[np.isnan(column)] = np.nan
        return matrix


def _numbers(column: pd.Series) -> np.ndarray:
    try:
        values = column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(
            f"Covariate {listed([column.name])} must hold numbers, as it did in the fit."
        ) from None
    if np.isinf(values).any():
        raise InputError(
            f"Covariate {listed([column.name])} has an infinite value. Correct it or set it to missing."
        )
    return values


def learn_design(terms: list[Term], frame: pd.DataFrame) -> Design:
    """The design for ``terms``, with the levels that occur in ``frame``."""
    levels = {}
    for variable in dict.fromkeys(variable for term in terms for variable in term):
        column, name = frame[variable.column].infer_objects(), listed([variable.column])
        if column.dtype.kind in "cmM":
            raise InputError(
                f"Covariate {name} has type {column.dtype}. Convert it to numbers or categories."
            )
        if column.nunique() < 2:
            raise InputError(f"Covariate {name} is constant in the rows used. Leave it out.")
        if variable.as_categories or column.dtype.kind not in "iuf":
            levels[variable] = find_categories(column)
            if len(levels[variable]) > min(max(10, len(frame) // 5), MOST_TERMS):
                raise InputError(
                    f"Covariate {name} has {len(levels[variable])} categories in {len(frame)} rows. "
                    "Convert it to numbers, group its categories, or leave it out."
                )
    design = Design(terms, levels)
    names = design.names
    if len(names) > MOST_TERMS:
        raise InputError(
            f"The covariates make more than {MOST_TERMS} terms. Drop interactions or group categories."
        )
    matrix = design.matrix(frame)
    unexplained = np.zeros(len(names))
    unexplained[: len(matrix)] = np.diagonal(np.linalg.qr(matrix, mode="r")) ** 2
    redundant = unexplained <= 1e-20 * (matrix**2).sum(axis=0)
    if redundant.any():
        raise InputError(
            f"The covariate term {names[redundant.argmax()]!r} is a linear function of the terms before it, or "
            "never occurs. Leave it out, or group its categories."
        )
    return design


def pack_design(design: Design) -> dict[str, Any]:
    """The design's keys in a saved model's ``data`` record. ``design_version`` says which format they need."""

    def describe(variable: Variable) -> dict[str, Any]:
        levels = design.levels.get(variable)
        return {
            "column": pack_label(variable.column),
            "declared_factor": variable.as_categories,
            "levels": None if levels is None else pack_index(levels),
        }

    return {"terms": [[describe(variable) for variable in term] for term in design.terms]}


def design_version(stored: dict[str, Any]) -> int:
    """The oldest format of saved models that can hold what ``pack_design`` returned."""
    return 1 if "terms" in stored else 2


def unpack_design(stored: dict[str, Any]) -> Design:
    """The design in a saved model's ``data`` record."""

    def variable(entry: dict[str, Any]) -> Variable:
        return Variable(unpack_label(entry["column"]), entry["declared_factor"])

    terms = [tuple(map(variable, term)) for term in stored["terms"]]
    factors = [entry for term in stored["terms"] for entry in term if entry["levels"] is not None]
    return Design(terms, {variable(entry): unpack_index(entry["levels"]) for entry in factors})
