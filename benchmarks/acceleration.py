"""Plain EM against SQUAREM, from the same random starts: iterations to converge, and hits."""

import numpy as np

from benchmarks import problems
from benchmarks.output import figure, header, row
from pybia.engine.starts import random_centres
from pybia.estimators.base import model_of
from pybia.runtime import one_thread


def add_arguments(parser):
    problems.add_arguments(parser)
    parser.add_argument("--starts", type=int, default=300)


def converged(problem, n_starts, accelerated):
    """The mean number of iterations, and the share of starts that hit."""
    model = problem.estimator()
    search = model_of(model).search(model_of(model).check(problem.data, None), np.random.default_rng(0))
    with one_thread():
        search.complete(search.draw(random_centres, n_starts, "benchmark"), accelerated)
    candidates = search.report("").candidates
    hits = problem.hits(candidates["objective"]) & (candidates["fate"] != "spurious")
    return candidates["iterations"].mean(), hits.mean()


def run(arguments):
    header("Problem", "Plain iterations", "Plain hits", "Accelerated iterations", "Accelerated hits")
    rows = []

    def show(label, values):
        row(label, figure(values[0]), f"{values[1]:.1%}", figure(values[2]), f"{values[3]:.1%}")

    for problem in problems.read_problems(arguments):
        if problem.family != "sbm":
            rows.append(
                [*converged(problem, arguments.starts, False), *converged(problem, arguments.starts, True)]
            )
            show(problem.label, rows[-1])
    show("Mean", np.mean(rows, axis=0))
