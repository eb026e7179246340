"""The karate club."""

import networkx
import pandas as pd

from benchmarks.paper.study import SEED, panels
from pybia import StochasticBlockModel, datasets, init

TOL = 1e-5


def karate(study):
    links, estimator = datasets.load_karate().data, StochasticBlockModel(4, tol=TOL)
    study.report("random", study.compare(estimator, links, {"random": init.Random()}, 200))
    strategies = {"BIA": init.BIA(200, 15), "short runs": init.ShortRuns(200, 15, 4)}
    study.report("BIA", study.compare(estimator, links, strategies | {"200 restarts": init.Random(200)}, 20))

    model = StochasticBlockModel(4, init=init.BIA(200, 15), random_state=SEED).fit(links)
    study.table("blocks", pd.Series(model.nodes_, name="members").groupby(model.labels_).agg(list))
    graph, (figure, (ax,)) = networkx.Graph(links), panels(1, 7, 5)
    positions = networkx.spring_layout(graph, seed=SEED)
    networkx.draw(graph, positions, ax, with_labels=True, node_color=model.labels_, cmap="Set2", vmax=7)
    study.figure("blocks", figure)
    _two_starts(study, links)


def _two_starts(study, links):
    """The paper's first figure: the average of two starts, after 20 iterations, beats both."""
    strategies = {"averaged": init.BIA(2, 20), "apart": init.Random(2)}
    runs = study.compare(StochasticBlockModel(4), links, strategies, 1000).runs_
    ends = runs.reset_index().pivot(index="seed", columns="strategy", values="objective")
    gain = ends["averaged"] - ends["apart"]
    counts = {"pairs": len(gain), "beats both": (gain > 0.05).sum(), "below the better": (gain < -0.05).sum()}
    study.table("two-starts", [counts])
    figure, (ax,) = panels(1, 7)
    for name, strategy in strategies.items():
        search = StochasticBlockModel(4, init=strategy, random_state=gain.idxmax()).fit(links).search_
        traces = search.traces if name == "apart" else search.traces.query("candidate == 2")
        for _, trace in traces.groupby("candidate"):
            delay, style = (0, "k--") if name == "apart" else (20, "C0-")
            ax.plot(trace["iteration"] + delay, trace["objective"], style, label=name)
    ax.set(xlabel="Iteration", ylabel="Lower bound", title=f"The pair that gains most, of {len(gain)}")
    ax.legend()
    study.figure("two-starts", figure)
