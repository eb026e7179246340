"""The probability of each class at chosen values of the covariates."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from pybia.errors import InputError
from pybia.inputs.table import as_frame
from pybia.messages import listed
from pybia.workflows.steps.findings import Findings, errors_of
from pybia.workflows.steps.relations import Effects


def _settings(at: Any, effects: Effects) -> pd.DataFrame:
    """A row for each setting of the covariates that are named."""
    if at is None or (isinstance(at, Mapping) and not at):
        return pd.DataFrame(index=[0])
    if isinstance(at, Mapping):
        values = [list(given) if pd.api.types.is_list_like(given) else [given] for given in at.values()]
        at = pd.DataFrame(list(product(*values)), columns=list(at))
    elif np.ndim(at) != 2:
        raise InputError(f'at must be a data frame, or a dictionary such as {{"age": [20, 40]}}, not {at!r}.')
    table, known = as_frame(at), effects.design.columns
    if unknown := [name for name in table if name not in known]:
        raise InputError(f"{listed(unknown)} is not among the covariates, which are {listed(known, 30)}.")
    if (missing := table.isna().any()).any():
        raise InputError(
            f"The chosen values of {listed(missing.index[missing])} include a missing one. Leave it out."
        )
    return table


def class_probabilities(findings: Findings, effects: Effects, at: Any) -> pd.DataFrame:
    """Covariates that ``at`` does not name keep each row's values, and the rows are averaged."""
    settings, groups = _settings(at, effects), findings.groups
    others = effects.rows.drop(columns=settings.columns)
    patterns = np.zeros(len(others), dtype=int)
    if len(others.columns):
        patterns = others.groupby(list(others.columns), observed=True, sort=False).ngroup().to_numpy()
    rows = effects.rows.iloc[np.unique(patterns, return_index=True)[1]].copy()
    weights = np.bincount(patterns, effects.weights) / effects.weights.sum()
    chances, errors, keys = [], [], []
    for place in range(len(settings)):
        chosen = {name: column.iloc[place] for name, column in settings.items()}
        for name, value in chosen.items():
            rows[name] = value
        design = effects.design.matrix(rows)
        priors = softmax(effects.coefficients @ design.T, axis=0)
        slopes = [
            ((unit[:, None] - priors) * prior * weights @ design).ravel()
            for unit, prior in zip(np.eye(len(priors)), priors, strict=True)
        ]
        chances.append(priors @ weights)
        errors.append(errors_of(np.array(slopes), effects.covariance))
        keys += [(*chosen.values(), group) for group in groups]
    names = [*settings.columns, groups.name]
    index = pd.MultiIndex.from_tuples(keys, names=names) if len(settings.columns) else groups
    columns = findings.intervals(effects, np.concatenate(chances), np.concatenate(errors), bounded=True)
    return pd.DataFrame(columns, index).rename(columns={"estimate": "probability"})
