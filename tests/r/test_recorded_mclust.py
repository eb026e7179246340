"""pybia against the recorded results of mclust. No R is needed."""

from itertools import permutations

import numpy as np
import pytest
from r_recordings import load, recorded, recorded_grid
from scipy.stats import multivariate_normal
from sklearn.exceptions import ConvergenceWarning

from pybia import GaussianMixture
from pybia.estimators.base import fitted_of
from pybia.mixture.parameters import STRUCTURE_NAMES, UNIVARIATE_NAMES, structure_for

CLOSED_FORM = 1e-8  # relative: rounding, and where each program stops
ITERATED = 1e-6  # the M-steps have stopping rules of their own
ITERATING = ("VEI", "VEE", "EVE", "VVE", "VEV")

every_structure = pytest.mark.parametrize("structure", STRUCTURE_NAMES + UNIVARIATE_NAMES)
every_data_set = pytest.mark.parametrize("name", ["ais", "iris", "faithful"])


def case(name, structure):
    data = load(name).data
    start = ((data.iloc[:, -1].rank(method="first").to_numpy() - 1) * 3 // len(data)).astype(int)
    rows = data.iloc[:, -1:] if structure in UNIVARIATE_NAMES else data
    return rows.to_numpy(), start, recorded("same_start")[name][structure]


def log_joint(model, rows):
    parts = zip(model.weights_, model.means_, model.covariances_, strict=True)
    return np.array([np.log(w) + multivariate_normal(mean, sigma).logpdf(rows) for w, mean, sigma in parts])


@every_data_set
@every_structure
def test_em_from_the_same_start_ends_where_mclust_does(name, structure):
    rows, start, theirs = case(name, structure)
    model = GaussianMixture(3, structure, init=start, tol=1e-14, max_iter=100_000).fit(rows)
    if structure == "VVE":  # ours is the better M-step: see the next test
        assert model.loglik_ > theirs["loglik"]
        first, *others = model.covariances_
        for other in others:  # covariances share their axes exactly when they commute
            product = first @ other
            np.testing.assert_allclose(product, product.T, atol=1e-10 * np.abs(product).max())
    else:
        tolerance = ITERATED if structure in ITERATING else CLOSED_FORM
        assert model.loglik_ == pytest.approx(theirs["loglik"], rel=tolerance)


@every_data_set
@every_structure
def test_one_m_step_is_at_least_as_good_as_mclusts(name, structure):
    rows, start, theirs = case(name, structure)
    with pytest.warns(ConvergenceWarning):
        model = GaussianMixture(3, structure, init=start, max_iter=1).fit(rows)
    scores = log_joint(model, rows)
    ours = max(scores[np.array(order)[start], np.arange(len(rows))].sum() for order in permutations(range(3)))
    if structure in ("EVE", "VVE"):  # mclust stops short of the best axes
        assert ours >= theirs["first_m_step"] - CLOSED_FORM * abs(ours)
    else:
        assert ours == pytest.approx(theirs["first_m_step"], rel=CLOSED_FORM)


@every_data_set
@every_structure
def test_parameter_counts_equal_mclusts(name, structure):
    rows, start, theirs = case(name, structure)
    d = rows.shape[1]
    counts = [G - 1 + G * d + structure_for(structure, d).n_parameters(G, d) for G in range(1, 6)]
    assert counts == theirs["n_parameters"]
    assert GaussianMixture(3, structure, init=start, tol=1e-2).fit(rows).n_parameters_ == counts[2]


@pytest.mark.parametrize("use", ["VARS", "SVD"])
def test_bic_and_icl_from_the_hierarchical_starts(use):
    theirs = recorded("ais")[use]
    model = GaussianMixture(2, "EEV", init=theirs["start"], tol=1e-14).fit(load("ais").data)
    ours, converged = fitted_of(model).criteria(), theirs["converged"]
    for name in ("loglik", "bic", "icl"):
        assert ours[name] == pytest.approx(converged[name], rel=CLOSED_FORM)


@pytest.mark.parametrize("name", ["iris", "faithful"])
def test_criteria_of_the_default_fit_match_mclusts_where_it_finds_the_same_optimum(name):
    cells = recorded_grid().query("data == @name and n_components <= 2 and covariance_type in ['VEV', 'VVV']")
    assert len(cells) == 4
    for cell in cells.itertuples():
        model = GaussianMixture(cell.n_components, cell.covariance_type, random_state=0).fit(load(name).data)
        ours = fitted_of(model).criteria()
        assert (ours["bic"], ours["icl"]) == pytest.approx(
            (cell.bic, cell.icl), abs=0.02
        )  # Mclust stops early
