import numpy as np
import pandas as pd
import pytest

from pybia import GaussianMixture, MixedMixture, Survey

TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), columns=["x", "y"])
TABLE.loc[:4, "x"] = np.nan
WEIGHTS = np.repeat([3, 1], 20)


@pytest.mark.parametrize("gap", [None, pd.NA])
def test_any_gap_among_objects_is_missing(gap):
    objects = TABLE.astype(object).where(TABLE.notna(), gap)
    model = GaussianMixture(1, "VVI").fit(objects)
    assert model.loglik_ == GaussianMixture(1, "VVI").fit(TABLE).loglik_
    np.testing.assert_array_equal(model.score_samples(objects), model.score_samples(TABLE))


@pytest.mark.parametrize(
    ("model", "table"), [(GaussianMixture(1, "VVI"), "missing_values"), (MixedMixture(1), "kinds")]
)
def test_frequencies_multiply_gaps_and_sampling_weights_do_not(model, table):
    assert model.fit(TABLE, sample_weight=WEIGHTS).summary().tables[table]["missing"]["x"] == 15
    model.fit(TABLE.assign(w=WEIGHTS), design=Survey(weight="w"))
    assert model.summary().tables[table]["missing"]["x"] == 5
