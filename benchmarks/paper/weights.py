"""BIA at the paper's settings, with the printed weights, sharper ones, and the best candidate alone."""

import pandas as pd

from benchmarks.paper.categorical import load_alzheimer
from pybia import GaussianMixture, LatentClassAnalysis, StochasticBlockModel, datasets, init


def weights(study):
    problems = {
        "Carcinoma": (LatentClassAnalysis(4, tol=1e-9), datasets.load_carcinoma().data, init.BIA(40, 20)),
        "Alzheimer's": (LatentClassAnalysis(3, tol=1e-9), load_alzheimer(), init.BIA(20, 200)),
        "AIS": (GaussianMixture(2, "EEV"), datasets.load_ais().data, init.BIA(50, 100)),
        "Karate": (StochasticBlockModel(4), datasets.load_karate().data, init.BIA(200, 15)),
    }
    tables = {
        name: study.compare(estimator, data, bia, 200, settings={"temperature": [1, 0.5, 0]}).table_
        for name, (estimator, data, bia) in problems.items()
        if data is not None
    }
    study.table("hits", pd.concat(tables))
