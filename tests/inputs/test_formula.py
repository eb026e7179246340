"""Reading formulas. released/formulas.json holds what the first release made of some, and is never regenerated."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybia
from pybia import InputError
from pybia.inputs.design import design_version, learn_design, pack_design
from pybia.inputs.formula import read_terms


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((200, 3)) < 0.5, columns=list("ABC"))
    return table.assign(
        age=rng.normal(size=200), sex=rng.choice(["f", "m"], 200), zone=rng.integers(1, 4, 200)
    )


def test_released_formulas_keep_their_names_columns_and_stored_form():
    for case in json.loads((Path(__file__).parent / "released" / "formulas.json").read_text("utf-8")):
        rng = np.random.default_rng(0)
        table = pd.DataFrame(
            {
                tuple(name) if isinstance(name, list) else name: rng.normal(size=120)
                for name in case["numeric"]
            }
            | {"a": rng.choice(list("pqr"), 120), "C": rng.random(120) < 0.5, 7: rng.integers(0, 3, 120)}
        )
        design = learn_design(read_terms(case["formula"], list(table), []), table)
        assert design.names == case["names"], case["formula"]
        assert np.arange(120) @ design.matrix(table) == pytest.approx(case["sums"], abs=1e-5), case["formula"]
        assert design_version(pack_design(design)) == 1


@pytest.mark.parametrize(
    ("right", "terms"),
    [
        ("1", []),
        ("factor(zone)", ["zone[2]", "zone[3]"]),
        ("age:sex", ["age:sex[f]", "age:sex[m]"]),
        ("(age + zone) * sex", ["age", "zone", "sex[m]", "age:sex[m]", "zone:sex[m]"]),
        ("`print('x') $`", ["print('x') $"]),
        ("age:zone + age:sex", ["age:zone", "age:sex[m]"]),
        ("sex:age + factor(zone):age", ["sex[f]:age", "sex[m]:age", "zone[2]:age", "zone[3]:age"]),
        ("(age + zone + sex)^2 - sex:age", ["age", "zone", "sex[m]", "age:zone", "zone:sex[m]"]),
        (". - zone - `print('x') $`", ["age", "sex[m]", "Sepal.Length"]),
        ("I( age ^ 2 ) + I(`age`**2) + log (Sepal.Length)", ["I(age^2)", "log(Sepal.Length)"]),
        ("sqrt(`print('x') $`+1)", ["sqrt(`print('x') $` + 1)"]),
        ("poly(age,2,raw=T):zone", ["poly(age, 2, raw = T)[1]:zone", "poly(age, 2, raw = T)[2]:zone"]),
    ],
)
def test_terms_expand_as_in_r(survey, right, terms):
    table = survey.assign(**{"print('x') $": np.arange(200), "Sepal.Length": np.exp(survey["age"] ** 3)})
    model = pybia.polca(f"cbind(A, B, C) ~ {right}", table, 1).best_
    assert model.coefficients_.index.tolist() == ["intercept", *terms]


@pytest.mark.parametrize(
    ("formula", "message"),
    [("A + B ~ age", "Cannot read"), ("cbind(A, Z) ~ 1", "'Z'"), ("cbind(A, B) ~ I(A * age)", "twice")],
)
def test_bad_items_are_refused(survey, formula, message):
    with pytest.raises(InputError, match=message):
        pybia.polca(formula, survey)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("", "term is missing"),
        ("age +", "missing or misplaced"),
        ("log(age", "missing or misplaced"),
        ("age sex", "missing or misplaced"),
        ("age - 1", "intercept"),
        ("0 + age", "intercept"),
        ("age^2", r"write I\(a\^2\)"),
        ("(age + zone)^sex", "whole number"),
        ("age - zone", "not there"),
        ("age / zone", r"inside I\(\)"),
        ("zone + factor(zone)", "linear function"),
        ("log(income)", "names 'income'"),
        ("log(2)", "uses no column"),
        ("log(sex)", "needs numbers"),
        ("exp(200 * zone)", "too large"),
        ("log(age, 2, 3)", "arguments of log"),
        ("log(poly(age, 2))", "several columns"),
        ("poly(age, zone)", "stands where a number"),
        ("poly(age, 2.5)", "whole number"),
        ("poly(zone, 3)", "only 3 different values"),
        ("bs(age, df = 2)", "df must be"),
        ("bs(age, df = 5, knots = 0)", "not both"),
        ("ns(age, knots = 50)", "each must exceed"),
        ("ns(zone, df = 6)", "each must exceed"),
        ("scale(0 * age)", "constant"),
        ("scale(age, c(1, 2))", "one number"),
    ],
)
def test_bad_covariates_are_refused_with_the_cause(survey, right, message):
    with pytest.raises(InputError, match=message):
        pybia.polca(f"cbind(A, B) ~ {right}", survey)


@pytest.mark.parametrize(
    "right",
    [
        "__import__('os').getcwd()",
        "print(age)",
        "I(print(age))",
        "np.log(age)",
        "I(age.cumsum())",
        "I((age).real)",
        "I(age[0])",
        "{age}",
        "I(lambda: age)",
        "I(age if age else age)",
        "I((age := 1))",
        "log(age)(age)",
        "log(*age)",
        "poly(age, **age)",
        "poly(age, 2, _state = 1)",
        "poly(age, print(2))",
        "I(" + "-" * 5000 + "age)",
    ],
    ids=lambda right: right[:30],
)
def test_nothing_but_the_listed_syntax_is_read(survey, right, capsys):
    with pytest.raises(InputError, match="Cannot read"):
        read_terms(right, list(survey), [])
    assert not capsys.readouterr().out


def test_formulaic_is_not_imported_until_a_formula_is_read():
    code = "import sys, pybia; sys.exit('formulaic' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
