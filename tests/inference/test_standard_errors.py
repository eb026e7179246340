import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pybia import DataWarning, GaussianMixture, InputError, LatentClassAnalysis, datasets

RECORDED = Path(__file__).parents[2] / "r_reference" / "recorded"
# Two programs stop EM at slightly different points, and the errors inherit the difference.
POLCA = {"rtol": 2e-3, "atol": 2e-5}

pytestmark = pytest.mark.filterwarnings("ignore:.*are not in the fit:pybia.DataWarning")


def part(table, parameter, column="se"):
    return table.loc[table["parameter"] == parameter, column].to_numpy()


def fit_classes(dataset, n_components, covariates=None, frame=None):
    model = LatentClassAnalysis(n_components, items=list(dataset.data), covariates=covariates, random_state=0)
    return model.fit(dataset.frame if frame is None else frame)


@pytest.mark.parametrize(
    ("name", "load", "covariates"),
    [
        ("gss82", datasets.load_gss82, None),
        ("election", datasets.load_election, None),
        ("cheating_gpa", datasets.load_cheating, "GPA"),
        ("election_party", datasets.load_election, "PARTY"),
        ("election_interaction", datasets.load_election, "PARTY * factor(GENDER)"),
    ],
)
def test_errors_and_goodness_match_polca(name, load, covariates):
    polca, dataset = json.loads((RECORDED / "polca_models.json").read_text())[name], load()
    frame = dataset.frame.dropna(subset=list(dataset.data)) if name == "election_party" else None
    model = fit_classes(dataset, polca["n_components"], covariates, frame)
    table, goodness = model.standard_errors(), model.summary().tables["goodness"].iloc[0]
    assert_allclose(part(table, "share"), polca["weight_errors"], **POLCA)
    errors = np.where(part(table, "probability", "boundary"), 0, part(table, "probability"))
    assert_allclose(errors, np.transpose(polca["probability_errors"]).ravel(), **POLCA)
    assert_allclose(
        part(table, "coefficient"), np.transpose(polca.get("coefficient_errors", [])).ravel(), **POLCA
    )
    assert_allclose(goodness[["g2", "x2", "residual_df"]], [polca["g2"], polca["x2"], polca["df"]], rtol=2e-3)


def test_boundary_estimates_are_flagged_and_the_rest_match_polca():
    polca = json.loads((RECORDED / "carcinoma.json").read_text())["best"]["3"]
    table = fit_classes(datasets.load_carcinoma(), 3).standard_errors()
    chances, errors = (np.transpose(polca[name]).ravel() for name in ("probabilities", "probability_errors"))
    flagged = part(table, "probability", "boundary")
    assert flagged.tolist() == (np.minimum(chances, 1 - chances) < 1e-6).tolist()
    assert np.isnan(part(table, "probability")[flagged]).all()
    assert_allclose(part(table, "probability")[~flagged], errors[~flagged], **POLCA)


def test_one_class_gives_binomial_errors_and_logit_intervals():
    table = (
        LatentClassAnalysis(1).fit(pd.DataFrame({"a": ["no"] * 70 + ["yes"] * 30})).standard_errors(level=0.9)
    )
    yes = table[table["category"] == "yes"].iloc[0]
    odds = 30 / 70 * np.exp(np.array([-1, 1]) * 1.644854 * np.sqrt(1 / 30 + 1 / 70))
    assert yes["se"] == pytest.approx(np.sqrt(0.3 * 0.7 / 100))
    assert_allclose([yes["lower"], yes["upper"]], odds / (1 + odds), rtol=1e-6)


def test_a_slope_error_follows_the_units_of_its_covariate():
    cheating = datasets.load_cheating()
    moved = cheating.frame.assign(GPA=1e9 + 1000 * cheating.frame["GPA"])
    slopes = [
        part(fit_classes(cheating, 2, "GPA", own).standard_errors(), "coefficient")[1]
        for own in (None, moved)
    ]
    assert slopes[0] == pytest.approx(1000 * slopes[1], rel=1e-3)


def test_an_unidentified_model_gets_no_errors():
    answers = pd.DataFrame({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]})
    start = np.array([[0.8, 0.2], [0.5, 0.5], [0.5, 0.5], [0.2, 0.8]])
    with pytest.warns(DataWarning, match="not identified"):
        model = LatentClassAnalysis(2, init=start).fit(answers, sample_weight=[40, 15, 20, 25])
    assert model.standard_errors()["se"].isna().all()
    assert any("singular" in note for note in model.summary().notes)


@pytest.mark.parametrize("covariance_type", ["VVV", "VVI"])
def test_the_bootstrap_matches_theory_where_equal_clusters_swap_order(covariance_type):
    rng = np.random.default_rng(0)
    rows = np.vstack([rng.normal(0, [1, 2], (201, 2)), rng.normal(50, [3, 1], (199, 2))])
    model = GaussianMixture(2, covariance_type, random_state=0).fit(rows)
    table, variances = model.standard_errors(n_boot=150), model.covariances_.diagonal(0, 1, 2).ravel()
    assert_allclose(part(table, "share"), np.sqrt(0.25 / 400), rtol=0.2)
    assert_allclose(part(table, "mean"), np.sqrt(variances / 200), rtol=0.2)
    assert_allclose(part(table, "variance", "estimate"), variances)
    assert_allclose(part(table, "variance"), variances * np.sqrt(2 / 200), rtol=0.35)
    assert_allclose(table["upper"] - table["lower"], 2 * 1.96 * table["se"], rtol=0.3)
    assert len(part(table, "covariance")) == (2 if covariance_type == "VVV" else 0)


def test_the_bootstrap_depends_neither_on_workers_nor_on_how_copies_are_given():
    rows, counts = datasets.load_faithful().data[:60], np.arange(60) % 3
    weighted = GaussianMixture(2, random_state=0).fit(rows, sample_weight=counts)
    copied = GaussianMixture(2, random_state=0).fit(rows.loc[rows.index.repeat(counts)])
    serial = weighted.standard_errors(n_boot=8)
    pd.testing.assert_frame_equal(serial, weighted.standard_errors(n_boot=8, n_jobs=2), check_exact=True)
    pd.testing.assert_frame_equal(serial, copied.standard_errors(n_boot=8))


def test_failed_replicates_are_counted():
    rows = np.append(np.random.default_rng(0).normal(size=60), [20, 22, 25])[:, None]
    model = GaussianMixture(2, "V", random_state=0).fit(rows)
    with pytest.warns(DataWarning, match="of 40 bootstrap replicates collapsed"):
        table = model.standard_errors(n_boot=40)
    assert 0 < table.attrs["n_failed"] < 40
    assert np.isfinite(table["se"]).all()


def test_bad_options_are_refused_by_name():
    classes = LatentClassAnalysis(1).fit(datasets.load_carcinoma().data)
    gaussian = GaussianMixture(1).fit(datasets.load_faithful().data)
    for model, option, value in [(classes, "level", 95), (classes, "n_boot", 99), (gaussian, "n_boot", 1)]:
        with pytest.raises(InputError, match=option):
            model.standard_errors(**{option: value})
