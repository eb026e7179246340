import numpy as np
import pandas as pd
import pytest

import pybia
from pybia import DataWarning, read_table
from pybia.cli.arguments import parse
from pybia.cli.rows import read_rows
from pybia.inputs.table import code_notes
from pybia.readers.suspects import find_codes

ITEM = [1, 2, 3, 4, 5] * 4


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*ITEM, -999, np.nan, np.inf], ["-999"]),
        ([*ITEM, -99, -98], ["-99", "-98"]),
        ([*ITEM, -9, -8], ["-9", "-8"]),
        ([0, 5_000, 80_000, -99, -1], ["-99", "-1"]),
        ([-2.5, 0.1, 1.7, -999], ["-999"]),
        ([*ITEM, 99], ["99"]),
        ([*ITEM, 97, 98, 99], ["97", "98", "99"]),
        ([*ITEM, 88, 88, 88], ["88"]),
        ([*range(18, 100), 999], ["999"]),
        ([*range(41), 99, 99, 99], ["99"]),
        ([-1.5, 0, 2, -999, 9999], ["-999", "9999"]),
        ([*ITEM, 999.9], ["999.9"]),
        (range(18, 100), []),
        (range(-9, 10), []),
        (range(-99, -40), []),
        ([-9, -3, -1, 0, 4, 12], []),
        ([96, 97, 98, 99], []),
        ([-99, -98, -97], []),
        ([199, 299, 499, 999], []),
        ([*ITEM, 9], []),
        ([np.nan, np.nan], []),
        ([], []),
    ],
)
def test_codes_are_told_from_measurements(values, codes):
    assert find_codes(np.array(values, dtype=float)) == codes


def test_rounded_measurements_seldom_raise_an_alarm():
    rng = np.random.default_rng(0)
    columns = [
        np.round(draw)
        for scale in np.geomspace(1, 500, 1000)
        for draw in (rng.normal(0, scale, 50), rng.lognormal(np.log(scale), 1, 50), rng.normal(99, scale, 50))
    ]
    assert sum(bool(find_codes(column)) for column in columns) <= 6


@pytest.mark.parametrize("dtype", [int, "float32", "Int64", object])
def test_a_frame_draws_the_warning_of_its_file(tmp_path, dtype):
    frame = pd.DataFrame({"x": pd.Series([2, 3, 4, 5, -999], dtype=dtype), "y": list("abcde")})
    frame.to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(DataWarning, match="Kept -999 in 'x'") as caught:
        read_table(tmp_path / "a.csv")
    (note,) = code_notes(frame, frame.columns)
    assert note.startswith(str(caught[0].message))
    assert code_notes(frame[:4], ["x"]) == code_notes(frame.astype("category"), ["x"]) == []


@pytest.mark.parametrize(
    "fit",
    [
        lambda frame: pybia.GaussianMixture(1).fit(frame),
        lambda frame: pybia.LatentClassAnalysis(1).fit(frame),
        lambda frame: pybia.LatentClassAnalysis(1, covariates=["x"]).fit(frame),
        lambda frame: pybia.mclust(frame, G=1),
        lambda frame: pybia.polca("cbind(x, y, z) ~ 1", frame, nclass=1),
    ],
)
def test_a_fit_warns_of_codes_once(fit):
    frame = pd.DataFrame(np.random.default_rng(0).integers(2, 6, (60, 3)), columns=list("xyz"))
    frame.loc[:4, "x"] = -999
    with pytest.warns(DataWarning) as caught:
        fit(frame)
    assert sum("Kept -999 in 'x' as a number" in str(each.message) for each in caught) == 1


def test_codes_outside_the_fit_draw_no_warning(recwarn):
    frame = pd.DataFrame(np.random.default_rng(0).integers(2, 6, (60, 3)), columns=list("xyz"))
    frame.loc[:4, "x"] = -999
    pybia.LatentClassAnalysis(1, items=["y", "z"]).fit(frame)
    pybia.GaussianMixture(1).fit(frame, sample_weight=frame["x"] > 0)
    assert not [own for own in recwarn if "code" in str(own.message) or "-999" in str(own.message)]


def test_the_command_line_tells_of_codes_once(tmp_path, command):
    pd.DataFrame({"x": [*ITEM, -99, -98]}).to_csv(tmp_path / "a.csv", index=False)
    assert code_notes(read_rows(parse(["gmm", str(tmp_path / "a.csv")])).data, ["x"]) == []
    messages = command("gmm", tmp_path / "a.csv", "-G", 1)[2]
    assert (
        messages.count("Kept -99 and -98 in 'x' as numbers. If they are codes, set --missing -99,-98.") == 1
    )


def with_column(tmp_path, name, values):
    frame = pd.DataFrame({name: values, "x": np.random.default_rng(0).normal(size=len(values))})
    frame.to_csv(tmp_path / "a.csv", index=False)
    return tmp_path / "a.csv"


@pytest.mark.parametrize(
    ("name", "values", "what"),
    [
        ("date", 44_000 + 3 * np.arange(30), "dates"),
        ("StartDate", 44_000.25 + np.arange(30), "dates"),
        ("visit_date", 20_210_101 + np.arange(30), "dates"),
        ("timestamp", 1_600_000_000 + 977 * np.arange(30), "dates"),
        ("index", [*range(15), *range(15)], "row numbers"),
        ("Unnamed: 0", [*range(15), *range(15)], "row numbers"),
        ("", [*range(15), *range(15)], "row numbers"),
        ("patient_id", np.repeat(np.arange(100, 130), 2), "IDs"),
    ],
)
def test_dates_and_row_numbers_are_pointed_out(tmp_path, command, name, values, what):
    path, warning = (
        with_column(tmp_path, name, values),
        f"Kept '{name or 'V1'}' as numbers, but it looks like {what}",
    )
    with pytest.warns(DataWarning, match=warning):
        read_table(path)
    assert command("gmm", path, "-G", 1)[2].count(warning) == 1
    read_table(path, columns=[name or "V1", "x"])
    assert warning not in command("gmm", path, "-G", 1, "--exclude", name or "V1")[2]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("income", 44_000 + 3 * np.arange(30)),
        ("candidate", 44_000 + 3 * np.arange(30)),
        ("dates", np.arange(30) % 5),
        ("index", np.linspace(0, 1, 30)),
        ("party_id", np.arange(30) % 7),
    ],
)
def test_measurements_with_such_names_or_values_are_not(tmp_path, name, values):
    assert read_table(with_column(tmp_path, name, values)).attrs["notes"] == []


@pytest.mark.parametrize("negative", ["(3.5)", "3.5-"])
def test_negatives_of_accountants_do_not_turn_a_column_to_text_in_silence(tmp_path, negative):
    with pytest.warns(DataWarning, match="line 3, column 'gain'.*minus sign in front"):
        read_table(with_column(tmp_path, "gain", ["1.5", negative, negative, "2"]), header_row=1)
