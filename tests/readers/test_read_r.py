from pathlib import Path

import pandas as pd
import pytest

from pybia import DataWarning, read_table

FILES = Path(__file__).parent / "r_files"


def cells(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


def test_two_columns_of_one_name_are_both_kept():
    frame = read_table(FILES / "twins.rds")
    assert cells(frame) == {"score": [1.5, 2.5], "score.1": [7, None]}
    assert "repeated one: 'score.1'" in frame.attrs["notes"][0]


def test_times_are_not_numbers(command):
    frame = read_table(FILES / "times.rds")
    assert frame["seen"][0] == pd.Timestamp("2021-03-04 10:30", tz="Europe/Dublin")
    assert frame["local"][1] == pd.Timestamp("2021-03-04 11:30")
    assert frame["day"][1] == pd.Timestamp("2021-03-05")
    assert frame["took"][0] == pd.Timedelta(hours=25)
    assert frame[["seen", "local"]].iloc[-1].isna().all()
    status, out, _ = command("gmm", FILES / "times.rds", "-G", 1, "--covariance", "VVV")
    assert status == 0
    assert "Left out 'seen', 'day', 'local', 'took': not numbers" in out


def test_columns_of_any_shape():
    frame = read_table(FILES / "shapes.rds")
    assert frame.index.tolist() == ["a", "b", "c"]
    assert cells(frame) == {
        "z": [-1, 0, 1],
        "answer": ["yes", None, "no"],
        "series": [4, 5, 6],
        "pair.low": [1, 2, 3],
        "pair.high": [4, 5, 6],
        "inner.ok": [True, None, False],
        "named": [0.5, 1.5, 2.5],
        "tags": ["[1, 2]", "['x']", "[]"],
        "big": [5, 6, 7],
    }
    assert frame["answer"].cat.categories.tolist() == ["yes", "no"]


def test_functions_and_models_beside_the_table_are_passed_over():
    assert cells(read_table(FILES / "workspace.RData")) == {"x": [1.5, 2.5]}


@pytest.mark.parametrize(
    ("name", "expected", "index"),
    [
        ("series", {"u": [1, 2, 3], "v": [0.5, 1.5, 2.5]}, [0, 1, 2]),
        ("words", {"q": ["yes", "no"], "q.1": [None, "sí"]}, ["r", "s"]),
        ("bare", {"V1": [1, 2], "V2": [3, 4]}, [0, 1]),
    ],
)
def test_matrices(name, expected, index):
    frame = read_table(FILES / "matrices.RData", sheet=name)
    assert (cells(frame), frame.index.tolist()) == (expected, index)


def test_labels_on_text_and_on_numbers():
    with pytest.warns(DataWarning, match="'x' as missing.*'9' as missing"):
        frame = read_table(FILES / "labelled.rds")
    assert cells(frame) == {"sex": ["Male", "Female", None], "item": ["Yes", "No", None]}
