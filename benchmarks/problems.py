"""A list of fitting problems, each with the best objective known."""

from dataclasses import dataclass
from pathlib import Path

import networkx
import pandas as pd

import pybia
from benchmarks import planted

HIT = 0.05
SIMULATED = {
    "crowd": lambda: planted.measurements(600, 6, 16, distance=12)[0],
    "classes": lambda: planted.answers(500, 20, 16)[0],
    "blocks": lambda: planted.network(400, 10)[0],
}
OWN_LIST = Path(__file__).with_name("problems.csv")


@dataclass(frozen=True)
class Problem:
    name: str
    family: str
    n_components: int
    covariance_type: str
    best_known: float
    random_start_hit_rate: float
    data: pd.DataFrame

    @property
    def label(self):
        return " ".join(filter(None, [self.name, self.covariance_type, f"G={self.n_components}"]))

    def estimator(self, **settings):
        if self.family == "gaussian":
            return pybia.GaussianMixture(self.n_components, self.covariance_type, progress=False, **settings)
        kind = {"lca": pybia.LatentClassAnalysis, "sbm": pybia.StochasticBlockModel}[self.family]
        return kind(self.n_components, progress=False, **settings)

    def hits(self, objectives):
        return pd.Series(objectives, dtype=float) >= self.best_known - HIT


def objective(model):
    return model.lower_bound_ if isinstance(model, pybia.StochasticBlockModel) else model.loglik_


def add_arguments(parser):
    parser.add_argument(
        "problems",
        nargs="?",
        type=Path,
        default=OWN_LIST,
        help="a CSV file with data, family, n_components, covariance_type and best_known; "
        "NAME.csv is read from the folder 'data' beside it, or else NAME is a bundled data set",
    )
    parser.add_argument("--only", nargs="+", metavar="NAME", help="run these data sets alone")


def read_problems(arguments):
    for row in pd.read_csv(arguments.problems).fillna({"covariance_type": ""}).itertuples():
        if arguments.only and row.data not in arguments.only:
            continue
        try:
            data = _data(row.data, row.family, arguments.problems.parent / "data")
        except OSError as error:
            print(f"{row.data}: absent ({error})")
            continue
        rate = getattr(row, "random_start_hit_rate", float("nan"))
        yield Problem(row.data, row.family, row.n_components, row.covariance_type, row.best_known, rate, data)


def _data(name, family, folder):
    path = folder / f"{name}.csv"
    if not path.exists() and hasattr(pybia.datasets, f"load_{name}"):
        return getattr(pybia.datasets, f"load_{name}")().data
    if not path.exists() and name in SIMULATED:
        return SIMULATED[name]()
    table = pd.read_csv(path)
    if family == "sbm":
        return networkx.to_pandas_adjacency(networkx.from_edgelist(table.iloc[:, :2].to_numpy()), dtype=int)
    return table
