"""Fits on partitions, and jobs on a real local cluster with worker processes."""

import joblib
import numpy as np
import pandas as pd
import pytest

import pybia
from pybia import DataWarning, GaussianMixture, InputError, LatentClassAnalysis, datasets
from pybia.mixture.partitioned import PartitionedProblem

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")

WORKER_MEMORY = 450e6


def fit_lazily(model, data, **arguments):
    with pytest.warns(DataWarning, match="holds a sample|In that sample"):
        return model.fit(data, **arguments)


def measurements(seed, n, d=3):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, d)) + 6 * (rng.random((n, 1)) < 0.3)


@pytest.fixture(scope="module")
def client():
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "memory_limit": WORKER_MEMORY,
        "dashboard_address": None,
    }
    any_port = {"dashboard_address": "127.0.0.1:0"}  # two test processes may each start a cluster
    # Python and its libraries fill half of so small a worker, which Dask would take for a leak.
    with (
        dask.config.set({f"distributed.worker.memory.{step}": False for step in ("pause", "spill")}),
        distributed.LocalCluster(host="127.0.0.1", scheduler_kwargs=any_port, **settings) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("structure", ["VVV", "VEI", "EVE"])
def test_a_weighted_array_gives_the_fit_in_memory(structure):
    rows, weights = measurements(0, 60_000) + 1e5, np.arange(60_000) % 3
    weights[:9000] = 0
    expected = GaussianMixture(2, structure, random_state=0).fit(rows, sample_weight=weights)
    lazy, lazy_weights = da.from_array(rows, chunks=(9000, 2)), da.from_array(weights, chunks=9000)
    model = fit_lazily(GaussianMixture(2, structure, random_state=0), lazy, sample_weight=lazy_weights)
    assert model.bic() == pytest.approx(expected.bic(), rel=1e-9)
    np.testing.assert_allclose(model.covariances_, expected.covariances_, atol=1e-4)
    np.testing.assert_array_equal(model.labels_.compute(), expected.labels_)


def test_a_data_frame_with_gaps_and_a_rare_answer_gives_the_fit_in_memory(tmp_path):
    table = datasets.make_simulated_2(100_000, random_state=0).data.iloc[:, ::2].map({0: "no", 1: "yes"}.get)
    table.iloc[77_777, 0], table.iloc[::9, 1], table.iloc[5] = "unsure", None, None
    with pytest.warns(DataWarning, match="answered no item"):
        expected = LatentClassAnalysis(2, random_state=0).fit(table)
    lazy = dd.from_pandas(table, npartitions=4)
    model = fit_lazily(LatentClassAnalysis(2, random_state=0), lazy)
    assert (model.n_observations_, model.n_parameters_) == (99_999, expected.n_parameters_)
    assert model.loglik_ == pytest.approx(expected.loglik_, abs=1e-2)
    np.testing.assert_allclose(model.predict_proba(lazy).compute(), expected.predict_proba(table), atol=1e-3)
    pybia.save(model, tmp_path / "model.pybia")
    loaded = pybia.load(tmp_path / "model.pybia")
    assert (loaded.bic(), str(loaded.summary())) == (model.bic(), str(model.summary()))
    assert not hasattr(loaded, "labels_")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda lazy: pybia.mclust(lazy), "Only fit, predict"),
        (lambda lazy: LatentClassAnalysis(covariates=["a"]).fit(lazy), "covariates"),
        (lambda lazy: GaussianMixture().fit(lazy, sample_weight=np.ones(100)), "same partitions"),
        (lambda lazy: GaussianMixture().fit(lazy.assign(d=1.0)), "'d' is constant"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call(dd.from_pandas(pd.DataFrame(measurements(0, 100), columns=list("abc")), npartitions=2))


def test_jobs_run_on_the_cluster_with_the_same_result(client):
    def sweep(n_jobs):
        return pybia.polca(
            None, datasets.load_carcinoma().data, range(1, 5), n_jobs=n_jobs, random_state=0
        ).table_

    with (
        client.as_current(),
        distributed.get_task_stream(client) as stream,
        joblib.parallel_config("dask", client=client),
    ):
        spread = sweep(2)
    assert stream.data
    pd.testing.assert_frame_equal(spread, sweep(1), check_exact=True)


def test_data_beyond_a_workers_memory_and_the_loss_of_a_worker(client, monkeypatch):
    n, d, n_parts = 50_000, 20, 60

    def make(seed):
        rng = np.random.default_rng(seed)
        return rng.standard_normal((n, d)) + 2 * (rng.random((n, 1)) < 0.3)

    lazy = da.concatenate(
        [da.from_delayed(dask.delayed(make)(seed), (n, d), float) for seed in range(n_parts)]
    )
    assert lazy.nbytes > WORKER_MEMORY
    expect, workers = PartitionedProblem.expect, list(client.nthreads())

    def crash(block):
        import os

        if distributed.get_worker().address == workers[0]:
            os._exit(1)
        return block

    def expect_with_a_crash(problem, parameters):
        problem.partitions = [dask.delayed(crash)(partition) for partition in problem.partitions]
        monkeypatch.undo()
        return expect(problem, parameters)

    monkeypatch.setattr(PartitionedProblem, "expect", expect_with_a_crash)
    with client.as_current():
        model = fit_lazily(GaussianMixture(2, "EEI", random_state=0), lazy)
    client.wait_for_workers(2, timeout=120)  # a cluster does not close while a worker is restarting
    assert workers[0] not in client.nthreads()
    expected = GaussianMixture(2, "EEI", random_state=1).fit(lazy.compute(scheduler="synchronous"))
    assert model.loglik_ == pytest.approx(expected.loglik_, rel=1e-9)
    np.testing.assert_allclose(model.means_, expected.means_, atol=1e-4)
