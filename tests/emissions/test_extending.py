"""Emissions written with the public names alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import pybia
from pybia import GaussianMixture, InputError, MixedMixture
from pybia.extend import CustomMixture, Emission, Positive, Real, Simplex


class Poisson(Emission):
    parameters = {"rate": Positive("class", "column")}

    def log_density(self, X, rate):
        return stats.poisson.logpmf(X[:, None], rate).sum(axis=2)

    def fit(self, X, weights):
        return {"rate": weights.T @ X / weights.sum(axis=0)[:, None]}

    def sample(self, rng, classes, rate):
        return rng.poisson(rate[classes])


class Normal(Emission):
    parameters = {"mean": Real("class", "column"), "variance": Positive("class", "column")}
    independent = True

    def log_density(self, X, mean, variance):
        return -((X - mean.T) ** 2 / variance.T + np.log(2 * np.pi * variance.T)) / 2

    def fit(self, X, weights):
        """Wide of the mark, so that Newton's method has work to do."""
        mean = weights.T @ X / weights.sum(axis=0)[:, None]
        variance = (weights * (X - mean.T) ** 2).sum(axis=0)[:, None] / weights.sum(axis=0)[:, None]
        return {"mean": mean + 0.3 * np.sqrt(variance), "variance": 1.5 * variance}


class PooledNormal(Normal):
    parameters = {"mean": Real("class", "column"), "variance": Positive("class", "column", equal=True)}


class UnitNormal(Normal):
    parameters = {"mean": Real("class", "column"), "variance": Positive("class", "column", fixed=1)}


def measurements(n=300):
    rng = np.random.default_rng(0)
    group = (rng.random(n) < 0.3)[:, None]
    rows = rng.normal(size=(n, 2)) * (1 + 0.5 * group) + [3, 2] * group
    return pd.DataFrame(rows, columns=["x", "y"]).mask(rng.random((n, 2)) < [0.1, 0])


def test_three_methods_give_the_published_fit_of_the_death_notices():
    """Hasselblad (1969)."""
    notices, days = np.arange(10)[:, None], [162, 267, 271, 185, 111, 61, 27, 8, 3, 1]
    model = CustomMixture(Poisson, 2, tol=1e-13, random_state=0).fit(notices, sample_weight=days)
    assert model.parameters_["rate"].ravel() == pytest.approx([2.6634, 1.2561], abs=2e-3)
    assert model.weights_ == pytest.approx([0.6401, 0.3599], abs=2e-3)
    assert model.plot("profiles").has_data() and "Rates of the poisson columns" in str(model.summary())
    with pytest.raises(InputError, match="needs complete rows"):
        model.predict([[np.nan]])


@pytest.mark.parametrize("units", [(1, 0), (1e-7, 0), (1e8, 0), (1, 1e5)], ids=str)
@pytest.mark.parametrize(("emission", "structure"), [(Normal, "VVI"), (PooledNormal, "EEI")])
def test_a_rough_m_step_is_finished_in_any_units_and_equality_is_held(emission, structure, units):
    data = measurements() * units[0] + units[1]
    ours, gaussian = (
        model.set_params(tol=1e-13, random_state=0).fit(data)
        for model in (CustomMixture(emission), GaussianMixture(2, structure))
    )
    assert (ours.loglik_, ours.n_parameters_) == pytest.approx(
        (gaussian.loglik_, gaussian.n_parameters_), abs=1e-6
    )
    for method in ("analytic", "sandwich"):
        found, expected = (model.standard_errors(method=method) for model in (ours, gaussian))
        assert_allclose(
            found[["estimate", "se"]],
            expected[["estimate", "se"]],
            rtol=1e-3,
            atol=1e-4 * min(units[0] ** 2, 1),
        )


def test_a_fixed_parameter_is_held_and_not_counted():
    data = measurements()[["y"]]
    model = CustomMixture(UnitNormal, tol=1e-13, random_state=0).fit(data)
    best = optimize.minimize(
        lambda free: -np.log(stats.norm.pdf(data, free[1:]) @ special.softmax([0, free[0]])).sum(), [0, 0, 2]
    )
    assert (model.loglik_, model.n_parameters_) == pytest.approx((-best.fun, 3), abs=1e-6)
    assert (model.parameters_["variance"] == 1).all()
    assert model.standard_errors()["parameter"].tolist() == ["share", "share", "mean", "mean"]
    assert model.summary().tables["variances"].shape == (1, 2)


def test_with_every_parameter_fixed_only_the_shares_are_left():
    class Known(Poisson):
        parameters = {"rate": Positive("class", "column", fixed=2)}
        kind = "count"

    model = MixedMixture(1, count={"v": Known}).fit(pd.DataFrame({"v": [1, 2, 4]}))
    assert model.n_parameters_ == 0 and model.summary().tables["rates"].iloc[0, 0] == 2
    assert CustomMixture(Known, 1).fit([[1], [2], [4]]).sample(5000, 0)[0].mean().item() == pytest.approx(
        2, abs=0.1
    )


