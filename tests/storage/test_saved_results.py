import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybia
from pybia import DegenerateFitError, InputError, datasets
from pybia.cli import main
from pybia.storage.archive import read_archive, write_archive
from pybia.workflows.groups.call import cluster
from pybia.workflows.saving import load, save
from pybia.workflows.stored_parts import Packer, Unpacker


@pytest.fixture(scope="module")
def selection():
    data = datasets.load_iris().data.rename(index="flower {}".format)
    return pybia.mclust(data, [1, 2, 60], ["EEE", "VVV"], random_state=0)


def test_a_selection_comes_back_whole(selection, tmp_path):
    save(selection, tmp_path / "s.pybia")
    loaded = load(tmp_path / "s.pybia")
    pd.testing.assert_frame_equal(loaded.table_, selection.table_)
    assert repr(loaded) == repr(selection)
    assert loaded.best_ is loaded.model(2)
    for size, structure in [(1, "EEE"), (2, "EEE"), (2, "VVV")]:
        assert repr(loaded.model(size, structure).summary()) == repr(
            selection.model(size, structure).summary()
        )
    with pytest.raises(DegenerateFitError):
        loaded.model(60, "VVV")
    save(loaded, tmp_path / "again.pybia")
    assert repr(load(tmp_path / "again.pybia")) == repr(selection)


def test_the_data_are_stored_once(selection, tmp_path):
    save(selection, tmp_path / "s.pybia")
    with zipfile.ZipFile(tmp_path / "s.pybia") as archive:
        text = archive.read("model.json").decode()
        shapes = [np.load(archive.open(name)).shape for name in archive.namelist() if name.endswith(".npy")]
    assert json.loads(text)["version"] == 2
    assert len(json.loads(text)["models"]) >= 4
    assert (shapes.count((150, 4)), text.count("flower 149")) == (1, 1)


def test_parts_keep_their_types_and_share_their_models(selection, tmp_path):
    table = pd.DataFrame({"a": pd.Categorical(["x", None]), 1: [True, False], "c": ["p", 2]}, index=[5, 5])
    nested = pd.DataFrame(
        np.eye(2), columns=pd.MultiIndex.from_tuples([("a", 1), ("a", 2)], names=["u", "v"])
    )
    series = [pd.Series([1.5, np.nan]), pd.Series([1], name=("a", 1), dtype="Int64")]
    parts = {
        "tables": [table, nested],
        "series": series,
        3: (np.nan, None),
        "both": [selection.best_, selection],
    }
    packer = Packer()
    write_archive({"parts": packer.pack(parts), **packer.shelves}, tmp_path / "p.pybia")
    document = read_archive(tmp_path / "p.pybia")
    back = Unpacker(document, "p.pybia").unpack(document["parts"])
    for new, old in zip(back["tables"], parts["tables"], strict=True):
        pd.testing.assert_frame_equal(new, old)
    for new, old in zip(back["series"], series, strict=True):
        pd.testing.assert_series_equal(new, old)
    assert repr(back[3]) == "(nan, None)"
    assert back["both"][0] is back["both"][1].best_


def test_damage_to_one_model_is_named_when_that_model_is_opened(selection, tmp_path):
    save(selection, tmp_path / "s.pybia")
    document = read_archive(tmp_path / "s.pybia")
    del document["models"][0]["optima"]
    write_archive(document, tmp_path / "s.pybia")
    with pytest.raises(InputError, match="damaged"):
        load(tmp_path / "s.pybia").model(1, "EEE")


def test_a_selection_is_not_taken_for_a_damaged_model(selection, tmp_path, capsys):
    save(selection, tmp_path / "s.pybia")
    datasets.load_iris().data.to_csv(tmp_path / "rows.csv", index=False)
    main(["predict", str(tmp_path / "s.pybia"), str(tmp_path / "rows.csv")])
    assert "damaged" not in capsys.readouterr().err


def test_a_cluster_result_is_saved_reported_and_exported(tmp_path):
    data = datasets.load_faithful().data[:100]
    found = cluster(data, random_state=0)
    save(found, tmp_path / "c.pybia")
    loaded = load(tmp_path / "c.pybia")
    assert repr(loaded.summary()) == repr(found.summary())
    np.testing.assert_array_equal(loaded.predict_proba(data), found.predict_proba(data))
    pybia.write_report(loaded, tmp_path / "report.html")
    pybia.write_tables(loaded, tmp_path / "tables.tex")
    assert "<figure>" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert r"\paragraph" in (tmp_path / "tables.tex").read_text(encoding="utf-8")


def test_the_split_of_one_population_is_saved_and_reported(tmp_path):
    found = cluster(np.random.default_rng(0).normal(size=80), random_state=0)
    save(found, tmp_path / "c.pybia")
    loaded = load(tmp_path / "c.pybia")
    assert (loaded.n_groups_, loaded.evidence_) == (1, "none")
    np.testing.assert_array_equal(loaded.split_.labels_, found.split_.labels_)
    assert repr(loaded.summary()) == repr(found.summary())
    pybia.write_report(loaded, tmp_path / "report.html")
    assert "Segments" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_cluster_results_that_were_saved_without_evidence_and_split_open_whole(tmp_path):
    two, none = (
        load(Path(__file__).parent / "saved" / f"{name}.pybia") for name in ("cluster", "cluster_none")
    )
    assert (two.evidence_, two.split_, two.names_, two.runner_up_) == ("clear", two, ("low", "high"), 4)
    assert two.model_.loglik_ == pytest.approx(-115.54212518575771) and two.predict([[9], [0]]).tolist() == [
        1,
        0,
    ]
    assert "refitted to 20 resamples" in repr(two) and two.plot("tree").lines
    assert (none.n_groups_, none.evidence_, none.runner_up_) == (1, "none", 4) and "A split in two" in repr(
        none
    )
    save(none, tmp_path / "again.pybia")
    assert (
        len(none.split_.labels_) == 60
        and load(tmp_path / "again.pybia").split_.n_groups_ == none.split_.n_groups_
    )


def test_directions_their_classifier_and_variables_in_format_3_open():
    found, chosen = (
        load(Path(__file__).parent / "saved" / f"{name}.pybia") for name in ("directions", "variables")
    )
    assert found.transform().iloc[0].tolist() == pytest.approx([-1.8271725088571162, 0.10204652294078376])
    assert found.model_.cross_validate(50).error == pytest.approx(0.02)
    assert "setosa" in str(found.model_.summary()) and "carries the groups" in str(chosen)
    assert (chosen.columns_, chosen.model_.loglik_) == (
        ["Sepal.Width", "Petal.Length", "Petal.Width"],
        pytest.approx(-69.60735540008285),
    )
