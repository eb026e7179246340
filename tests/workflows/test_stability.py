import numpy as np
import pytest

from pybia import GaussianMixture, InputError
from pybia.workflows.merging import merge_components
from pybia.workflows.stability import jaccard, stability


@pytest.fixture(scope="module")
def model():
    """One real group far away, and a round one cut in two."""
    rng = np.random.default_rng(0)
    data = np.vstack([rng.normal(size=(150, 2)), rng.normal(20, size=(160, 2))])
    return GaussianMixture(3, "EII", init=np.r_[data[:150, 0] > 0, [2] * 160], random_state=0).fit(data)


def test_jaccard_counts_as_sets_do():
    first, second = np.random.default_rng(0).random((2, 3, 40)) < 0.4
    sets = [[set(np.flatnonzero(own)) for own in lines] for lines in (first, second)]
    expected = [[len(a & b) / len(a | b) for b in sets[1]] for a in sets[0]]
    np.testing.assert_allclose(jaccard(first * 1.0, second * 1.0, np.ones(40)), expected)


def test_an_arbitrary_cut_is_unstable_and_its_union_is_not(model):
    assert stability(model, n_boot=20)["stability"][1:].max() < 0.75
    assert stability(model, merge_components(model).groups(2), n_boot=5)["stability"].tolist() == [1, 1]


def test_class_names_reach_the_table_and_the_merges(model):
    named = model.relabel(names=["left", "right", "far"])
    assert list(stability(named, n_boot=2).index) == ["left", "right", "far"]
    assert "left+right" in repr(merge_components(named))


def test_threads_change_nothing(model):
    assert stability(model, n_boot=6).equals(stability(model, n_boot=6, n_jobs=2))


def test_groups_must_cover_the_components(model):
    with pytest.raises(InputError, match="each of the 3 components"):
        stability(model, [0, 2, 2])
