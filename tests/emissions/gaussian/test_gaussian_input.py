"""Lab tables as they come."""

import signal
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from sklearn.exceptions import ConvergenceWarning

from pybia import DataWarning, DegenerateFitError, GaussianMixture, InputError, datasets, init, runtime

IRIS = datasets.load_iris().data
SPIKED = np.append(np.random.default_rng(0).normal(size=100), [10.0] * 10)[:, None]


def test_collapsed_starts_are_dropped_and_counted():
    rows = np.concatenate([SPIKED, np.random.default_rng(1).normal(12, 2, size=(30, 1))])
    model = GaussianMixture(3, "V", random_state=0).fit(rows)
    assert (model.search_.candidates["fate"] == "collapsed").any()
    assert model.covariances_.min() > 1e-3
    assert "collapsed" in str(model.summary())


def test_when_every_start_collapses_the_error_says_what_to_try():
    with pytest.raises(DegenerateFitError, match=r"of 1 candidates, 1 collapsed.*Try fewer components"):
        GaussianMixture(2, "V", init=SPIKED[:, 0] == 10).fit(SPIKED)


def test_a_spike_is_never_the_answer():
    try:
        assert GaussianMixture(2, "V", random_state=0).fit(SPIKED).covariances_.min() > 1e-3
    except DegenerateFitError as error:
        assert "collapsed" in str(error)


@pytest.mark.parametrize(
    "column",
    [
        1.0,
        IRIS["Sepal.Width"],
        IRIS["Sepal.Width"] - 2 * IRIS["Petal.Width"],
        "text",
        pd.Timestamp("2020-01-01"),
        np.append(np.arange(149), np.inf),
        np.nan,
        pd.array([None] * 150, dtype="Int64"),
    ],
)
def test_an_unusable_column_is_named(column):
    with pytest.raises(InputError, match="'intruder'"):
        GaussianMixture(2).fit(IRIS.assign(intruder=column))


def test_the_default_tolerance_suffices_and_max_iter_warns():
    rng = np.random.default_rng(0)
    rows = np.concatenate([rng.normal(0, 1, (300, 2)), rng.normal(1.2, 1, (100, 2))])
    default, tight = (GaussianMixture(2, "EEE", tol=tol, random_state=0).fit(rows) for tol in (1e-10, 1e-15))
    np.testing.assert_allclose(default.weights_, tight.weights_, atol=1e-3)
    assert default.loglik_ == pytest.approx(tight.loglik_, abs=1e-4)
    for strategy in ("auto", init.Random()):
        with pytest.warns(ConvergenceWarning, match="max_iter=3"):
            assert (
                not GaussianMixture(2, "EEE", init=strategy, max_iter=3, random_state=0).fit(rows).converged_
            )


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table * [1e-9, 1, 1e4, 1e12],
        lambda table: table + 1e8,
        lambda table: table.iloc[:, ::-1],
        lambda table: table.astype("float32"),
        lambda table: (10 * table).round().astype("int8"),
        lambda table: table.astype("Float64"),
        lambda table: table.to_numpy().tolist(),
    ],
)
@pytest.mark.parametrize("structure", ["VVV", "EEE", "VVI"])
def test_units_origin_order_and_type_leave_the_partition(change, structure):
    model = GaussianMixture(3, structure, random_state=0)
    np.testing.assert_array_equal(model.fit(IRIS).labels_, model.fit(change(IRIS)).labels_)


@pytest.mark.parametrize("structure", ["VVV", "EEE", "VVI", "EII", "VEV", "EVE"])
def test_tight_clusters_far_apart(structure):
    rows = np.random.default_rng(0).normal(size=(200, 3))
    rows[:80] += 1e6
    model = GaussianMixture(2, structure, random_state=0).fit(rows)
    parts = zip(model.weights_, model.means_, model.covariances_, strict=True)
    logs = [
        np.log(w) + stats.multivariate_normal(mean, covariance).logpdf(rows) for w, mean, covariance in parts
    ]
    assert model.weights_ == pytest.approx([0.6, 0.4])
    for ours in (model.loglik_, model.search_.optima["objective"][0]):
        assert ours == pytest.approx(special.logsumexp(logs, axis=0).sum(), rel=1e-9)


