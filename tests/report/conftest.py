import networkx
import numpy as np
import pandas as pd
import pytest

from pybia import GaussianMixture, LatentClassAnalysis, StochasticBlockModel, datasets

# As mathematics this would not parse, and as HTML it would be an element.
AWKWARD = "$\\x{$<u>&"


@pytest.fixture(scope="session")
def awkward():
    return AWKWARD


@pytest.fixture(scope="session")
def fits():
    """A model of each family, whose every name and label holds the awkward text."""
    name, rng = lambda value: f"{AWKWARD}{value}", np.random.default_rng(0)
    flowers = datasets.load_iris().data.iloc[:, 1:].rename(columns=name, index=name).rename_axis(AWKWARD)
    classes = rng.integers(3, size=300)
    items = {name(j): (classes + rng.binomial(size, 0.1, 300)) % size for j, size in enumerate([2, 3, 5])}
    graph = networkx.relabel_nodes(networkx.karate_club_graph(), name)
    return {
        "gaussian": GaussianMixture(3, random_state=0).fit(flowers),
        "classes": LatentClassAnalysis(3, random_state=0).fit(pd.DataFrame(items).map(name)),
        "blocks": StochasticBlockModel(4, random_state=0).fit(graph),
    }
