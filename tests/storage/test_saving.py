import dataclasses
import datetime
import decimal
import io
import json
import uuid
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import networkx
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal, assert_index_equal
from sklearn.base import clone

from pybia import GaussianMixture, InputError, LatentClassAnalysis, StochasticBlockModel, datasets, init
from pybia.estimators.base import adopt, fitted_of
from pybia.workflows.saving import load, save

# Written once by format version 1. Never rewrite them: they stand for the files that users hold.
KEPT = Path(__file__).parent / "saved"
QUICK = {"init": init.Random(4), "random_state": 0}
FAITHFUL = datasets.load_faithful().data
CHEATING = datasets.load_cheating().frame.dropna()
ITEMS = ["LIEEXAM", "LIEPAPER", "FRAUD", "COPYEXAM"]
KARATE = datasets.load_karate().data
ARROWS = networkx.gnp_random_graph(20, 0.3, seed=0, directed=True)

EXAMPLES = {
    "full covariances": (GaussianMixture(4, **QUICK), FAITHFUL),
    "diagonal, from an array": (GaussianMixture(2, "VVI", **QUICK), FAITHFUL.to_numpy()),
    "averaged": (GaussianMixture(2, init=init.BIA(3, 5, models=[{"n_components": 3}])), FAITHFUL),
    "missing answers": (LatentClassAnalysis(2, **QUICK), datasets.load_election().data[:200]),
    "covariates": (
        LatentClassAnalysis(2, items=ITEMS, covariates="GPA * factor(year)", **QUICK),
        CHEATING.assign(year=np.arange(len(CHEATING)) % 2),
    ),
    "blocks": (StochasticBlockModel(3, link_prior=(0.5, 2), **QUICK), KARATE),
    "directed blocks": (StochasticBlockModel(2, **QUICK), ARROWS),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.pybia"


@pytest.fixture
def reloaded(path):
    def round_trip(model):
        save(model, path)
        return load(path)

    return round_trip


def assert_same(left, right):
    if dataclasses.is_dataclass(left):
        for field in dataclasses.fields(left):
            assert_same(getattr(left, field.name), getattr(right, field.name))
    elif isinstance(left, pd.DataFrame):
        assert_frame_equal(left, right, check_exact=True)
    elif isinstance(left, pd.Index):
        assert_index_equal(left, right, exact=True)
    else:
        np.testing.assert_equal(left, right)


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_loaded_model_is_the_one_saved(reloaded, name):
    estimator, data = EXAMPLES[name]
    model = clone(estimator).fit(data)
    model = model.rival(len(model.search_.optima) - 1)
    loaded = reloaded(model)
    assert loaded.get_params() == model.get_params()
    assert vars(loaded).keys() == vars(model).keys()
    for attribute in (attribute for attribute in vars(model) if attribute.endswith("_")):
        assert_same(getattr(loaded, attribute), getattr(model, attribute))
    assert_same(loaded.assignments(data), model.assignments(data))
    assert_same(loaded.rival(0).assignments(), model.rival(0).assignments())
    assert_same(loaded.rivals(), model.rivals())
    assert str(loaded.summary()) == str(model.summary())


def test_weights_and_whole_data_totals_survive(reloaded):
    model = GaussianMixture(2, **QUICK).fit(FAITHFUL, sample_weight=np.arange(272) % 3)
    assert reloaded(model).bic() == model.bic()
    fitted = fitted_of(model)
    adopt(model, fitted.data, fitted.fits, model.search_, totals=(1e6, [-5e6] * len(fitted.fits)))
    loaded = reloaded(model)
    assert (loaded.n_observations_, loaded.loglik_) == (1e6, -5e6)


DAYS = pd.DatetimeIndex(["2024-03-30", "2024-03-31", "2024-04-01"])
INDEXES = {
    "text": pd.Index(["007", "nan", "größe \udc80"], dtype=object, name="who"),
    "default text": pd.Index(["a", None, "c"]),
    "range": pd.RangeIndex(10, 1, -3, name=5),
    "floats": pd.Index([0.1, np.nan, np.inf], dtype="float32"),
    "large integers": pd.Index([2**63 + 1, 2, 3]),
    "booleans": pd.Index([True, False, True]),
    "nullable": pd.Index([1, None, 3], dtype="Int16"),
    "dates": DAYS,
    "zoned": DAYS.tz_localize("Europe/Dublin"),
    "offset": DAYS.tz_localize(datetime.timezone(-datetime.timedelta(hours=3, minutes=30))),
    "durations": DAYS - DAYS[0],
    "periods": pd.period_range("2020Q1", periods=3, freq="Q"),
    "intervals": pd.interval_range(0, 3, closed="left"),
    "bins": pd.CategoricalIndex(pd.cut([1, 5, np.nan], [0, 2.5, 6, 9])),
    "tuples": pd.Index([(1, "a"), (2, ("b", None)), ()], tupleize_cols=False, name=("x", 1)),
    "levels": pd.MultiIndex.from_arrays([["b", None, "a"], DAYS], names=["site", None]),
    "mixed": pd.Index([True, 2.0, pd.NA], dtype=object),
    "calendar": pd.Index([datetime.date(2020, 1, 2), datetime.time(3, 4), DAYS.tz_localize("Asia/Tokyo")[0]]),
    "database keys": pd.Index([uuid.UUID(int=5), decimal.Decimal("1.10"), b"\xff"]),
}


@pytest.mark.parametrize("name", INDEXES)
def test_an_index_survives(reloaded, name):
    rows = pd.DataFrame({"x": [1.0, 2, 4]}, index=INDEXES[name])
    index = reloaded(GaussianMixture(1, "E").fit(rows)).assignments().index
    assert_index_equal(index, rows.index, exact=True)
    assert list(map(type, index)) == list(map(type, rows.index))


LABELS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text() | st.dates(),
    lambda parts: st.lists(parts, max_size=3).map(tuple),
)


