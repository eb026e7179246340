"""What the studies share: their repeats, their seed, and where their results go."""

from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.base import clone

import pybia

SEED = 0


@dataclass(frozen=True)
class Study:
    stem: Path
    most_repeats: int | None
    n_jobs: int | None

    def repeats(self, full):
        return min(full, self.most_repeats or full)

    def compare(self, estimator, data, strategies, repeats, **options):
        """Unless ``best`` is given, hits count against ``best_known`` or any higher value found."""
        if "best" not in options:
            options["best"] = best_known(estimator, data)
        options |= {"random_state": SEED, "n_jobs": self.n_jobs}
        return pybia.compare(estimator, data, strategies, self.repeats(repeats), **options)

    def report(self, name, comparison, decimals=0):
        self.table(f"{name}-runs", comparison.runs_, show=False)
        self.table(f"{name}-hits", comparison.table_)
        self.table(f"{name}-distribution", comparison.distribution(decimals))
        self.figure(f"{name}-histograms", comparison.plot().figure)

    def table(self, name, table, show=True):
        table = pd.DataFrame(table)
        table.to_csv(f"{self.stem}-{name}.csv")
        if show:
            print(f"\n{self.stem.name}: {name}\n{table.round(3).to_string()}", flush=True)

    def figure(self, name, figure):
        figure.savefig(f"{self.stem}-{name}.png", dpi=110)
        plt.close(figure)


def best_known(estimator, data):
    """What the default search finds with four times its usual effort."""
    model = clone(estimator).set_params(init=pybia.init.AdaptiveBIA(4), tol=1e-10, random_state=SEED)
    return model.fit(data).search_.optima["objective"].iloc[0]


def panels(count, width=4.5, height=3.6):
    figure, axes = plt.subplots(
        1, count, figsize=(width * count, height), layout="constrained", squeeze=False
    )
    return figure, axes[0]


def nearest_optimum(model, objective):
    """The optimum of a model's search whose value is nearest to one that the paper prints."""
    return model.rival(int((model.search_.optima["objective"] - objective).abs().argmin()))
