import io

import matplotlib
import matplotlib.pyplot as plt
import networkx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, spatial, stats

from pybia import GaussianMixture, InputError, LatentClassAnalysis, StochasticBlockModel, datasets, select

SHARED = ["uncertainty", "optima", "traces"]
KINDS = {
    "gaussian": ["classification", "profiles", "density", *SHARED],
    "classes": ["profiles", "heatmap", *SHARED],
    "blocks": ["network", "blocks", "connectivity", *SHARED],
}
LABELLED = {"classification", "profiles", "density", "heatmap", "network"}


def rendered(axes):
    """The figure as SVG, with its text kept as text."""
    image = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        np.ravel(axes)[0].figure.savefig(image, format="svg")
    return image.getvalue()


@pytest.mark.parametrize(("family", "kind"), [(f, kind) for f in KINDS for kind in KINDS[f]])
def test_every_kind_draws_on_given_axes_with_labels_as_text(fits, family, kind):
    ax, settings = plt.subplots()[1], dict(matplotlib.rcParams)
    assert fits[family].plot(kind, ax=ax) is ax
    assert dict(matplotlib.rcParams) == settings
    assert len(plt.get_fignums()) == 1
    assert ax.has_data()
    assert "$\\x{$&lt;u&gt;&amp;" in rendered(ax) or kind not in LABELLED


def test_pairs_fill_a_grid_with_the_variables_that_separate_best():
    rows, classes = np.random.default_rng(0).normal(size=(100, 8)), np.arange(100) % 2
    rows[:, [1, 4, 6]] += 8 * classes[:, None]
    model = GaussianMixture(2, "EII", init=classes).fit(pd.DataFrame(rows, columns=list("abcdefgh")))
    axes = model.plot(ax=plt.subplots(3, 3)[1])
    assert [ax.get_xlabel() for ax in axes[-1]] == ["b", "e", "g"]


def test_ellipses_hold_95_percent_of_each_cluster(fits):
    model = fits["gaussian"]
    ax = model.plot(variables=model.feature_names_in_[[2, 0]])
    for line, mean, covariance in zip(ax.lines, model.means_, model.covariances_, strict=True):
        offsets = line.get_xydata() - mean[[2, 0]]
        distances = (offsets @ np.linalg.inv(covariance[np.ix_([2, 0], [2, 0])]) * offsets).sum(axis=1)
        assert distances == pytest.approx(stats.chi2.ppf(0.95, 2))


def test_one_variable_shows_the_fitted_density():
    model = GaussianMixture(2, "V", random_state=0).fit(datasets.load_faithful().data[["waiting"]])
    x, height = model.plot().lines[-1].get_data()
    assert np.log(height) == pytest.approx(model.score_samples(x[:, None]))
    assert model.plot("uncertainty").get_ylabel() == "Uncertainty"


def test_heat_map_rows_are_as_tall_as_their_classes():
    model = LatentClassAnalysis(3, random_state=0).fit(datasets.load_carcinoma().data)
    mesh = model.plot("heatmap").collections[0]
    assert np.diff(mesh.get_coordinates()[:, 0, 1]).tolist() == pytest.approx(model.weights_.tolist())
    assert pytest.approx(model.probabilities_.xs(2, level=1).to_numpy()) == np.asarray(mesh.get_array()).T


@pytest.mark.parametrize("estimator", [GaussianMixture(3, "VVI"), LatentClassAnalysis(3)])
def test_many_long_names_stay_apart_and_on_the_page(estimator):
    rng, classes = np.random.default_rng(0), np.arange(90) % 3
    names = [
        f"How often, in the last twelve months, did you do the thing that we call {j}?" for j in range(70)
    ]
    data = pd.DataFrame(rng.normal(size=(90, 70)) + classes[:, None], columns=names)
    model = estimator.set_params(init=classes).fit(
        data if isinstance(estimator, GaussianMixture) else data > 1
    )
    ax = model.plot("profiles")
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    assert len({label.get_text() for label in ax.get_yticklabels()}) == len(boxes) >= 40
    assert all(box.x0 >= 0 and box.count_overlaps(boxes) == 1 for box in boxes)
    assert "of 70" in ax.get_title("right")


def test_fifty_clusters_can_be_told_apart():
    classes = np.arange(500) % 50
    rows = np.random.default_rng(0).normal(size=(500, 2)) + 10 * np.column_stack(divmod(classes, 7))
    ax = GaussianMixture(50, "EII", init=classes).fit(rows).plot()
    colours = np.array([points.get_facecolor()[0, :3] for points in ax.collections])
    assert len(colours) == 50 and spatial.distance.pdist(colours).min() > 0.08
    okabe_ito = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333"]
    assert [matplotlib.colors.to_hex(colour) for colour in colours[:7]] == okabe_ito
    ax.figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    assert box.y0 >= 0 and box.x1 <= ax.figure.bbox.x1 and box.width < ax.bbox.width


def test_large_data_are_sampled_and_the_plot_says_so():
    ax = GaussianMixture(1).fit(np.random.default_rng(0).normal(size=(20_000, 2))).plot()
    assert sum(len(points.get_offsets()) for points in ax.collections) == 4000
    assert ax.get_title("right") == "4,000 random rows"


def test_a_large_network_is_binned_and_sampled():
    blocks, nodes = np.arange(6000) // 3000, np.arange(6000).repeat(20)
    targets = blocks[nodes] * 3000 + (nodes + np.random.default_rng(0).integers(1, 3000, len(nodes))) % 3000
    links = sparse.coo_array((np.ones(len(nodes)), (nodes, targets)))
    model = StochasticBlockModel(2, init=blocks, binarize=True).fit(links)
    densities = np.asarray(model.plot("blocks").images[0].get_array())
    half = len(densities) // 2
    assert densities[:half, :half].mean() == pytest.approx(20 / 3000, rel=0.02)
    assert not densities[: half - 1, half + 1 :].any()
    assert "of 6,000 nodes" in model.plot().get_title("right")


@pytest.mark.parametrize("graph", [networkx.empty_graph(3), networkx.path_graph(2, networkx.DiGraph)])
def test_tiny_networks_draw(graph):
    model = StochasticBlockModel(2, random_state=0).fit(graph)
    for kind in KINDS["blocks"]:
        model.plot(kind).figure.draw_without_rendering()


def test_the_criterion_plot_marks_the_winner_and_names_what_is_off_the_scale():
    data = datasets.load_ais().data
    selection = select(GaussianMixture(), data, [1, 2], covariance_type=["EII", "EEE"], random_state=0)
    ax = selection.plot()
    assert ax.lines[-1].get_xydata().tolist() == [
        [selection.best_.n_components, selection.table_["bic"].min()]
    ]
    assert [name.get_text() for name in ax.get_legend().texts][:2] == ["EII (off the scale)", "EEE"]
    assert selection.plot("entropy").get_ylabel() == "Relative entropy"
    with pytest.raises(InputError, match="criterion must be one of"):
        selection.plot("reason")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "heatmap"}, "kind must be one of 'classification'"),
        ({"variables": ["absent"]}, "variables must name"),
        ({"colour": "red"}, "no option 'colour'"),
        ({"kind": "density", "ax": "left"}, "one matplotlib Axes"),
    ],
)
def test_mistakes_are_named(fits, options, message):
    with pytest.raises(InputError, match=message):
        fits["gaussian"].plot(**options)
