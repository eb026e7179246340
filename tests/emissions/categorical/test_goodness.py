import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pybia import LatentClassAnalysis, datasets


@pytest.mark.parametrize(
    ("n_components", "g2", "x2", "df"),
    [(2, 62.365, 92.648, 103), (3, 15.262, 20.503, 95), (4, 6.423, 10.084, 87)],
)
def test_carcinoma_matches_polca(n_components, g2, x2, df):
    model = LatentClassAnalysis(n_components, random_state=0).fit(datasets.load_carcinoma().data)
    row = model.summary().tables["goodness"].iloc[0]
    # With four classes the likelihood is so flat that X2's third decimal depends on where EM stops.
    assert row[["g2", "x2", "residual_df"]].tolist() == pytest.approx([g2, x2, df], abs=5e-3)
    assert np.isnan(row["g2_p_value"])  # 118 rows in 128 cells


def test_one_class_on_two_items_is_the_test_of_independence():
    answers = datasets.load_gss82().data[["PURPOSE", "COOPERAT"]]
    observed = pd.crosstab(answers["PURPOSE"], answers["COOPERAT"])
    scipy, tables = stats.chi2_contingency(observed), LatentClassAnalysis(1).fit(answers).summary().tables
    found = tables["goodness"].loc[0, ["x2", "residual_df", "x2_p_value"]]
    assert found.tolist() == pytest.approx([scipy.statistic, scipy.dof, scipy.pvalue], rel=1e-6, abs=0)
    assert tables["patterns"]["observed"].unstack().to_numpy() == pytest.approx(observed.to_numpy())
    assert tables["patterns"]["expected"].unstack().to_numpy() == pytest.approx(scipy.expected_freq)


def test_bivariate_residuals_match_a_loop_over_the_pairs_that_were_answered():
    answers = datasets.load_gss82().data.copy()
    answers.iloc[::7, 0] = answers.iloc[::5, 2] = None
    model = LatentClassAnalysis(2, random_state=0).fit(answers)
    table = model.summary().tables["bivariate_residuals"].set_index(["item", "other_item"])["residual"]
    assert table.is_monotonic_decreasing
    for a, b in itertools.combinations(answers, 2):
        both = answers.dropna(subset=[a, b])
        observed, sizes = pd.crosstab(both[a], both[b]), model.predict_proba(both).sum(axis=0)
        first, second = (model.probabilities_.xs(item).to_numpy() for item in (a, b))
        expected = (first * sizes) @ second.T
        pearson = ((observed.to_numpy() - expected) ** 2 / expected).sum()
        assert table[a, b] == pytest.approx(pearson / (len(first) - 1) / (len(second) - 1))


@pytest.mark.parametrize("n_items", [40, 1200])
def test_many_items_make_no_full_table(n_items):
    rng = np.random.default_rng(0)
    classes = np.arange(80) % 2
    answers = rng.random((80, n_items)) < np.where(classes, 0.6, 0.4)[:, None]
    summary = LatentClassAnalysis(2, init=classes).fit(answers).summary()
    assert len(summary.tables["patterns"]) == 80
    assert np.isfinite(summary.tables["goodness"]["g2"]).all()
    assert 0.5 < summary.tables["fit"].loc[0, "entropy"] <= 1
    assert len(str(summary).splitlines()) < 200


def test_without_a_complete_row_the_statistics_are_left_out():
    answers = datasets.load_carcinoma().data.astype(float)
    answers.iloc[::2, 0] = answers.iloc[1::2, 1] = np.nan
    summary = LatentClassAnalysis(2, random_state=0).fit(answers).summary()
    assert "goodness" not in summary.tables
    assert any("No row answers every item" in note for note in summary.notes)
    assert len(summary.tables["bivariate_residuals"]) == 20  # A and B never meet
