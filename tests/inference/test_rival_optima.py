import itertools

import numpy as np
import pandas as pd
import pytest

from pybia import GaussianMixture, datasets, init


def test_rivals_list_the_fewest_rows_that_any_relabelling_moves():
    data = datasets.load_iris().data.rename(index="flower {}".format)
    model = GaussianMixture(3, "VVV", init=init.Random(40), random_state=0).fit(data)
    table = model.rivals()
    assert len(table) > 1
    assert table.loc[0, "different_rows"] == []
    for rank, row in table.iterrows():
        rival = model.rival(rank)
        moved = [
            np.array(order)[rival.labels_] != model.labels_ for order in itertools.permutations(range(3))
        ]
        assert row["n_different"] == min(mask.sum() for mask in moved)
        assert row["different_rows"] in [data.index[mask].tolist() for mask in moved]
        assert row["below_best"] == pytest.approx(model.loglik_ - rival.loglik_, abs=1e-6)
    second = model.rival(1)
    assert second.rivals().loc[[0, 1], "n_different"].tolist() == [table.loc[1, "n_different"], 0]
    assert any("rival optimum 1" in note for note in second.summary().notes)


def test_the_numbers_are_visible_in_a_terminal():
    model = GaussianMixture(3, init=init.Random(40), random_state=0).fit(datasets.load_iris().data)
    table = model.rivals()
    with pd.option_context("display.max_columns", 0, "display.width", 80):
        heading, _, *rows = repr(table).splitlines()
    assert heading.split() == list(table.columns)
    assert max(map(len, rows)) <= 120
    assert table["different_rows"].map(len).equals(table["n_different"])
    assert table["n_different"].max() > 20
