"""Hubs, counts and unobserved pairs."""

import os
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import sparse
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import pybia
from pybia import DataWarning, InputError, StochasticBlockModel, init
from pybia.networks.spectral import LEAST_SHARED_ENTRIES, spectral_views
from pybia.runtime import using_threads

CLUB = networkx.karate_club_graph()
SIDES = [side for _, side in CLUB.nodes(data="club")]
BINARY, COUNTS = networkx.to_numpy_array(CLUB, weight=None), networkx.to_numpy_array(CLUB)
HIDDEN = [(0, 1), (33, 5), (2, 30)]


def fit(graph, n_blocks=2, **settings):
    return StochasticBlockModel(n_blocks, random_state=0, **settings).fit(graph)


def planted(spread, directed=False, rate=1.0, n=300):
    """Three groups, and the mean count of each pair."""
    rng = np.random.default_rng(0)
    groups, (sent, received) = np.arange(n) % 3, rng.lognormal(-(spread**2) / 2, spread, (2, n))
    means = (
        rate
        * np.where(groups[:, None] == groups, 0.15, 0.015)
        * np.outer(sent, received if directed else sent)
    )
    counts = 1.0 * rng.poisson(means)
    return np.triu(counts, 1) + (np.tril(counts, -1) if directed else np.triu(counts, 1).T), groups, means


def with_gaps(values, pairs):
    values = values.copy()
    for source, target in pairs:
        values[source, target] = values[target, source] = np.nan
    return values


def test_the_corrected_model_finds_the_factions_and_the_plain_one_says_why_it_does_not():
    corrected, plain = fit(CLUB, degree_corrected=True), fit(CLUB)
    assert pd.crosstab(corrected.labels_, np.array(SIDES)).min(axis=1).sum() <= 2
    assert "sort the nodes by degree" in " ".join(plain.summary().notes)
    assert not corrected.summary().notes
    assert not fit(np.sign(planted(0)[0]), 3).summary().notes


def test_the_political_blogs_split_by_party():
    path = Path(os.environ.get("PYBIA_DATA_HOME", ""), "polblogs.gml.gz")
    if not path.exists():
        pytest.skip("polblogs.gml.gz is not in PYBIA_DATA_HOME")
    graph = networkx.read_gml(path, label="id")
    graph = graph.subgraph(max(networkx.connected_components(graph), key=len)).copy()
    graph.remove_edges_from(list(networkx.selfloop_edges(graph)))
    parties = [party for _, party in graph.nodes(data="value")]
    assert normalized_mutual_info_score(parties, fit(graph, degree_corrected=True).labels_) >= 0.70


@pytest.mark.parametrize(
    "strategy",
    [init.Random(20), init.BIA(), init.Pyramid(), init.ShortRuns(), init.Annealing(0.9), init.Hierarchical()],
    ids=lambda strategy: type(strategy).__name__,
)
def test_every_strategy_fits_corrected_counts_with_gaps(strategy):
    counts, groups, _ = planted(0.5, directed=True, rate=6, n=60)
    model = fit(with_gaps(counts, HIDDEN), 3, links="count", degree_corrected=True, init=strategy)
    assert adjusted_rand_score(groups, model.labels_) > 0.8


@pytest.mark.parametrize(("spread", "links"), [(0, "binary"), (0.8, "binary"), (0, "count"), (0.8, "count")])
def test_select_finds_the_model_and_the_number_of_blocks(spread, links):
    counts = planted(spread)[0]
    values = counts if links == "count" else np.sign(counts)
    model = StochasticBlockModel(links=links, random_state=0)
    best = pybia.select(model, values, range(2, 5), degree_corrected=[False, True]).best_
    assert (best.n_components, best.degree_corrected) == (3, spread > 0)


def test_counts_come_from_weights_and_from_parallel_edges():
    parallel = networkx.MultiGraph()
    parallel.add_nodes_from(CLUB)
    parallel.add_edges_from((u, v) for u, v, weight in CLUB.edges(data="weight") for _ in range(weight))
    bounds = [
        fit(form, links="count").lower_bound_ for form in (COUNTS, CLUB, parallel, sparse.coo_array(COUNTS))
    ]
    assert bounds == pytest.approx([bounds[0]] * 4)
    assert fit(BINARY, links="count").lower_bound_ > bounds[0] + 100


@pytest.mark.parametrize("corrected", [False, True])
def test_what_an_unobserved_pair_holds_changes_nothing(corrected):
    gappy, flipped = with_gaps(BINARY, HIDDEN), BINARY.copy()
    flipped[0, 1], flipped[5, 33] = 0, 7
    expected = fit(gappy, degree_corrected=corrected)
    assert expected.unobserved_.to_numpy().tolist() == [[0, 1], [2, 30], [5, 33]]
    assert expected.lower_bound_ != fit(np.nan_to_num(gappy), degree_corrected=corrected).lower_bound_
    forms = [(CLUB, HIDDEN), (flipped, pd.DataFrame(HIDDEN)), (sparse.csr_array(gappy), None)]
    for graph, pairs in forms:
        model = fit(graph, degree_corrected=corrected, unobserved=pairs)
        assert (model.lower_bound_, model.directed_) == (pytest.approx(expected.lower_bound_), False)


def test_half_a_matrix_is_an_undirected_network():
    with pytest.warns(DataWarning, match="561 pairs with no value on one side"):
        model = fit(np.where(np.tri(34), np.nan, BINARY))
    assert model.lower_bound_ == pytest.approx(fit(BINARY).lower_bound_)


