import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybia
from pybia import GaussianMixture, datasets

FAITHFUL = datasets.load_faithful().data[:100]


def test_cluster_is_the_first_command(run):
    assert run("--help").out.split("COMMAND\n")[-1].split()[0] == "cluster"


def test_the_groups_are_the_librarys_and_predict_repeats_them(run, no_pictures):
    rows = FAITHFUL.assign(site="A", note=[f"seen by {k}" for k in range(100)])
    rows.loc[rows.index[3], "waiting"] = -99
    rows.to_csv("a.csv", index=False)
    result = json.loads(run("cluster a.csv --missing -99 --seed 3 --names Long,Short --json --out fit").out)
    found = pybia.cluster(FAITHFUL.mask(rows[FAITHFUL.columns] == -99), random_state=3)
    assert (result["n_groups"], result["labels"]) == (2, found.labels_.tolist())
    assert [own["stability"] for own in result["groups"]] == pytest.approx(found.stability_)
    assert set(result["data"]["left_out"]) == {"site", "note"}
    advice = f"-G {found.runner_up_} gives it."
    assert result["reasons"][-1].endswith(advice)
    assert advice in Path("fit/report.html").read_text(encoding="utf-8")

    table = pd.read_csv("fit/assignments.csv")
    assert table["group"].tolist() == np.array(["Long", "Short"])[found.labels_].tolist()
    rows[["waiting", "eruptions"]].to_csv("new.csv", index=False)
    again = pd.read_csv(io.StringIO(run("predict fit/model.pybia new.csv").out))
    pd.testing.assert_frame_equal(again.iloc[:, 2:], table.iloc[:, 4:])
    assert "no counterpart" in run("crosscheck fit/model.pybia a.csv", 1).err


def test_a_mixed_table_with_missing_values_and_a_number_of_groups(run):
    rows = FAITHFUL[["waiting"]].assign(kind=np.where(FAITHFUL["eruptions"] > 3, "long", "short"))
    rows.iloc[0, 0], rows.iloc[1, 1] = np.nan, None
    rows.to_csv("a.csv", index=False)
    text = run("cluster a.csv -G 2").out
    assert "in 100 rows of 2 columns" in text and "You asked for 2 groups" in text
    assert "Shares of each answer" in text


def test_a_range_of_groups_weights_and_a_design(run):
    FAITHFUL.assign(w=np.where(FAITHFUL["eruptions"] > 3, 1, 5)).to_csv("a.csv", index=False)
    short = 5 * (FAITHFUL["eruptions"] <= 3).mean()
    for flag in ("--weights", "--survey-weight"):
        result = json.loads(run(f"cluster a.csv {flag} w -G 2-3 --json").out)
        assert (result["evidence"], result["data"]["columns"]) == ("clear", ["eruptions", "waiting"])
        assert result["groups"][0]["share"] == pytest.approx(short / (1 + 0.8 * short), abs=0.03)


def test_without_groups_the_split_is_given(run):
    pd.DataFrame(np.random.default_rng(0).normal(size=(80, 2)), columns=["x", "y"]).to_csv(
        "a.csv", index=False
    )
    result = json.loads(run("cluster a.csv --json").out)
    assert (result["n_groups"], result["evidence"], set(result["labels"])) == (1, "none", {0})
    assert len(set(result["split_labels"])) == len(result["split_groups"]) == result["runner_up"]
    again = json.loads(run(f"cluster a.csv -G {result['runner_up']} --json").out)
    assert again["labels"] == result["split_labels"]


def test_predict_takes_any_saved_result_that_has_a_model(run):
    selection = pybia.select(GaussianMixture(), FAITHFUL[["waiting"]], [1, 2], random_state=0)
    FAITHFUL.to_csv("a.csv", index=False)
    for result in (selection, pybia.three_step(selection.best_, FAITHFUL, outcomes="eruptions")):
        pybia.save(result, "saved.pybia")
        table = pd.read_csv(io.StringIO(run("predict saved.pybia a.csv").out))
        assert table["cluster"].tolist() == selection.best_.labels_.tolist()
    pybia.save(selection.enumeration(), "saved.pybia")
    assert "no model" in run("predict saved.pybia a.csv", 1).err
