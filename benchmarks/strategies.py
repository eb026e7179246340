"""Hit rates of the strategies at equal numbers of EM iterations, and what each part of the default earns."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import pybia
from benchmarks import problems
from benchmarks.output import figure, header, row
from pybia import init
from pybia.engine.exploration import explore
from pybia.engine.race import MOVES, STARTS, Plan, finish
from pybia.extend import Strategy

SHORT, BIA_RUN = 20, 50  # iterations before short runs are ranked, and before BIA averages
# The full default hits nearly always, which hides its parts.
SMALL = Plan(n_starts=16, n_moves=12, rounds=1, stages=0)


@dataclass(frozen=True)
class Planned(Strategy):
    plan: Plan

    def run(self, search):
        explore(search, self.plan)
        finish(search)


def add_arguments(parser):
    problems.add_arguments(parser)
    parser.add_argument("--repeats", type=int, default=20)
    parser.add_argument("--parts", action="store_true", help="leave out each part of a small default in turn")
    parser.add_argument("--jobs", type=int)


def measure(problem, strategies, arguments):
    """Each strategy's hit rate and mean number of iterations."""
    settings = {"random_state": 0, "n_jobs": arguments.jobs, "progress": False}
    runs = pybia.compare(problem.estimator(), problem.data, strategies, arguments.repeats, **settings).runs_
    runs["hit"] = problem.hits(runs["objective"])  # against the listed value, even where a run betters it
    return runs.groupby(level=0, sort=False)[["hit", "iterations"]].mean()


def at_equal_cost(problem, arguments):
    first = {
        "default": "auto",
        "default without averaging": Planned(Plan(averages=False)),
        "one": init.Random(),
    }
    pilot = measure(problem, first, arguments)
    budget, to_converge = pilot["iterations"][["default", "one"]]
    n_short = max(round(budget / 2 / SHORT), 1)
    rivals = {
        "random restarts": init.Random(max(round(budget / to_converge), 1)),
        "short runs": init.ShortRuns(
            n_short, SHORT, int(np.clip(round(budget / 2 / to_converge), 1, n_short))
        ),
        "BIA": init.BIA(max(round((budget - to_converge) / BIA_RUN), 1), BIA_RUN),
    }
    return pd.concat([measure(problem, rivals, arguments), pilot.drop("one")])


def without_each_part(problem, arguments):
    plans = {"all parts": SMALL, "no averaging": replace(SMALL, averages=False)}
    for field, mix in (("starts", STARTS), ("moves", MOVES)):
        for name in mix:
            plans[f"no {name}"] = replace(
                SMALL, **{field: {other: kind for other, kind in mix.items() if other != name}}
            )
    return measure(problem, {name: Planned(plan) for name, plan in plans.items()}, arguments)


def run(arguments):
    tables = []
    for problem in problems.read_problems(arguments):
        with warnings.catch_warnings(action="ignore"):
            tables.append((without_each_part if arguments.parts else at_equal_cost)(problem, arguments))
        if len(tables) == 1:
            header("Problem", *tables[0].index)
        row(problem.label, *(f"{rate:.0%}" for rate in tables[-1]["hit"]))
    mean = sum(tables) / len(tables)
    row("Mean", *(f"{rate:.1%}" for rate in mean["hit"]))
    row("Mean iterations", *map(figure, mean["iterations"]))
