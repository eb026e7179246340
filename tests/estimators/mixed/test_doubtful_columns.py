import numpy as np
import pandas as pd
import pytest

from pybia import DataWarning, MixedMixture

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"x": RNG.normal(size=60), "answer": RNG.choice(["no", "yes"], 60)})
SCATTERED = RNG.choice(10**6, 60, replace=False)


@pytest.mark.parametrize(("name", "values"), [("case", RNG.permutation(60) + 500), ("pupil_id", SCATTERED)])
def test_an_id_is_named_unless_it_was_listed(name, values):
    table = TABLE.assign(**{name: values})
    with pytest.warns(DataWarning, match=f"'{name}' looks like an ID"):
        MixedMixture(1).fit(table)
    assert not MixedMixture(1, continuous=["x", name]).fit(table).summary().notes


def test_whole_amounts_are_no_id():
    assert not MixedMixture(1).fit(TABLE.assign(income=SCATTERED)).summary().notes


@pytest.mark.parametrize("kinds", [{}, {"continuous": ["x"], "count": ["wave"]}])
def test_a_constant_column_is_named(kinds):
    with pytest.warns(DataWarning, match="'wave' is constant"):
        MixedMixture(1, **kinds).fit(TABLE.assign(wave=2))
