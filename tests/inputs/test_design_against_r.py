"""Design matrices against those of R's model.matrix, on the training rows and on new ones."""

import os
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from pybia import InputError
from pybia.inputs.design import learn_design
from pybia.inputs.formula import read_terms

TRAINING_ROWS = 150
SCRIPT = f"""
library(splines)
rows <- read.csv("rows.csv", stringsAsFactors = TRUE)
formulas <- readLines("formulas.txt")
for (i in seq_along(formulas)) {{
  learned <- terms(model.frame(as.formula(paste("~", formulas[i])), rows[1:{TRAINING_ROWS}, ]))
  writeBin(as.vector(model.matrix(learned, suppressWarnings(model.frame(learned, rows)))), paste0(i, ".bin"))
}}
"""
SAME_COLUMNS = [
    "x:z + x:a",
    "a:x + b:x",
    "log(w) + log(w + 3, 2):b + log(z^2, base = 10) + log10(w + 1) + log2(w + 2) + log1p(x^2)",
    "I(x^2) + I(-z^2) + I(2^-x) + I(w^.5^2) + I((x + z)/w - 1e-1 * x)",
    "exp(x) + sqrt(w) + abs(z) + sin(x) + cos(x)",
    "scale(x) + scale(z, center = FALSE) + scale(w, scale = F) + scale(x^2, center = 1, scale = 2)",
    "poly(x, 3) + poly(z, degree = 2, raw = TRUE) + poly(log(w), 1)",
    "bs(x) + bs(z, df = 6) + bs(w, 4, degree = 1)",
    "bs(x, knots = c(0.5, -0.5), degree = 2) + bs(z, df = 5, Boundary.knots = c(-1, 1))",
    "(x + a + b)^2 - a:b",
    ". - z",
]
SAME_SPAN = ["ns(x)", "ns(x, 2)", "ns(x, df = 5):a", "ns(x, knots = c(-1, 0.5), Boundary.knots = c(-1.5, 1))"]


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    # The new rows spread further, beyond the splines' ends.
    spread = np.where(np.arange(200) < TRAINING_ROWS, 1, 3)
    numbers = {name: rng.normal(size=200) * spread for name in "xz"} | {"w": rng.lognormal(size=200) * spread}
    levels = {"a": ["p", "q", "r"], "b": ["s", "t"], "k": [1, 2, 3]}
    return pd.DataFrame(numbers | {name: rng.choice(own, 200) for name, own in levels.items()})


@pytest.fixture
def model_matrices(rows, tmp_path):
    if not shutil.which("Rscript"):
        (pytest.fail if os.environ.get("PYBIA_REQUIRE_R") == "1" else pytest.skip)("Needs R.")

    def run(formulas):
        rows.to_csv(tmp_path / "rows.csv", index=False)
        (tmp_path / "formulas.txt").write_text("\n".join(formulas) + "\n")
        (tmp_path / "script.R").write_text(SCRIPT)
        subprocess.run(["Rscript", "script.R"], cwd=tmp_path, check=True)
        for number, formula in enumerate(formulas, 1):
            yield formula, np.fromfile(tmp_path / f"{number}.bin").reshape(-1, len(rows)).T

    return run


def matrix(formula, rows):
    return learn_design(read_terms(formula, list(rows), []), rows[:TRAINING_ROWS]).matrix(rows)


def random_formula(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(
            ["x", "z", "a", "b", "factor(k)", "log(w)", "I(x^3)", "poly(w, 2)", "bs(exp(z/4), 4)"]
        )
    text = f"{random_formula(rng, depth - 1)} {rng.choice(list('+++::*'))} {random_formula(rng, depth - 1)}"
    return f"({text})" if rng.random() < 0.4 else text


def test_columns_are_those_of_r(rows, model_matrices):
    for formula, expected in model_matrices(SAME_COLUMNS):
        np.testing.assert_allclose(matrix(formula, rows), expected, rtol=1e-8, atol=1e-10, err_msg=formula)


def test_natural_splines_span_what_those_of_r_do(rows, model_matrices):
    for formula, expected in model_matrices(SAME_SPAN):
        ours = matrix(formula, rows)
        change = np.linalg.lstsq(ours[:TRAINING_ROWS], expected[:TRAINING_ROWS])[0]
        assert ours.shape == expected.shape
        np.testing.assert_allclose(ours @ change, expected, atol=1e-9, err_msg=formula)


def test_random_formulas_give_the_columns_of_r_or_are_collinear_there_too(rows, model_matrices):
    rng = np.random.default_rng(0)
    probe, compared = rng.normal(size=len(rows)), 0
    for formula, expected in model_matrices([random_formula(rng, 2) for _ in range(200)]):
        try:
            ours = matrix(formula, rows)
        except InputError:
            assert np.linalg.matrix_rank(expected[:TRAINING_ROWS], rtol=1e-9) < expected.shape[1], formula
            continue
        # Within an interaction, R runs through the levels in another order.
        np.testing.assert_allclose(
            np.sort(probe @ ours), np.sort(probe @ expected), rtol=1e-7, err_msg=formula
        )
        compared += 1
    assert compared > 150
