"""The prior and the noise component against mclust's recorded EM from the same start. No R is needed."""

import numpy as np
import pytest
from r_recordings import recorded
from test_recorded_mclust import case, every_data_set, every_structure

from pybia import GaussianMixture

pytestmark = pytest.mark.filterwarnings("ignore::pybia.DataWarning")

CHOSEN = {"shrinkage": 0.5, "mean": 3, "dof": 11, "scale": 0.4}
SETTINGS = {
    "noise": {"noise": True},
    "prior": {"prior": "default"},
    "chosen_prior": {"prior": CHOSEN},
    "prior_and_noise": {"prior": "default", "noise": True},
}


@every_data_set
@every_structure
def test_em_from_the_same_start_ends_where_mclust_does(name, structure):
    (rows, labels, _), theirs = case(name, structure), recorded("prior_and_noise")[name][structure]
    noisy = np.column_stack([0.95 * np.eye(3)[labels], np.full(len(rows), 0.05)])
    # mclust gives no answer where a component or the noise empties. docs/r.md explains the two exceptions.
    for key in {key for key in SETTINGS if theirs.get(key)}:
        if (structure, key) in [("EEI", "chosen_prior"), ("E", "prior_and_noise")]:
            continue
        start = noisy if "noise" in key else labels
        model = GaussianMixture(3, structure, init=start, tol=1e-14, max_iter=100_000, **SETTINGS[key]).fit(
            rows
        )
        if structure == "VVE":
            assert model.loglik_ > theirs[key]
        else:
            tolerance = 2e-5 if structure == "EEI" and "prior" in key else 1e-6
            assert model.loglik_ == pytest.approx(theirs[key], rel=tolerance), key
        if "noise" in key:
            assert model.noise_volume_ == pytest.approx(theirs["volume"], rel=1e-9)
            assert model.n_parameters_ == theirs["n_parameters"]
    if "prior_alone" in theirs:
        alone = GaussianMixture(1, structure, prior="default").fit(rows)
        assert alone.loglik_ == pytest.approx(theirs["prior_alone"], rel=1e-9)
