import math
from itertools import product
from operator import index

import numpy as np
import pytest
from numba import config
from scipy import special

from pybia import GaussianMixture
from pybia._kernels.compiler.build import call, hook, kernel
from pybia._kernels.compiler.spans import Floats, Floats2, packs
from pybia._kernels.compiler.vectors import PACK
from pybia.emissions.known_labels import with_labels
from pybia.estimators.base import model_of
from pybia.workflows.classification.training import labelled_model


@kernel
def exp_and_log(values: Floats, exps: Floats, logs: Floats) -> None:
    for k in range(len(packs(values))):
        packs(exps)[k] = math.exp(packs(values)[k])
        packs(logs)[k] = math.log(packs(exps)[k])


def test_vector_exp_and_log_agree_with_numpy():
    values = np.concatenate([np.linspace(-200, 200, 64 * PACK), np.linspace(-1, 1, 64 * PACK)])
    exps, logs = np.empty_like(values), np.empty_like(values)
    exp_and_log(values, exps, logs)
    assert exps == pytest.approx(np.exp(values), rel=1e-14, abs=0)
    assert logs == pytest.approx(np.log(exps), rel=1e-14, abs=1e-15)


@kernel
def count(start: int, stop: int, step: int, found: Floats2) -> None:
    twice_over = range(stop)
    for line in range(2):
        for value in twice_over:
            found[line, 0], found[line, 1] = found[line, 0] + 1, value
    for value in range(start, stop):
        found[2, 0], found[2, 1] = found[2, 0] + 1, value
    for value in range(start, stop, step):
        found[3, 0], found[3, 1] = found[3, 0] + 1, value


def test_a_range_counts_as_in_python():
    for start, stop, step in product(range(-3, 5), range(-3, 5), (-3, -1, 1, 2)):
        count(start, stop, step, found := np.zeros((4, 2)))
        expected = range(stop), range(stop), range(start, stop), range(start, stop, step)
        assert found.tolist() == [[len(own), own[-1] if own else 0] for own in expected]


@hook
def spaced_sum(values: Floats, last: int, step: int) -> float:
    result = 0.0
    for place in range(0, last, step):
        result += values[place]
    return result


@hook
def twice(inner: int, values: Floats, last: int, step: int) -> float:
    return 2 * call(inner, values, last, step)


@kernel
def through_hooks(outer: int, inner: int, values: Floats, last: int, step: int) -> float:
    return call(outer, inner, values, last, step)


def test_an_exception_inside_a_hook_reaches_the_caller():
    arguments = index(twice), index(spaced_sum), np.array([1.0, 2.0, 4.0]), 3
    assert through_hooks(*arguments, 2) == 10
    with pytest.raises(ValueError, match="must not be zero"):
        through_hooks(*arguments, 0)


@pytest.mark.skipif(not config.BOUNDSCHECK, reason="needs NUMBA_BOUNDSCHECK=1")
def test_an_overrun_inside_a_hook_reaches_the_caller():
    with pytest.raises(IndexError, match="outside a span"):
        through_hooks(index(twice), index(spaced_sum), np.ones(2), 3, 1)


@pytest.mark.parametrize("values", [np.ones(2, np.float32), np.ones((2, 1)), np.ones(4)[::2]])
def test_an_array_of_another_kind_is_refused(values):
    with pytest.raises(TypeError):
        through_hooks(index(twice), index(spaced_sum), values, 1, 1)


@pytest.mark.parametrize(("per_class", "n_new"), [(1, 0), (2, 1)])
def test_the_kernel_of_known_labels_is_its_definition(per_class, n_new):
    rng, size = np.random.default_rng(0), 3 * per_class + n_new
    plain = model_of(GaussianMixture(size, "EEI"))
    model, codes = labelled_model(plain, 3, per_class), rng.integers(-1, 3, 300)
    data = with_labels(plain, plain.check(rng.normal(size=(300, 2)), None), codes)
    problem, labels = model.problem(data), model.emissions_on(data)[1]
    rows, owners = labels.columns.values, rng.permutation([*np.arange(3).repeat(per_class), *[-1] * n_new])
    start = special.softmax(labels.log_density(rows, owners) + rng.normal(size=(300, size)), axis=1)
    step = problem.step(problem.statistics(start.T[None]), None)
    assert problem.values(step.parameters)[1]["owner"].tolist() == labels.fit(rows, start)["owner"].tolist()
    fit = model.estimate(data, problem, step.parameters)
    assert step.objective[0] == pytest.approx(fit.e_step(*data.rows())[1].sum())
