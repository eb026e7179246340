"""Runs the benchmark of groups, and prints its tables."""

import os
import resource
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from benchmarks.groups import pictures, simulations, tables
from benchmarks.groups.peers import folder_peer_labels, peer_labels
from benchmarks.output import figure, header, row
from pybia import cluster

FOLDERS = ("real", "shapes")
CLEAR_LOSS = 0.05
STABLE = 0.75


def add_arguments(parser):
    parser.add_argument("what", choices=["tables", *FOLDERS, "simulations", "large", "pictures"])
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


def _peers(name, find, cache):
    if cache and (cache / f"{name}.csv").exists():
        return pd.read_csv(cache / f"{name}.csv").drop(columns="seconds")
    labels = find()
    if cache:
        cache.mkdir(parents=True, exist_ok=True)
        labels.to_csv(cache / f"{name}.csv", index=False)
    return labels.drop(columns="seconds")


def _recurring(found, again):
    """For each group that is called stable, whether the other result has it too."""
    shared = (
        pd.crosstab(found.labels_, again.labels_).reindex(range(found.n_groups_), fill_value=0).to_numpy()
    )
    jaccard = shared / (
        shared.sum(axis=1, keepdims=True) + np.bincount(pd.factorize(again.labels_, sort=True)[0]) - shared
    )
    return list(jaccard.max(axis=1)[found.stability_ > STABLE] > STABLE) if found.n_groups_ > 1 else []


def _tables(arguments):
    what, seed = arguments.what, arguments.seed
    is_shape, name_of_part = what == "shapes", what if what in FOLDERS else arguments.part
    chosen = (
        tables.folder(Path(os.environ.get("PYBIA_DATA_HOME", ".")) / what)
        if what in FOLDERS
        else tables.part(arguments.part)
    )
    scores, times, recurring = {}, {}, {"groups": [], "groups of the best split": []}
    for name, (data, groups) in chosen.items():
        count, (found, times[name]) = int(groups.max()) + 1, _ours(data, seed)
        labels = {"labels_": found.labels_, "split_": found.split_.labels_}
        if is_shape:
            labels["cluster, told"] = _ours(data, seed, count)[0].labels_
        else:
            again = _ours(data, seed + 1)[0]
            labels["split_, next seed"] = again.split_.labels_
            recurring["groups"] += _recurring(found, again)
            recurring["groups of the best split"] += _recurring(found.split_, again.split_)
        find = (
            partial(folder_peer_labels, data, count, is_shape)
            if what in FOLDERS
            else partial(peer_labels, data)
        )
        peers = _peers(f"{name_of_part}-{name}", find, arguments.cache)
        if not scores:
            header("Table", "Size", "Groups", "Found", "Evidence", *labels, *peers, "Seconds")
        scores[name] = {
            method: adjusted_rand_score(groups[groups >= 0], np.asarray(own)[groups >= 0])
            for method, own in {**labels, **peers}.items()
        }
        sizes = "{} by {}".format(*data.shape), count, found.split_.n_groups_, found.evidence_
        row(name, *sizes, *(f"{own:z.2f}" for own in scores[name].values()), figure(times[name]))
    scores, times = pd.DataFrame(scores).T, pd.Series(times)
    row("Mean", "", "", "", "", *(f"{own:.3f}" for own in scores.mean()), figure(times.mean()))
    untold = scores[[method for method in peers if "told" not in method]]
    lead = scores["split_"] - untold[untold.mean().idxmax()]
    print(
        f"\nLead of split_ over {untold.mean().idxmax()}: {lead.mean():.3f}, with a standard error of {lead.sem():.3f}."
    )
    losses = (untold.max(axis=1) > scores["split_"] + CLEAR_LOSS).sum()
    print(f"Some peer is better by over {CLEAR_LOSS} on {losses} tables.")
    print(f"The slowest is {times.idxmax()}, at {times.max():.1f} s; the median is {times.median():.1f} s.")
    for kind, outcomes in recurring.items():
        if outcomes:
            print(f"Of {len(outcomes)} stable {kind}, {sum(outcomes)} come back under the next seed.")


def _simulations(arguments):
    print(
        "The share of tables with the right number of groups, and in brackets the mean adjusted Rand index.\n"
    )
    for kind in simulations.KINDS:
        results = {}
        for number in range(arguments.repeats):
            data, groups = simulations.simulate(kind, number, arguments.part)
            labels = {"cluster": _ours(data, arguments.seed)[0].labels_}
            if not arguments.no_peers:  # they take no missing values
                find = partial(peer_labels, data.fillna(data.median()))
                labels |= dict(_peers(f"{arguments.part}-{kind}-{number}", find, arguments.cache))
            for method, own in labels.items():
                is_right = max(len(set(own) - {-1}), 1) == groups.max() + 1
                results.setdefault(method, []).append((is_right, adjusted_rand_score(groups, own)))
        if kind == simulations.KINDS[0]:
            header("Kind", *results)
        form = "{:.0%}" if kind.startswith("none") else "{:.0%} ({:.2f})"
        row(kind, *(form.format(*np.mean(own, axis=0)) for own in results.values()))


def _large(arguments):
    rng, n = np.random.default_rng(0), 100_000
    groups, rare = rng.integers(10, size=n), np.arange(n) < n // 100
    centres, normal = rng.normal(size=(10, 50)), rng.normal(size=(n, 50))
    cases = {
        "10 groups": lambda: (centres[groups] + normal, groups),
        "The same, 5% missing": lambda: (
            np.where(rng.random((n, 50)) < 0.05, np.nan, centres[groups] + normal),
            groups,
        ),
        "A group of 1%": lambda: (normal + 10 * np.outer(rare, np.arange(50) == 0), rare),
        "None, heavy-tailed": lambda: (normal / np.sqrt(rng.chisquare(4, size=(n, 1)) / 4), 0 * groups),
    }
    header("100,000 rows by 50", "Seconds", "Peak MB so far", "Found", "Adjusted Rand index")
    for name, make in cases.items():
        data, truth = make()
        found, seconds = _ours(data, arguments.seed)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        row(name, figure(seconds), peak, found.n_groups_, f"{adjusted_rand_score(truth, found.labels_):.2f}")


def run(arguments):
    _ours(simulations.simulate("stray", 0, "tuning")[0], 0)  # so that nothing is compiled while timed
    {"simulations": _simulations, "large": _large, "pictures": pictures.draw}.get(arguments.what, _tables)(
        arguments
    )