@settings(max_examples=40, derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
@given(labels=st.lists(LABELS, min_size=3, max_size=3), name=st.text())
def test_any_labels_survive(reloaded, labels, name):
    rows = pd.DataFrame({name: [1.0, 2, 4]}, index=pd.Index(labels, dtype=object, tupleize_cols=False))
    assert repr(reloaded(GaussianMixture(1, "E").fit(rows)).assignments().index.tolist()) == repr(labels)


def test_item_names_and_answers_survive(reloaded):
    codings = [[False, True], DAYS, [("a", 1), ("b", 2)], pd.interval_range(0, 2)]
    answers = pd.DataFrame(
        {at: [coding[code - 1] for code in CHEATING[ITEMS[at]]] for at, coding in enumerate(codings)}
    )
    answers.columns = pd.MultiIndex.from_product([["exam", "paper"], [1, 2]])
    model = LatentClassAnalysis(2, **QUICK).fit(answers)
    loaded = reloaded(model)
    assert_same(loaded.probabilities_, model.probabilities_)
    assert_same(loaded.predict_proba(answers), model.predict_proba(answers))


def test_a_label_that_cannot_be_stored_is_refused_and_the_old_file_kept(path):
    path.write_text("earlier")
    model = GaussianMixture(1, "E").fit(pd.DataFrame({"x": [1.0, 2, 4]}, index=[len, 2, 3]))
    with pytest.raises(InputError, match="Cannot save the label"):
        save(model, path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["earlier"]


LONG = FAITHFUL["eruptions"].gt(3).map({True: "long", False: "short"})


@pytest.mark.parametrize(
    "start",
    [LONG, init.BIA(2, 3, starts=(LONG.factorize()[0],)), *(getattr(init, name)() for name in init.__all__)],
)
def test_a_refit_repeats_the_search(reloaded, start):
    model = GaussianMixture(2, init=start, random_state=np.int64(3)).fit(FAITHFUL)
    assert_same(reloaded(model).fit(FAITHFUL).search_, model.search_)


class Random(init.Random):
    """A user's own strategy, under the name of one of ours."""


@pytest.mark.parametrize(
    "setting",
    [
        {"init": Random()},
        {"init": init.BIA(3, 3, matcher=lambda table: table.argmax(axis=1))},
        {"random_state": np.random.default_rng(0)},
    ],
)
def test_what_cannot_be_stored_is_described_and_stops_a_refit(reloaded, setting):
    model = GaussianMixture(2, **QUICK | setting).fit(FAITHFUL)
    loaded = reloaded(reloaded(model))
    ((name, value),) = setting.items()
    assert repr(value) in repr(loaded.get_params()[name])
    assert loaded.summary().tables.keys() == model.summary().tables.keys()
    with pytest.raises(InputError, match=f"{name}.*set_params"):
        clone(loaded).fit(FAITHFUL)
    assert loaded.set_params(**QUICK).fit(FAITHFUL).converged_


def test_only_a_model_as_fitted_is_saved(path):
    with pytest.raises(InputError, match="not fitted"):
        save(GaussianMixture(), path)
    with pytest.raises(InputError, match="not a DataFrame"):
        save(FAITHFUL, path)
    save(GaussianMixture(2, **QUICK).fit(FAITHFUL).set_params(covariance_type="EII"), path)
    assert load(path).covariance_type == "VVV"


@pytest.mark.parametrize(
    ("name", "data", "attribute", "value"),
    [
        ("gaussian", FAITHFUL, "loglik_", -1130.264),
        ("latent_class", datasets.load_carcinoma().data, "loglik_", -293.705),
        ("covariates", CHEATING, "loglik_", -429.638),
        ("block", KARATE, "lower_bound_", -198.895),
    ],
)
def test_a_file_of_version_1_still_loads(name, data, attribute, value):
    model = load(KEPT / f"{name}.pybia")
    assert getattr(model, attribute) == pytest.approx(value, abs=2e-3)
    assert_frame_equal(model.assignments(data), model.assignments().loc[data.index])
    assert len(model.rivals()) == len(model.search_.optima)
    assert model.summary().tables
    assert model.plot() is not None
    assert clone(model).get_params() == model.get_params()
    plt.close("all")


@pytest.mark.parametrize(
    ("name", "loglik", "n_parameters", "first_share", "sum_of_errors"),
    [
        ("student_noise", -437.450043, 12, 0.539991, 6.12488),
        ("mixed", -844.061475, 14, 0.586217, 12.89413),
        ("counts", -516.200673, 8, 0.5, 2.73005),
    ],
)
def test_files_of_versions_2_and_3_give_the_figures_of_their_writers(
    name, loglik, n_parameters, first_share, sum_of_errors
):
    model = load(KEPT / f"{name}.pybia")
    found = model.loglik_, model.n_parameters_, model.weights_[0]
    assert found == pytest.approx((loglik, n_parameters, first_share), abs=2e-6)
    assert model.standard_errors(method="analytic")["se"].sum() == pytest.approx(sum_of_errors, rel=1e-3)
    assert model.summary().tables and model.plot() is not None


def rewrite(path, changes):
    with zipfile.ZipFile(KEPT / "gaussian.pybia") as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            content = changes.get(name, bytes)(old.read(name))
            if content is not None:
                new.writestr(name, content)


def with_entries(**entries):
    return {"model.json": lambda text: json.dumps(json.loads(text) | entries)}


def pickled(_):
    stream = io.BytesIO()
    np.save(stream, np.array([{}], dtype=object))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (with_entries(version=4, data={"npy": "elsewhere"}), "newer format, version 4.*Upgrade"),
        (with_entries(format="keras"), "not a saved model"),
        ({"model.json": lambda _: None}, "not a saved model"),
        (with_entries(optima=[]), "damaged"),
        ({"model.json": lambda text: text[:-9]}, "damaged"),
        ({"arrays/0.npy": lambda _: None}, "damaged"),
        ({"arrays/0.npy": pickled}, "damaged.*allow_pickle"),
    ],
)
def test_a_wrong_file_is_refused_by_name(path, changes, message):
    rewrite(path, changes)
    with pytest.raises(InputError, match=f"model.pybia.*{message}"):
        load(path)


def test_damage_anywhere_is_refused_or_harmless(path):
    content, intact = (KEPT / "gaussian.pybia").read_bytes(), load(KEPT / "gaussian.pybia")
    for at in range(1, len(content), len(content) // 60):
        path.write_bytes(content[:at])
        with pytest.raises(InputError, match=r"model\.pybia"):
            load(path)
        path.write_bytes(content[:at] + bytes([content[at] ^ 16]) + content[at + 1 :])
        try:
            loaded = load(path)
        except InputError:
            continue
        assert loaded.loglik_ == intact.loglik_
        assert_same(loaded.search_, intact.search_)
