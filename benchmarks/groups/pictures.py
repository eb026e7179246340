"""The pictures of docs/cluster.md, drawn by the rule's own parts."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import make_moons

from pybia import DataWarning, cluster, datasets
from pybia.report.plots.colours import GREY, colour
from pybia.workflows.groups.consensus import consensus
from pybia.workflows.groups.coordinates import Coded, encode, standardised
from pybia.workflows.groups.population import one_population
from pybia.workflows.groups.valleys import find_valleys
from pybia.workflows.groups.voters import views_of, vote

FOLDER = Path(__file__).parents[2] / "docs" / "images"


def _save(name, rows):
    """Each row is a list of panels: a title, points and their labels."""
    figure = Figure((10, 2.7 * len(rows)), layout="constrained")
    for axes, panels in zip(
        figure.subplots(len(rows), 4, squeeze=False, sharex="row", sharey="row"), rows, strict=True
    ):
        for ax, (title, points, labels) in zip(axes, panels, strict=True):
            ax.scatter(*points.T, s=7, lw=0, c=GREY if labels is None else [colour(int(k)) for k in labels])
            ax.set(xticks=[], yticks=[])
            ax.set_title(title, fontsize=10)
    figure.savefig(FOLDER / name, dpi=90)


def draw(arguments):
    warnings.simplefilter("ignore", DataWarning)  # of the heaps
    rng = np.random.default_rng(arguments.seed)
    shapes = np.vstack(
        [make_moons(500, noise=0.07, random_state=arguments.seed)[0], rng.normal([2, 1.1], 0.1, (60, 2))]
    )
    valleys = find_valleys(standardised(shapes))
    by_valleys = [
        ("The rows", shapes, None),
        ("Each climbs to a peak", shapes, valleys.hills),
        ("Shallow valleys close first", shapes, valleys.cut(8)),
        ("Deep ones are left", shapes, valleys.cut_below(1)),
    ]
    flowers = datasets.load_iris().data
    petals, views = flowers.to_numpy()[:, [2, 1]], views_of(encode(flowers), rng)
    fits = [fit for view in views * 5 for fit in vote(view, rng.exponential(size=150), [3], {}, rng)[3]]

    def in_order(labels):
        return np.argsort(np.argsort(np.bincount(labels, petals[:, 0]) / np.bincount(labels)))[labels]

    titles = "k-means, on one resample", "One covariance for all", "A covariance for each"
    by_fits = [(title, petals, in_order(fit)) for title, fit in zip(titles, fits, strict=False)]
    _save(
        "cluster-split.png",
        [by_valleys, [*by_fits, (f"The consensus of {len(fits)}", petals, in_order(consensus(fits)))]],
    )

    one = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 400)
    heaped = np.c_[np.maximum(one[:, 0], -0.5), np.where(np.arange(400) < 200, one[:, 1].round(), one[:, 1])]
    rows = []
    for table in (heaped, rng.normal(size=(400, 2)) + 3.5 * (np.arange(400) < 160)[:, None]):
        found, population = (
            cluster(table, random_state=arguments.seed),
            one_population(Coded(table, np.zeros(2, bool)), rng),
        )
        draws = [("One population like it", population.draw(rng).values, None) for _ in range(3)]
        rows.append([(f'A table: "{found.evidence_}"', table, found.labels_), *draws])
    _save("cluster-evidence.png", rows)
