import sys

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
from pandas.testing import assert_frame_equal

from pybia.errors import DataWarning, InputError
from pybia.readers.tables.table import read_table

AGREEMENT = {1: "Never", 2: "None", 3: "Always", 9: "Refused"}


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def test_an_excel_table_is_found_among_notes_and_titles(tmp_path):
    rows = [["Results"], [], [None, "x", "ok"], [None, 1.234, True], [], [None, "2.5", False]]
    frame = read_table(workbook(tmp_path / "a.XLSX", Notes=[["Read me"], ["first"]], Data=rows))
    assert_frame_equal(frame, pd.DataFrame({"x": [1.234, 2.5], "ok": ["TRUE", "FALSE"]}))
    assert "sheet 'Data'" in frame.attrs["notes"][0]


def test_one_of_several_sheets_must_be_chosen(tmp_path):
    path = workbook(tmp_path / "a.xlsx", One=[["a", "b"], [1, 2]], Two=[["a", "b"], [3, 4]])
    with pytest.raises(InputError, match=r"several tables.*sheet=.One"):
        read_table(path)
    with pytest.raises(InputError, match="no sheet '0'"):
        read_table(path, sheet=0)
    assert [read_table(path, sheet=sheet)["a"].item() for sheet in ("two", 2, "2", 1)] == [3, 3, 3, 1]


def test_text_with_decimal_commas_does_not_rescale_true_excel_numbers(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Data=[["a", "b"], [1.234, "1,5"], [2.345, "2,5"]])
    with pytest.raises(InputError, match="decimal"):
        read_table(path)
    assert read_table(path, decimal=",").to_dict("list") == {"a": [1.234, 2.345], "b": [1.5, 2.5]}


def test_excel_ids_keep_the_zeros_that_are_shown(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Data=[["id", "x"], [7, 1], [123, 2]])
    book = openpyxl.load_workbook(path)
    book["Data"]["A2"].number_format = "000"
    book.save(path)
    assert read_table(path, id_column="id").index.tolist() == ["007", "123"]


def test_text_with_an_excel_name_is_read_as_text(tmp_path):
    (tmp_path / "export.xls").write_text("a\tb\n1\t2\n")
    assert read_table(tmp_path / "export.xls").to_dict("list") == {"a": [1], "b": [2]}


def test_parquet_keeps_its_types_and_index(tmp_path):
    level = pd.Categorical(["low", "N/A", "low"], ["low", "N/A"], ordered=True)
    stored = pd.DataFrame({"x": [1.5, -99, 2], "zip": ["007", "010", "007"], "level": level})
    stored.index = pd.Index(["a", "b", "c"], name="who")
    stored.to_parquet(tmp_path / "a.parquet")
    with pytest.warns(DataWarning, match="'-99' as missing"):
        frame = read_table(tmp_path / "a.parquet", missing=-99)
    assert_frame_equal(frame, stored.assign(x=[1.5, np.nan, 2]))


def test_nested_parquet_cells_become_text(tmp_path):
    pd.DataFrame({"tags": [None, [1, 2]], "place": [{"x": 1}, {"x": 2}]}).to_parquet(tmp_path / "a.parquet")
    assert read_table(tmp_path / "a.parquet").iloc[1].tolist() == ["[1 2]", "{'x': 2}"]


@pytest.fixture
def survey(tmp_path):
    stored = pd.DataFrame({"id": [1.0, 2, 3, 4], "q": [3.0, 1, 9, 2], "age": [31.5, 998, 47, 90]})
    labels = {"q": AGREEMENT, "age": {90: "90 or older", 998: "Unknown"}}
    ranges = {"q": [9], "age": [{"lo": 997, "hi": 999}]}
    pyreadstat.write_sav(stored, str(tmp_path / "a.sav"), variable_value_labels=labels, missing_ranges=ranges)
    return tmp_path / "a.sav"


@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
def test_spss_labels_and_declared_codes(survey):
    frame = read_table(survey, id_column="id")
    answers = pd.Categorical(["Always", "Never", None, "None"], ["Never", "None", "Always"], ordered=True)
    expected = pd.DataFrame({"q": answers, "age": [31.5, np.nan, 47, 90]}, pd.Index([1, 2, 3, 4], name="id"))
    assert_frame_equal(frame, expected)
    assert "90 = 90 or older" in " ".join(frame.attrs["notes"])
    assert "Read '998' as missing: 1 cell in 'age'." in frame.attrs["notes"]


@pytest.mark.parametrize("code", [3, "always"])
@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
def test_a_labelled_answer_is_made_missing_by_code_or_label(survey, code):
    answers = read_table(survey, missing={"q": code})["q"]
    assert answers.cat.categories.tolist() == ["Never", "None"]
    assert answers.isna().tolist() == [True, False, True, False]


def test_stata_labels_and_lettered_missing_values(tmp_path):
    pyreadstat.write_dta(
        pd.DataFrame({"q": [3, "a", 1, 2]}),
        str(tmp_path / "a.dta"),
        variable_value_labels={"q": {1: "Same", 2: "Same", 3: "Other"}},
        missing_user_values={"q": ["a"]},
    )
    with pytest.warns(DataWarning, match="as missing: 1 cell"):
        answers = read_table(tmp_path / "a.dta")["q"]
    assert answers.cat.categories.tolist() == ["Same (1)", "Same (2)", "Other"]
    assert answers.cat.codes.tolist() == [2, -1, 0, 1]


def test_r_data_frames(tmp_path):
    stored = pd.DataFrame({"x": [1.5, np.nan], "f": pd.Categorical(["b", "a"], ["b", "a"])}, index=[1, 2])
    rdata.write_rds(tmp_path / "a.rds", stored)
    rdata.write_rda(tmp_path / "a.RData", {"one": stored, "two": stored.assign(x=[7.5, 8]), "n": 3})
    frame = read_table(tmp_path / "a.rds")
    assert frame.index.tolist() == [0, 1]
    np.testing.assert_array_equal(frame["x"], [1.5, np.nan])
    assert frame["f"].cat.categories.tolist() == ["b", "a"]
    with pytest.raises(InputError, match="several tables: 'one', 'two'"):
        read_table(tmp_path / "a.RData")
    assert read_table(tmp_path / "a.RData", sheet="two")["x"].tolist() == [7.5, 8]


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("a.xlsx", b"PK\x03\x04"),
        ("a.parquet", b"PAR1\x15"),
        ("a.sav", b"$FL2"),
        ("a.dta", b""),
        ("a.rds", b""),
    ],
)
def test_a_damaged_file_is_one_clear_line(tmp_path, name, start):
    (tmp_path / name).write_bytes(start + b"cut short")
    with pytest.raises(InputError, match=f"Cannot read {name} as .*damaged"):
        read_table(tmp_path / name)


def test_a_missing_reader_gives_the_install_command(survey, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match=r'needs pyreadstat.*pip install "\.\[files\]"'):
        read_table(survey)
