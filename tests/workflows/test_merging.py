import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from pybia import GaussianMixture, InputError, StochasticBlockModel, datasets
from pybia.workflows.merging import merge_components, overlap_heavily


@pytest.fixture(scope="module")
def five():
    data = datasets.load_faithful().data
    start = pd.cut(data.iloc[:, 0].rank(method="first"), 5, labels=False)
    return GaussianMixture(5, "EEE", init=start, tol=1e-14).fit(data)


def test_entropy_merges_are_those_of_clustcombi(five):
    # mclust 6.0.0: clustCombi of me(faithful, "EEE", z), from the same start and to the same tolerance.
    entropies = [67.820503, 23.239981, 6.3061775, 0.95124947, 0]
    sizes = [[92, 80, 74, 21, 5], [154, 92, 21, 5], [175, 92, 5], [175, 97], [272]]
    merges = merge_components(five)
    assert five.loglik_ == pytest.approx(-1116.157584, abs=1e-5)
    np.testing.assert_allclose(merges.table_["entropy"], entropies, atol=1e-3)
    assert [np.bincount(merges.predict(n_groups=len(own))).tolist() for own in sizes] == sizes


def test_misclassification_is_the_chance_of_crossing_the_boundary():
    draws = norm.ppf((np.arange(2000) + 0.5) / 2000)
    model = GaussianMixture(3, "E", random_state=0).fit(np.r_[draws, draws + 2, draws + 30][:, None])
    merges = merge_components(model, "misclassification")
    assert merges.table_["misclassification"][3] == pytest.approx(norm.sf(1), abs=0.01)
    assert merges.predict([[0], [2], [30]], n_groups=2).tolist() == [0, 0, 1]
    assert overlap_heavily(model)
    assert not overlap_heavily(GaussianMixture(2, "E", random_state=0).fit(np.r_[draws, draws + 4][:, None]))


def test_noise_stays_apart():
    rng = np.random.default_rng(0)
    data = np.vstack([rng.normal(size=(80, 2)), rng.normal(6, size=(80, 2)), rng.uniform(-30, 30, (12, 2))])
    model = GaussianMixture(2, "EII", noise=True, random_state=0).fit(data)
    merges = merge_components(model)
    assert np.array_equal(merges.predict(n_groups=2), model.labels_)
    assert set(merges.predict(n_groups=1)) == {0, -1}


def test_the_tree_names_each_component_and_merge(five):
    merges = merge_components(five)
    ax = merges.plot()
    assert len(ax.get_yticklabels()) == 5
    assert [own.get_text() for own in ax.texts] == ["44.6", "16.9", "5.4", "1.0"]
    assert np.array_equal(merges.plot("entropy").lines[0].get_ydata(), merges.table_["entropy"])
    assert "0+1+2+3+4" in repr(merges)


def test_refusals(five):
    with pytest.raises(InputError, match="needs a fitted mixture"):
        merge_components(StochasticBlockModel(2))
    with pytest.raises(InputError, match="cannot make 6 groups"):
        merge_components(five).groups(6)
