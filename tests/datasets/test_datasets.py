"""The bundled and the simulated data."""

import numpy as np
import pytest

from pybia import datasets

SHAPES = {
    **{"ais": (202, 11), "iris": (150, 4), "faithful": (272, 2), "diabetes": (145, 3), "banknote": (200, 6)},
    **{"galaxies": (82, 1), "hidalgo": (486, 1), "carcinoma": (118, 7), "cheating": (319, 4)},
    **{
        "election": (1785, 12),
        "gss82": (1202, 4),
        "values": (216, 4),
        "karate": (34, 34),
        "lesmis": (77, 77),
    },
}


@pytest.mark.parametrize("name", SHAPES)
def test_shape_and_credit(name):
    dataset = getattr(datasets, f"load_{name}")()
    assert dataset.data.shape == SHAPES[name]
    assert " 19" in dataset.description or " 20" in dataset.description


def test_alzheimer_is_read(alzheimer):
    assert alzheimer.shape == (240, 6)


def test_offline_the_error_says_how_to_supply_alzheimer(monkeypatch, tmp_path):
    def offline(*arguments, **options):
        raise ConnectionError("no network")

    monkeypatch.setenv("PYBIA_DATA_HOME", str(tmp_path))
    monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path)
    monkeypatch.setattr("pooch.retrieve", offline)
    with pytest.raises(OSError, match=r"Alzheimer\.rda.*PYBIA_DATA_HOME"):
        datasets.load_alzheimer()


def test_simulated_classes_follow_the_papers_table():
    dataset = datasets.make_simulated_3(100_000, random_state=0)
    np.testing.assert_allclose(
        dataset.target.value_counts(normalize=True), [0.52, 0.42, 0.05, 0.01], atol=0.005
    )
    np.testing.assert_allclose(dataset.data[dataset.target == 2].mean()[::4], [0.8, 0.2, 0.2, 0.8], atol=0.03)
