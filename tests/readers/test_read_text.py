import codecs
import gzip

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pybia.errors import DataWarning, InputError
from pybia.readers.tables.table import read_table

CLEAN = "dose,count,answer\n1.5,1200,None\n-2.25,7,Très bien\n3,15,None\n4.5,NA,Très bien\n"
EXPECTED = pd.DataFrame(
    {"dose": [1.5, -2.25, 3, 4.5], "count": [1200, 7, 15, np.nan], "answer": ["None", "Très bien"] * 2}
)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def under_header(rows):
    return CLEAN.replace("\n", f"\n{rows}\n", 1)


SAME_VALUES = {
    "clean": CLEAN,
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS,
    "bars": CLEAN.replace(",", "|"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "code fence": f"```csv\n{CLEAN}```\n",
    "title": "Trial 4,,\n,,\n" + CLEAN,
    "title with a comma": "Trial 4, spring\n\n" + SEMICOLONS,
    "comments": "# Exported: today\n# By: me\n" + CLEAN,
    "blank rows": "\n" + under_header("  \n,,") + ",,\n",
    "padding": CLEAN.replace(",", " , ").replace("None", '"None" ').replace("s b", "s\xa0b"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator in the header": CLEAN.replace("\n", ",\n", 1),
    "decomposed accent": CLEAN.replace("è", "e\u0300", 1),
    "other numerals": CLEAN.replace("1200", "1.2E+03").replace("-", "\u2212").replace("4.5", "\uff14\uff0e5"),
}
SAME_WITH_A_WARNING = {
    "Western European": CLEAN.encode("cp1252"),
    "Merged spellings in 'answer'": CLEAN.replace("15,None", "15,NONE."),
    "'1,200' in 'count' as 1200": CLEAN.replace("1200", '"1,200"'),
    "'1.200' in 'count' as 1200": SEMICOLONS.replace("1200", "1.200"),
    "units or descriptions": under_header("mg,per litre,"),
    "2 rows of units": under_header('Dose?,How many?,Well?\n"{""ImportId"":1}",b,c'),
    "repeat of the header": CLEAN.replace("3,15", "dose,count,answer\n3,15"),
    "below the table": CLEAN + "\nSource: our lab\n",
    "holds the column totals": SEMICOLONS + "Total;1222;\n",
    "above the table": "Exported:,today\n" + CLEAN,
    "'#DIV/0!' as missing": CLEAN.replace("NA", "#DIV/0!"),
    "'-' as missing": CLEAN.replace("NA", "-"),
}


@pytest.mark.parametrize("form", SAME_VALUES)
def test_a_resaved_file_gives_the_same_frame(saved, form):
    assert_frame_equal(read_table(saved(SAME_VALUES[form])), EXPECTED)


@pytest.mark.parametrize("note", SAME_WITH_A_WARNING)
def test_a_repair_is_noted_and_warned_of(saved, note):
    with pytest.warns(DataWarning, match=note):
        frame = read_table(saved(SAME_WITH_A_WARNING[note]))
    assert_frame_equal(frame, EXPECTED)
    assert note in " ".join(frame.attrs["notes"])


def test_all_repairs_share_one_warning_that_points_at_the_caller(saved):
    with pytest.warns(DataWarning) as caught:
        frame = read_table(saved("Title\n\na,b\nyes,-99\nyes,2\nYes,3\n"), missing=-99)
    assert [warning.filename for warning in caught] == [__file__]
    assert frame.attrs["notes"] == [
        "Skipped 1 empty row, starting at line 2.",
        "Skipped 1 row above the table, starting with 'Title'.",
        "Merged spellings in 'a': read 'Yes' as 'yes' (1 cell).",
        "Read '-99' as missing: 1 cell in 'b'.",
    ]
    assert str(caught[0].message) == " ".join(frame.attrs["notes"][2:])


@pytest.mark.parametrize(
    ("content", "message", "setting", "values"),
    [
        (
            "a;b\n980;1\n1.234;2\n",
            r"'1.234' \(line 3, column 'a'\).*decimal=.,",
            {"decimal": ","},
            [980, 1234],
        ),
        ('a,b\n980,1\n"1,234",2\n', r'decimal="\."', {"decimal": "."}, [980, 1234]),
        ("a;b\n1,5;2.5\n2;3\n", "both decimal commas", {"decimal": ","}, [1.5, 2]),
        ("a\n1,5\n2,25\n", 'delimiter=";"', {"delimiter": ";"}, [1.5, 2.25]),
        ("a,b\nлюди,1\n".encode("cp1251"), "Line 2.*encoding=", {"encoding": "cp1251"}, ["люди"]),
        ("a,b\n男,1\n".encode("gbk"), "Line 2.*encoding=", {"encoding": "gbk"}, ["男"]),
        ("1,2,3\n2,2,1\n3,1,1\n", "header_row=1", {"header_row": 1}, [2, 3]),
        ("y,n\ny,y\nn,n\n", "header_row=0", {"header_row": 0}, ["y", "y", "n"]),
        ("s1,5.1,3\ns2,4.9,2\n", "header or data", {"header_row": 0}, ["s1", "s2"]),
    ],
)
@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
def test_an_ambiguity_names_the_option_that_settles_it(saved, content, message, setting, values):
    with pytest.raises(InputError, match=message):
        read_table(saved(content))
    assert read_table(saved(content), **setting).iloc[:, 0].tolist() == values


@pytest.mark.parametrize(
    ("content", "setting", "message"),
    [
        ("", {}, "is empty"),
        (" \n,,\n", {}, "no data"),
        ("a,b\n", {}, "no rows of data"),
        ('a,b\n"x\ny",2\n1,2\n3,4,5\n6,7\n', {}, "Line 5 has 3 cells"),
        ('a,b\n1,2\n"3,4\n5,6\n', {}, "line 3 do not pair up"),
        ("a,b\né,1\n".encode() + b"\xe9,2\n", {}, "Line 3 of data.csv is not UTF-8"),
        (bytes(range(256)), {}, "neither text"),
        ("<html><table></table></html>", {}, "HTML"),
        (CLEAN, {"columns": ["dosee"]}, "Did you mean 'dose'"),
        (CLEAN, {"columns": "dose", "exclude": "dose"}, "No column is left"),
        (CLEAN, {"id_column": "who"}, "id_column names"),
        (CLEAN, {"header_row": 9}, "header_row=9"),
        (CLEAN, {"header_row": -1}, "is a line number"),
        (CLEAN, {"encoding": "klingon"}, "klingon"),
        (CLEAN, {"delimiter": ";;"}, "one character"),
        (CLEAN, {"decimal": ";"}, "decimal="),
        (CLEAN, {"sheet": 1}, "does not apply"),
    ],
)
def test_a_mistake_is_named(saved, content, setting, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(content), **setting)


def test_a_wrong_path_is_named(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*absent\.csv"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)


def test_a_file_too_large_for_memory_is_refused(saved, monkeypatch):
    monkeypatch.setenv("PYBIA_MEMORY_GB", "1e-7")
    with pytest.raises(InputError, match="Parquet"):
        read_table(saved(CLEAN))


@pytest.mark.parametrize(
    "content",
    [
        '"","x","y"\n"Fiat 128",1.5,2\n"007",3,4\n',
        '"";"x";"y"\n"Fiat 128";1,5;2\n"007";3;4\n',
        '"x" "y"\n"Fiat 128" 1.5 2\n"007" 3 4\n',
        '"x" "y"\n"Fiat 128" 1,5 2\n"007" 3 4\n',
        "x\ty\nFiat 128\t1.5\t2\n007\t3\t4\n",
    ],
)
def test_r_row_names_become_the_index(saved, content):
    expected = pd.DataFrame({"x": [1.5, 3], "y": [2, 4]}, index=["Fiat 128", "007"])
    assert_frame_equal(read_table(saved(content)), expected)


@pytest.mark.parametrize("content", ['"","x"\n"1",5.5\n"2",6\n"3",7\n', '"x"\n"1" 5.5\n"2" 6\n"3" 7\n'])
def test_r_row_names_beside_a_single_variable(saved, content):
    assert_frame_equal(read_table(saved(content)), pd.DataFrame({"x": [5.5, 6, 7]}, index=[1, 2, 3]))


@pytest.mark.parametrize(
    "content", ["1.5,2\n3,4\n", "1,5;2\n3;4\n", "  1.5 2\n3   4 \n", "# x y\n1.5 2\n3 4\n"]
)
@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
def test_numbers_without_a_header_keep_their_first_row(saved, content):
    assert_frame_equal(read_table(saved(content)), pd.DataFrame({"V1": [1.5, 3], "V2": [2, 4]}))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("5.1,a\n4.9,a\n6,b\n", {"V1": [5.1, 4.9, 6], "V2": ["a", "a", "b"]}),
        ("name,2019,2020\na,1,2\nb,3,4\n", {"name": ["a", "b"], "2019": [1, 3], "2020": [2, 4]}),
        ("answer\nMostly true\nNot true\n", {"answer": ["Mostly true", "Not true"]}),
        ("a,a,,b\n1,2,3,4\n", {"a": [1], "a.1": [2], "V3": [3], "b": [4]}),
        ("gene,test\nAA,+\nAa,-\naa,-\n", {"gene": ["AA", "Aa", "aa"], "test": ["+", "-", "-"]}),
        ("ion,n\nNa,None\nK,2\n", {"ion": ["Na", "K"], "n": ["None", "2"]}),
        ("a,b\n9007199254740993,1.234\n1,2.345\n", {"a": ["9007199254740993", "1"], "b": [1.234, 2.345]}),
    ],
)
def test_what_only_looks_untidy_is_left_alone(saved, content, expected):
    assert read_table(saved(content)).to_dict("list") == expected


@pytest.mark.parametrize(
    ("last_row", "note"),
    [
        ("<0.5,1", r"'<0.5' \(line 7, column 'a'\) is not a number"),
        ("-99,1", r"Kept -99 in 'a'.*missing=-99"),
        ("5", "1 row with fewer than 2 cells, starting at line 7"),
        ("Total,9", "Delete it if it is a summary"),
    ],
)
def test_a_doubtful_row_is_kept_and_pointed_out(saved, last_row, note):
    with pytest.warns(DataWarning, match=note):
        assert len(read_table(saved("a,b\n" + "1,2\n" * 5 + last_row))) == 6


@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
def test_missing_codes_match_by_value_and_by_column(saved):
    path = saved("age,item,why\n9,9.0,refused\n-99.0,1,cost\n30,2,time\n")
    everywhere = read_table(path, missing=["-99", 9, "Refused"])
    assert everywhere.isna().to_numpy().tolist() == [[1, 1, 1], [1, 0, 0], [0, 0, 0]]
    by_column = read_table(path, missing={"item": 9})
    assert by_column.isna().to_numpy().tolist() == [[0, 1, 0], [0, 0, 0], [0, 0, 0]]


@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
def test_columns_and_the_id_are_found_in_any_letter_case(saved):
    path = saved("Survey\nID,q,x,remark\n007,yes,-99,a\n\n7,YES ,1.50,b\n08,yes,NA,c\n")
    frame = read_table(path, columns=["X", "q"], id_column="id", missing=-99)
    index = pd.Index(["007", "7", "08"], name="ID")
    assert_frame_equal(frame, pd.DataFrame({"x": [np.nan, 1.5, np.nan], "q": "yes"}, index=index))


def test_every_digit_survives_in_a_long_file(saved):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 2)) * [1, 1e-9], columns=["a", "b"])
    assert_frame_equal(read_table(saved(frame.to_csv(index=False))), frame, check_exact=True)
