import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybia
from pybia import LatentClassAnalysis, datasets

VIGNETTE = (Path(__file__).parents[2] / "vignettes" / "study.md").read_text(encoding="utf-8")
ITEMS = list("abcde")


@pytest.fixture
def rows(run):
    rng = np.random.default_rng(0)
    sex = rng.integers(2, size=300)
    group = rng.random(300) < 0.15 + 0.35 * sex
    rows = pd.DataFrame({name: (rng.random(300) < 0.15 + 0.7 * group).astype(int) for name in ITEMS})
    rows = rows.assign(sex=sex, age=rng.integers(20, 60, 300), score=rng.normal(10 + group).round(2))
    rows.assign(score=rows["score"].mask(rows.index == 0, -99)).to_csv("a.csv", index=False)
    return rows.assign(score=rows["score"].mask(rows.index == 0))


def test_three_steps_are_the_librarys_under_the_names_given(run, rows):
    flags = "--predictors age --outcomes score,sex --categorical sex --controls age --missing -99"
    line = f"lca a.csv -G 2 {flags} --order 1,0 --names High,Low --reference Low --first-step known --json"
    result = json.loads(run(line).out)
    model = LatentClassAnalysis(2, random_state=0).fit(rows[ITEMS]).relabel([1, 0], ["High", "Low"])
    asked = {"covariates": "age", "outcomes": ["score", "sex"], "categorical": "sex", "controls": "age"}
    with pytest.warns(pybia.DataWarning, match="lack 'score'"):
        step = pybia.three_step(model, rows, **asked, reference="Low", first_step="known")
    assert (result["data"]["columns"], result["labels"]) == (ITEMS, model.labels_.tolist())
    for name in ("coefficients", "means"):
        expected = step.summary().tables[name].reset_index()
        pd.testing.assert_frame_equal(pd.DataFrame(result["three_step"][name]), expected, check_dtype=False)


def test_every_part_is_in_every_output(run, rows, no_pictures):
    pytest.importorskip("openpyxl")
    line = (
        "lca a.csv -G 1-2 --columns a:e --tests bootstrap,vlmr --replicates 3 --outcomes age --invariance sex"
    )
    line += " --order 1,0 --names High,Low"
    text = run(f"{line} --out fit --tables html,tex,xlsx").out
    pages = [
        Path("fit", name).read_text(encoding="utf-8") for name in ("report.html", "tables.html", "tables.tex")
    ]
    for page in (text, *pages):
        for part in ("Class enumeration", "BLRT", "3 replicates", "BCH", "equal measurement", "High"):
            assert part in " ".join(page.split())
    assert len(pd.read_excel("fit/tables.xlsx", None)) > 10
    result = json.loads(run(f"{line} --json").out)
    assert result["enumeration"][1]["bootstrap_p_value"] == 0.25
    test = pybia.measurement_invariance(LatentClassAnalysis(2, random_state=0), rows[[*ITEMS, "sex"]], "sex")
    assert [own["loglik"] for own in result["invariance"]["models"]] == pytest.approx(test.table_["loglik"])
    assert [own["High"] for own in result["invariance"]["shares"]] == pytest.approx(test.shares_[1], abs=1e-4)


def test_tables_of_an_earlier_run_are_pointed_out(run, no_pictures):
    assert not run("lca values -G 1 --out fit --tables tex").err
    assert "tables.tex may describe an earlier fit" in run("lca values -G 2 --out fit").err


def test_choose_overrules_the_criterion_and_says_so(run, rows):
    result = json.loads(run("lca a.csv -G 1-3 --columns a:e --choose 3 --json").out)
    assert result["loglik"] == pytest.approx(result["models"][2]["loglik"])
    assert "Went on with G = 3, as --choose asks. BIC prefers G = 2." in result["notes"]


def test_the_enumeration_of_a_whole_grid_is_of_the_chosen_structure(run):
    result = json.loads(run("gmm faithful -G 1-2 --enumeration --json").out)
    assert [own["covariance_type"] for own in result["enumeration"]] == [result["covariance_type"]] * 2


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--tables tex", 2, "--tables needs --out"),
        ("--tables docx --out fit", 2, "any of html, tex, xlsx"),
        ("-G 2 --tests vlmr", 2, "give -G a range"),
        ("--tests bootstrap --survey-weight age", 2, "Use --tests vlmr"),
        ("--tests vlmr --prior", 2, "Use --tests bootstrap"),
        ("--invariance sex --survey-weight age", 2, "survey design"),
        ("--covariates age --outcomes score", 2, "without --covariates"),
        ("--reference 0", 2, "needs --predictors or --outcomes"),
        ("-G 1-2 --choose 3", 2, "not among"),
        ("-G 2 --names A,B,C", 2, "lists 3 groups"),
        ("--names A,A", 2, "different names"),
        ("--order 1,2", 2, "from 0"),
        ("-G 1-3 --names A,B,C", 1, "--choose 3"),
        ("-G 2 --outcomes a", 1, "in both --columns and --outcomes"),
        ("-G 2 --outcomes age --predictors age", 1, "both name 'age'"),
        ("-G 2 --outcomes age --reference 2", 1, "--reference must be one of 0, 1"),
    ],
)
def test_mistakes(run, rows, flags, status, message):
    output = run(f"lca a.csv --columns a:e {flags}", status)
    assert (output.out, output.err.count("\n")) == ("", 1)
    assert message in output.err


def test_the_vignettes_command_does_its_study(run, no_pictures):
    pytest.importorskip("pyreadstat")
    (writing,) = [
        own for own in re.findall(r"```\{code-cell\}\n(.*?)```", VIGNETTE, re.S) if "write_sav" in own
    ]
    exec(writing, {"pybia": pybia, "np": np, "folder": Path()})
    (command,) = re.findall(r"```sh\npybia (.*?)```", VIGNETTE, re.S)
    text = run(command.replace("\\\n", " ")).out
    assert "VLMR" in text
    assert "Odds ratios against Neutral" in text
    assert {path.suffix for path in Path("results").glob("tables.*")} == {".html", ".tex", ".xlsx"}
    votes = pd.crosstab(
        pd.read_csv("results/assignments.csv")["cluster"], datasets.load_election().frame["VOTE3"]
    )
    assert votes.idxmax(axis="columns")[["Gore", "Bush"]].tolist() == [1, 2]