@pytest.mark.parametrize("directed", [False, True])
def test_predictions_for_hidden_pairs_follow_the_truth(directed):
    counts, _, means = planted(0.8, directed, rate=4)
    pairs = np.argwhere(np.triu(np.random.default_rng(1).random(counts.shape) < 0.2, 1))
    truth = means[tuple(pairs.T)]
    model = fit(counts, 3, links="count", degree_corrected=True, unobserved=pairs)
    expected = model.predict_links(pairs, mean_count=True)
    assert np.abs(expected - truth).sum() < 0.25 * truth.sum()
    assert expected.sum() == pytest.approx(truth.sum(), rel=0.05)
    assert np.abs(model.predict_links(pairs) + np.expm1(-truth)).mean() < 0.04


def test_a_plain_prediction_is_the_chance_between_the_blocks_in_that_direction():
    graph = networkx.DiGraph([(f"fan {i}", f"star {j}") for i in range(8) for j in range(5)])
    model = fit(graph, unobserved=[("fan 0", "star 0")])
    assert model.predict_links([("fan 0", "star 0"), ("star 0", "fan 0")]) == pytest.approx([40 / 41, 1 / 42])
    assert model.predict_links([]).shape == (0,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(COUNTS), 'links="count"'),
        (lambda: fit(COUNTS / 2, links="count"), "from 0 to 2 is 2.5. Counts are whole"),
        (lambda: fit(COUNTS, links="count", binarize=True), "Leave one of them out"),
        (lambda: fit(COUNTS, links="poisson"), "'binary', 'count'"),
        (lambda: fit(BINARY, degree_corrected=[False, True]), "pybia.select"),
        (lambda: fit(COUNTS + np.triu(BINARY), links="count", directed=False), "more often than back"),
        (lambda: fit(networkx.Graph([(0, 1, {"weight": "high"})]), links="count"), "must be a number"),
        (lambda: fit(np.where(BINARY, 1, np.nan)), "Where it means no link, write 0"),
        (lambda: fit(CLUB, unobserved=[(0, "1")]), "name '1', but the network has no such node"),
        (lambda: fit(CLUB, unobserved=iter(HIDDEN)), "Make it a list"),
        (lambda: fit(CLUB, unobserved=(0, 1)), "must be pairs"),
        (lambda: fit(CLUB).predict_links([(3, 3)]), "pair of 3 with itself"),
        (lambda: fit(CLUB).predict_links([(3, 4)], mean_count=True), 'links="count"'),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    "graph", [networkx.empty_graph(4), networkx.path_graph(2, networkx.DiGraph), networkx.star_graph(30)]
)
def test_odd_networks_have_finite_corrected_fits(graph):
    model = fit(graph, degree_corrected=True)
    assert np.isfinite([model.lower_bound_, *model.activity_.ravel(), *model.predict_links([(0, 1)])]).all()
    assert "Degrees" in str(model.summary())
    assert model.sample()[0].shape == (len(graph), len(graph))


def test_a_new_node_is_placed_by_whom_it_links_to_and_not_by_how_much():
    model, graph = fit(CLUB, degree_corrected=True), CLUB.copy()
    graph.add_edges_from([("minor", 5), ("minor", 6), *(("hub", node) for node in range(22, 34))])
    blocks = model.assignments(graph)["cluster"]
    assert blocks["minor"] == blocks[0] != blocks["hub"] == blocks[33]


@pytest.mark.parametrize(("directed", "rate"), [(False, 1), (True, 20)])
def test_a_sample_has_the_fitted_counts_and_hubs(directed, rate):
    counts = planted(0.8, directed, rate)[0]
    model = fit(counts, 3, links="count", degree_corrected=True)
    drawn, blocks = model.sample(900)
    again = fit(drawn, 3, links="count", degree_corrected=True)
    assert again.directed_ == directed
    assert drawn.mean() == pytest.approx(counts.mean(), rel=0.2)
    assert again.activity_.std() == pytest.approx(model.activity_.std(), rel=0.2)
    assert adjusted_rand_score(blocks, again.labels_) > 0.9


def test_a_saved_model_predicts_and_draws_as_before(tmp_path):
    model = fit(CLUB, links="count", degree_corrected=True, unobserved=HIDDEN)
    pybia.save(model, tmp_path / "a.pybia")
    loaded = pybia.load(tmp_path / "a.pybia")
    assert str(loaded.summary()) == str(model.summary())
    np.testing.assert_array_equal(loaded.predict_links(HIDDEN), model.predict_links(HIDDEN))
    assert loaded.fit(CLUB).lower_bound_ == model.lower_bound_
    assert loaded.plot("blocks", ax=Figure().subplots()).images[0].get_array().mask.sum() == 6
    dots = loaded.plot("degrees", ax=Figure().subplots()).collections
    assert sum(own.get_offsets()[:, 0].sum() for own in dots) == np.nansum(with_gaps(COUNTS, HIDDEN))


def test_nodes_may_be_tuples():
    grid, pairs = networkx.grid_2d_graph(4, 4), [((0, 0), (0, 1))]
    model = fit(grid, degree_corrected=True, unobserved=pairs)
    assert model.predict_links(model.unobserved_) == model.predict_links(pairs)
    np.testing.assert_array_equal(model.predict(grid), model.labels_)


def test_the_coordinates_do_not_depend_on_the_threads():
    adjacency = sparse.csr_array(planted(0.5, directed=True, rate=20, n=501)[0])
    with using_threads(2):
        shared = spectral_views(adjacency, True, 3)
    assert adjacency.nnz > 2 * LEAST_SHARED_ENTRIES
    np.testing.assert_array_equal(shared[0], spectral_views(adjacency, True, 3)[0])
