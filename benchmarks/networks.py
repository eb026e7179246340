"""Block models: known groups, planted networks against Louvain and graph-tool, and a million edges."""

import json
import multiprocessing
import os
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.metrics import normalized_mutual_info_score as nmi

import pybia
from benchmarks.output import figure, header, row, timed
from pybia.networks.poisson import sample_counts

PARTS = ("known", "planted", "even", "million")
GRAPH_TOOL = """
import json, sys
import graph_tool as gt
from graph_tool.inference import minimize_blockmodel_dl
gt.seed_rng(1)
gt.openmp_set_num_threads(1)
n, edges = json.load(sys.stdin)
graph = gt.Graph(directed=False)
graph.add_vertex(n)
graph.add_edge_list(edges)
print(json.dumps(minimize_blockmodel_dl(graph).get_blocks().a.tolist()))
"""
LARGE = {
    "Plain": {},
    "Corrected": {"degree_corrected": True},
    "Corrected counts": {"degree_corrected": True, "links": "count"},
    "Corrected counts, directed": {"degree_corrected": True, "links": "count", "directed": True},
    "Corrected, 100,000 pairs unobserved": {"degree_corrected": True, "unobserved": 100_000},
}


def add_arguments(parser):
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--cases", type=int, default=20, help="planted networks")
    parser.add_argument(
        "--seed", type=int, default=1, help="of the planted networks; 0 served in development"
    )
    parser.add_argument("--blocks", type=int, default=4, help="of the million edges")
    parser.add_argument("--graph-tool", default="/usr/bin/python3", help="a Python that has it")


def known_networks():
    yield "Karate club", networkx.karate_club_graph(), "club"
    path = Path(os.environ.get("PYBIA_DATA_HOME", ""), "polblogs.gml.gz")
    if not path.exists():
        print("Skipped the political blogs: polblogs.gml.gz is not in PYBIA_DATA_HOME.", file=sys.stderr)
        return
    blogs = networkx.Graph(networkx.read_gml(path, label="id"))
    blogs.remove_edges_from(list(networkx.selfloop_edges(blogs)))
    yield (
        "Political blogs",
        blogs.subgraph(max(networkx.connected_components(blogs), key=len)).copy(),
        "value",
    )


def known(arguments):
    header("Network, G=2, 20 seeds", "Model", "Most nodes misplaced", "Lowest NMI", "Highest NMI")
    for name, graph, attribute in known_networks():
        truth = pd.factorize(np.array([value for _, value in graph.nodes(data=attribute)]))[0]
        for corrected in (False, True):
            model = pybia.StochasticBlockModel(2, degree_corrected=corrected)
            fits = [model.set_params(random_state=seed).fit_predict(graph) for seed in range(20)]
            misplaced = max(min((labels != truth).sum(), (labels == truth).sum()) for labels in fits)
            scores = [nmi(truth, labels) for labels in fits]
            row(
                name,
                "Corrected" if corrected else "Plain",
                misplaced,
                f"{min(scores):.3f}",
                f"{max(scores):.3f}",
            )


def draw(rng, n, n_groups, degree, outside, exponent, sides=1):
    """Poisson counts. Activities have a Pareto tail of this exponent, or if it is None, are equal."""
    groups = rng.choice(n_groups, n, p=rng.dirichlet(np.full(n_groups, 10)))
    activity = np.ones((sides, n))
    if exponent:
        activity = np.minimum(1 + rng.pareto(exponent - 1, (sides, n)), n**0.5)
    activity /= activity.mean()
    mass = np.bincount(groups, activity[0], n_groups)
    others = outside / (1 - (mass**2).sum() / n**2) / n
    rates = degree * np.where(np.eye(n_groups), (1 - outside) / mass, others)
    return sample_counts(rng, groups, activity, rates), groups


def louvain(adjacency):
    labels = np.empty(adjacency.shape[0], dtype=int)
    for label, members in enumerate(
        networkx.community.louvain_communities(networkx.Graph(adjacency), seed=0)
    ):
        labels[list(members)] = label
    return labels


def graph_tool(adjacency, python):
    edges = json.dumps([adjacency.shape[0], np.transpose(sparse.triu(adjacency).nonzero()).tolist()])
    done = subprocess.run(
        [python, "-I", "-c", GRAPH_TOOL], input=edges, capture_output=True, text=True, check=True
    )
    return np.array(json.loads(done.stdout))


