"""A family and a strategy written with the public names alone."""

import numpy as np
import pytest
from scipy.special import gammaln
from scipy.stats import poisson

from pybia import InputError, LatentClassAnalysis, bootstrap_lrt, datasets, init, save
from pybia.extend import CustomMixture, Family, Strategy, random_centres


class Poisson(Family):
    @property
    def n_parameters(self):
        return 2 * self.n_components - 1

    def features(self, rows):
        return np.column_stack([np.ones(len(rows)), rows, gammaln(rows + 1)])

    def maximize(self, statistics, previous):
        sizes = statistics[..., 0]
        return {"share": sizes / sizes.sum(axis=1, keepdims=True), "rate": statistics[..., 1] / sizes}

    def coefficients(self, parameters):
        share, rate = parameters["share"], parameters["rate"]
        return np.stack([np.log(share) - rate, np.log(rate), -np.ones_like(rate)], axis=2)


class Centres(Strategy):
    def run(self, search):
        search.converge(search.draw(random_centres, 30, "centres"))


# Days with 0 to 9 death notices in The Times (Hasselblad 1969)
NOTICES, DAYS = np.arange(10)[:, None], [162, 267, 271, 185, 111, 61, 27, 8, 3, 1]


@pytest.mark.parametrize(
    "strategy", ["auto", init.BIA(5, 5), init.Hierarchical(), Centres()], ids=lambda s: type(s).__name__
)
def test_a_new_family_gives_the_published_fit(strategy):
    model = CustomMixture(Poisson, 2, init=strategy, tol=1e-13, random_state=0).fit(
        NOTICES, sample_weight=DAYS
    )
    assert model.parameters_["rate"] == pytest.approx([2.6634, 1.2561], abs=2e-3)
    assert model.weights_ == pytest.approx([0.6401, 0.3599], abs=2e-3)
    densities = poisson.pmf(NOTICES, model.parameters_["rate"]) @ model.parameters_["share"]
    assert model.score_samples(NOTICES) == pytest.approx(np.log(densities))
    assert model.bic() == pytest.approx(-2 * np.log(densities) @ DAYS + 3 * np.log(1096))


def test_a_new_strategy_runs_on_a_bundled_family():
    model = LatentClassAnalysis(3, init=Centres(), random_state=0).fit(datasets.load_carcinoma().data)
    assert model.loglik_ == pytest.approx(-293.705, abs=1e-3)


def test_what_a_new_family_lacks_is_said(tmp_path):
    with pytest.raises(InputError, match="subclass of"):
        CustomMixture("poisson").fit(NOTICES)
    with pytest.raises(InputError, match="not finite"):
        CustomMixture(Poisson).fit(-NOTICES)
    model = CustomMixture(Poisson, 1).fit(NOTICES, sample_weight=DAYS)
    with pytest.raises(InputError, match="family is code"):
        save(model, tmp_path / "model.pybia")
    with pytest.raises(InputError, match="cannot be simulated"):
        bootstrap_lrt(model, NOTICES, sample_weight=DAYS, n_boot=1)


def test_a_parameter_may_have_any_name():
    class Named(Poisson):
        def maximize(self, statistics, previous):
            return super().maximize(statistics, previous) | {
                "X": statistics[..., 1],
                "self": statistics[..., 0],
            }

    model = CustomMixture(Named, 1).fit(NOTICES, sample_weight=DAYS)
    assert model.parameters_["X"] / model.parameters_["self"] == pytest.approx(model.parameters_["rate"])


class EvenPoisson(Poisson):
    @property
    def n_parameters(self):
        return self.n_components

    def maximize(self, statistics, previous):
        parameters = super().maximize(statistics, previous)
        return parameters | {"share": np.full_like(parameters["share"], 1 / self.n_components)}


def test_a_family_that_fixes_its_shares_is_fitted_but_gets_no_covariates_or_analytic_errors():
    model = CustomMixture(EvenPoisson, random_state=0).fit(NOTICES, sample_weight=DAYS)
    assert model.loglik_ == pytest.approx(
        np.log(poisson.pmf(NOTICES, model.parameters_["rate"]).mean(axis=1)) @ DAYS
    )
    assert model.n_parameters_ == 2
    assert any("EvenPoisson constrains" in note for note in model.summary().notes)
    with pytest.raises(InputError, match="Covariates and equal shares need a family whose shares"):
        CustomMixture(EvenPoisson, covariates=[1]).fit(np.column_stack([NOTICES, NOTICES % 2]))
