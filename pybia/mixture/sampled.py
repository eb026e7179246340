"""A mixture's data under a survey's design."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.inference.survey import ROLES, Survey, check_survey, survey_weights
from pybia.inputs.design import Design
from pybia.inputs.formula import read_terms
from pybia.inputs.table import as_frame, check_weights
from pybia.messages import plural, setting
from pybia.mixture.data import MixtureData, informative
from pybia.report.sections import Section, count, label, number
from pybia.report.summary import Contents

FEW_DEGREES = 20  # of freedom; below about these, sandwich errors tend to be too small


def without_design(model: Any, frame: pd.DataFrame, design: Any) -> pd.DataFrame:
    """The table without a survey's columns, but for those that the model names itself."""
    if not isinstance(design, Survey):
        return frame
    named = [name for emission in model.emissions for name in emission.named]
    terms = read_terms(model.covariates, list(frame.columns), [*named, *design.columns])
    named += Design(terms, {}).columns
    return frame.drop(columns=[name for name in design.columns if name not in named], errors="ignore")


def check_sampled(model: Any, X: Any, sample_weight: Any, design: Any) -> MixtureData:
    """As in Mplus, n counts the rows that could be fitted, whatever their weight, and the weights are scaled to it."""
    frame = as_frame(X)
    weights, sampling = check_survey(design, frame)
    studied = _studied(sample_weight, weights, frame.index)
    data = model.check(without_design(model, frame, design), weights * studied)
    counted = informative(data.parts, data.rows()[0]) & np.isfinite(data.covariates).all(axis=1)
    scaled = data.weights * ((studied @ counted) / data.weights.sum())
    notes = data.notes
    if unseen := studied @ (~counted & (weights == 0)):
        notes += (
            f"n also leaves out {plural(unseen, 'row')} of weight 0 with no value, or without a covariate.",
        )
    return replace(data, weights=scaled, columns=frame.columns, notes=notes, sampling=sampling.within(scaled))


def weights_to_score(
    survey: Survey, frame: pd.DataFrame, sample_weight: Any, counted: np.ndarray
) -> np.ndarray:
    """Those of new rows that hold the survey's weight column, scaled as in a fit."""
    weights = survey_weights(survey.weight, frame) * counted
    studied = _studied(sample_weight, weights, frame.index)
    return weights * studied * (studied @ counted) / (weights @ studied)


def _studied(sample_weight: Any, weights: np.ndarray, index: pd.Index) -> np.ndarray:
    studied = check_weights(sample_weight, index)
    if not np.isin(studied, (0, 1)).all():
        raise InputError(
            "Under a survey design, "
            + setting("sample_weight")
            + " can only mark the rows to study with 1, and the rest with 0. Sampling weights go in the design."
        )
    if not (weights * studied).any():
        raise InputError("Every row to study has a survey weight of zero, which leaves no rows to fit.")
    return studied


def describe_sampling(data: MixtureData, contents: Contents) -> None:
    if (sampling := data.sampling) is None:
        return
    n, degrees = round(data.weights.sum()), sampling.degrees_of_freedom
    names = {role: name for role in ROLES if (name := getattr(sampling.survey, role)) is not None}
    figures = {
        "n_clusters": len(sampling.strata),
        "n_strata": sampling.n_strata,
        "degrees_of_freedom": degrees,
        "n_zero_weights": n - np.count_nonzero(data.weights),
        "weighting_effect": data.weights @ data.weights / n,
    }
    contents.tables["design"] = pd.DataFrame([names | figures])
    rows = {
        "Weights": "weight" in names and label(names["weight"]),
        "Clusters": "cluster" in names and f"{count(figures['n_clusters'])} of {label(names['cluster'])}",
        "Strata": "strata" in names and f"{count(figures['n_strata'])} of {label(names['strata'])}",
        "Degrees of freedom": count(degrees),
        "Rows of weight 0, counted in n": figures["n_zero_weights"] > 0 and count(figures["n_zero_weights"]),
        "Design effect of the weights (Kish)": "weight" in names and number(figures["weighting_effect"], 2),
    }
    caption = (
        "The log-likelihood and the criteria are those of the pseudo-likelihood, with the weights scaled to n. "
        "Standard errors are sandwich errors that allow for the design."
    )
    cells = pd.Series({name: text for name, text in rows.items() if text}).to_frame()
    contents.sections.append(Section("Survey design", cells, caption, header=False))
    if degrees < FEW_DEGREES:
        contents.notes.append(
            f"The design has only {degrees} degrees of freedom (clusters less strata), so its standard errors are "
            "uncertain, and tend to be too small."
        )
