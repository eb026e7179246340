"""Covariates as a design matrix, with R's treatment contrasts."""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.inputs.categories import encode, find_categories
from pybia.inputs.formula import Term, Variable
from pybia.inputs.table import require_columns
from pybia.inputs.transforms import Transform, pack_expression, unpack_call
from pybia.messages import listed, with_flag
from pybia.readers.kinds import NUMERIC_CONTENTS
from pybia.storage.labels import pack_index, pack_label, unpack_index, unpack_label

MOST_TERMS = 500
LARGEST_VALUE = 1e150  # sums of squares must not overflow

# The variables that a column of the matrix multiplies, each with its level or its column of a basis, if it has any.
Recipe = tuple[tuple[Variable | Transform, int | None], ...]


@dataclass(frozen=True)
class Design:
    """How to build the matrix, for the training rows and for new ones. Its first column is all ones.

    In a term, a factor's first level is the baseline where an earlier term holds the rest of that term. With
    ``exact_margins``, the earlier term must hold nothing more: the rule of format 1 of saved models, but not R's.
    """

    terms: list[Term]
    levels: dict[Variable, pd.Index]
    exact_margins: bool = True

    @property
    def columns(self) -> list[Hashable]:
        return list(
            dict.fromkeys(column for variable in _variables(self.terms) for column in variable.columns)
        )

    @property
    def factors(self) -> list[tuple[Hashable, pd.Index]]:
        """Each column that is read as categories, with its levels."""
        return [(variable.column, levels) for variable, levels in self.levels.items()]

    def _parts(self, variable: Variable | Transform, has_baseline: bool) -> list[int | None]:
        if isinstance(variable, Transform):
            return list(range(variable.width)) if variable.width > 1 else [None]
        return list(range(has_baseline, len(self.levels[variable]))) if variable in self.levels else [None]

    def recipes(self) -> list[Recipe]:
        """One for each column of the matrix. They stop soon after there are too many."""
        earlier: list[set[Variable | Transform]] = [set()]
        recipes: list[Recipe] = [()]
        for term in self.terms:
            options = []
            for variable in term:
                rest = set(term) - {variable}
                has_baseline = rest in earlier if self.exact_margins else any(map(rest.issubset, earlier))
                options.append([(variable, part) for part in self._parts(variable, has_baseline)])
            recipes += itertools.islice(itertools.product(*options), MOST_TERMS + 1)
            earlier.append(set(term))
            if len(recipes) > MOST_TERMS:
                break
        return recipes

    @cached_property
    def names(self) -> list[str]:
        def name(variable: Variable | Transform, part: int | None) -> str:
            if isinstance(variable, Transform):
                return variable.name + ("" if part is None else f"[{part + 1}]")
            return str(variable.column) + ("" if part is None else f"[{self.levels[variable][part]}]")

        return [":".join(itertools.starmap(name, recipe)) or "intercept" for recipe in self.recipes()]

    def matrix(self, frame: pd.DataFrame, checked: np.ndarray | bool = True) -> np.ndarray:
        """Shape (n, p), with NaN in the rows where a covariate is missing."""
        require_columns(frame, self.columns)
        values = {variable: self._values(variable, frame, checked) for variable in _variables(self.terms)}
        recipes = self.recipes()
        matrix = np.ones((len(frame), len(recipes)))
        for place, recipe in enumerate(recipes):
            for variable, part in recipe:
                table = values[variable]
                matrix[:, place] *= table[:, 0] == part if variable in self.levels else table[:, part or 0]
        for table in values.values():
            matrix[np.isnan(table[:, 0])] = np.nan
        return matrix

    def _values(
        self, variable: Variable | Transform, frame: pd.DataFrame, checked: np.ndarray | bool
    ) -> np.ndarray:
        """A factor's codes, a column's numbers, or a transform's columns."""
        if isinstance(variable, Transform):
            numbers = {column: _numbers(frame[column]) for column in variable.columns}
            return variable.evaluate(numbers, frame.index, checked)[1]
        if variable in self.levels:
            codes = encode(frame[variable.column], self.levels[variable], checked)
            return np.where(codes < 0, np.nan, codes)[:, None]
        return _numbers(frame[variable.column])[:, None]


