"""The variance of a weighted total, against R's survey package and a naive loop."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pybia import GaussianMixture
from pybia.inference import survey
from pybia.inference.survey import Survey, check_survey, score_variance

ROW = np.arange(60)
TABLE = pd.DataFrame({"region": ROW % 3, "school": ROW // 3 % 4, "w": 1 + ROW * 7 % 11})
TABLE["y"] = np.sin(ROW**2) + TABLE["school"] / 2
PART = (TABLE["school"] > 0) & (ROW % 5 > 0)
WHOLE = Survey(weight="w", cluster="school", strata="region")


# From survey 4.1.1: svymean(~y, design) with nest=TRUE, and confint with df=degf(design); the last on a subset.
@pytest.mark.parametrize(
    ("design", "part", "recorded"),
    [
        (Survey(weight="w"), None, [0.6285970458, 0.1299799014, 0.3685078638, 0.8886862277]),
        (
            Survey(weight="w", cluster="school"),
            None,
            [0.6285970458, 0.3707087028, -0.5511634957, 1.8083575872],
        ),
        (Survey(weight="w", strata="region"), None, [0.6285970458, 0.1320841679, 0.3641030618, 0.8930910298]),
        (WHOLE, None, [0.6285970458, 0.2225213022, 0.1252188882, 1.1319752033]),
        (WHOLE, PART, [0.9171453793, 0.2241671960, 0.3686280107, 1.4656627478]),
    ],
)
def test_the_mean_of_one_cluster_is_svymean(design, part, recorded):
    model = GaussianMixture(1, "V").fit(TABLE[["y", *design.columns]], sample_weight=part, design=design)
    mean = model.standard_errors().set_index("parameter").loc["mean"]
    assert_allclose(mean[["estimate", "se", "lower", "upper"]].astype(float), recorded, atol=2e-5)


def test_the_variance_is_the_textbook_sum_however_the_rows_are_cut(monkeypatch):
    monkeypatch.setattr(survey, "ROWS_AT_ONCE", 7)
    scores = np.random.default_rng(0).normal(1, 1, (3, len(TABLE)))
    weights, sampling = check_survey(WHOLE, TABLE)
    weights = weights * PART.to_numpy()
    expected = np.zeros((3, 3))
    for _, stratum in pd.DataFrame((scores * weights).T).groupby(TABLE["region"]):
        totals = stratum.groupby(TABLE["school"]).sum()
        expected += len(totals) * totals.cov().to_numpy()
    assert_allclose(score_variance(scores, weights, sampling), expected)
    assert_allclose(score_variance(scores, weights, None), scores * weights @ scores.T)
