import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

import pybia
from pybia import GaussianMixture, InputError, LatentClassAnalysis, MixedMixture, StudentMixture, datasets

IRIS, CARCINOMA = datasets.load_iris().data, datasets.load_carcinoma().data


def test_iris_reaches_the_fit_of_mclust_with_equal_proportions():
    model = GaussianMixture(3, "EEE", equal_shares=True, random_state=0).fit(IRIS)
    assert model.loglik_ > -256.3605 and model.n_parameters_ == 22
    assert_allclose(model.weights_, 1 / 3)


def test_latent_classes_have_the_maximum_and_errors_of_a_direct_fit():
    rng = np.random.default_rng(0)
    answers = rng.random((500, 5)) < np.array([0.25, 0.7])[(rng.random((500, 1)) < 0.3).astype(int)]

    def logliks(chances):
        return np.log(np.where(answers[:, None], chances, 1 - chances).prod(axis=2).mean(axis=1))

    best = optimize.minimize(
        lambda free: -logliks(special.expit(free.reshape(2, 5))).sum(), np.repeat([-1, 1], 5)
    )
    model = LatentClassAnalysis(2, equal_shares=True, tol=1e-13, random_state=0).fit(answers)
    assert (model.loglik_, model.n_parameters_) == pytest.approx((-best.fun, 10), abs=1e-6)
    chances = model.probabilities_.to_numpy()[1::2].T
    scores = (
        np.array([logliks(chances + h) - logliks(chances - h) for h in 1e-6 * np.eye(10).reshape(10, 2, 5)])
        / 2e-6
    )
    errors = model.standard_errors()["se"]
    assert_allclose(errors[3::2], np.sqrt(np.diag(np.linalg.inv(scores @ scores.T))), rtol=1e-5)
    assert errors[:2].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("blank", "data"),
    [
        (StudentMixture(3, "VVI"), IRIS),
        (GaussianMixture(2, "EEI", noise=True), IRIS),
        (LatentClassAnalysis(2), CARCINOMA),
        (
            MixedMixture(2, count={"mm": "negative_binomial"}),
            (10 * IRIS["Petal.Length"]).round().to_frame("mm"),
        ),
    ],
    ids=lambda each: type(each).__name__,
)
def test_every_mixture_can_hold_its_shares_equal(blank, data, tmp_path):
    free = blank.set_params(random_state=0).fit(data)
    model = type(free)(**free.get_params() | {"equal_shares": True}).fit(data)
    assert np.ptp(model.weights_) < 1e-12 < np.ptp(free.weights_)
    assert model.loglik_ < free.loglik_ and model.n_parameters_ == free.n_parameters_ - model.n_components + 1
    assert model.loglik_ == pytest.approx(model.search_.optima["objective"][0], rel=1e-9)
    pybia.save(model, tmp_path / "model.pybia")
    loaded = pybia.load(tmp_path / "model.pybia")
    assert loaded.equal_shares and str(loaded.summary()) == str(model.summary())


def test_selection_has_each_models_own_maximum():
    selection = pybia.mclust(IRIS, [1, 2, 3, 4], ["EEE"], equal_shares=True, random_state=0)
    for size, loglik in selection.table_[["n_components", "loglik"]].itertuples(index=False):
        alone = GaussianMixture(size, "EEE", equal_shares=True, random_state=1).fit(IRIS)
        assert loglik == pytest.approx(alone.loglik_, abs=0.02)
    with pytest.raises(InputError, match="equal_shares prevents"):
        selection.enumeration("vlmr")


def test_what_needs_free_shares_is_refused():
    with pytest.raises(InputError, match="Leave one out"):
        GaussianMixture(2, equal_shares=True, covariates="Petal.Width").fit(IRIS)
    with pytest.raises(InputError, match="True or False"):
        GaussianMixture(2, equal_shares="yes").fit(IRIS)
    with pytest.raises(InputError, match="Leave out equal_shares"):
        pybia.measurement_invariance(LatentClassAnalysis(2, equal_shares=True), CARCINOMA, "A")
    with pytest.raises(InputError, match="without equal_shares"):
        pybia.r.crosscheck(GaussianMixture(2, equal_shares=True).fit(IRIS), IRIS)
