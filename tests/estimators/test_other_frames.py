"""Frames of other libraries, and columns of other types, give the fit of their plain pandas twin."""

from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

import pybia
from pybia.inputs.table import as_frame

RNG = np.random.default_rng(0)
POINTS = pd.DataFrame(RNG.normal(size=(60, 2)) + np.repeat([[0], [6]], 30, axis=0), columns=["x", "y"])


@pytest.mark.parametrize(
    ("convert", "columns"),
    [
        (pl.from_pandas, ["x", "y"]),
        (lambda frame: pl.from_pandas(frame).lazy(), ["x", "y"]),
        (lambda frame: pl.from_pandas(frame)["x"], ["x"]),
        (pa.table, ["x", "y"]),
        (lambda frame: pa.table(frame)["x"], ["x"]),
    ],
)
def test_other_frames_are_fitted_as_pandas(convert, columns):
    expected = pybia.GaussianMixture(2, random_state=0).fit(POINTS[columns])
    model = pybia.GaussianMixture(2, random_state=0).fit(convert(POINTS))
    assert model.loglik_ == pytest.approx(expected.loglik_)
    np.testing.assert_array_equal(model.predict(convert(POINTS)), expected.labels_)
    assert pybia.mclust(convert(POINTS), G=[1, 2], random_state=0).best_.n_components == 2


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        pl.from_pandas,
        pa.table,
        lambda frame: pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype),
    ],
)
def test_decimals_are_numbers(convert):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.random((160, 4)) < np.repeat([[0.15], [0.85]], 80, axis=0), columns=list("abcd"))
    frame["dose"] = [Decimal(int(tenths)) / 10 for tenths in rng.integers(1, 9, 160)]
    model = pybia.LatentClassAnalysis(2, covariates="dose", random_state=0).fit(convert(frame))
    assert model.coefficients_.index.tolist() == ["intercept", "dose"]
    assert isinstance(frame["dose"][0], Decimal)


def test_decimals_may_be_mixed_with_gaps_and_other_numbers():
    frame = pd.DataFrame({"a": [Decimal("0.1"), None, 2, pd.NA], "b": [Decimal(1), "x", None, None]})
    assert_frame_equal(as_frame(frame), frame.assign(a=[0.1, np.nan, 2, np.nan]))


def test_arrow_categories_stay_categories():
    frame = pd.DataFrame({"site": pd.Categorical([30, 10, None], [30, 10], ordered=True)})
    assert_frame_equal(as_frame(pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype)), frame)


def test_dask_partitions_may_hold_different_categories():
    frame = pd.DataFrame(
        {"town": np.repeat(np.arange(30), 10), "a": np.arange(300) % 2, "b": np.arange(300) % 3}
    )
    lazy = dd.from_pandas(frame, npartitions=3).astype({"town": "category"})
    model = pybia.LatentClassAnalysis(1).fit(lazy)
    expected = pybia.LatentClassAnalysis(1).fit(frame.astype({"town": "category"}))
    assert_frame_equal(model.probabilities_, expected.probabilities_)