NO_COVARIATES = Design([], {})


def _variables(terms: list[Term]) -> list[Variable | Transform]:
    return list(dict.fromkeys(variable for term in terms for variable in term))


def _numbers(column: pd.Series) -> np.ndarray:
    try:
        values = column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(
            f"Covariate {listed([column.name])} must hold numbers, as it did in the fit."
        ) from None
    if np.isinf(values).any():
        raise InputError(
            f"Covariate {listed([column.name])} has an infinite value. Correct it or set it to missing"
            + with_flag("missing")
            + "."
        )
    return values


def _learn_transform(transform: Transform, frame: pd.DataFrame) -> Transform:
    for column in transform.columns:
        if pd.api.types.infer_dtype(frame[column]) not in NUMERIC_CONTENTS:
            raise InputError(
                f"The covariate term {transform.name!r} needs numbers, but {listed([column])} has type "
                f"{frame[column].dtype}. Convert it to numbers, or use it as it is."
            )
    numbers = {column: _numbers(frame[column]) for column in transform.columns}
    return transform.evaluate(numbers, frame.index)[0]


def learn_design(terms: list[Term], frame: pd.DataFrame) -> Design:
    """The design for ``terms``, with the levels that occur in ``frame``, and its centres, scales and knots."""
    levels = {}
    learned: dict[Variable | Transform, Transform] = {}
    for variable in _variables(terms):
        if isinstance(variable, Transform):
            learned[variable] = _learn_transform(variable, frame)
            continue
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
    terms = [tuple(learned.get(variable, variable) for variable in term) for term in terms]
    design = Design(terms, levels, exact_margins=False)
    names = design.names
    if len(names) > MOST_TERMS:
        raise InputError(
            f"The covariates make more than {MOST_TERMS} terms. Drop interactions or group categories."
        )
    matrix = design.matrix(frame)
    if (huge := (np.abs(matrix) > LARGEST_VALUE).any(axis=0)).any():
        raise InputError(f"The covariate term {names[huge.argmax()]!r} is too large to fit. Rescale it.")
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

    def describe(variable: Variable | Transform) -> dict[str, Any]:
        if isinstance(variable, Transform):
            return {"name": variable.name, "call": pack_expression(variable.call)}
        levels = design.levels.get(variable)
        return {
            "column": pack_label(variable.column),
            "declared_factor": variable.as_categories,
            "levels": None if levels is None else pack_index(levels),
        }

    is_plain = all(isinstance(variable, Variable) for variable in _variables(design.terms))
    fits_format_1 = is_plain and design.recipes() == replace(design, exact_margins=True).recipes()
    # Without "terms", a reader of format 1 fails, where it would otherwise build the wrong columns.
    key = "terms" if fits_format_1 else "formula_terms"
    return {key: [[describe(variable) for variable in term] for term in design.terms]}


def design_version(stored: dict[str, Any]) -> int:
    """The oldest format of saved models that can hold what ``pack_design`` returned."""
    return 1 if "terms" in stored else 2


def unpack_design(stored: dict[str, Any]) -> Design:
    """The design in a saved model's ``data`` record."""
    levels = {}

    def variable(entry: dict[str, Any]) -> Variable | Transform:
        if "call" in entry:
            return Transform(str(entry["name"]), unpack_call(entry["call"]))
        found = Variable(unpack_label(entry["column"]), entry["declared_factor"])
        if entry["levels"] is not None:
            levels[found] = unpack_index(entry["levels"])
        return found

    is_format_1 = design_version(stored) == 1
    terms = [tuple(map(variable, term)) for term in stored["terms" if is_format_1 else "formula_terms"]]
    return Design(terms, levels, exact_margins=is_format_1)
