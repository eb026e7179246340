"""Classification, densities and directions, against mclust's own calls."""

import numpy as np
import pandas as pd
import pytest
from r_recordings import load

import pybia
from pybia import DiscriminantAnalysis, GaussianMixture, InputError, r
from pybia.mixture.parameters import STRUCTURE_NAMES
from pybia.r import session

pytestmark = [pytest.mark.usefixtures("live_r"), pytest.mark.filterwarnings("ignore::pybia.DataWarning")]

TABLES = ["iris", "banknote", "diabetes"]
CODE = """
tight <- emControl(tol = c(1e-14, 1e-14))
edda <- function(rows, labels, model) {
  fit <- MclustDA(rows, factor(labels), modelType = "EDDA", modelNames = model, control = tight, verbose = FALSE)
  left_out <- cvMclustDA(fit, nfold = nrow(rows), verbose = FALSE)
  list(loglik = fit$loglik, df = fit$df, z = predict(fit)$z, brier = summary(fit)$brier, left_out = left_out$z,
       eigenvalues = array(MclustDR(fit)$evalues))
}
choice <- function(rows, labels) {
  MclustDA(rows, factor(labels), modelType = "EDDA", control = tight, verbose = FALSE)$bic
}
mixtures <- function(rows, labels) {
  mapply(function(fit, label) {
    heights <- dens(data = rows[labels == label, ], modelName = fit$modelName, parameters = fit$parameters)
    bic(fit$modelName, sum(log(heights)), length(heights), ncol(rows), fit$G)
  }, MclustDA(rows, factor(labels), verbose = FALSE)$models, sort(unique(labels)))
}
some <- function(rows, labels) MclustSSC(rows, factor(ifelse(labels < 0, NA, labels)), verbose = FALSE)$bic
clustered <- function(rows, G, model, weight) {
  fit <- Mclust(rows, G, model, control = tight, verbose = FALSE)
  if (ncol(rows) > 1) {
    found <- MclustDR(fit, lambda = weight)
    return(list(z = fit$z, eigenvalues = found$evalues[1:2], basis = found$basis[, 1:2]))
  }
  fit <- as.densityMclust(fit)
  list(z = fit$z, cdf = cdfMclust(fit, c(rows))$y, levels = hdrlevels(fit$density, c(0.25, 0.5, 0.95)),
       quantiles = quantileMclust(fit, c(0.1, 0.5, 0.9)))
}
jackknife <- function(rows, G, model) {
  fit <- Mclust(rows, G, model, control = tight, verbose = FALSE)
  summary(MclustBootstrap(fit, type = "jk", control = tight, verbose = FALSE), what = "se")$mean
}
acidity_values <- function() as.numeric(mclust::acidity)
"""


def ask(function, **arguments):
    # The session keeps one set of functions for each package, so these borrow the place of one that has none.
    code = f"home <- new.env(parent = asNamespace('mclust'))\nlocal({{{CODE}}}, home)\n"
    code += "run <- function(name, ...) home[[name]](...)"
    outcome = session._evaluate("guarded", "tools", code, "run", {"name": function} | arguments, 0)
    assert "error" not in outcome, outcome
    return outcome["value"]


def labelled(name):
    data = getattr(pybia.datasets, f"load_{name}")()
    return data.data, pd.factorize(pd.Series(data.target), sort=True)[0]


def from_posteriors(rows, z, structure):
    return GaussianMixture(z.shape[1], structure, init=z, tol=1e-15).fit(rows)


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("structure", ["EEE", "VEV", "VVV"])
def test_one_component_a_class(name, structure):
    rows, labels = labelled(name)
    model = DiscriminantAnalysis(1, structure).fit(rows, labels)
    theirs = ask("edda", rows=rows, labels=labels, model=structure)
    assert (model.loglik_, model.n_parameters_) == (
        pytest.approx(theirs["loglik"], abs=1e-6),
        round(float(theirs["df"])),
    )
    assert model.evaluate().brier == pytest.approx(theirs["brier"], abs=1e-6)
    np.testing.assert_allclose(model.predict_proba(rows), theirs["z"], atol=1e-6)
    left_out = model.cross_validate(len(rows)).probabilities
    np.testing.assert_allclose(left_out, theirs["left_out"], atol=1e-4 if structure == "VEV" else 1e-6)
    found = pybia.directions(model).eigenvalues_
    np.testing.assert_allclose(found, theirs["eigenvalues"][: len(found)], atol=1e-6)


@pytest.mark.parametrize("name", TABLES)
def test_no_search_ends_below_mclusts(name):
    rows, labels = labelled(name)
    assert DiscriminantAnalysis().fit(rows, labels).bic() <= 1e-3 - ask("choice", rows=rows, labels=labels)
    model = DiscriminantAnalysis(range(1, 6), random_state=0).fit(rows, labels)
    assert (
        model.table_.groupby("class")["bic"].min() <= 1e-3 - ask("mixtures", rows=rows, labels=labels)
    ).all()
    assert r.crosscheck(model.set_params(n_components=[1, 2]).fit(rows, labels), rows).passed
    for step in 3, 10:
        few = np.where(np.arange(len(rows)) % step, -1, labels)
        model = DiscriminantAnalysis(random_state=0).fit(rows, np.where(few < 0, np.nan, few))
        assert model.bic() <= 1e-3 - ask("some", rows=rows, labels=few)
        assert r.crosscheck(model, rows).passed


