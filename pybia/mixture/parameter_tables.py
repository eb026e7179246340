"""The tables of an emission's parameters, as they follow from its declarations."""

from typing import Any

import numpy as np
import pandas as pd

from pybia.inputs.imagined import prior_notes
from pybia.mixture.parameters import Estimate
from pybia.report.sections import MOST_ROWS, Section, as_cells, headed, number
from pybia.report.summary import Contents


def parameter_table(fit: Estimate[Any], name: str) -> pd.DataFrame:
    """A column for each class, and a row for each of its entries."""
    value, labels = fit[name], [*map(fit.part.labels, fit.part.parameters[name].axes[1:])]
    index = (
        pd.MultiIndex.from_product(labels) if len(labels) > 1 else labels[0] if labels else pd.Index([name])
    )
    classes = pd.RangeIndex(len(value), name=fit.part.word)
    return pd.DataFrame(value.reshape(len(value), -1).T, index, classes, copy=True)


def parameter_tables(fit: Estimate[Any]) -> dict[str, pd.DataFrame]:
    return {fit.part.plural(name): parameter_table(fit, name) for name in fit.part.parameters}


def describe_parameters(fit: Estimate[Any], errors: pd.DataFrame | None, contents: Contents) -> None:
    """Emissions whose parameters have one name share a table."""
    for name, parameter in fit.part.parameters.items():
        key, table = fit.part.plural(name), parameter_table(fit, name)
        contents.tables[key] = pd.concat([contents.tables[key], table]) if key in contents.tables else table
        rows = None if errors is None or parameter.fixed is not None else errors[errors["parameter"] == name]
        title = parameter.title or f"{key.capitalize()} of the {fit.part.name} columns".replace("_", " ")
        edge = "0" if parameter.scale == "log" else "0 or 1"
        contents.sections.append(section_of(title, table, rows, boundary_of(table, rows), edge))
    contents.notes += prior_notes(fit.part.prior)


def boundary_of(table: pd.DataFrame, errors: pd.DataFrame | None) -> np.ndarray:
    if errors is None or "boundary" not in errors:
        return np.zeros(table.shape, dtype=bool)
    return errors["boundary"].to_numpy().reshape(table.shape[::-1]).T


def section_of(
    title: str, table: pd.DataFrame, errors: pd.DataFrame | None, boundary: np.ndarray, edge: str = ""
) -> Section:
    """``table`` and ``boundary`` have a column a class, and ``errors`` run class by class."""
    marks = np.where(boundary, " b", "  ")
    if errors is not None:
        spelt = errors["se"].map(lambda se: f" ({number(se):^5})").to_numpy(dtype=str)
        marks = np.where(boundary, " (  b  )", spelt.reshape(boundary.T.shape).T)
    text = np.char.add(as_cells(table).to_numpy(dtype=str), marks[:MOST_ROWS])
    caption = f"b: on the boundary, at {edge}, where a standard error has no meaning." * bool(boundary.any())
    cells = headed(text, table.index[:MOST_ROWS], str(table.columns.name))
    heading = title + " (standard error)" * (errors is not None)
    return Section(heading, cells, caption, len(table), nested=table.index.nlevels > 1)
