"""Transformed covariates on new and incomplete rows, and the stored form of a design."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybia
from pybia import DataWarning, InputError, LatentClassAnalysis
from pybia.inputs.design import design_version, learn_design, pack_design, unpack_design
from pybia.inputs.formula import read_terms
from pybia.storage.archive import read_archive, write_archive

RELEASED = Path(__file__).parent / "released"
TRANSFORMS = [
    "log(w)",
    "I(x^0 * w)",
    "I(scale(x)^2)",
    "poly(x, 3)",
    "poly(x, 2, TRUE)",
    "bs(x, 5) * a",
    "ns(x, 3)",
]


@pytest.fixture
def rows():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"x": rng.normal(size=300), "w": rng.lognormal(size=300), "a": rng.choice(["p", "q"], 300)}
    )
    second = rng.logistic(size=300) < table["x"] ** 2 - 1
    items = pd.DataFrame(rng.random((300, 5)) < np.where(second, 0.9, 0.1)[:, None], columns=list("ABCDE"))
    return table.join(items).set_axis([f"r{row}" for row in range(300)])


def learn(formula, rows):
    return learn_design(read_terms(formula, list(rows), []), rows)


def fit(formula, rows, **options):
    return LatentClassAnalysis(2, items=list("ABCDE"), covariates=formula, random_state=0).fit(
        rows, **options
    )


@pytest.mark.parametrize("formula", TRANSFORMS)
def test_a_row_gets_the_same_values_in_any_company_and_a_gap_stays_a_gap(rows, formula):
    design = learn(formula, rows)
    new = rows[:2].assign(x=[rows["x"].iloc[0], None], w=pd.array([rows["w"].iloc[0], pd.NA]))
    np.testing.assert_allclose(design.matrix(new)[0], design.matrix(rows)[0], atol=1e-14)
    assert np.isnan(design.matrix(new)[1]).all()
    assert np.isnan(design.matrix(new[1:])).all()


def test_a_polynomial_fits_and_predicts_as_its_powers_do_when_they_are_columns(rows):
    rows.loc["r7", "x"] = np.nan
    rows["square"] = rows["x"] ** 2
    with pytest.warns(DataWarning, match="1 of 300 rows.*lack a covariate"):
        by_hand, model = fit(["x", "square"], rows), fit("poly(x, 2)", rows)
    assert model.loglik_ == pytest.approx(by_hand.loglik_)
    np.testing.assert_allclose(model.predict_proba(rows[:9]), by_hand.predict_proba(rows[:9]), atol=1e-4)


@pytest.mark.parametrize("formula", ["log(w)", "I(1/w)", "sqrt(w - 0.001)", "poly(log(w), 2)"])
def test_an_undefined_value_is_refused_by_term_and_row(rows, formula):
    design = learn(formula, rows)
    rows.loc[["r5", "r9"], "w"] = 0
    for attempt in (lambda: learn(formula, rows), lambda: design.matrix(rows)):
        with pytest.raises(InputError, match="in row 'r5', where 'w' is 0, and in 1 more") as caught:
            attempt()
        assert repr(formula) in str(caught.value)


def test_a_row_of_no_weight_may_have_an_undefined_value(rows):
    rows.loc["r0", "w"] = 0
    weighted = fit("scale(log(w))", rows, sample_weight=np.sign(rows["w"]))
    pd.testing.assert_frame_equal(
        weighted.coefficients_, fit("scale(log(w))", rows[1:]).coefficients_, atol=1e-4
    )


@pytest.mark.parametrize(
    ("formula", "version"),
    [
        ("x * a + factor(A)", 1),
        ("(x + w + a)^2", 1),
        ("x:w + x:a", 2),
        *((formula, 2) for formula in TRANSFORMS),
    ],
)
def test_a_stored_design_gives_the_same_matrix_and_uses_format_1_if_it_can(rows, tmp_path, formula, version):
    design = learn(formula, rows)
    write_archive({"data": pack_design(design)}, tmp_path / "design.pybia")
    stored = read_archive(tmp_path / "design.pybia")["data"]
    opened = unpack_design(stored)
    assert (design_version(stored), "terms" in stored) == (version, version == 1)
    assert (opened.names, opened.columns) == (design.names, design.columns)
    np.testing.assert_array_equal(opened.matrix(rows[:9]), design.matrix(rows[:9]))


def test_factors_are_listed_with_their_levels(rows):
    factors = learn("log(w) * a + factor(A)", rows).factors
    assert [(column, list(levels)) for column, levels in factors] == [("a", ["p", "q"]), ("A", [False, True])]


@pytest.mark.parametrize(
    ("written", "edited"),
    [
        ('"function": "log"', '"function": "print"'),
        ('"function": "log"', '"function": "+"'),
        ('{"column": "w"}', '"print(1)"'),
        ('"degree": 3', '"degree": 1000000000'),
        ('"knots": [', '"knots": ["print(1)", '),
        ('"learned"', '"forgotten"'),
    ],
)
def test_an_edited_design_is_refused_as_it_is_opened(rows, written, edited):
    text = json.dumps(pack_design(learn("bs(log(w))", rows)))
    assert written in text
    with pytest.raises((ValueError, KeyError)):  # load() reports either as damage
        unpack_design(json.loads(text.replace(written, edited)))


def test_a_released_model_keeps_the_columns_that_its_coefficients_belong_to(tmp_path):
    """The first release saved it, with x:z + x:a, and made the predictions. Neither is ever regenerated."""
    new, model = pd.read_csv(RELEASED / "misread.csv"), pybia.load(RELEASED / "misread.pybia")
    pybia.save(model, tmp_path / "again.pybia")
    for opened in (model, pybia.load(tmp_path / "again.pybia")):
        assert opened.coefficients_.index.tolist() == ["intercept", "x:z", "x:a[p]", "x:a[q]", "x:a[r]"]
        np.testing.assert_allclose(np.asarray(opened.predict_proba(new))[:, 0], new["first_class"])
    design = unpack_design(read_archive(RELEASED / "misread.pybia")["data"])
    assert (len(design.names), design_version(pack_design(design))) == (5, 1)


@pytest.mark.parametrize("formula", ["x:w + x:a", "poly(x, 2) + ns(log(w), 2)"])
def test_a_model_that_needs_format_2_says_so_and_predicts_as_before(rows, tmp_path, formula):
    model = fit(formula, rows)
    pybia.save(model, tmp_path / "model.pybia")
    opened = pybia.load(tmp_path / "model.pybia")
    assert read_archive(tmp_path / "model.pybia")["version"] == 2
    np.testing.assert_array_equal(opened.predict_proba(rows[:9]), model.predict_proba(rows[:9]))
