"""Three-step analyses and Vuong-Lo-Mendell-Rubin tests beside published Mplus runs, and beside StepMix.

The runs and their data are those of the IMMERSE project's book, github.com/immerse-ucsb/lca-bookdown at b924bcd.
"""

import importlib.util
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pybia
from benchmarks.output import header, row
from pybia import LatentClassAnalysis, three_step
from pybia.estimators.mixed.estimator import MixedMixture

ATTITUDES = ["enjoym", "goodm", "undrstdm", "nervousm", "scaredm"]
ESTIMATE = r"\s+(-?\d+\.\d+)\s+(\d+\.\d+)"


def add_arguments(parser):
    parser.add_argument("book", type=Path, help="a copy of the book's repository")


def read_run(book, name, data):
    """The data under the names that the output gives them, and the output."""
    output = (book / name).read_text(encoding="latin-1")
    names = re.search(r"NAMES =(.*?);", output, re.DOTALL)[1].lower().split()
    return pd.read_csv((book / name).with_name(data), sep="\t", names=names, na_values="."), output


def printed(output, pattern):
    """The estimates and standard errors that follow each match, as an array of two columns."""
    return np.array(re.findall(pattern + ESTIMATE, output), dtype=float)


def mplus_order(model, output):
    """Our class for each of Mplus's, by their shares."""
    counts = output.split("BASED ON THE ESTIMATED MODEL")[1].split("FINAL CLASS")[0]
    shares = np.array(re.findall(r"\d+\.\d+\s+(0\.\d+)", counts), dtype=float)
    return [int(np.abs(model.weights_ - share).argmin()) for share in shares]


def beside(name, theirs, known, estimated):
    def cell(estimate, error):
        return f"{estimate:.3f} ({error:.3f})"

    for place, own in enumerate(theirs):
        row(name if place == 0 else "", cell(*own), cell(*known[place]), f"({estimated[place][1]:.3f})")


def both_ways(model, data, table, label, classes, **options):
    """Estimates and errors with the first step taken as known, and as estimated."""
    for first_step in ("known", "estimated"):
        step = three_step(model, data, first_step=first_step, **options)
        yield np.column_stack(
            [own.loc[label, classes] for own in (getattr(step, table), step.standard_errors_)]
        )


def against_mplus(book):
    header("Run", "Mplus", 'pybia, `first_step="known"`', "Default error")
    data, output = read_run(book, "three_step/auto_3step/c2_r3step.out", "r3step.dat")
    model = LatentClassAnalysis(2, random_state=0).fit(data.iloc[:, :4])
    *others, last = mplus_order(model, output)
    ours = both_ways(model, data, "coefficients_", "gpa", others, covariates="gpa", reference=last)
    beside("Cheating, R3STEP: GPA", printed(output, r"C#1\s+ON\s+GPA")[:1], *ours)
    output = read_run(book, "three_step/auto_3step/c2_du3step.out", "du3step.dat")[1]
    ours = both_ways(model, data, "means_", "gpa", mplus_order(model, output), outcomes="gpa")
    beside(
        "Cheating, DU3STEP against BCH: GPA", printed(output.split("OF MEANS/")[1], r"Class \d")[:2], *ours
    )

    data, first = read_run(book, "three_step/manual_3step/one_cov.out", "Step1.dat")
    output = (book / "three_step/manual_3step/three_cov.out").read_text(encoding="latin-1")
    model = LatentClassAnalysis(4, random_state=0).fit(data[["enjoy", "useful", "logical", "job", "adult"]])
    *others, last = mplus_order(model, first)
    ours = both_ways(model, data, "coefficients_", "mothed", others, covariates="mothed", reference=last)
    beside("LSAY, manual ML: mother's education", printed(output, r"C#\d\s+ON\s+MOTHED")[:3], *ours)

    data, first = read_run(book, "distals/three_step/bch_step1.out", "BCH_Step1.dat")
    output = (book / "distals/three_step/bch_step3.out").read_text(encoding="latin-1")
    model = LatentClassAnalysis(4, random_state=0).fit(data[ATTITUDES])
    # That run has a slope on sex in each class, so its intercepts are the boys' means.
    boys = data[data["female"] == 0]
    ours = both_ways(model, boys, "means_", "mathirt", mplus_order(model, first), outcomes="mathirt")
    beside("LSAY, BCH: boys' score", printed(output, r"Intercepts\s+MATHJOB[^\n]*\s+MATHIRT")[:4], *ours)