def test_a_long_fit_shows_progress_stops_on_ctrl_c_and_makes_no_square_array(monkeypatch, capsys):
    rows, steps = np.random.default_rng(0).normal(size=(50_000, 20)), []

    def interrupted():
        steps.append(None)
        if len(steps) == 3:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(runtime, "checkpoint", interrupted)
    monkeypatch.setattr(runtime, "QUIET_SECONDS", 0)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    tracemalloc.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            GaussianMixture(20, "EEE", progress=True, random_state=0).fit(rows)
        assert tracemalloc.get_traced_memory()[1] < 4e8
    finally:
        tracemalloc.stop()
        signal.signal(signal.SIGINT, handler)
    assert len(steps) == 3
    assert "EM iterations" in capsys.readouterr().err


def test_new_rows_are_read_by_column_name():
    model = GaussianMixture(3, random_state=0).fit(IRIS)
    np.testing.assert_array_equal(model.predict(IRIS.iloc[:, ::-1].assign(note="x")), model.labels_)
    with pytest.raises(InputError, match="no column 'Petal"):
        model.predict(IRIS.iloc[:, :3])


@pytest.mark.parametrize(
    ("model", "shape", "advice"),
    [
        (GaussianMixture(2), (20, 5000), "diagonal structure"),
        (GaussianMixture(10**9), (20, 2), "fewer components"),
        (GaussianMixture(2, init=init.Random(10**10)), (20, 2), "fewer starts"),
        (GaussianMixture(2, init=init.BIA(10**10)), (20, 2), "fewer starts"),
        (GaussianMixture(50_000, "EII"), (200_000, 2), "fewer components"),
    ],
)
def test_what_cannot_fit_in_memory_is_refused_with_an_alternative(model, shape, advice, monkeypatch):
    monkeypatch.setenv("PYBIA_MEMORY_GB", "8")
    with pytest.raises(InputError, match=advice):
        model.fit(np.random.default_rng(0).normal(size=shape))


@pytest.mark.parametrize("structure", ["EEV", "VEV", "EVE", "VVE", "EEE"])
@pytest.mark.filterwarnings("ignore:Column 4 takes few", "ignore:The fit is at the bound")
def test_a_split_on_a_yes_no_column_is_a_collapse(structure):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(40, 8)) @ rng.normal(size=(8, 8)) * np.geomspace(1, 100, 8)
    rows[:, 4] = np.arange(40) % 2
    for seed in range(3):
        model = GaussianMixture(2, structure, random_state=seed).fit(rows)
        assert model.covariances_[:, 4, 4].max() > 1e-3


def test_free_axes_with_no_large_component_cannot_flatten():
    rows, labels = np.random.default_rng(0).normal(size=(16, 7)), np.arange(16) % 2
    rows[labels == 0, 0] *= 1e-2
    rows[labels == 1, 1] *= 1e-2
    with pytest.raises(DegenerateFitError, match="1 were spurious"):
        GaussianMixture(2, "EEV", init=labels).fit(rows)
    with pytest.warns(DataWarning, match="16 rows are too few"):
        GaussianMixture(2, "EEV", init=labels, min_variance_ratio=0).fit(rows)


def test_a_tight_pair_is_no_cluster():
    rows = np.random.default_rng(0).normal(size=(60, 3))
    rows[:2] = 2 + 0.1 * rows[:2]
    with pytest.raises(DegenerateFitError, match="1 were spurious"):
        GaussianMixture(2, "VII", init=np.arange(60) < 2).fit(rows)


def test_identical_components_are_reported():
    with pytest.warns(DataWarning, match="Components 0 and 1 are identical"):
        GaussianMixture(2, init=np.full((150, 2), 0.5)).fit(IRIS)


def test_weights_that_sum_to_one_draw_a_warning():
    with pytest.warns(DataWarning, match="150 rows sum to 1"):
        GaussianMixture(2, random_state=0).fit(IRIS, sample_weight=np.full(150, 1 / 150))


def test_settings_changed_after_the_fit_do_not_mislabel_it():
    model = GaussianMixture(2, "EEE", random_state=0).fit(IRIS).set_params(covariance_type="VVV")
    assert "(EEE)" in model.summary().title


def test_one_row_is_predicted_as_a_row():
    model = GaussianMixture(2, random_state=0).fit(IRIS)
    assert model.predict(IRIS.iloc[3]).tolist() == [model.labels_[3]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GaussianMixture().fit(datasets.load_iris()), r"its \.data"),
        (lambda: GaussianMixture().fit(IRIS, sample_weight="Freq"), "weights themselves"),
        (lambda: GaussianMixture(3, init=datasets.load_iris().target[::-1]).fit(IRIS), "another order"),
    ],
)
def test_slips_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