def has_graph_tool(python):
    try:
        return not subprocess.run([python, "-I", "-c", "import graph_tool"], capture_output=True).returncode
    except OSError:
        return False


def selections(arguments, heavy_tailed):
    """Each planted network, its groups, and the model that ``select`` chooses."""
    for case in range(arguments.cases):
        rng = np.random.default_rng([arguments.seed, case])
        n, n_groups = rng.choice([300, 500]), 2 + case % 5
        shape = (n, n_groups, rng.uniform(10, 20), rng.uniform(0.1, 0.5) * (1 - 1 / n_groups))
        counts, groups = draw(rng, *shape, rng.uniform(2.2, 3) if heavy_tailed else None)
        adjacency, model = counts.sign(), pybia.StochasticBlockModel(random_state=case, progress=False)
        yield (
            adjacency,
            groups,
            pybia.select(model, adjacency, range(1, 8), degree_corrected=[False, True]).best_,
        )


def planted(arguments):
    methods = {"Louvain": louvain}
    if has_graph_tool(arguments.graph_tool):
        methods["graph-tool"] = lambda adjacency: graph_tool(adjacency, arguments.graph_tool)
    results, corrected = [], 0
    for adjacency, groups, best in selections(arguments, heavy_tailed=True):
        ours, corrected = nmi(groups, best.labels_), corrected + best.degree_corrected
        results.append(("pybia.select", best.n_components == len(set(groups)), ours, 0.0))
        for name, method in methods.items():
            labels = method(adjacency)
            # A node without links is a group of its own to Louvain, which is not held against it.
            found = len(set(labels[adjacency.sum(axis=0) > 0]))
            results.append((name, found == len(set(groups)), nmi(groups, labels), nmi(groups, labels) - ours))
        print(
            *(f"{name}: {right}, {score:.3f}." for name, right, score, _ in results[-1 - len(methods) :]),
            file=sys.stderr,
        )
    header(
        "Heavy-tailed degrees", "Right number of blocks", "Mean NMI", "Above ours by 0.01", "Below by 0.01"
    )
    for name, own in pd.DataFrame(results, columns=["name", "right", "nmi", "lead"]).groupby(
        "name", sort=False
    ):
        leads = (own["lead"] > 0.01).sum(), (own["lead"] < -0.01).sum()
        row(name, f"{own['right'].sum()} of {len(own)}", f"{own['nmi'].mean():.3f}", *leads)
    print(f"\nThe corrected model was chosen for {corrected} of {arguments.cases}.")


def even(arguments):
    chosen = [
        (not best.degree_corrected, best.n_components == len(set(groups)))
        for _, groups, best in selections(arguments, heavy_tailed=False)
    ]
    header("Networks with even degrees", "Plain model chosen", "Right number of blocks")
    row(len(chosen), *np.sum(chosen, axis=0))


def measure(name, n_groups):
    settings, rng, n = dict(LARGE[name]), np.random.default_rng(0), 100_000
    sides, exponent = 1 + settings.get("directed", False), 2.5 if settings else None
    counts, groups = draw(rng, n, n_groups, 20.6 / sides, 0.25, exponent, sides)
    if "unobserved" in settings:
        settings["unobserved"] = rng.integers(n, size=(settings["unobserved"], 2))
    model = pybia.StochasticBlockModel(n_groups, random_state=0, n_jobs=2, progress=False, **settings)
    pybia.StochasticBlockModel(2).fit(networkx.karate_club_graph())  # compiles, or loads what was compiled
    network, before = counts if model.links == "count" else counts.sign(), time.process_time()
    seconds, _ = timed(model.fit, network)
    figures = seconds, time.process_time() - before, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return name, f"{counts.nnz * sides // 2:,}", *map(figure, figures), f"{nmi(groups, model.labels_):.3f}"


def million(arguments):
    header(f"100,000 nodes, G={arguments.blocks}", "Edges", "Seconds", "CPU seconds", "Peak MB", "NMI")
    for name in LARGE:
        # A new process each time, so that the peak is this fit's own, with its data and its libraries.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            row(*pool.submit(measure, name, arguments.blocks).result())


def run(arguments):
    for name in arguments.parts:
        {"known": known, "planted": planted, "even": even, "million": million}[name](arguments)
        print()
