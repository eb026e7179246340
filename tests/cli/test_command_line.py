import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybia
from pybia import GaussianMixture, LatentClassAnalysis, datasets
from pybia.cli import reading
from pybia.workflows.saving import load, save

FAITHFUL = datasets.load_faithful().data
CARCINOMA = datasets.load_carcinoma().data


def strict_json(output):
    return json.loads(output.out, parse_constant=pytest.fail)


def as_written(source):
    return pd.read_csv(source, dtype=str, keep_default_na=False)


def test_the_best_ais_solution_is_printed(run):
    text = run("gmm ais -G 2 --covariance EEV").out
    assert "-4722.36" in text
    assert "Used 202 of the 202 rows of ais, and 11 columns" in text
    assert "Left out 'sex', 'sport'" in text


@pytest.mark.parametrize(
    ("line", "size", "name", "value"),
    [
        ("gmm iris -G 3 --covariance vvv --seed 5", 3, "loglik", -180.185),
        ("lca carcinoma -G 1-4", 3, "loglik", -293.705),
        ("lca carcinoma -G 1,2 --criterion AIC", 2, "loglik", -317.257),
        ("lca cheating -G 2 --covariates gpa", 2, "loglik", -429.638),
        ("sbm karate -G 4", 4, "lower_bound", -198.895),
    ],
)
def test_json_gives_the_known_optimum(run, line, size, name, value):
    result = strict_json(run(f"{line} --json"))
    assert (result["n_components"], result[name]) == (size, pytest.approx(value, abs=2e-3))


def test_every_structure_is_tried_by_default(run):
    assert len(strict_json(run("gmm faithful -G 1 --json"))["models"]) == 14
    assert [row["covariance_type"] for row in strict_json(run("gmm galaxies -G 1 --json"))["models"]] == [
        "E",
        "V",
    ]


def test_every_data_set_is_offered():
    offered = sorted(f"load_{name}" for names in reading.BUNDLED.values() for name in names)
    assert offered == sorted(name for name in datasets.__all__ if name.startswith("load_"))


def test_out_puts_assignments_beside_the_rows_as_written(run):
    rows = FAITHFUL.astype(str).assign(id=np.arange(272) + 500, cluster="=A1+1", day="2024-01-31", blank="")
    rows.loc[3, "waiting"] = "-99.0"
    rows.to_csv("geyser.csv", index=False)
    line = "gmm geyser.csv -G 1-2 --covariance VVV --missing -99,-98 --drop-incomplete --seed 4 --effort 0.5"
    text = run(f"{line} --out a/b").out
    for part in (
        "271 of the 272 rows",
        "'id': an ID",
        "'cluster', 'day': not numbers",
        "'blank': no values",
        "row 4.",
    ):
        assert part in " ".join(text.split())
    table, model = as_written("a/b/assignments.csv"), load("a/b/model.pybia")
    assert table[rows.columns].to_dict() == rows.astype(str).assign(cluster="'=A1+1").to_dict()
    assert table["pybia_cluster"].drop(3).astype(int).tolist() == model.predict(FAITHFUL.drop(3)).tolist()
    assert table["pybia_cluster"][3] == ""
    assert (model.random_state, model.init.effort) == (4, 0.5)
    assert "271 of the 272 rows" in Path("a/b/report.html").read_text(encoding="utf-8")
    again = as_written(io.StringIO(run("predict a/b/model.pybia geyser.csv").out))
    numbers = dict.fromkeys(table.columns[-3:], float)
    pd.testing.assert_frame_equal(again.drop(3).astype(numbers), table.drop(3).astype(numbers))
    assert again["pybia_cluster"][3] == str(model.predict(FAITHFUL.assign(waiting=np.nan))[3])


def test_weights_codes_and_ids_carry_over_to_predict(run, no_pictures):
    counts = CARCINOMA.value_counts().reset_index().replace({"A": {1: "no", 2: "yes"}})
    counts.loc[0, "B"], counts.loc[1, "count"] = 9, 9
    counts.rename_axis("who").to_csv("counts.csv")
    result = strict_json(run("lca counts.csv -G 2 --id who --weights count --missing 9 --json --out fit"))
    answers = counts.drop(columns="count").replace(9, np.nan)
    direct = LatentClassAnalysis(2, random_state=0).fit(answers, sample_weight=counts["count"])
    assert result["loglik"] == pytest.approx(direct.loglik_)
    assert result["data"]["columns"] == list("ABCDEFG")

    counts.iloc[:4, ::-1].assign(A=counts["A"].str.upper(), who=list("abcd")).to_csv("new.csv", index=False)
    rows = pd.DataFrame(strict_json(run("predict fit/model.pybia new.csv --json"))["assignments"])
    assert rows["id"].tolist() == list("abcd")
    np.testing.assert_allclose(rows["probability_0"], direct.predict_proba(answers[:4])[:, 0], atol=1e-4)


def test_column_ranges_formulas_and_codes_by_column(run):
    line = (
        "lca election -G 1 --columns MORALG:KNOWG --covariates 'AGE * factor(GENDER)' --missing AGE=18 --json"
    )
    result, frame = strict_json(run(line)), datasets.load_election().frame
    answered = frame[["MORALG", "CARESG", "KNOWG"]].notna().any(axis=1)
    assert result["data"]["n_rows_used"] == (answered & (frame["AGE"] > 18)).sum()
    assert list(result["coefficients"]) == ["intercept", "AGE", "GENDER[2]", "AGE:GENDER[2]"]


