"""Each message names its settings in Python's words in the library, and as flags on the command line."""

import ast
import copy
import json
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybia
from pybia import (
    GaussianMixture,
    InputError,
    LatentClassAnalysis,
    StochasticBlockModel,
    read_network,
    read_table,
)
from pybia.cli import main
from pybia.cli.wording import FLAGS, with_flags
from pybia.init import Random
from pybia.messages import Message, either, joined, plain, setting

RNG = np.random.default_rng(0)
ROWS = pd.DataFrame(RNG.normal(size=(60, 2)), columns=["a", "b"])
ANSWERS = pd.DataFrame(RNG.integers(2, size=(60, 3)), columns=["a", "b", "c"])
HELPERS = {"setting", "either", "with_flag", "joined"}


def gaussian(rows, n_components=1, **settings):
    return GaussianMixture(n_components, random_state=0, **settings).fit(rows)


def classes(rows, **settings):
    return LatentClassAnalysis(1, **settings).fit(rows)


def written(text):
    Path("a.csv").write_text(text)
    return "a.csv"


def said_by(call):
    """The warnings, the error and any text that ``call`` returns."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call()
        except ValueError as error:
            result = str(pickle.loads(pickle.dumps(error)))
    return joined([*(str(each.message) for each in caught), *([result] if isinstance(result, str) else [])])


def with_close_pair():
    return pd.DataFrame({"a": [*ROWS["a"], 50.0, 50.0001]})


def unseen_cautions():
    return repr(pybia.mclust(pd.DataFrame(np.random.default_rng(0).normal(size=(8, 10))), G=range(1, 8)))


CASES = [
    (
        lambda: read_table(written("a\n1\n"), decimal=";"),
        'Set decimal="." or decimal=","',
        "Set --decimal . or --decimal ,",
    ),
    (lambda: read_table(written("a\n1,5\n2,25\n")), 'Set delimiter=";" for', "Set --delimiter ';' for"),
    (lambda: read_table(written("a\n1\n"), header_row=9), "header_row=9 points", "--header-row 9 points"),
    (lambda: read_table(written("a\n1\n"), sheet="x"), "sheet does not apply", "--sheet does not apply"),
    (lambda: read_table(written("a\n1\n"), id_column="x"), "id_column names 'x'", "--id names 'x'"),
    (lambda: read_table(written("a\n1\n2\n3\n-99\n")), "set missing=-99.", "set --missing -99."),
    (lambda: read_table(written("a\n1\n2\n-98\n-99\n")), "missing=[-99,-98].", "--missing -99,-98."),
    (lambda: read_table(written("a\n1\n2\n3\n4\nno idea\n")), 'missing="no idea".', "--missing 'no idea'."),
    (
        lambda: read_table(written('<?xml version="1.0"?><graphml></graphml>')),
        "Use pybia.read_network.",
        "Use pybia sbm.",
    ),
    (lambda: read_network(written("source,target\na,b\nb,a\n")), "set directed=True.", "set --directed."),
    (lambda: read_network(written("0 1 2\n1 0 3\n2 3 0\n")), 'layout="adjacency"', "--layout adjacency"),
    (lambda: StochasticBlockModel(1).fit(2 - 2 * np.eye(3)), "set binarize=True to", "set --binarize to"),
    (
        lambda: gaussian(ROWS, 61),
        "n_components=61 exceeds n_samples=60",
        "-G 61 exceeds the 60 rows or nodes",
    ),
    (lambda: gaussian(ROWS, covariance_type="X"), "Unknown covariance_type 'X'", "Unknown --covariance 'X'"),
    (
        lambda: gaussian(ROWS, 2, max_iter=2),
        "max_iter=2 iterations. Raise max_iter.",
        "--max-iter 2 iterations. Raise --max-iter.",
    ),
    (lambda: gaussian(ROWS, min_variance_ratio=2), "min_variance_ratio must", "--min-variance-ratio must"),
    (
        lambda: gaussian(with_close_pair(), 2, init=np.arange(62) // 60),
        "min_variance_ratio=0 admits",
        "--min-variance-ratio 0 admits",
    ),
    (
        lambda: GaussianMixture(1).fit(ROWS, sample_weight=-np.ones(60)),
        "so sample_weight must",
        "so --weights must",
    ),
    (
        lambda: GaussianMixture(1).fit(ROWS, sample_weight=np.full(60, 2.5)),
        "sample_weight counts frequencies",
        "--weights counts frequencies",
    ),
    (
        lambda: joined(gaussian(ROWS, 2, init=Random(1)).summary().notes),
        "with init=pybia.init.AdaptiveBIA(effort=4).",
        "with --effort 4.",
    ),
    (
        lambda: gaussian(ROWS.assign(c=np.nan)),
        "in every row of the fit. Leave it out.",
        "in every row of the fit. Leave it out with --exclude.",
    ),
    (lambda: gaussian(ROWS.assign(c=1)), "Leave it out.", "Leave it out with --exclude."),
    (lambda: gaussian(ROWS.assign(c=ROWS["a"])), "one of them out.", "one of them out with --exclude."),
    (
        lambda: gaussian(ROWS.assign(c=ROWS.sum(axis=1))),
        "Leave it out, or",
        "Leave it out with --exclude, or",
    ),
    (
        lambda: gaussian(ROWS.assign(c=ROWS.sum(axis=1)), covariance_type="EII"),
        "Leave it out.",
        "Leave it out with --exclude.",
    ),
    (
        lambda: gaussian(ROWS.assign(c="x")),
        "out. For categories, use latent classes",
        "out with --exclude. For categories, use pybia lca",
    ),
    (lambda: gaussian(ROWS.astype("category")), "leave it out.", "leave it out with --exclude."),
    (
        lambda: classes(ROWS),
        "out, use it as a covariate,",
        "out with --exclude, name it in --id, --weights or --covariates,",
    ),
    (lambda: classes(ROWS), 'declare it with astype("category")', "name it in --categorical"),
    (lambda: classes(ANSWERS.assign(d=np.nan)), "Leave it out.", "Leave it out with --exclude."),
    (lambda: classes(ANSWERS.assign(d=np.inf)), "set it to missing.", "set it to missing with --missing."),
    (
        lambda: classes(ANSWERS.assign(d=[np.inf, 1] * 30), covariates=["d"]),
        "to missing.",
        "to missing with --missing.",
    ),
    (
        lambda: classes(ANSWERS).predict(ANSWERS + 1),
        "set it to missing.",
        "set it to missing with --missing.",
    ),
    (
        lambda: classes(ANSWERS, covariates=list("abc")),
        "Name them with items=[...]",
        "Name them in --columns",
    ),
    (
        lambda: pybia.select(GaussianMixture(max_iter=3), ROWS, [1, 2], random_state=0),
        "see the column 'converged'. Raise max_iter.",
        "--json shows which. Raise --max-iter.",
    ),
    (
        lambda: repr(pybia.select(GaussianMixture(), ROWS, [1, 61])),
        "table_ gives the reasons",
        "--json gives the reasons",
    ),
    (unseen_cautions, "table_ gives cautions", "--json gives cautions"),
    (lambda: pybia.select(GaussianMixture(), ROWS, [61, 62]), "fitted. n_components=61", "fitted. -G 61"),
    (lambda: pybia.load(written("a\n")), "by pybia.save.", "by pybia.save or by --out."),
]


@pytest.mark.parametrize(("call", "python", "command"), CASES, ids=[case[2] for case in CASES])
def test_both_wordings(call, python, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    message = said_by(call)
    assert python in message
    assert not re.search(r"--[a-z]", message)
    assert command in with_flags(message)
    assert not re.search(r"[a-z]_[a-z]|[a-z]=", with_flags(message).splitlines()[0])


@pytest.mark.parametrize("name", ["max_iter", "drop or impute them", "it's n_samples=3", "x (--y)", "{0}"])
def test_the_users_words_are_never_rewritten(name):
    message = said_by(lambda: gaussian(ROWS.assign(**{name: 1})))
    assert with_flags(message).startswith(f"Column {name!r} is constant")


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: gaussian(ROWS, max_iter=0), "max_iter"),
        (lambda: gaussian(ROWS, 61), "n_components"),
        (lambda: StochasticBlockModel(1, link_prior=(0, 1)).fit(1 - np.eye(3)), "link_prior"),
        (lambda: classes(ANSWERS, covariates=list("abc")), "items"),
        (lambda: gaussian(ROWS.assign(max_iter=1)), None),
    ],
)
def test_an_error_carries_its_setting(call, name):
    with pytest.raises(InputError) as caught:
        call()
    assert caught.value.setting == pickle.loads(pickle.dumps(caught.value)).setting == name


def test_a_message_survives_joining_and_copying():
    message = joined(["Set " + setting("decimal", ","), either("here", "there") + "."], ", ")
    for same in (message, str(message), copy.deepcopy(message), pickle.loads(pickle.dumps(message))):
        assert (same, with_flags(same)) == ('Set decimal=",", here.', "Set --decimal ,, there.")
    assert (type(plain(message)), plain(message)) == (str, message)


def test_a_saved_note_is_plain_text(tmp_path):
    with pytest.warns(pybia.DataWarning, match="missing=-999"):
        model = classes(ANSWERS.replace({"a": {0: -999}}))
    pybia.save(model, tmp_path / "a.pybia")
    note = pybia.load(tmp_path / "a.pybia").summary().notes[0]
    assert note == model.summary().notes[0]
    assert not isinstance(note, Message)


def test_json_and_reports_speak_of_flags(tmp_path, capsys):
    fit = ["gmm", "iris", "-G", "3,151", "--covariance", "VVV", "--max-iter", "2"]
    assert main([*fit, "--json", "--out", str(tmp_path)]) == 0
    assert json.loads(capsys.readouterr().out)["models"][1]["reason"].startswith("-G 151 exceeds")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Raise --max-iter" in page
    assert "-G 151 exceeds" in page


def source_nodes():
    package = Path(pybia.__file__).parent
    for path in package.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path.relative_to(package), node


def called(node):
    return getattr(node.func, "id", None) if isinstance(node, ast.Call) else None


def test_every_flag_that_a_message_names_exists(capsys):
    for command in ("gmm", "lca", "mixed", "sbm", "predict", "classify", "variables", "directions"):
        with pytest.raises(SystemExit):
            main([command, "--help"])
    assert set(FLAGS.values()) <= set(re.findall(r"-+\w[\w-]*", capsys.readouterr().out))
    for path, node in source_nodes():
        if called(node) in ("either", "with_flag") and path.name != "messages.py":
            inner = [each for each in ast.walk(node.args[-1]) if called(each) == "setting"]
            for call in inner if called(node) == "either" else [node]:
                assert call.args[0].value in FLAGS, path


def test_the_library_spells_no_flag_and_loses_no_setting():
    for path, node in source_nodes():
        if isinstance(node, ast.FormattedValue):
            assert not HELPERS & set(map(called, ast.walk(node))), f"{path}:{node.lineno} needs +"
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and path.parts[0] != "cli":
            assert not set(re.findall(r"--[a-z-]+", node.value)) & set(FLAGS.values()), (
                f"{path}:{node.lineno}"
            )
