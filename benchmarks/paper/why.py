"""The README's picture: python -m benchmarks.paper why --out docs/images"""

import matplotlib.pyplot as plt

from benchmarks.paper.continuous import draw_athletes
from benchmarks.paper.study import SEED
from pybia import GaussianMixture, datasets, init


def why(study):
    data = datasets.load_ais().data
    strategies = {"One random start": init.Random(), "mclust's start": init.Hierarchical(), "pybia": "auto"}
    comparison = study.compare(GaussianMixture(2, "EEV"), data, strategies, 100)
    print(comparison)
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.1), width_ratios=(3, 2), layout="constrained")
    comparison.plot(ax=left)
    left.set(
        title=f"202 athletes, one model, {study.repeats(100)} fits each",
        xlabel="Log-likelihood at convergence (higher is better)",
    )
    best, usual = (
        GaussianMixture(2, "EEV", init=start, random_state=SEED).fit(data)
        for start in ("auto", init.Hierarchical())
    )
    draw_athletes(right, data, best, usual)
    right.set_title("pybia's clusters, against mclust's")
    right.spines[["top", "right"]].set_visible(False)
    figure.savefig(study.stem.with_suffix(".png"), dpi=100)
