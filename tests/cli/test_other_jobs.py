"""pybia classify, variables and directions, and predict --density."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import pybia

IRIS = pybia.datasets.load_iris()
FLOWERS = IRIS.data.assign(kind=np.asarray(IRIS.target))


@pytest.fixture
def files(run, tmp_path):
    FLOWERS[::2].to_csv(tmp_path / "known.csv", index=False)
    FLOWERS[1::2].iloc[:, ::-1].to_csv(tmp_path / "test.csv", index=False)
    IRIS.data[1::2].assign(note="fresh").to_csv(tmp_path / "new.csv", index=False)
    return tmp_path


def test_classify_trains_on_one_file_and_labels_another(run, files):
    printed = run(
        "classify known.csv new.csv --label kind --class-priors setosa=0.2,versicolor=0.7,virginica=0.1"
    )
    table = pd.read_csv(io.StringIO(printed.out))
    model = pybia.DiscriminantAnalysis(class_priors=[0.2, 0.7, 0.1]).fit(FLOWERS[::2], "kind")
    np.testing.assert_allclose(table.filter(like="probability"), model.predict_proba(FLOWERS[1::2]))
    assert (table["note"] == "fresh").all() and "Labelled 75 of the 75 rows" in printed.err


def test_a_labelled_second_file_is_scored_and_the_model_is_saved(run, files, no_pictures):
    out = run("classify known.csv test.csv --label kind --folds 5 --out results --tables tex").out
    assert all(f"for {rows} rows" in out for rows in ("training", "cross-validated", "new"))
    again = pd.read_csv(io.StringIO(run("predict results/model.pybia new.csv").out))
    assert again["class"].tolist() == pd.read_csv(files / "results/assignments.csv")["class"].tolist()
    assert len(json.loads(run("directions results/model.pybia new.csv --json").out)["rows"]) == 75


def test_empty_labels_are_filled_in(run, files):
    FLOWERS.assign(
        kind=FLOWERS["kind"].where((np.arange(150) % 3 == 0) & (np.arange(150) > 49), "-9")
    ).to_csv("some.csv", index=False)
    record = json.loads(
        run("classify some.csv --label kind --missing -9 --new-classes 1 --covariance vev --json").out
    )
    assert {row["class"] for row in record["assignments"][:50]} == {"new 1"}


def test_classify_names_what_is_wrong(run, files):
    FLOWERS.replace("setosa", "rose").to_csv("odd.csv", index=False)
    assert "Label 'rose' is not among" in run("classify known.csv odd.csv --label kind", 1).err
    assert "--label" in run("classify known.csv --label sort", 1).err
    assert "--new-classes needs rows without" in run("classify known.csv --label kind --new-classes 1", 1).err
    assert "--class-priors takes" in run("classify known.csv --label kind --class-priors 0.5", 1).err
    FLOWERS.to_csv("assignments.csv")
    assert "assignments.csv" in run("classify known.csv assignments.csv --label kind --out .", 1).err


def test_variables_and_directions_write_their_own_files(run, files, no_pictures):
    record = json.loads(run("variables iris -G 2-3 --covariance EEE,VEV --json --out results").out)
    assert pybia.load("results/variables.pybia").columns_ == record["columns"] != []
    assert "Eigenvalues" in run("directions results/variables.pybia --out results").out
    assert list(pd.read_csv("results/directions.csv"))[:2] == ["row", "direction_1"]


def test_predict_gives_each_rows_level(run, files):
    pybia.save(model := pybia.GaussianMixture(2, random_state=0).fit(IRIS.data), "model.pybia")
    table = pd.read_csv(io.StringIO(run("predict model.pybia new.csv --density").out))
    np.testing.assert_allclose(table["enclosing_mass"], model.enclosing_mass()[1::2])
    np.testing.assert_allclose(table["log_density"], model.score_samples(IRIS.data[1::2]))
