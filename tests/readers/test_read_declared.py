"""What SPSS, Stata and Parquet files say about their columns."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

from pybia import DataWarning, GaussianMixture, LatentClassAnalysis, read_table
from pybia.init import Random
from pybia.inputs.codes import coded_as_in_fit

ANCHORS = {1: "Low", 3: "Middle", 5: "High"}


def spss(path, columns, labels=None, **options):
    pyreadstat.write_sav(pd.DataFrame(columns), str(path), variable_value_labels=labels, **options)
    return path


@pytest.mark.parametrize("suffix", ["dta", "parquet"])
def test_a_code_is_found_in_single_precision(tmp_path, suffix, command):
    stored = pd.DataFrame({"x": np.array([1.5, 99.9, 2.25, 3], dtype=np.float32)})
    path = tmp_path / f"a.{suffix}"
    stored.to_stata(path, write_index=False) if suffix == "dta" else stored.to_parquet(path)
    with pytest.warns(DataWarning, match="'99.9' as missing"):
        np.testing.assert_array_equal(read_table(path, missing=99.9)["x"], [1.5, np.nan, 2.25, 3])
    with pytest.warns(DataWarning, match="Kept 99.9 in 'x'"):
        read_table(path)
    assert "Left out 1 row" in command("gmm", path, "-G", 1, "--missing", 99.9, "--drop-incomplete")[2]


def test_a_labelled_text_is_an_answer_however_it_is_spelt(tmp_path):
    labels = {"region": {"NA": "North America", "EU": "Europe", "?": "Unsure"}}
    path = spss(tmp_path / "a.sav", {"region": ["NA", "EU", "", "?"]}, labels)
    assert read_table(path)["region"].tolist() == ["North America", "Europe", np.nan, "Unsure"]
    assert read_table(path, missing="NA")["region"].cat.categories.tolist() == ["Unsure", "Europe"]


@pytest.mark.parametrize("amounts", [[0, 120.5, 80, -99], [40, 120.5, 80, -99]])
def test_a_label_on_one_value_does_not_hide_a_code(tmp_path, amounts):
    with pytest.warns(DataWarning, match="Kept -99 in 'pay' as a number"):
        frame = read_table(spss(tmp_path / "a.sav", {"pay": amounts}, {"pay": {0: "Nothing"}}))
    assert frame["pay"].tolist() == amounts


@pytest.mark.parametrize("values", [[1, 2, 3, 4, 5], [1, 2, 3, 4], [2, 4], [3], [1, 5]])
def test_an_item_is_coded_alike_whichever_values_occur(tmp_path, values):
    item = read_table(spss(tmp_path / "a.sav", {"q": values}, {"q": ANCHORS}))["q"]
    assert item.dtype == pd.CategoricalDtype(["Low", "2", "Middle", "4", "High"], ordered=True)
    assert (item.cat.codes + 1).tolist() == values


@pytest.mark.parametrize("values", [[1, 2, 3, 4, 5, 6, 7], [1, 2, 4, 7], [5, 6]])
@pytest.mark.filterwarnings("ignore:Kept 'q' as numbers")
def test_a_scale_with_few_labels_stays_numeric(tmp_path, values):
    path = spss(tmp_path / "a.sav", {"q": values}, {"q": {1: "Low", 4: "Middle", 7: "High"}})
    assert read_table(path)["q"].tolist() == values


def test_a_shared_label_is_told_apart_even_if_one_code_occurs(tmp_path):
    path = spss(tmp_path / "a.sav", {"q": [1, 3]}, {"q": {1: "Same", 2: "Same", 3: "Other"}})
    assert read_table(path)["q"].tolist() == ["Same (1)", "Other"]


def test_a_model_predicts_on_a_file_that_lacks_an_answer(tmp_path, command):
    answers = pd.DataFrame(np.random.default_rng(0).integers(1, 6, (200, 3)), columns=list("abc"))
    rows = (answers < 5).all(axis=1)
    first = spss(tmp_path / "first.sav", answers, dict.fromkeys("abc", ANCHORS))
    second = spss(tmp_path / "second.sav", answers[rows], dict.fromkeys("abc", ANCHORS))
    model = LatentClassAnalysis(2, random_state=0).fit(read_table(first))
    np.testing.assert_array_equal(model.predict(read_table(second)), model.labels_[rows])
    assert command("lca", first, "-G", 1, "--out", tmp_path / "fit")[0] == 0
    assert command("predict", tmp_path / "fit" / "model.pybia", second)[0] == 0


@pytest.mark.parametrize(
    ("values", "labels", "known", "expected"),
    [
        ([1, 2, 3], ANCHORS, [1, 2, 3, 4], [1, 2, 3]),
        ([1, 2, 5], ANCHORS, None, [1, 2, 5]),
        ([1, 2, 5], {1: "Low", 5: "High"}, ["Low", "2", "High"], ["Low", "2", "High"]),
        ([1, 5], {1: "Low", 5: "High"}, [1, 2, 5], [1, 5]),
        ([1, 3], {1: "Same", 2: "Same", 3: "Other"}, ["Same", "Other"], ["Same", "Other"]),
        (["m", "f"], {"m": "Male", "f": "Female"}, ["f", "m"], ["m", "f"]),
        ([1, 5], ANCHORS, ["Low", "Middle"], ["Low", "High"]),
    ],
)
@pytest.mark.filterwarnings("ignore:Kept 'q' as numbers")
def test_new_rows_take_the_coding_of_the_fit(tmp_path, values, labels, known, expected):
    frame = read_table(spss(tmp_path / "a.sav", {"q": values}, {"q": labels}))
    assert coded_as_in_fit(frame, {"q": known and pd.Index(known)})["q"].tolist() == expected


@pytest.mark.parametrize("model", [LatentClassAnalysis, GaussianMixture])
def test_a_model_fitted_on_codes_predicts_on_labels(tmp_path, model):
    codes = pd.DataFrame(np.random.default_rng(0).integers(1, 6, (200, 4)), columns=list("abcd"))
    labelled = read_table(spss(tmp_path / "a.sav", codes, dict.fromkeys("abcd", ANCHORS)))
    assert "Middle" in set(labelled["a"])
    settings = {"covariance_type": "EII"} if model is GaussianMixture else {}
    fitted = model(2, covariates="factor(d)", init=Random(1), random_state=0, **settings)
    with warnings.catch_warnings(action="ignore"):  # noise may well separate
        fitted.fit(codes)
    np.testing.assert_allclose(fitted.predict_proba(labelled), fitted.predict_proba(codes))


def test_a_code_that_the_fit_took_for_a_gap_stays_one(tmp_path):
    path = spss(tmp_path / "a.sav", {"q": ["NA", "EU"]}, {"q": {"NA": "North America", "EU": "Europe"}})
    with pytest.warns(DataWarning, match="'North America' in 'q' as missing"):
        assert coded_as_in_fit(read_table(path), {"q": pd.Index(["Europe"])})["q"].isna().tolist() == [
            True,
            False,
        ]


def test_spss_durations_and_dates(tmp_path):
    day = (datetime.date(2020, 4, 1) - datetime.date(1582, 10, 14)).days * 86_400
    columns = {
        "took": [90_000, -60, 999],
        "day": [day, np.nan, 9],
        "quarter": [day] * 3,
        "at": [day + 60] * 3,
    }
    formats = {"took": "TIME8", "day": "DATE11", "quarter": "QYR8", "at": "DATETIME20"}
    path = spss(
        tmp_path / "a.sav", columns, variable_format=formats, missing_ranges={"took": [999], "day": [9]}
    )
    with pytest.warns(DataWarning, match="codes as missing: 1 cell in 'took'"):
        frame = read_table(path)
    assert frame["took"].tolist() == [pd.Timedelta(hours=25), pd.Timedelta(minutes=-1), pd.NaT]
    assert frame["day"][0] == frame["quarter"][0] == datetime.date(2020, 4, 1)
    assert frame["day"].isna().tolist() == [False, True, True]
    assert frame["at"][0] == pd.Timestamp("2020-04-01 00:01")


@pytest.mark.parametrize("unit", ["tc", "td", "tw", "tm", "tq", "th"])
def test_stata_dates(tmp_path, unit):
    days = pd.to_datetime(["2020-01-01", None, "1958-07-02" if unit == "tw" else "1958-07-01"])
    pd.DataFrame({"t": days}).to_stata(tmp_path / "a.dta", convert_dates={"t": unit}, write_index=False)
    assert pd.to_datetime(read_table(tmp_path / "a.dta")["t"]).tolist() == days.tolist()


def test_parquet_categories_of_numbers_stay_categories(tmp_path, command):
    rng = np.random.default_rng(0)
    stored = pd.DataFrame(rng.integers(0, 2, (200, 4)), columns=list("abcd"))
    stored["site"] = pd.Categorical(rng.choice([10, 20, 30], 200))
    stored["grade"] = pd.Categorical([None, *rng.choice([1, 2], 199)], ordered=True)
    stored.to_parquet(tmp_path / "a.parquet")
    assert_frame_equal(read_table(tmp_path / "a.parquet"), stored)
    out = command("lca", tmp_path / "a.parquet", "-G", 2, "--covariates", "site", "--effort", 0.2)[1]
    assert "site[20]" in out
    assert "site[30]" in out


def test_a_duration_is_not_clustered_as_seconds(tmp_path, command):
    path = spss(
        tmp_path / "a.sav", {"took": [1, 90_000, 5], "x": [1.5, 2, 4]}, variable_format={"took": "TIME8"}
    )
    assert "Left out 'took': not numbers" in command("gmm", path, "-G", 1)[1]
