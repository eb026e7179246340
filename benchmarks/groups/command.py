"""Runs the benchmark of groups, and prints its tables."""

import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from benchmarks.groups import simulations, tables
from benchmarks.groups.peers import peer_labels
from benchmarks.output import figure, header, row
from pybia import cluster

OURS = "cluster"
CLEAR_LOSS = 0.05


def add_arguments(parser):
    parser.add_argument("what", choices=["tables", "simulations", "large"])
    parser.add_argument("--part", choices=simulations.PARTS, default="tuning")
    parser.add_argument("--repeats", type=int, default=20, help="simulations of each kind")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the peers' labels between runs")
    parser.add_argument("--no-peers", action="store_true", help="for the simulations")


def _ours(data, seed, n_groups=None):
    """The result and its CPU seconds."""
    with warnings.catch_warnings(action="ignore"):
        start = time.process_time()
        return cluster(
            data, n_groups=n_groups, random_state=seed, progress=False
        ), time.process_time() - start


def _peers(name, data, cache):
    if cache and (cache / f"{name}.csv").exists():
        labels = pd.read_csv(cache / f"{name}.csv")
        return labels, labels.pop("seconds")[0]
    labels, seconds = peer_labels(data)
    if cache:
        cache.mkdir(parents=True, exist_ok=True)
        labels.assign(seconds=seconds).to_csv(cache / f"{name}.csv", index=False)
    return labels, seconds


def _tables(arguments):
    scores, times, insisting = {}, [], []
    for name, (data, groups) in tables.part(arguments.part).items():
        (peers, theirs), (found, seconds) = _peers(name, data, arguments.cache), _ours(data, arguments.seed)
        labels = {OURS: found.labels_, **peers}
        if not scores:
            header("Table", "Size", "Groups", "Found", *labels, "Seconds", "Mclust's")
        scores[name] = {method: adjusted_rand_score(groups, own) for method, own in labels.items()}
        second = _ours(data, arguments.seed, found.runner_up_)[0] if found.n_groups_ == 1 else found
        insisting.append(adjusted_rand_score(groups, second.labels_))
        times.append((seconds, theirs))
        sizes = "{} by {}".format(*data.shape), groups.max() + 1, found.n_groups_
        row(name, *sizes, *(f"{own:z.2f}" for own in scores[name].values()), figure(seconds), figure(theirs))
    scores, times = pd.DataFrame(scores).T, np.array(times)
    row("Mean", "", "", "", *(f"{own:.3f}" for own in scores.mean()), *map(figure, times.mean(axis=0)))
    peers, ratios = scores.drop(columns=OURS), times[:, 0] / times[:, 1]
    for name in scores.index[peers.max(axis=1) > scores[OURS] + CLEAR_LOSS]:
        best = peers.loc[name].idxmax()
        print(
            f"\nLoss on {name}: {scores[OURS][name]:z.2f}, against {peers[best][name]:.2f} for {best}.",
            end="",
        )
    lead = scores[OURS] - peers[peers.mean().idxmax()]
    print(
        f"\n\nLead over {peers.mean().idxmax()}: {lead.mean():.3f}, with a standard error of {lead.sem():.3f}."
    )
    print(f"Taking the runner-up wherever no groups were found, the mean is {np.mean(insisting):.3f}.")
    print(f"Time over Mclust's: median {np.median(ratios):.1f}, and above 3 on {(ratios > 3).sum()} tables.")


def _simulations(arguments):
    print(
        "The share of tables with the right number of groups, and in brackets the mean adjusted Rand index.\n"
    )
    for kind in simulations.KINDS:
        results = {}
        for number in range(arguments.repeats):
            data, groups = simulations.simulate(kind, number, arguments.part)
            labels = {OURS: _ours(data, arguments.seed)[0].labels_}
            if not arguments.no_peers:
                labels |= dict(_peers(f"{arguments.part}-{kind}-{number}", data, arguments.cache)[0])
            for method, own in labels.items():
                is_right = max(len(set(own) - {-1}), 1) == groups.max() + 1
                results.setdefault(method, []).append((is_right, adjusted_rand_score(groups, own)))
        if kind == simulations.KINDS[0]:
            header("Kind", *results)
        form = "{:.0%}" if kind.startswith("none") else "{:.0%} ({:.2f})"
        row(kind, *(form.format(*np.mean(own, axis=0)) for own in results.values()))


def _large(arguments):
    rng = np.random.default_rng(0)
    groups = rng.integers(5, size=100_000)
    centres, normal = rng.normal(scale=2, size=(5, 10))[groups], rng.normal(size=(len(groups), 10))
    heavy = normal / np.sqrt(rng.chisquare(4, size=(len(groups), 1)) / 4)
    header("100,000 rows by 10", "Seconds", "Found", "Adjusted Rand index")
    for name, data in {
        "5 Gaussian groups": centres + normal,
        "5 heavy-tailed": centres + heavy,
        "None": heavy,
    }.items():
        found, seconds = _ours(data, arguments.seed)
        index = f"{adjusted_rand_score(groups, found.labels_):.2f}" if name != "None" else ""
        row(name, figure(seconds), found.n_groups_, index)


def run(arguments):
    _ours(simulations.simulate("stray", 0, "tuning")[0], 0)  # so that nothing is compiled while timed
    {"tables": _tables, "simulations": _simulations, "large": _large}[arguments.what](arguments)