def test_probabilities_over_columns():
    class Multinomial(Emission):
        parameters = {"chance": Simplex("class", "column")}
        kind, fits_exactly = "count", True

        def log_density(self, X, chance):
            return X @ np.log(chance.T)

        def fit(self, X, weights):
            return {"chance": weights.T @ X / (weights.T @ X.sum(axis=1, keepdims=True))}

    rng, chances = np.random.default_rng(0), np.array([[0.8, 0.1, 0.1], [0.1, 0.3, 0.6]])
    model = CustomMixture(Multinomial, random_state=0).fit(
        rng.multinomial(40, chances.repeat([200, 100], axis=0))
    )
    assert model.n_parameters_ == 5
    found = model.standard_errors(method="sandwich").query("parameter == 'chance'")
    assert_allclose(found["estimate"], chances.ravel(), atol=0.02)
    assert_allclose(found["se"], np.sqrt(chances * (1 - chances) / [[8000], [4000]]).ravel(), rtol=0.2)


def test_no_class_collapses_onto_a_heap_or_a_close_pair():
    rng = np.random.default_rng(0)
    data = np.concatenate([rng.normal(size=60), rng.normal(5, size=60), [2.5] * 3, [9, 9.0001]])[:, None]
    model = CustomMixture(Normal, 3, random_state=0).fit(data)
    assert model.parameters_["variance"].min() > 1e-3
    assert model.search_.candidates["fate"].isin(["collapsed", "spurious"]).any()


def test_a_constant_column_and_a_heap_are_named():
    data = measurements()
    with pytest.raises(InputError, match="'y' is constant"):
        CustomMixture(Normal).fit(data.assign(y=1.0))
    with pytest.warns(pybia.DataWarning, match="'y' is 0 in 4.% of the rows"):
        CustomMixture(Normal, 1).fit(data.assign(y=data["y"].clip(0) * (data["y"] > 0.1)))


def test_the_errors_of_a_very_tight_class_are_accurate():
    class Gamma(Emission):
        parameters = {"shape": Positive("class", "column"), "rate": Positive("class", "column")}
        independent, support = True, (0, np.inf)

        def log_density(self, X, shape, rate):
            return stats.gamma.logpdf(X, shape.T, scale=1 / rate.T)

        def fit(self, X, weights):
            shares = weights / weights.sum(axis=0)
            mean = shares.T @ X
            variance = (shares * (X - mean.T) ** 2).sum(axis=0)[:, None]
            return {"shape": mean**2 / variance, "rate": mean / variance}

    rng = np.random.default_rng(0)
    data = np.append(rng.gamma(20, 1 / 20, 300), rng.gamma(1e7, 1e-6, 100))[:, None]
    errors = CustomMixture(Gamma, init=np.repeat([0, 1], [300, 100])).fit(data).standard_errors()
    assert errors["se"][0] == pytest.approx(np.sqrt(0.75 * 0.25 / 400), rel=0.01)
    assert errors["se"][3] / errors["estimate"][3] == pytest.approx(np.sqrt(2 / 100), rel=0.2)


def test_it_joins_other_columns_and_what_it_lacks_is_said(tmp_path):
    data = measurements().assign(item=lambda table: table["y"] > 1)
    model = MixedMixture(continuous={"x": Normal, "y": "gaussian"}, categorical=["item"], random_state=0).fit(
        data
    )
    plain = MixedMixture(continuous=["x", "y"], categorical=["item"], random_state=0).fit(data)
    assert model.loglik_ == pytest.approx(plain.loglik_, abs=1e-4)
    assert_allclose(model.means_.loc[["x", "y"]], plain.means_, atol=1e-3)
    assert model.kinds_["continuous"] == {"x": Normal, "y": "gaussian"}
    assert model.plot("histogram").get_xlabel() == "x" and len(model.plot("profiles").get_yticklabels()) == 3
    with pytest.raises(InputError, match="is code"):
        pybia.save(model, tmp_path / "model.pybia")
    with pytest.raises(InputError, match="Without a sample method"):
        pybia.bootstrap_lrt(model.set_params(n_components=1), data, n_boot=1)


def test_slips_in_an_emission_are_named():
    class Bounded(Normal):
        support = (0, np.inf)

    class Flat(Normal):
        def fit(self, X, weights):
            return {name: value[:, 0] for name, value in super().fit(X, weights).items()}

    class Turned(Normal):
        def log_density(self, X, mean, variance):
            return super().log_density(X, mean, variance).T

    slips = {
        Bounded: "between 0 and inf, but column 'x'",
        Flat: "Flat.fit must give",
        Turned: "rows by classes",
    }
    for emission, message in slips.items():
        with pytest.raises(InputError, match=message):
            CustomMixture(emission).fit(measurements())
    with pytest.raises(InputError, match="pass equal=True"):
        type("Shared", (Normal,), {"parameters": {"variance": Positive("column")}})
