import json
import shlex

import numpy as np
import pandas as pd
import pytest

from pybia.cli import fitting, main


@pytest.fixture
def survey(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    group = rng.integers(2, size=80)
    columns = {"id": rng.permutation(80), "x": 4 * group + rng.normal(size=80)}
    columns |= {"age": group + rng.normal(size=80), "net income": rng.lognormal(size=80)}
    pd.DataFrame(columns).to_csv("a.csv", index=False)


@pytest.mark.parametrize(
    ("flags", "terms"),
    [
        ("'age,log(`net income`)'", ["age", "log(`net income`)"]),
        ("'poly(age, 2), net income'", ["poly(age, 2)", "poly(age, 2)", "net income"]),
        (".", ["id", "age", "net income"]),
        ("'. - id'", ["age", "net income"]),
        ("'. - id' --id id", ["age", "net income"]),
        (". --id id", ["age", "net income"]),
        ("'. - age,log(`net income`)' --exclude id", ["net income", "log(`net income`)"]),
    ],
)
def test_covariates_as_people_type_them(survey, capsys, flags, terms):
    assert main(shlex.split(f"gmm a.csv -G 2 --covariance E --columns x --json --covariates {flags}")) == 0
    coefficients = json.loads(capsys.readouterr().out)["coefficients"]
    assert all(term in json.dumps(coefficients) for term in terms)
    assert len(pd.DataFrame(coefficients).stack()) == 1 + len(terms)


def test_a_dot_that_leaves_nothing_to_fit_says_so(survey, capsys):
    assert main(["gmm", "a.csv", "--covariates", "."]) == 1
    assert "name those to fit in --columns" in capsys.readouterr().err


def test_a_single_fit_gets_the_cores(survey, monkeypatch):
    given = []
    monkeypatch.setattr(fitting, "as_text", lambda study, *_: given.append(study.model.n_jobs))
    assert main(shlex.split("gmm a.csv -G 1 --covariance E --columns x --jobs -1")) == 0
    assert given == [-1]
