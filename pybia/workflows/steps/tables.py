"""The summary of a three-step analysis."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from pybia.messages import listed, plural
from pybia.mixture.sampled import FEW_DEGREES
from pybia.report.grouping import NOISE
from pybia.report.sections import Section, count, decimals_for, number, p_value
from pybia.report.summary import Contents, Summary
from pybia.workflows.steps.findings import Findings

LOW_ENTROPY = 0.6


def summarize(findings: Findings) -> Summary:
    contents, fitted = Contents(notes=list(findings.notes)), findings.fitted
    if fitted.unanswered.any():
        contents.notes.append(fitted.classify().note(fitted.word) + " No analysis here includes such a row.")
    if findings.effects is not None:
        _coefficients(findings, contents)
    if findings.outcomes:
        _means(findings, contents)
    _odds_ratios(findings, contents)
    _tests(findings, contents)
    _rates(findings, contents)
    if (entropy := fitted.criteria()["entropy"]) < LOW_ENTROPY:
        contents.notes.append(
            f"The relative entropy is {entropy:.2f}. With so much overlap, the correction may leave effects too "
            "small and their intervals too narrow, above all in small samples."
        )
    groups = plural(len(fitted.fit.shares), fitted.word) + " and noise" * fitted.has_noise
    return contents.finished(f"Three-step analysis of {groups}")


def _called(findings: Findings, group: Hashable) -> str:
    return group if isinstance(group, str) else NOISE if group == -1 else f"{findings.fitted.word} {group}"


def _reference(findings: Findings) -> str:
    return _called(findings, findings.groups[findings.reference])


def _figure(value: float) -> str:
    return f"{value:.2e}" if 0 < abs(value) < 1e-3 or 1e6 < abs(value) < np.inf else number(value)


def _cells(table: pd.DataFrame) -> pd.DataFrame:
    forms = {"p_value": p_value, "role": str, "statistic": lambda value: number(value, 2)}
    forms |= dict.fromkeys(["n", "df", "design_df"], count)
    return pd.DataFrame({name: column.map(forms.get(name, _figure)) for name, column in table.items()})


def _add(findings: Findings, contents: Contents, heading: str, cells: pd.DataFrame, caption: str) -> None:
    for level in {findings.fitted.word, "against"} & set(cells.index.names):
        cells = cells.rename(index={-1: NOISE}, level=level)
    nested = cells.index.nlevels > 1
    contents.sections.append(Section(heading, cells, caption, nested=nested, topic="relations"))


def _coefficients(findings: Findings, contents: Contents) -> None:
    table = contents.tables["coefficients"] = findings.coefficients()
    heading = f"Log-odds of each {findings.fitted.word} against {_reference(findings)}"
    caption = f"By the maximum-likelihood correction (Vermunt 2010), with {_percent(findings)} intervals."
    _add(findings, contents, heading, _cells(table), caption)


def _percent(findings: Findings) -> str:
    return f"{100 * findings.level:g}%"


def _means(findings: Findings, contents: Contents) -> None:
    contents.tables["means"], slopes = findings.means(), findings.slopes()
    cells = [
        [f"{number(mean, places)} ({number(se, places)})" for mean, se in zip(means, errors, strict=True)]
        for outcome in findings.outcomes
        for means, errors in zip(outcome.estimates, outcome.errors, strict=True)
        for places in [
            3 if outcome.kind == "categorical" else max(decimals_for(10 * np.median(errors)) + 1, 0)
        ]
    ]
    labels = pd.Index(
        [label for outcome in findings.outcomes for label in outcome.labels],
        name="outcome",
        tupleize_cols=False,
    )
    kinds = {"categorical": "proportions", "continuous": "means"}
    heading = " and ".join(sorted({kinds[outcome.kind] for outcome in findings.outcomes})).capitalize()
    caption = "By the BCH correction (Bakk and Vermunt 2016)"
    if slopes is not None:
        caption += f", at the mean of {listed(slopes.index.unique('control'), 30)}"
    elif findings.effects is not None:
        caption += ", not adjusted for the covariates"
    columns = [_called(findings, group) for group in findings.groups]
    heading += " of outcomes (standard errors)"
    _add(findings, contents, heading, pd.DataFrame(cells, labels, columns), caption + ".")
    if slopes is not None:
        contents.tables["controls"] = slopes
        caption = f"Linear, and the same in every {findings.fitted.word}; {_percent(findings)} intervals."
        _add(findings, contents, "Slopes of outcomes on controls", _cells(slopes), caption)


def _odds_ratios(findings: Findings, contents: Contents) -> None:
    if (table := findings.odds_ratios()) is None:
        return
    contents.tables["odds_ratios"], caption = table, f"With {_percent(findings)} intervals."
    if firsts := [outcome.labels[0] for outcome in findings.outcomes if outcome.kind == "categorical"]:
        caption += f" An outcome's odds are against its first category: {', '.join(map(str, firsts))}."
    if table["odds_ratio"].isna().any():
        caption += (
            " There is no ratio where a proportion is within one standard error of 0; the Wald tests hold."
        )
    heading = f"Odds ratios against {_reference(findings)}"
    _add(findings, contents, heading, _cells(table), caption)


def _tests(findings: Findings, contents: Contents) -> None:
    overall = contents.tables["tests"] = findings.tests()
    pairwise = contents.tables["pairwise"] = findings.pairwise()
    law = "The statistic is referred to the chi-square law."
    if findings.has_design:
        degrees = overall["design_df"]
        shared = f"{degrees.iloc[0]:,} " * (degrees.nunique() == 1)
        law = (
            f"The statistic over its df is referred to F, with the design's {shared}degrees of freedom: the clusters "
            "less the strata that have a row in each analysis. n counts its rows of positive weight."
        )
        if len(few := degrees.index[degrees < FEW_DEGREES]):
            contents.notes.append(
                f"The design has under {FEW_DEGREES} degrees of freedom for {listed(few)}, so those standard errors "
                "are uncertain, and tend to be too small."
            )
    _add(findings, contents, f"Wald tests of no relation to the {findings.fitted.word}", _cells(overall), law)
    if len(findings.groups) > 2:
        caption = "A covariate's difference is one of log-odds. " * (findings.effects is not None)
        cells = _cells(pairwise.dropna(axis="columns", how="all"))
        caption += "The p-values are not adjusted for their number."
        _add(findings, contents, "Pairwise Wald tests", cells, caption)
    if len(untested := overall.index[overall["statistic"].isna()]):
        contents.notes.append(
            f"There is no overall test of {listed(untested)}, since the covariance of the estimates is singular. "
            "Group rare categories."
        )


def _rates(findings: Findings, contents: Contents) -> None:
    groups = findings.groups
    table = pd.DataFrame(findings.rates, groups, groups.rename("assigned to"))
    contents.tables["error_rates"] = table
    cells = table.map(number).set_axis([f"to {_called(findings, group)}" for group in groups], axis="columns")
    caption = (
        f"How the members of each {findings.fitted.word} are assigned, by the {findings.assignment} rule."
    )
    if findings.first_step == "estimated":
        caption += " Standard errors allow for the uncertainty of these rates"
    else:
        caption += " Standard errors take these rates as known"
    caption += ", and follow the survey's design." if findings.has_design else "."
    _add(findings, contents, "Errors of classification", cells, caption)