@pytest.mark.parametrize("structure", [*STRUCTURE_NAMES, "E", "V"])
def test_crosscheck_confirms_each_structure(structure):
    rows, labels = labelled("iris")
    rows = rows.iloc[:, [2]] if len(structure) == 1 else rows
    model = DiscriminantAnalysis(1, structure, class_priors=[0.2, 0.7, 0.1]).fit(
        rows, labels, 1 + np.arange(150) % 2
    )
    assert (check := r.crosscheck(model, rows)).passed, check


def test_crosscheck_catches_wrong_answers_and_names_what_r_lacks():
    rows, labels = labelled("iris")
    model = DiscriminantAnalysis(1, "EEE").fit(rows, labels)
    assert not r.crosscheck(model, rows * 1.01).passed
    found = pybia.directions(model)
    assert r.crosscheck(found, rows).passed
    found.loadings_.iloc[0, 0] += 0.001
    assert not r.crosscheck(found, rows).passed
    mixed = rows.assign(side=["left", "right"] * 75)
    with pytest.raises(InputError, match="only Gaussian columns, unlike 'side'"):
        r.crosscheck(model.fit(mixed, labels), mixed)


@pytest.mark.parametrize(("name", "column", "size"), [("faithful", 1, 2), ("iris", 2, 2), ("ais", 3, 2)])
def test_densities(name, column, size):
    rows = load(name).data.iloc[:, [column]]
    theirs = ask("clustered", rows=rows, G=size, model="V", weight=1)
    model = from_posteriors(rows, theirs["z"], "V")
    np.testing.assert_allclose(model.cdf(np.sort(rows, None)), theirs["cdf"], atol=1e-6)
    np.testing.assert_allclose(model.density_level([0.25, 0.5, 0.95]), theirs["levels"], atol=1e-6)
    np.testing.assert_allclose(model.quantile([0.1, 0.5, 0.9]), theirs["quantiles"], rtol=1e-6)
    check = r.crosscheck(model, rows)
    assert check.passed and len(check.table_.loc["R's density at our parameters"]) == 3


def test_the_published_values_of_the_lakes_acidity():
    model = GaussianMixture(2, "E", random_state=0).fit(ask("acidity_values")[:, None])
    assert model.loglik_ == pytest.approx(-185.94931, abs=1e-4)
    np.testing.assert_allclose(model.cdf([4, 5, 6, 7]), [0.121617, 0.578561, 0.709622, 0.978286], atol=2e-4)
    np.testing.assert_allclose(model.quantile([0.1, 0.5, 0.9]), [3.942379, 4.737421, 6.590602], atol=1e-3)
    levels = model.density_level([0.25, 0.5, 0.75, 0.95])
    np.testing.assert_allclose(levels, [0.501179, 0.343392, 0.228231, 0.086296], atol=5e-4)


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(("structure", "weight"), [("EEE", 1), ("VVI", 1), ("VVV", 0.5)])
def test_directions(name, structure, weight):
    rows = labelled(name)[0]
    theirs = ask("clustered", rows=rows, G=3, model=structure, weight=weight)
    found = pybia.directions(from_posteriors(rows, theirs["z"], structure), weight)
    np.testing.assert_allclose(found.eigenvalues_[:2], theirs["eigenvalues"], rtol=2e-6, atol=1e-6)
    np.testing.assert_allclose(np.abs(found.loadings_.iloc[:, :2]), np.abs(theirs["basis"]), atol=2e-6)
    assert r.crosscheck(found, rows).passed


def test_the_jackknife():
    rows = load("faithful").data
    errors = GaussianMixture(2, "EEE", random_state=0).fit(rows).standard_errors(method="jackknife")
    theirs = ask("jackknife", rows=rows, G=2, model="EEE")
    np.testing.assert_allclose(
        np.sort(errors.query("parameter == 'mean'")["se"]), np.sort(theirs, None), rtol=0.005
    )


def test_rs_mclust_takes_a_prior_and_a_criterion_and_predicts():
    rows = load("faithful").data
    by_bic, by_icl = (r.mclust(rows, range(1, 5), criterion=name) for name in ("bic", "icl"))
    assert (by_bic.best_.n_components, by_icl.best_.n_components) == (3, 2)
    assert by_bic.model(2).bic() == pytest.approx(
        by_bic.table_.query("n_components == 2")["bic"].min(), abs=0.1
    )
    np.testing.assert_allclose(
        by_bic.best_.predict_proba(rows.iloc[:5, ::-1]), by_bic.best_.posteriors_[:5], atol=0.02
    )
    assert by_icl.best_.predict(rows[:1]).tolist() == by_icl.best_.labels_[:1].tolist()
    prior = {"shrinkage": 5.0, "mean": [3, 60]}
    ours = GaussianMixture(2, prior=prior, random_state=0).fit(rows)
    np.testing.assert_allclose(r.mclust(rows, 2, "VVV", prior=prior).best_.means_, ours.means_, rtol=1e-3)
    with pytest.raises(InputError, match="only with 1, 2, 3, 4"):
        by_bic.model(7)


def test_polca_gives_the_model_of_each_size(live_polca):
    found = r.polca(None, load("carcinoma").data, [2, 3], random_state=0)
    assert [found.model(size).loglik_ for size in (2, 3)] == found.table_["loglik"].tolist()
