"""The coverage of three-step 95% intervals at a relative entropy of 0.7, with and without a survey design."""

import warnings

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.special import entr, expit, ndtr, softmax

from benchmarks.output import header, row
from pybia import DataWarning, GaussianMixture, LatentClassAnalysis, three_step
from pybia.inference.survey import Survey

# Three classes on six columns: high on all, on the first three, and on none (Vermunt 2010).
HIGH = np.array([[1, 1, 1, 1, 1, 1], [1, 1, 1, 0, 0, 0], [0, 0, 0, 0, 0, 0]])
AGREEMENT, DISTANCE = 0.818, 1.45  # each gives an entropy of 0.7
LOG_ODDS = np.array([[0.0, 0.0, 0.0], [-0.3, 0.5, -0.5], [-0.5, -0.8, 0.6]])  # intercept, x, sex
MEANS, SPREADS = np.array([0.0, 0.5, 1.2]), np.array([1.0, 1.5, 0.7])
CHANCES = np.array([0.2, 0.4, 0.65])
ITEMS = list("abcdef")
CLUSTER_SIZE, STRATA = 20, 5
CASES = {
    "classes": "Six yes/no items",
    "profiles": "Six measurements, EEI",
    "survey": "Six yes/no items; clusters, strata and weights",
}


def add_arguments(parser):
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--data-sets", type=int, default=1000)
    parser.add_argument("--rows", type=int, default=1000, help="twice as many under the design")
    parser.add_argument("--known", action="store_true", help="also take the first step as known")
    parser.add_argument("--seed", type=int, default=0)


def people(rng, n, size, continuous):
    """Rows in clusters of this size, which share part of their covariate, their class and their outcome."""
    school = np.arange(n) // size

    def clustered():
        return 0.5 * rng.standard_normal(school[-1] + 1)[school] + 0.75**0.5 * rng.standard_normal(n)

    x, sex = clustered(), rng.integers(2, size=n)
    priors = softmax(LOG_ODDS @ [np.ones(n), x, sex], axis=0)
    group = (priors.cumsum(axis=0)[:-1] < ndtr(clustered())).sum(axis=0)
    if continuous:
        items = DISTANCE * HIGH[group] + rng.standard_normal((n, 6))
    else:
        items = (rng.random((n, 6)) < np.where(HIGH[group], AGREEMENT, 1 - AGREEMENT)).astype(int)
    score, passed = MEANS[group] + SPREADS[group] * clustered(), rng.random(n) < CHANCES[group]
    return pd.DataFrame(items, columns=ITEMS).assign(
        x=x, sex=sex, score=score, passed=passed, school=school, group=group
    )


def sample(rng, case, n):
    if case != "survey":
        return people(rng, n, 1, case == "profiles"), {}
    # The chance of being drawn depends on the outcome and on an item, so an unweighted analysis is biased.
    frame = people(rng, 4 * n, 2 * CLUSTER_SIZE, False)
    chance = 0.2 + 0.6 * expit(frame["score"] - frame["a"])
    frame = frame.assign(weight=1 / chance, region=frame["school"] % STRATA)[rng.random(len(frame)) < chance]
    return frame, {"design": Survey(weight="weight", cluster="school", strata="region")}


def one_data_set(rng, case, n, first_steps):
    data, options = sample(rng, case, n)
    settings = {"random_state": rng, "progress": False, "n_jobs": 1}
    if case == "profiles":
        model = GaussianMixture(3, "EEI", **settings).fit(data[ITEMS])
    else:
        model = LatentClassAnalysis(3, items=ITEMS, **settings).fit(data, **options)
    posteriors = model.predict_proba(data)
    entropy = 1 - entr(posteriors).sum(axis=1).mean() / np.log(3)
    truth = linear_sum_assignment(-posteriors.T @ np.eye(3)[data["group"]])[1]
    reference = int(np.argmin(truth))
    truths = {
        "Covariate effects": LOG_ODDS[np.delete(truth, reference), 1:].T.ravel(),
        "Outcome means": MEANS[truth],
        "Outcome proportions": CHANCES[truth],
        "Class probabilities": softmax(LOG_ODDS @ [1, 1, 0])[truth],
    }
    for first_step in first_steps:
        asked = {"covariates": ["x", "sex"], "outcomes": ["score", "passed"], "reference": reference}
        step = three_step(model, data, first_step=first_step, **asked)
        means = step._findings.means()  # a summary's tables, without the time to print them
        found = [
            step._findings.coefficients().iloc[2:],
            means.iloc[:3],
            means.iloc[-3:],
            step.probabilities({"x": 1, "sex": 0}),
        ]
        for (quantity, values), table in zip(truths.items(), found, strict=True):
            classes = np.resize(np.delete(truth, reference) if len(values) == 4 else truth, len(values))
            for place, (value, own) in enumerate(zip(values, table.to_numpy(), strict=True)):
                name = (place // len(set(classes)), classes[place])
                yield first_step, quantity, name, own[2] <= value <= own[3], own[0] - value, entropy


def run(arguments):
    warnings.simplefilter("ignore", DataWarning)
    header(
        "Data",
        "Entropy",
        "Intervals of",
        "Cover",
        "Least and most",
        "Largest bias",
        'Cover with `first_step="known"`',
    )
    first_steps = ["estimated", "known"][: 1 + arguments.known]
    for case in arguments.cases:
        rng = np.random.default_rng(arguments.seed)
        records = [
            own
            for _ in range(arguments.data_sets)
            for own in one_data_set(rng, case, arguments.rows, first_steps)
        ]
        table = pd.DataFrame(
            records, columns=["first_step", "quantity", "name", "covers", "error", "entropy"]
        )
        for quantity, own in table.groupby("quantity", sort=False):
            each = own[own["first_step"] == "estimated"].groupby("name")[["covers", "error"]].mean()
            row(
                CASES[case],
                f"{own['entropy'].mean():.2f}",
                quantity,
                f"{each['covers'].mean():.1%}",
                f"{each['covers'].min():.1%} to {each['covers'].max():.1%}",
                f"{each['error'].abs().max():.3f}",
                f"{own.loc[own['first_step'] == 'known', 'covers'].mean():.1%}" if arguments.known else "-",
            )
