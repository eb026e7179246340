"""R's recorded results, and the starts and models that r_reference/ made them from."""

import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from pybia import DataWarning, LatentClassAnalysis, datasets

R_REFERENCE = Path(__file__).parents[2] / "r_reference"


@cache
def recorded(name):
    return json.loads((R_REFERENCE / "recorded" / f"{name}.json").read_text())


def recorded_grid():
    return pd.read_csv(R_REFERENCE / "recorded" / "mclust_grid.csv", comment="#")


def load(name):
    return getattr(datasets, f"load_{name}")()


def draw(count, below):
    """The numbers of ``draw`` in r_reference/common.R."""
    return np.array([pow(48271, step + 1, 2**31 - 1) % below for step in range(count)])


def random_starts(count, n, groups):
    return list(draw(count * n, groups).reshape(count, n))


def random_tables(count, groups):
    return draw(count * groups**2, 20).reshape(count, groups, groups).swapaxes(1, 2)


# name: data set, classes, covariates, whether incomplete rows are left out
LATENT_CLASS_MODELS = {
    "gss82": ("gss82", 3, None, False),
    "election": ("election", 3, None, False),
    "cheating_gpa": ("cheating", 2, "GPA", False),
    "election_party": ("election", 3, "PARTY", True),
    "election_interaction": ("election", 2, "PARTY * factor(GENDER)", False),
    **{f"carcinoma_{groups}": ("carcinoma", groups, None, False) for groups in (2, 3, 4)},
    **{f"alzheimer_{groups}": ("alzheimer", groups, None, False) for groups in (2, 3)},
}


@cache
def latent_class_fit(name):
    """pybia's default fit, the rows that it was given, and poLCA's recorded fit."""
    source, groups, covariates, complete = LATENT_CLASS_MODELS[name]
    dataset = load(source)
    rows = dataset.frame.dropna(subset=list(dataset.data)) if complete else dataset.frame
    model = LatentClassAnalysis(groups, items=list(dataset.data), covariates=covariates, random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # rows without a covariate
        model.fit(rows)
    return model, rows, recorded("polca_models").get(name) or recorded(source)["best"][str(groups)]
