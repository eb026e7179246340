import numpy as np
import pandas as pd
import pytest

from pybia import DegenerateFitError, GaussianMixture, InputError, LatentClassAnalysis, datasets, init
from pybia.workflows.comparison import compare

DATA = datasets.load_carcinoma().data
MODEL = LatentClassAnalysis(4, tol=1e-8)
STRATEGIES = {"random": init.Random(), "BIA": init.BIA(10, 10)}


@pytest.fixture(scope="module")
def comparison():
    return compare(MODEL, DATA, STRATEGIES, 12, random_state=0)


def test_each_run_is_the_fit_that_its_seed_gives(comparison):
    for name, run in comparison.runs_.iloc[::5].iterrows():
        model = LatentClassAnalysis(4, tol=1e-8, init=STRATEGIES[name], random_state=run["seed"]).fit(DATA)
        assert (model.loglik_, model.search_.n_iterations) == (run["objective"], run["iterations"])


def test_hits_and_wilsons_interval(comparison):
    assert comparison.best_ == pytest.approx(-289.286, abs=1e-3)
    for name, row in comparison.table_.iterrows():
        hits, z = (comparison.runs_.loc[name, "objective"] > -289.336).sum(), 1.959964
        half = z * np.sqrt(hits * (12 - hits) / 12 + z * z / 4)
        assert (row["hits"], row["hit_rate"]) == (hits, hits / 12)
        assert [row["low"], row["high"]] == pytest.approx(
            (hits + z * z / 2 + np.array([-half, half])) / (12 + z * z)
        )
    assert comparison.distribution()[-289].to_dict() == comparison.table_["hits"].to_dict()


def test_parallel_equals_serial(comparison):
    parallel = compare(MODEL, DATA, STRATEGIES, 12, random_state=0, n_jobs=2)
    pd.testing.assert_frame_equal(*(each.runs_.drop(columns="seconds") for each in (parallel, comparison)))


def test_a_known_best_that_nobody_reaches_gives_no_hits():
    assert compare(MODEL, DATA, STRATEGIES, 2, best=-280).table_["hits"].tolist() == [0, 0]


def test_a_collapse_is_a_miss():
    data = np.append(np.random.default_rng(0).normal(size=100), [0.5] * 10)[:, None]
    doomed = {"collapses": (data[:, 0] == 0.5).astype(int)}
    result = compare(GaussianMixture(2, "V", tol=1e-4), data, doomed | {"sound": data[:, 0] > 0}, 2)
    assert result.table_[["hits", "failed"]].to_numpy().tolist() == [[0, 2], [2, 0]]
    assert "2 failed" in " ".join(text.get_text() for text in result.plot().get_yticklabels())
    with pytest.raises(DegenerateFitError):
        compare(GaussianMixture(2, "V"), data, doomed, 2)


def test_the_plot_shows_every_strategy(comparison):
    labels = [text.get_text() for text in comparison.plot().get_yticklabels()]
    assert [label.split("\n")[0] for label in labels] == ["random", "BIA"]


def test_a_sweep_runs_every_combination_and_maps_it():
    sweep = compare(
        MODEL, DATA, init.BIA(), 3, settings={"n_starts": [10, 2], "n_iter": [2, 10, 20]}, random_state=0
    )
    alone = compare(MODEL, DATA, {"alone": init.BIA(2, 10)}, 3, random_state=0)
    assert sweep.table_.loc[(2, 10), "iterations"] == alone.table_.loc["alone", "iterations"]
    cells = sweep.plot("iterations").images[0].get_array()
    assert cells.shape == (2, 3)
    assert cells[1, 1] == alone.table_.loc["alone", "iterations"]
    assert sweep.distribution().sum(axis=1).tolist() == [3] * 6
    with pytest.raises(InputError, match="hit_rate"):
        sweep.plot("speed")


@pytest.mark.parametrize(
    ("strategies", "settings", "message"),
    [
        ([init.BIA()], None, "must be a dict"),
        (STRATEGIES, {"n_iter": [1]}, "one strategy"),
        (init.BIA(), {"starts_n": [1]}, "no setting 'starts_n'"),
        (init.BIA(), {"n_iter": 5}, "list of distinct"),
        (init.BIA(), {"n_iter": [0]}, "n_iter must be"),
    ],
)
def test_bad_arguments(strategies, settings, message):
    with pytest.raises(InputError, match=message):
        compare(MODEL, DATA, strategies, 2, settings=settings)
