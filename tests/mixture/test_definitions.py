"""Each kernel is held to the NumPy definition of its part."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from test_parts import Poisson as PoissonFamily

from pybia import GaussianMixture, LatentClassAnalysis, MixedMixture, StudentMixture
from pybia.emissions.known_labels import LabelSteps
from pybia.emissions.registry import DISTRIBUTIONS
from pybia.estimators.base import fitted_of
from pybia.extend import CustomMixture
from pybia.mixture.compiled import CompiledProblem, KernelSteps
from pybia.mixture.numpy_steps import EmissionSteps, StructureSteps
from pybia.mixture.parameters import STRUCTURE_NAMES
from pybia.mixture.problem import MixtureProblem


def table(n=400):
    rng = np.random.default_rng(3)
    age = rng.normal(40, 10, n)
    group = (rng.random(n) < expit((age - 44) / 10)).astype(int)
    mixing = np.array([[[1, 0.5, 0], [0, 2, 0.3], [0, 0, 0.7]], [[1.5, -0.4, 0.5], [0, 1, 0], [0, 0.4, 1]]])
    spread = np.einsum("na,nab->nb", rng.normal(size=(n, 3)), mixing[group]) / np.sqrt(
        rng.chisquare(6, (n, 1)) / 6
    )
    frame = pd.DataFrame(spread + 3 * group[:, None], columns=["x", "y", "z"])
    frame = frame.assign(
        **{
            item: rng.binomial(size, 0.25 + 0.5 * group)
            for item, size in zip("abcd", [1, 2, 3, 1], strict=True)
        }
    )
    frame = frame.assign(visits=rng.poisson(1 + 4 * group), calls=rng.poisson(3 - 2 * group))
    holed = frame.mask(rng.random(frame.shape) < 0.1)
    return (
        frame.assign(age=age),
        holed.assign(y=frame["y"], d=frame["d"], visits=frame["visits"], age=age),
        group,
    )


WHOLE, HOLED, GROUP = table()
XYZ, ITEMS, COUNTS = ["x", "y", "z"], ["a", "b", "c", "d"], ["visits", "calls"]
MODELS = {
    **{name: (GaussianMixture(2, name), WHOLE[XYZ]) for name in STRUCTURE_NAMES},
    **{f"{name}, missing": (GaussianMixture(2, name), HOLED[XYZ]) for name in ("VEI", "EEE", "VVV")},
    **{
        f"{name}, prior": (GaussianMixture(2, name, prior="default"), WHOLE[XYZ])
        for name in ("VII", "EEV", "VVV")
    },
    "equal shares": (GaussianMixture(2, "EEE", equal_shares=True), WHOLE[XYZ]),
    "covariate": (GaussianMixture(2, "VVI", covariates="age"), WHOLE[[*XYZ, "age"]]),
    "noise": (GaussianMixture(2, "EEE", noise=True, equal_shares=True), HOLED[XYZ]),
    "noise, covariate": (GaussianMixture(2, "EEE", noise=True, covariates="age"), WHOLE[[*XYZ, "age"]]),
    "Student": (StudentMixture(2, "VEV"), WHOLE[XYZ]),
    "Student, missing": (StudentMixture(2, degrees_of_freedom="separate"), HOLED[XYZ]),
    "categorical": (LatentClassAnalysis(2), HOLED[ITEMS]),
    "categorical, prior": (LatentClassAnalysis(2, prior=3), HOLED[ITEMS]),
    "ordinal and a pair": (
        MixedMixture(categorical=["a", "d"], ordinal=["b", "c"], dependent=[("a", "b")], prior=2),
        HOLED[ITEMS],
    ),
    "family": (CustomMixture(PoissonFamily, 2), WHOLE[["visits"]]),
    "Poisson": (MixedMixture(count=COUNTS), HOLED[COUNTS]),
    "Poisson, prior": (MixedMixture(count=COUNTS, prior=5), HOLED[COUNTS]),
    "mixed": (MixedMixture(continuous=XYZ, categorical=ITEMS, count=COUNTS, covariates="age"), HOLED),
}


@cache
def fitted(name):
    model, data = MODELS[name]
    return fitted_of(model.set_params(init=GROUP, tol=1e-15, max_iter=3000).fit(data))


@pytest.mark.parametrize("name", MODELS)
def test_the_kernels_maximum_is_a_fixed_point_of_em_by_the_definitions(name):
    found = fitted(name)
    fit, rows = found.fit, found.data.distinct
    assert isinstance(found.model.problem(found.data), CompiledProblem)
    (columns, design), responsibilities = rows.rows(), fit.responsibilities(rows)
    if not found.model.has_prior:
        assert fit.e_step(columns, design)[1] @ rows.weights == pytest.approx(
            found.search.optima["objective"][0], rel=1e-11
        )
    weights = (responsibilities * rows.weights).T
    again = [fit.structure.part.fit(design, weights, fit.structure.values)]
    for emission in fit.emissions:
        if emission.part.independent:  # it meets one column at a time
            steps = EmissionSteps(emission.part)
            again.append(steps.values(2, steps.statistics(responsibilities[None], None)[0]))
        else:
            again.append(emission.part.refit(emission.part.columns.values, weights[:, :2], emission.values))
    for estimate, values in zip([fit.structure, *fit.emissions], again, strict=True):
        # An ordinal item's coefficients are not unique, but the probabilities that follow from them are.
        for key in estimate.values.keys() - ({"coefficient"} if "probability" in values else set()):
            assert_allclose(values[key], estimate[key], rtol=2e-5, atol=2e-6, err_msg=key)


@pytest.mark.parametrize("compiled", [0, 1], ids=["no kernel", "the first kernel"])
@pytest.mark.parametrize(
    "name", ["VEV", "VVV, missing", "equal shares", "categorical", "Poisson, prior", "mixed"]
)
def test_em_without_kernels_climbs_to_the_same_maximum(name, compiled):
    found = fitted(name)
    emissions, latent = found.model.emissions_on(found.data), found.model.latent.on(found.data)
    steps = [
        each.kernel(2) if place < compiled else EmissionSteps(each) for place, each in enumerate(emissions)
    ]
    search = found.model.search(found.data, np.random.default_rng(0))
    search.problem, search.tol = MixtureProblem(steps, StructureSteps(latent, found.data.distinct), 2), 1e-13
    assert search.problem.n_parameters == found.model.n_parameters(found.data)
    search.complete(search.start(search.row_map.read_start(GROUP, 2)[None], "given"))
    assert search.optima[0].objective == pytest.approx(found.search.optima["objective"][0], rel=1e-9)
    assert_allclose(found.model.best_fit(found.data, search).all_shares, found.fit.all_shares, atol=1e-5)


def test_every_kernel_is_held_to_a_definition():
    def descendants(kind):
        return {each for child in kind.__subclasses__() for each in (child, *descendants(child))}

    tested = {type(part) for name in MODELS for part in fitted(name).model.problem(fitted(name).data).parts}
    # No estimator has known labels among its parts, so test_kernels.py holds that kernel to its definition.
    assert tested | {LabelSteps} == descendants(KernelSteps)


@pytest.mark.parametrize("name", sorted(DISTRIBUTIONS))
def test_a_registered_emissions_sampler_has_its_density(name):
    """The estimates from a large sample of a fitted model are near that model's."""
    emission, rng = DISTRIBUTIONS[name], np.random.default_rng(0)
    low, high = emission.support
    values = rng.poisson(rng.gamma(2, 3, 400)) * (rng.random(400) < 0.8)
    if emission.kind == "continuous":
        values = max(low, 0) + rng.beta(2, 5, 400) * min(high - low, 10)
    model = MixedMixture(1, **{emission.kind: {"v": name}}, random_state=0)
    before = model.fit(pd.DataFrame({"v": values})).standard_errors()
    after = model.fit(model.sample(20_000)[0]).standard_errors()
    assert ((after["estimate"] - before["estimate"]).abs() <= 4 * after["se"]).all()
