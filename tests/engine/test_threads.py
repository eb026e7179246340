import threading

import numpy as np
import pytest

import pybia
from pybia import GaussianMixture, InputError, LatentClassAnalysis, StochasticBlockModel, datasets, runtime


def planted(n):
    rng = np.random.default_rng(0)
    return rng.normal(size=(n, 4)) + 4 * np.eye(4)[rng.integers(3, size=n)]


@pytest.mark.parametrize(
    ("model", "make"),
    [
        (GaussianMixture(2, "EEV"), lambda: datasets.load_ais().data),
        (GaussianMixture(3), lambda: planted(60_000)),
        (LatentClassAnalysis(3), lambda: datasets.load_election().data),
        (StochasticBlockModel(4), lambda: datasets.load_lesmis().data),
    ],
    ids=["by candidates", "by rows", "classes", "blocks"],
)
@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
def test_a_seed_gives_the_same_fit_on_any_number_of_threads(model, make):
    data = make()
    one, three = (model.set_params(n_jobs=n_jobs, random_state=0).fit(data).search_ for n_jobs in (1, 3))
    assert one.traces.equals(three.traces)


def test_work_is_really_shared():
    meeting = threading.Barrier(2, timeout=30)  # one thread alone would wait here in vain
    with runtime.using_threads(2):
        assert sorted(runtime.share_out(lambda _: meeting.wait(), range(2))) == [0, 1]


def test_an_interruption_stops_the_other_threads():
    started, stopped = threading.Event(), threading.Event()

    def work(_):
        if threading.current_thread() is threading.main_thread():
            started.wait(30)
            raise KeyboardInterrupt
        started.set()
        try:
            while not stopped.wait(0.001):
                runtime.checkpoint()
        finally:
            stopped.set()

    with pytest.raises(KeyboardInterrupt), runtime.using_threads(2):
        runtime.share_out(work, range(2))
    assert stopped.wait(30)


@pytest.mark.parametrize("n_jobs", [0, 1.5, "all"])
def test_a_senseless_number_of_cores_is_refused(n_jobs):
    with pytest.raises(InputError, match="n_jobs must be"):
        GaussianMixture(2, n_jobs=n_jobs).fit(planted(50))
    with pytest.raises(InputError, match="n_jobs must be"):
        pybia.mclust(planted(50), n_jobs=n_jobs)
