"""What a second core gains on a grid, one fit, a bootstrap and a comparison, and that it changes no result."""

from functools import cache

import pandas as pd

import pybia
from benchmarks import planted
from benchmarks.output import figure, header, row, timed
from pybia import datasets, init


def add_arguments(parser):
    parser.add_argument("--repeats", type=int, default=2, help="the fastest of these counts")


def grid_on_ais(n_jobs):
    return pybia.mclust(datasets.load_ais().data, random_state=0, n_jobs=n_jobs).table_


def grid_on_5000_rows(n_jobs):
    return pybia.mclust(planted.measurements(5000, 6, 4)[0], random_state=0, n_jobs=n_jobs).table_


@cache
def million_rows():
    return planted.measurements(10**6, 10, 5)[0]


def one_fit_of_a_million_rows(n_jobs):
    model = pybia.GaussianMixture(5, random_state=0, n_jobs=n_jobs, progress=False).fit(million_rows())
    return pd.DataFrame(model.means_)


def one_fit_of_election(n_jobs):
    model = pybia.LatentClassAnalysis(6, random_state=0, n_jobs=n_jobs)
    return model.fit(datasets.load_election().data).probabilities_


def bootstrap(n_jobs):
    model = pybia.GaussianMixture(3, random_state=0).fit(datasets.load_iris().data)
    return model.standard_errors(n_boot=1000, random_state=0, n_jobs=n_jobs)


def likelihood_ratio_test(n_jobs):
    model, data = pybia.LatentClassAnalysis(3), datasets.load_carcinoma().data
    return pd.Series(pybia.bootstrap_lrt(model, data, n_boot=99, random_state=0, n_jobs=n_jobs).replicates)


def comparison(n_jobs):
    model, data = pybia.GaussianMixture(2, "EEV"), datasets.load_ais().data
    result = pybia.compare(model, data, {"BIA": init.BIA()}, 60, random_state=0, n_jobs=n_jobs)
    return result.runs_.drop(columns="seconds")


def run(arguments):
    million_rows()
    works = (grid_on_ais, grid_on_5000_rows, one_fit_of_a_million_rows, one_fit_of_election)
    header("Work", "n_jobs=1, s", "n_jobs=2, s", "Speed-up", "Same result")
    for work in (*works, bootstrap, likelihood_ratio_test, comparison):
        (one, serial), (two, parallel) = (
            min((timed(work, n_jobs) for _ in range(arguments.repeats)), key=lambda run: run[0])
            for n_jobs in (1, 2)
        )
        row(
            work.__name__.replace("_", " "),
            figure(one),
            figure(two),
            figure(one / two),
            serial.equals(parallel),
        )
