"""How often, and how fast, the default search reaches the best optimum known."""

import numpy as np

from benchmarks import problems
from benchmarks.output import figure, header, row, timed


def add_arguments(parser):
    problems.add_arguments(parser)
    parser.add_argument("--seeds", type=int, default=20)


def default_fits(problem, n_seeds):
    """The seconds and the objective of each seed's fit."""
    fits = [timed(problem.estimator(random_state=seed).fit, problem.data) for seed in range(n_seeds)]
    return np.array([(seconds, problems.objective(model)) for seconds, model in fits]).T


def run(arguments):
    header("Problem", "Best known", "Hits", "Median seconds", "New record")
    for problem in problems.read_problems(arguments):
        seconds, objectives = default_fits(problem, arguments.seeds)
        best = objectives.max()
        record = f"{best:.3f} ({(objectives >= best - problems.HIT).sum()} seeds)"
        row(
            problem.label,
            f"{problem.best_known:.3f}",
            f"{problem.hits(objectives).sum()} of {arguments.seeds}",
            figure(np.median(seconds)),
            record if best > problem.best_known + problems.HIT else "",
        )
