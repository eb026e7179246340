import numpy as np
import pytest

from pybia import GaussianMixture, InputError, LatentClassAnalysis, datasets


def test_that_of_a_mean_is_the_textbook_error():
    values = np.random.default_rng(0).normal(size=(60, 1)).round(2)
    weights = 1 + np.arange(60) % 3
    errors = GaussianMixture(1, "V").fit(values, sample_weight=weights).standard_errors(method="jackknife")
    rows = values.repeat(weights)
    assert errors.query("parameter == 'mean'")["se"].item() == pytest.approx(
        rows.std(ddof=1) / np.sqrt(len(rows))
    )


def test_it_is_near_the_sandwich_for_latent_classes():
    model = LatentClassAnalysis(2, random_state=0).fit(datasets.load_values().data)
    jackknife, sandwich = (model.standard_errors(method=name)["se"] for name in ("jackknife", "sandwich"))
    inside = model.standard_errors()["estimate"].between(0.05, 0.95)
    np.testing.assert_allclose(jackknife[inside], sandwich[inside], rtol=0.05)
    with pytest.raises(InputError, match="Leave out n_boot"):
        model.standard_errors(method="jackknife", n_boot=9)
