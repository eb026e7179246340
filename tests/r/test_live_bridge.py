"""mclust, polca, hc and match_classes, answered by R."""

import numpy as np
import pandas as pd
import pytest
from r_recordings import load, random_tables, recorded, recorded_grid

from pybia import DataWarning, GaussianMixture, InputError, LatentClassAnalysis, init, r

pytestmark = pytest.mark.usefixtures("live_r")


@pytest.mark.parametrize(("use", "loglik"), [("VARS", -4743.6), ("SVD", -4742.4)])
def test_the_hierarchical_starts_on_the_athletes(use, loglik):
    athletes, kept = load("ais").data, recorded("ais")[use]
    best = r.mclust(athletes, 2, "EEV", use=use).best_
    assert round(best.loglik_, 1) == loglik
    assert best.labels_.tolist() == kept["labels"]
    assert r.hc(athletes, 2, use=use).tolist() == kept["start"]
    model = GaussianMixture(2, "EEV", init=r.HierarchicalStart("VVV", use)).fit(athletes)
    assert model.loglik_ == pytest.approx(kept["converged"]["loglik"], abs=1e-4)


def test_the_hierarchical_strategy_reads_weights_as_copies():
    flowers, counts = load("iris").data, np.arange(150) % 3
    model = GaussianMixture(3, "EEE", init=r.HierarchicalStart("EII", "STD"))
    weighted = model.fit(flowers, sample_weight=counts).loglik_
    assert model.fit(flowers.loc[flowers.index.repeat(counts)]).loglik_ == pytest.approx(weighted)
    with pytest.raises(InputError, match="whole numbers"):
        model.fit(flowers, sample_weight=counts / 2)


def test_mclust_answers_in_our_conventions():
    flowers = load("iris").data.set_axis(range(300, 150, -1))
    selection, kept = r.mclust(flowers), recorded_grid().query("data == 'iris'").reset_index(drop=True)
    columns = ["n_components", "covariance_type", "loglik", "n_parameters", "bic"]
    pd.testing.assert_frame_equal(selection.table_[columns], kept[columns], atol=0.02)
    assert selection.table_["reason"].notna().tolist() == kept["loglik"].isna().tolist()
    best = selection.best_
    assert (best.n_components, best.covariance_type) == (2, "VEV")
    assert best.bic() == pytest.approx(selection.table_["bic"].min())
    assert best.posteriors_.index.equals(flowers.index)
    ours = GaussianMixture(2, "VEV", random_state=0).fit(flowers)
    for name in ("weights_", "means_", "covariances_", "labels_"):
        np.testing.assert_allclose(getattr(best, name), getattr(ours, name), atol=1e-3)


@pytest.mark.parametrize(("groups", "name"), [(1, "E"), (1, "V"), (2, "E"), (2, "V")])
def test_one_variable(groups, name):
    waits = load("faithful").data[["waiting"]]
    best = r.mclust(waits["waiting"].to_numpy(), groups, name).best_
    assert best.covariance_type == name
    ours = GaussianMixture(groups, name, random_state=0).fit(waits)
    np.testing.assert_allclose(best.covariances_, ours.covariances_, rtol=0.05)
    assert set(r.hc(waits, groups, model_name=name)) == set(range(groups))


def test_a_grid_with_no_fit_is_an_error():
    with pytest.raises(r.RError, match="none of the models"):
        r.mclust(load("ais").data[:14], 3, "VVV")


def test_a_seed_repeats_the_random_subset():
    rows = np.random.default_rng(0).normal(size=(2100, 1))
    logliks = [r.mclust(rows, 3, "V", random_state=seed).best_.loglik_ for seed in (1, 1, 2)]
    assert logliks[0] == logliks[1] != logliks[2]


def test_match_classes():
    table = pd.DataFrame([[9, 8], [7, 1]], index=["a", "b"], columns=["x", "y"])
    assert r.match_classes(table).to_dict() == {"a": "y", "b": "x"}
    assert r.match_classes(table.to_numpy(), "rowmax").tolist() == [0, 0]
    assert r.match_classes([[3]]).tolist() == [0]
    large = random_tables(4, 8)[0]
    assert large[np.arange(8), r.match_classes(large)].sum() == recorded("matching")["8"]["exact_totals"][0]


def test_match_classes_as_the_matcher_of_bia():
    ours, theirs = (
        LatentClassAnalysis(4, init=init.BIA(20, 20, matcher=matcher), random_state=0).fit(
            load("carcinoma").data
        )
        for matcher in ("exact", r.match_classes)
    )
    np.testing.assert_allclose(theirs.search_.averaging.start, ours.search_.averaging.start)


def test_polca_keeps_the_users_names_and_categories(live_polca):
    ratings = load("carcinoma").data.replace({1: "no", 2: "yes'); stop('run"}).assign(site="one")
    ratings = ratings.rename(columns={"A": "stop('run')", "B": "é b"}).set_axis(range(500, 618))
    ratings.iloc[:5, 2] = None
    formula = "cbind(`stop('run')`, `é b`, C, D, E, F, G, site) ~ 1"
    selection = r.polca(formula, ratings, range(1, 4), nrep=5, random_state=0)
    best, ours = selection.best_, LatentClassAnalysis(3, random_state=0).fit(ratings)
    assert selection.table_["n_components"].tolist() == [1, 2, 3]
    assert best.bic() == pytest.approx(ours.bic())
    pd.testing.assert_frame_equal(best.probabilities_, ours.probabilities_, atol=1e-4)
    pd.testing.assert_frame_equal(best.coefficients_, ours.coefficients_, atol=1e-4)
    assert best.posteriors_.index.equals(ratings.index)
    assert r.polca(None, ratings, na_rm=True, random_state=0).best_.n_observations_ == 113


def test_polca_with_covariates(live_polca):
    students = load("cheating").frame
    with pytest.warns(DataWarning, match="lack a covariate"):
        best = r.polca(
            "cbind(LIEEXAM, LIEPAPER, FRAUD, COPYEXAM) ~ GPA", students, nrep=3, random_state=0
        ).best_
    with pytest.warns(DataWarning):
        ours = LatentClassAnalysis(2, covariates="GPA", random_state=0).fit(students)
    pd.testing.assert_frame_equal(best.coefficients_, ours.coefficients_, atol=1e-3)
    np.testing.assert_allclose(best.posteriors_, ours.predict_proba(students), atol=1e-3)
