"""Networks as they come."""

import networkx
import numpy as np
import pytest
from scipy import sparse

from pybia import DataWarning, InputError, StochasticBlockModel

KARATE = networkx.to_numpy_array(networkx.karate_club_graph(), weight=None)


def fit(graph, n_blocks=2, **settings):
    return StochasticBlockModel(n_blocks, random_state=0, **settings).fit(graph)


def changed(value, *places):
    adjacency = KARATE.copy()
    for place in places:
        adjacency[place] = value
    return adjacency


@pytest.mark.parametrize(
    "form", [sparse.csr_array, sparse.coo_matrix, networkx.from_numpy_array, lambda a: a > 0]
)
def test_every_form_gives_the_same_bound(form):
    assert fit(form(KARATE), 4).lower_bound_ == pytest.approx(-198.895, abs=1e-3)


@pytest.mark.parametrize(
    ("adjacency", "message"),
    [
        (changed(0, (0, 1)), "not symmetric: 1 links to 0"),
        (changed(2.5, (0, 1), (1, 0)), "from 0 to 1 is 2.5.*binarize"),
        (changed(np.inf, (4, 9), (9, 4)), "from 4 to 9 is inf"),
        (changed(-1, (4, 9), (9, 4)), "negative"),
        (KARATE[:, :2], "square"),
    ],
)
def test_faults_are_refused_by_name(adjacency, message):
    with pytest.raises(InputError, match=message):
        fit(adjacency, directed=False)


def test_weights_count_once_on_request_and_self_loops_are_reported():
    expected = fit(KARATE).lower_bound_
    assert fit(3 * KARATE, binarize=True).lower_bound_ == expected
    with pytest.warns(DataWarning, match="self-loops"):
        assert fit(changed(1, (5, 5))).lower_bound_ == expected


def test_spare_blocks_stay_empty_and_are_reported():
    cliques = networkx.disjoint_union(networkx.complete_graph(10), networkx.complete_graph(8))
    model = fit(cliques, 4)
    assert model.predict_proba(cliques).shape == (18, 4)
    assert model.labels_.tolist() == [0] * 10 + [1] * 8
    assert np.isfinite(model.connectivity_).all()
    assert "empty" in str(model.summary()).lower()


def test_results_carry_node_names_and_an_isolated_node_is_placed():
    graph = networkx.florentine_families_graph()
    graph.add_node("Pucci")
    rows = fit(graph).assignments()
    assert rows.index.tolist() == list(graph)
    assert rows.loc["Pucci"].filter(like="probability").sum() == pytest.approx(1)


def test_a_new_node_joins_the_block_that_it_links_to():
    graph = networkx.disjoint_union(networkx.complete_graph(10), networkx.complete_graph(8))
    model = fit(graph)
    graph.add_edges_from(("newcomer", node) for node in range(10, 17))
    assert model.assignments(graph)["cluster"]["newcomer"] == model.labels_[12]


def test_a_huge_dense_network_is_refused():
    with pytest.raises(InputError, match="sparse matrix"):
        fit(np.broadcast_to(0, (10**6, 10**6)))
