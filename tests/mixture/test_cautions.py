"""Input that can be fitted, but probably does not mean what it says."""

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

import pybia
from pybia import DataWarning, GaussianMixture, LatentClassAnalysis, datasets

IRIS = datasets.load_iris().data
ANSWERS = datasets.load_gss82().data
CELLS = ANSWERS.value_counts().loc[lambda counts: counts > 0]
PATTERNS = CELLS.index.to_frame(index=False)


def test_weights_that_are_not_whole_look_like_sampling_weights():
    weights = np.random.default_rng(0).uniform(50, 400, len(ANSWERS))
    with pytest.warns(DataWarning, match="look like sampling weights.*design=pybia.Survey"):
        LatentClassAnalysis(1).fit(ANSWERS, sample_weight=weights)
    with pytest.warns(DataWarning, match=r"sum to 150 and are not whole"):
        pybia.mclust(IRIS, 1, sample_weight=weights[:150] / weights[:150].mean())
    LatentClassAnalysis(1).fit(ANSWERS, sample_weight=weights.round())


def test_counts_in_the_place_of_y_are_pointed_out():
    for model, rows, counts in [
        (LatentClassAnalysis(1), PATTERNS, CELLS.to_numpy()),
        (GaussianMixture(1), np.arange(6.0)[:, None], [3, 20, 41, 37, 12, 2]),
    ]:
        with pytest.warns(DataWarning, match=f"{np.sum(counts):,} in all.*sample_weight"):
            model.fit(rows, counts)


@pytest.mark.parametrize("labels", [[0, 1], [1, 2, 9], [1, 2, 3, 4, 5], ["a", "b"]])
def test_labels_in_a_pipeline_draw_no_warning(labels):
    make_pipeline(LatentClassAnalysis(1)).fit(PATTERNS, np.resize(labels, len(PATTERNS)))


def test_a_target_beside_measurements_or_repeated_rows_draws_no_warning():
    rng = np.random.default_rng(0)
    GaussianMixture(1).fit(rng.normal(size=(50, 2)), rng.integers(300, size=50))
    LatentClassAnalysis(1).fit(ANSWERS, rng.integers(9000, size=len(ANSWERS)))


def test_a_column_that_totals_the_others_is_named():
    data = IRIS.assign(total=IRIS.sum(axis=1))
    with pytest.warns(DataWarning, match="'total' is a linear function"):
        GaussianMixture(1, "VVI").fit(data)
    with pytest.warns(DataWarning, match="'total' is a linear function"):
        selection = pybia.mclust(data, [1, 2], ["EEI", "VVV"], random_state=0)
    assert any("'total'" in note for note in selection.summary().notes)


def test_a_fit_whose_criterion_does_not_hold_never_wins_or_contends():
    with pytest.warns(DataWarning, match="8 rows are too few for .* rank last"):
        selection = pybia.mclust(np.random.default_rng(0).normal(size=(8, 10)), random_state=0)
    ranking = selection.ranking()
    unsound = ranking["caution"].str.contains("do not hold", na=False)
    assert ranking.loc[unsound, "bic"].min() < selection.best_.bic() == ranking.loc[~unsound, "bic"].min()
    assert unsound.is_monotonic_increasing
    assert (ranking.loc[unsound, "search"] == "brief").all()


def test_a_selection_shows_each_caution_beside_its_model(tmp_path):
    answers = pd.DataFrame({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]})
    with pytest.warns(DataWarning, match="not identified"):
        selection = pybia.polca(None, answers, [1, 2], sample_weight=[90, 10, 15, 85], random_state=0)
    _, _, winner, other, caution, *_ = repr(selection).splitlines()
    assert winner.endswith("[1]")
    assert "[" not in other
    assert caution.startswith("[1] The model is not identified")
    assert "[1] The model is not identified" in selection._repr_html_()
    pybia.write_report(selection.model(1), tmp_path / "report.html", selection=selection)
    assert "not identified" in (tmp_path / "report.html").read_text(encoding="utf-8")
