"""Time to reach the best optimum with 99% confidence: the default against each peer's own restarts."""

import math

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import problems
from benchmarks.optima import default_fits
from benchmarks.output import figure, header, row
from benchmarks.peers import installed_peers

HARD = 0.25  # a random start hits less often than this


def add_arguments(parser):
    problems.add_arguments(parser)
    parser.add_argument("--seeds", type=int, default=100, help="default fits a problem")
    parser.add_argument(
        "--starts", type=int, default=1000, help="the most starts for one peer on one problem"
    )
    parser.add_argument("--seconds", type=float, default=10, help="the most time for one peer on one problem")


def time_to_best(seconds, hits):
    """The mean time a run, times the runs needed. With no hit it is a lower bound, by the rule of three."""
    rate = hits.mean() if hits.any() else min(3 / len(hits), 0.99)
    return np.mean(seconds) * (1 if rate >= 0.99 else math.ceil(math.log(0.01) / math.log(1 - rate)))


def run(arguments):
    peers, hard_ratios, notes = installed_peers(), [], []
    header("Problem", "Hard", "pybia, s", "Fastest peer", "Its hits", "Its time, s", "Ratio")
    for problem in problems.read_problems(arguments):
        with threadpool_limits(1):
            seconds, objectives = default_fits(problem, arguments.seeds)
            ours, theirs = time_to_best(seconds, problem.hits(objectives)), []
            for peer in (peer for peer in peers if peer.supports(problem)):
                seconds, objectives = np.array(peer.restarts(problem, arguments.starts, arguments.seconds)).T
                hits = problem.hits(objectives)
                theirs.append((time_to_best(seconds, hits), peer.name, hits))
                notes.append(
                    f"{problem.label}, {peer.name}: {figure(1000 * seconds.mean())} ms a start, "
                    f"{hits.sum()} hits of {len(hits)}, best {np.nanmax(objectives):.3f}"
                )
        if not theirs:
            continue
        # A bound says little of a peer that was too slow to try often, so peers that did hit come first.
        time, name, hits = min(theirs, key=lambda result: (not result[2].any(), result[0]))
        bound, hard = "" if hits.any() else "> ", problem.random_start_hit_rate < HARD
        tally = f"{hits.sum()} of {len(hits)}"
        row(
            problem.label,
            "yes" * hard,
            figure(ours),
            name,
            tally,
            bound + figure(time),
            bound + figure(time / ours),
        )
        if hard:
            hard_ratios.append(time / ours)
    if hard_ratios:
        mean = np.exp(np.mean(np.log(hard_ratios)))
        print(
            f"\nHard problems: {figure(mean)} times faster in geometric mean; least {figure(min(hard_ratios))}."
        )
    print("", *notes, sep="\n")
