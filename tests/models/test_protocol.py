"""scikit-learn's conventions, and the package's own surface."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.utils.estimator_checks import parametrize_with_checks

from pybia import GaussianMixture, LatentClassAnalysis, StochasticBlockModel, datasets, init


def exceptions(estimator):
    """The weight checks' data do not suit every model. test_properties.py checks weights on data that do."""
    dense, sparse = (f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse"))
    reasons = {sparse: "scikit-learn 1.6 runs it on estimators that declare no sparse input."}
    if isinstance(estimator, LatentClassAnalysis):
        reasons[dense] = "It predicts on values that the fit never saw, which is an error for categories."
    elif estimator.covariance_type == "VVV":
        reasons[dense] = "Its 30 columns of 9 rows have no full covariance."
    return reasons


@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
@parametrize_with_checks(
    [GaussianMixture(2, "EEI"), GaussianMixture(), LatentClassAnalysis(2)],
    expected_failed_checks=exceptions,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("model", "load"),
    [
        (GaussianMixture(3, init=init.BIA(5, 5), random_state=0), datasets.load_iris),
        (LatentClassAnalysis(3, random_state=0), datasets.load_carcinoma),
        (StochasticBlockModel(3, random_state=0), datasets.load_karate),
    ],
)
def test_clone_and_pickle(model, load):
    data = load().data
    expected = model.fit(data).predict_proba(data)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict_proba(data), expected)
    np.testing.assert_array_equal(clone(model).fit(data).predict_proba(data), expected)


def run_python(code):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.strip()


def test_importing_loads_no_heavy_optional_package():
    assert (
        run_python("import pybia, sys; print({'matplotlib', 'rpy2', 'dask'} & set(sys.modules))") == "set()"
    )


def test_a_seed_repeats_in_another_process():
    fit = "pybia.GaussianMixture(4, random_state=7).fit(pybia.datasets.load_iris().data)"
    model = GaussianMixture(4, random_state=7).fit(datasets.load_iris().data)
    assert (
        float(run_python(f"import pybia; print({fit}.search_.traces.objective.sum())"))
        == model.search_.traces.objective.sum()
    )


@pytest.mark.parametrize("seed", [None, 3])
def test_the_global_generator_is_untouched(seed):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    GaussianMixture(2, random_state=seed).fit(datasets.load_faithful().data).sample(5)
    LatentClassAnalysis(2, random_state=seed).fit(datasets.load_values().data).sample(5)
    StochasticBlockModel(2, random_state=seed).fit(datasets.load_karate().data).sample()
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002
