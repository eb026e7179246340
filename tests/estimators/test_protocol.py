"""scikit-learn's conventions, and the package's own surface."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.utils.estimator_checks import parametrize_with_checks

import pybia
from pybia import (
    GaussianMixture,
    InputError,
    LatentClassAnalysis,
    MixedMixture,
    StochasticBlockModel,
    StudentMixture,
    datasets,
    extend,
    init,
)
from pybia.estimators.base import Estimator


class UnitGaussians(extend.Family):
    """It takes any numbers, in any number of columns, as the checks need."""

    @property
    def n_parameters(self):
        return self.n_components * (self.rows.shape[1] + 1) - 1

    def features(self, rows):
        return np.column_stack([np.ones(len(rows)), (rows**2 + np.log(2 * np.pi)).sum(axis=1), rows])

    def maximize(self, statistics, previous):
        sizes = statistics[..., :1]
        return {"share": sizes[..., 0] / sizes.sum(axis=1), "mean": statistics[..., 2:] / sizes}

    def coefficients(self, parameters):
        share, mean = parameters["share"], parameters["mean"]
        return np.dstack([np.log(share) - (mean**2).sum(axis=2) / 2, np.full_like(share, -0.5), mean])


CHECKED = [
    GaussianMixture(2, "EEI"),
    GaussianMixture(),
    StudentMixture(2, "EEI"),
    StudentMixture(),
    LatentClassAnalysis(2),
    MixedMixture(2),
    extend.CustomMixture(UnitGaussians),
    StochasticBlockModel(binarize=True),  # the checks' square matrices hold any positive numbers
]
NOT_SQUARE = "It passes a matrix that is not square, and expects the result or the message of a table."
NOT_FOR_NETWORKS = {
    "check_estimators_empty_data_messages": NOT_SQUARE,
    "check_fit2d_predict1d": NOT_SQUARE,
    "check_fit_idempotent": NOT_SQUARE,
    "check_methods_subset_invariance": NOT_SQUARE,
    "check_n_features_in_after_fitting": NOT_SQUARE,
    "check_dtype_object": "It expects a TypeError for an entry that is no number, where bad input is an InputError.",
    "check_estimator_sparse_array": "It takes whatever has predict_proba for a classifier, and reads those tags.",
    "check_estimator_sparse_matrix": "As for sparse arrays.",
}


def exceptions(estimator):
    """The weight checks' data do not suit every model. test_properties.py checks weights on data that do."""
    if isinstance(estimator, StochasticBlockModel):
        return NOT_FOR_NETWORKS
    on_dense, on_sparse = (f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse"))
    reasons = {on_sparse: "scikit-learn 1.6 runs it on estimators that declare no sparse input."}
    if isinstance(estimator, LatentClassAnalysis):
        reasons[on_dense] = "It predicts on values that the fit never saw, which is an error for categories."
    elif getattr(estimator, "covariance_type", None) == "VVV":
        reasons[on_dense] = "Its 30 columns of 9 rows have no full covariance."
    return reasons


@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
@parametrize_with_checks(CHECKED, expected_failed_checks=exceptions)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
@parametrize_with_checks([pybia.Clusterer()], expected_failed_checks=exceptions)
def test_the_checks_hold_for_the_clusterer(estimator, check):
    check(estimator)


def test_the_checks_cover_every_public_estimator():
    public = [getattr(module, name) for module in (pybia, extend) for name in module.__all__]
    estimators = {own for own in public if isinstance(own, type) and issubclass(own, Estimator)}
    assert estimators == set(map(type, CHECKED))


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame, sparse.csr_array])
def test_a_complex_network_is_refused(form):
    with pytest.raises(InputError, match="Complex data"):
        StochasticBlockModel().fit(form((1 - np.eye(4)) * (1 + 1j)))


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


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        (
            GaussianMixture(2, "EEI"),
            {"n_components": 5, "covariance_type": "VVV", "noise": True, "prior": "default"},
        ),
        (
            LatentClassAnalysis(2, items=["A", "B", "C"]),
            {"n_components": 1, "items": ["D"], "equal_shares": True},
        ),
    ],
)
def test_a_fitted_model_keeps_the_settings_that_it_was_fitted_with(model, changes, tmp_path):
    data = datasets.load_iris().data if isinstance(model, GaussianMixture) else datasets.load_carcinoma().data
    settings = model.set_params(random_state=0).fit(data).get_params()
    summary, errors = str(model.summary()), model.standard_errors(method="bootstrap", n_boot=5)
    model.set_params(**changes)
    assert str(model.summary()) == str(model.rival(0).summary()) == summary
    assert model.standard_errors(method="bootstrap", n_boot=5).equals(errors)
    assert len(pybia.stability(model, n_boot=2)) == 2
    pybia.save(model.relabel([1, 0]), tmp_path / "model.pybia")
    assert pybia.load(tmp_path / "model.pybia").get_params() == settings


def test_a_subclass_may_have_a_constructor_of_its_own():
    class Tied(GaussianMixture):
        def __init__(self, k=2):
            super().__init__(k, "EEE", random_state=0)

    assert Tied(3).fit(datasets.load_iris().data).summary().title == "Gaussian mixture (EEE) with 3 clusters"