def test_a_model_fitted_on_an_array_predicts_by_position(run):
    model = GaussianMixture(2, random_state=0).fit(FAITHFUL.to_numpy())
    save(model, "model.pybia")
    FAITHFUL.to_csv("rows.csv")
    run("predict model.pybia rows.csv --out classified.csv")
    assert pd.read_csv("classified.csv")["cluster"].tolist() == model.labels_.tolist()


def test_a_new_node_joins_the_block_of_its_neighbours(run, no_pictures):
    edges = "from,to,weight\n" + "".join(
        f"{a},{b},2\n" for a in range(12) for b in range(a) if a % 2 == b % 2
    )
    Path("old.csv").write_text(edges)
    Path("new.csv").write_text(edges + "".join(f"Zoe,{b},1\n" for b in (1, 3, 5, 7, 9)))
    assert "set --binarize to" in run("sbm old.csv -G 2", 1).err
    assert strict_json(run("sbm old.csv -G 2 --binarize --directed --json"))["data"]["directed"]
    run("sbm old.csv -G 2 --binarize --out fit")
    blocks = as_written(io.StringIO(run("predict fit/model.pybia new.csv").out)).set_index("node")["cluster"]
    assert blocks["Zoe"] == blocks["1"] != blocks["0"]


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("gmm", 2, "required: DATA"),
        ("gmm iris -G 5-2", 2, "such as 3, 1-9"),
        ("gmm iris -G 1-999999999", 2, "at most"),
        ("gmm iris --effort nan", 2, "--effort: expected a number"),
        ("gmm iris --columns a b", 2, "commas, not spaces"),
        ("gmm irs", 1, "neither a file nor a data set (ais,"),
        ("gmm absent.csv", 1, "Cannot read absent.csv"),
        ("gmm karate", 1, "Try pybia sbm karate"),
        ("gmm iris --covariance EEE,EEX", 1, "Unknown --covariance 'EEX'"),
        ("gmm iris -G 151 --covariance EII", 1, "-G 151 exceeds"),
        (
            "gmm iris --exclude Specie",
            1,
            "--exclude names 'Specie', but there is no such column. Did you mean",
        ),
        ("gmm iris --sheet 1", 1, "--sheet is for files"),
        ("gmm iris --weights Species", 1, "'Species' has 'setosa' in row 1"),
        ("lca iris", 1, "name it in --categorical"),
        (
            "gmm odd.csv --columns x,max_iter",
            1,
            "'max_iter' is constant, so it has no variance. Leave it out with",
        ),
        ("gmm odd.csv", 1, "Column 'mass' holds text"),
        ("gmm odd.csv --decimal ';'", 1, "Set --decimal . or --decimal ,;"),
        ("gmm odd.csv --out odd.csv", 1, "--out needs a folder"),
        ("predict odd.csv odd.csv", 1, "odd.csv is not a saved model"),
        ("crosscheck sbm karate", 1, "no block model"),
    ],
)
def test_a_mistake_is_one_line_in_terms_of_flags(run, line, status, message):
    Path("odd.csv").write_text("mass,x,gap,max_iter\n1 kg,1.5,3,7\n2 kg,2,NA,7\n4 kg,0.5,1,7\n")
    output = run(line, status)
    assert (output.out, output.err.count("\n")) == ("", 1)
    assert message in output.err


def test_a_warning_is_a_plain_line_that_leaves_json_alone(run):
    output = run("lca carcinoma -G 4 --max-iter 2 --json")
    assert not strict_json(output)["converged"]
    assert (
        "pybia: warning: EM had not converged after --max-iter 2 iterations. Raise --max-iter.\n"
        in output.err
    )


def test_no_output_overwrites_an_input(run):
    FAITHFUL.to_csv("assignments.csv")
    save(GaussianMixture(1).fit(FAITHFUL), "model.pybia")
    before = {file: file.read_bytes() for file in Path().iterdir()}
    assert "would overwrite" in run("gmm assignments.csv -G 2 --out .", 1).err
    for target in ("assignments.csv", "./model.pybia"):
        assert "would overwrite" in run(f"predict model.pybia assignments.csv --out {target}", 1).err
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


def test_ctrl_c_ends_quietly(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(pybia.init.AdaptiveBIA, "run", interrupt)
    assert tuple(run("lca values -G 2", 130)) == ("", "")


@pytest.mark.skipif(os.name != "posix", reason="Windows reports a closed pipe otherwise")
def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "pybia", "lca", "values", "-G", "1"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_help_and_version(run):
    assert run("--version").out == f"pybia {pybia.__version__}\n"
    for command in ("cluster", "gmm", "lca", "mixed", "sbm", "predict", "crosscheck"):
        assert command in run("").out
        assert "--json" in run(f"{command} --help").out


def test_crosscheck_passes_a_true_fit_and_fails_other_rows(run, no_pictures):
    try:
        pybia.r.mclust(FAITHFUL, G=1, model_names="EII")
    except pybia.r.RUnavailableError as error:
        if os.environ.get("PYBIA_REQUIRE_R"):
            raise
        pytest.skip(str(error))
    assert strict_json(run("crosscheck gmm faithful -G 2 --covariance VVV --out fit --json"))["passed"]
    assert "Passed" in run("crosscheck fit/model.pybia faithful").out
    (FAITHFUL * 1.1).to_csv("other.csv")
    assert "FAILED" in run("crosscheck fit/model.pybia other.csv", 1).out
