"""Formulas, and the design matrices that they stand for."""

import numpy as np
import pandas as pd
import pytest

import pybia
from pybia import InputError
from pybia.models.inputs.design import design_version, learn_design, pack_design, unpack_design
from pybia.models.inputs.formula import read_terms


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((200, 3)) < 0.5, columns=list("ABC"))
    return table.assign(
        age=rng.normal(size=200), sex=rng.choice(["f", "m"], 200), zone=rng.integers(1, 4, 200)
    )


@pytest.mark.parametrize(
    ("right", "terms"),
    [
        ("1", []),
        ("factor(zone)", ["zone[2]", "zone[3]"]),
        ("age:sex", ["age:sex[f]", "age:sex[m]"]),
        ("(age + zone) * sex", ["age", "zone", "sex[m]", "age:sex[m]", "zone:sex[m]"]),
        ("`print('x') $`", ["print('x') $"]),
    ],
)
def test_terms_expand_as_in_r(survey, right, terms):
    table = survey.assign(**{"print('x') $": np.arange(200)})
    model = pybia.polca(f"cbind(A, B, C) ~ {right}", table, 1).best_
    assert model.coefficients_.index.tolist() == ["intercept", *terms]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("A + B ~ age", "Cannot read"),
        ("cbind(A, B) ~ log(age)", "as columns first"),
        ("cbind(A, B) ~ __import__('os').getcwd()", "Cannot read"),
        ("cbind(A, Z) ~ 1", "'Z'"),
        ("cbind(A, B) ~ A", "twice"),
        ("cbind(A, B) ~ zone + factor(zone)", "linear function"),
    ],
)
def test_bad_formulas_are_refused_and_never_evaluated(survey, formula, message):
    with pytest.raises(InputError, match=message):
        pybia.polca(formula, survey)


def test_a_packed_design_gives_the_same_matrix(survey):
    design = learn_design(read_terms("age * sex + factor(zone)", list(survey), []), survey)
    stored = pack_design(design)
    opened = unpack_design(stored)
    assert design_version(stored) == 1
    assert opened.names == design.names
    assert {column: list(levels) for column, levels in opened.factors} == {
        "sex": ["f", "m"],
        "zone": [1, 2, 3],
    }
    np.testing.assert_array_equal(opened.matrix(survey), design.matrix(survey))
