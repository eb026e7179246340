import io
import json
import shlex
from pathlib import Path

import networkx
import pandas as pd
import pytest

from pybia import StochasticBlockModel
from pybia.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pybia.cli.fitting.as_page", lambda *_: "")

    def command(line, status=0):
        assert main(shlex.split(line)) == status
        return capsys.readouterr()

    return command


def test_the_note_on_degrees_names_the_flag_that_cures_it(run):
    assert "set --degree-corrected." in " ".join(run("sbm karate -G 2").out.split())
    assert "Result: degree-corrected, G = 2" in run("sbm karate -G 2 --degree-corrected").out


def test_both_models_are_ranked_together(run):
    result = json.loads(run("sbm lesmis -G 2 --plain-or-corrected --links count --json").out)
    assert [row["degree_corrected"] for row in result["models"]] == [False, True]
    graph = networkx.les_miserables_graph()
    model = StochasticBlockModel(
        2, links="count", degree_corrected=result["degree_corrected"], random_state=0
    )
    assert result["lower_bound"] == pytest.approx(model.fit(graph).lower_bound_)


def test_pairs_are_hidden_and_then_predicted(run):
    graph, pairs = networkx.karate_club_graph(), [(0, 1), (5, 33)]
    networkx.write_gml(graph, "club.gml")
    Path("pairs.csv").write_text("source,target\n0,1\n5,33\n")
    run("sbm club.gml -G 2 --degree-corrected --links count --unobserved pairs.csv --out fit")
    settings = {"links": "count", "degree_corrected": True, "unobserved": pairs, "random_state": 0}
    expected = StochasticBlockModel(2, **settings).fit(graph).predict_links(pairs)
    for given in ("", "pairs.csv"):
        table = pd.read_csv(io.StringIO(run(f"links fit/model.pybia {given}").out))
        assert list(table) == ["source", "target", "chance", "mean_count"]
        assert table["chance"].tolist() == pytest.approx(expected)
    assert "Classified 34 of 34 nodes" in run("predict fit/model.pybia club.gml").err
    Path("pairs.csv").write_text("source,target\n0,Zoe\n")
    assert "name 'Zoe', but" in run("links fit/model.pybia pairs.csv", 1).err
    assert "in --unobserved name 'Zoe'" in run("sbm club.gml --unobserved pairs.csv", 1).err
