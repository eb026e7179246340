"""The layout of an Excel sheet: merged cells, formulas and hidden sheets."""

import zipfile

import openpyxl
import pandas as pd
import pytest

from pybia import InputError, read_network, read_table

TEXTS = [["yes", "no", "no", "yes"], ["no", "no", "yes", "yes"], ["yes", "yes", "no", "no"]]
NUMBERS = [[1, 2, 3, 4], [2, 2, 1, 5], [4, 1, 3, 3]]
JOINED = ["Pre q1", "Pre q2", "Post q1", "Post q2"]


@pytest.fixture
def sheet(tmp_path):
    def save(rows, *merges, hidden=()):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cells in merges:
            book.active.merge_cells(cells)
        if hidden:
            page = book.create_sheet("Lookup")
            page.sheet_state = "hidden"
            for row in hidden:
                page.append(row)
        book.save(tmp_path / "a.xlsx")
        return tmp_path / "a.xlsx"

    return save


def with_results(path, stored):
    """Give every formula of the workbook a stored result, which openpyxl cannot."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            for empty in (b"<v />", b"<v/>", b"<v></v>"):
                content = content.replace(empty, b"<v>%s</v>" % stored)
            archive.writestr(name, content if stored else content.replace(b"><f>", b' t="str"><f>'))
    return path


@pytest.mark.parametrize("body", [TEXTS, NUMBERS])
@pytest.mark.parametrize("header_row", [None, 1])
def test_merged_headings_join_the_names_below(sheet, body, header_row):
    path = sheet([["Pre", None, "Post"], ["q1", "q2", "q1", "q2"], *body], "A1:B1", "C1:D1")
    frame = read_table(path, header_row=header_row)
    assert (frame.columns.tolist(), frame.to_numpy().tolist()) == (JOINED, body)


@pytest.mark.parametrize("body", [TEXTS, NUMBERS])
@pytest.mark.parametrize(
    ("upper", "lower", "merges"), [("id", None, ["A2:A3"]), ("id", None, []), (None, "id", [])]
)
def test_two_header_rows_under_a_title_and_beside_an_id(sheet, body, upper, lower, merges, command):
    rows = [["Study"], [upper, "Pre", None, "Post"], [lower, "q1", "q2", "q1", "q2"]]
    path = sheet(rows + [[7 + at, *row] for at, row in enumerate(body)], "A1:E1", "B2:C2", "D2:E2", *merges)
    frame = read_table(path, id_column="id")
    assert (frame.columns.tolist(), frame.to_numpy().tolist()) == (JOINED, body)
    assert "Post q2" in command("lca", path, "-G", 1, "--id", "id")[1]


def test_names_that_differ_need_no_heading(sheet):
    frame = read_table(sheet([["Pre", None, "Post"], list("abcd"), *TEXTS], "A1:B1", "C1:D1"))
    assert (frame.columns.tolist(), len(frame)) == (list("abcd"), 3)


def test_three_header_rows(sheet):
    rows = [["id", "Mood"], [None, "Pre", None, "Post"], [None, "q1", "q2", "q1", "q2"]]
    path = sheet(rows + [[7 + at, *row] for at, row in enumerate(TEXTS)], "A1:A3", "B1:E1", "B2:C2", "D2:E2")
    assert read_table(path, id_column="id").columns.tolist() == [f"Mood {name}" for name in JOINED]


def test_a_merged_heading_over_data_takes_no_row(sheet):
    rows = [["age", "name"], [31, "Ann", "Lee"], [45, "Bo", "Kim"], [27, "Cy", "Orr"]]
    assert read_table(sheet(rows, "B1:C1"), header_row=1)["age"].tolist() == [31, 45, 27]


def test_a_merged_value_holds_for_every_cell_that_it_covers(sheet):
    rows = [["site", "a", "b"], ["north", 1, 2], [None, 3, 4], [None, 5], ["south", 6, 7]]
    frame = read_table(sheet(rows, "A2:A4", "B4:C4"))
    assert frame.to_dict("list") == {"site": ["north"] * 3 + ["south"], "a": [1, 3, 5, 6], "b": [2, 4, 5, 7]}
    assert read_table(sheet([["x"], [4], [], [], [5]], "A2:A4"))["x"].tolist() == [4, 4, 4, 5]


def test_cells_merged_for_looks_double_nothing(sheet):
    rows = [["a", None, "b"], [1, None, 2], [], [3, None, 4]]
    path = sheet(rows, "A1:B1", "A2:B3", "C2:C3", "A4:B4")
    assert read_table(path).to_dict("list") == {"a": [1, 3], "b": [2, 4]}


@pytest.mark.parametrize(
    "rows",
    [
        [["a", "b"], [1, "=A2*2"], [2, "=A3*2"]],
        [["a", "b"], [1, 2], ["=A2", "=B2"], [3, 4]],
        [["a", '="b"'], [1, 2], [3, 4]],
    ],
)
def test_formulas_without_results_are_refused(sheet, rows, command):
    for read in (read_table, read_network):
        with pytest.raises(InputError, match=r"no stored result.*Open the workbook.*save"):
            read(sheet(rows))
    assert "Open the workbook" in command("gmm", sheet(rows))[2]


def test_formulas_that_are_calculated_or_left_out_are_no_obstacle(sheet):
    rows = [["a", "b"], [1, "=A2*2"], [1, "=A3*2"]]
    assert read_table(sheet(rows), exclude="b")["a"].tolist() == [1, 1]
    assert read_table(with_results(sheet(rows), b"2"))["b"].tolist() == [2, 2]
    assert pd.isna(read_table(with_results(sheet(rows), b""))["b"]).all()
    with pytest.raises(InputError, match="no stored result"):
        read_table(with_results(sheet(rows), b"0"))


def test_a_hidden_sheet_is_read_only_if_asked_for(sheet):
    path = sheet([["x"], [1.5], [2.5]], hidden=[["code", "text"], [1, "a"], [2, "b"]])
    frame = read_table(path)
    assert frame.to_dict("list") == {"x": [1.5, 2.5]}
    assert "not the hidden 'Lookup'" in frame.attrs["notes"][0]
    assert read_table(path, sheet="Lookup")["code"].tolist() == [1, 2]