def against_stepmix(book):
    from stepmix.stepmix import StepMix

    data = read_run(book, "distals/three_step/bch_step1.out", "BCH_Step1.dat")[0].dropna()
    model = LatentClassAnalysis(3, random_state=0).fit(data[ATTITUDES])
    step = three_step(model, data, covariates="female", outcomes="mathirt")
    settings = {"n_components": 3, "measurement": "binary", "n_steps": 3, "assignment": "modal"}
    settings |= {"n_init": 5, "abs_tol": 1e-13, "max_iter": 5000, "random_state": 0, "progress_bar": 0}
    bch = StepMix(structural="gaussian_diag", correction="BCH", **settings)
    means = bch.fit(data[ATTITUDES], data[["mathirt"]]).get_parameters()["structural"]["means"][:, 0]
    newton = {"method": "newton-raphson", "lr": 1, "intercept": True}
    ml = StepMix(structural="covariate", structural_params=newton, correction="ML", **settings)
    beta = ml.fit(data[ATTITUDES], data[["female"]]).get_parameters()["structural"]["beta"]
    beta, means = beta[np.argsort(-ml.weights_)], means[np.argsort(-bch.weights_)]
    gaps = step.means_.to_numpy() - means, step.coefficients_.to_numpy().T - (beta[1:] - beta[0])
    header("Largest difference from StepMix in a BCH mean", "In an ML coefficient")
    row(*(f"{np.abs(own).max():.1e}" for own in gaps))


def vuong_tests(book, name, data, estimator, sizes):
    frame = read_run(book, name.format(2), data)[0]
    selection = pybia.select(estimator, frame, sizes, random_state=0)
    table = selection.enumeration(["vlmr", "vlmr_mplus"]).table_
    for size, own in zip(sizes[1:], table.iloc[1:].to_dict("records"), strict=True):
        block = (book / name.format(size)).read_text(encoding="latin-1").split("VUONG-LO")[1]
        _, statistic, mean, sd, p_value = re.findall(r"-?\d+\.\d+", block)[:5]
        ours = [
            f"{own[f'{test}_mean']:.3f}, {own[f'{test}_sd']:.3f}, {own[f'{test}_p_value']:.4f}"
            for test in ("vlmr_mplus", "vlmr")
        ]
        row(data, size, f"{statistic}; {own['lr_statistic']:.3f}", f"{mean}, {sd}, {p_value}", *ours)


def run(arguments):
    warnings.simplefilter("ignore", pybia.DataWarning)  # rows with gaps are left out, as in those runs
    against_mplus(arguments.book)
    print()
    header("Data", "G", "Statistic: Mplus; pybia", "Mplus: mean, SD, p", '`"vlmr_mplus"`', '`"vlmr"`')
    classes = LatentClassAnalysis(items=ATTITUDES)
    vuong_tests(arguments.book, "distals/enum/c{}_enum.out", "enum.dat", classes, range(1, 6))
    mixed = MixedMixture(
        categorical=[*ATTITUDES, "mathjob", "female"], continuous=["mathirt"], covariance_type="EEI"
    )
    vuong_tests(arguments.book, "distals/enum_dasi/c{}_dasi.out", "dasi.dat", mixed, range(1, 6))
    if importlib.util.find_spec("stepmix"):
        print()
        against_stepmix(arguments.book)
