"""The Gaussian studies."""

import json
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.paper.study import SEED, panels
from pybia import DegenerateFitError, GaussianMixture, datasets, init
from pybia.engine.starts import relabel
from pybia.estimators.base import model_of
from pybia.runtime import progress_bar, run_jobs

TOL = 1e-5
RECORDED = Path(__file__).parents[2] / "r_reference" / "recorded" / "ais.json"
STRATEGIES = {
    "random": init.Random(),
    "pyramid": init.Pyramid(32),
    "targeting": init.ParameterTargeting(),
    "BIA 40 x 50": init.BIA(40, 50),
    "BIA 50 x 100": init.BIA(50, 100),
}
ON_AIS = STRATEGIES | {"targeting, 32 starts": init.ParameterTargeting(n_starts=32)}


def ais(study):
    data = datasets.load_ais().data
    # At the paper's loose tolerance a run stops up to a few tenths short of its optimum.
    study.report("EEV", study.compare(GaussianMixture(2, "EEV", tol=TOL), data, ON_AIS, 1000, tolerance=0.5))

    starts = {
        "mclust's start on raw columns": json.loads(RECORDED.read_text())["VARS"]["start"],
        "init.Hierarchical": init.Hierarchical(),
        "best": GaussianMixture(2, "EEV", random_state=SEED).fit(data).predict_proba(data),
    }
    fits = {name: GaussianMixture(2, "EEV", init=start, tol=TOL).fit(data) for name, start in starts.items()}
    rows = {
        name: {
            "loglik": fit.loglik_,
            "sum of squares": ((data - data.groupby(fit.labels_).transform("mean")) ** 2).to_numpy().sum(),
            "athletes moved": moved(fit, fits["best"]).sum(),
        }
        for name, fit in fits.items()
    }
    study.table("solutions", pd.DataFrame(rows).T)
    figure, (ax,) = panels(1, 6, 4.5)
    draw_athletes(ax, data, fits["mclust's start on raw columns"], fits["best"])
    study.figure("solutions", figure)


def ais_time(study):
    """The paper gives BIA 5% of the time of burn-in and of targeting. Only the search is timed, not the set-up."""
    model = model_of(GaussianMixture(2, "EEV", tol=TOL))
    data, runs = model.check(datasets.load_ais().data, None), []
    for seed in range(1 + study.repeats(100)):
        for name, strategy in ON_AIS.items():
            search, began = model.search(data, np.random.default_rng([SEED, seed])), time.process_time()
            search.run(strategy.run)
            milliseconds = 1000 * (time.process_time() - began)
            ids, counts, _ = search.ledger.joined_trace()
            runs.append((seed, name, milliseconds, pd.Series(counts).groupby(ids).max().sum()))
    runs = pd.DataFrame(runs, columns=["seed", "strategy", "milliseconds", "iterations"])
    warm = runs[runs.pop("seed") > 0]  # the first round loads the kernels
    costs = warm.groupby("strategy", sort=False).mean()
    study.table("costs", costs)
    rivals = costs.drop(["random", "BIA 40 x 50", "BIA 50 x 100"])
    ratios = {name: costs.loc[name] / rivals for name in ("BIA 40 x 50", "BIA 50 x 100")}
    study.table("bia-over-rivals", pd.concat(ratios, axis=1))


def moved(fit, other):
    """The rows on which two partitions into two groups disagree."""
    differs = fit.labels_ != other.labels_
    return differs if differs.mean() < 0.5 else ~differs


def draw_athletes(ax, data, fit, other):
    ax.scatter(data["BMI"], data["Bfat"], c=np.array(["#0072B2", "#E69F00"])[fit.labels_], s=14)
    crossed = data[moved(fit, other)]
    ax.scatter("BMI", "Bfat", data=crossed, c="k", marker="x", s=40, label=f"{len(crossed)} change cluster")
    ax.set(xlabel="Body mass index", ylabel="Body fat, %", ylim=(3, 42))
    ax.legend(loc="upper left", fontsize="small", handletextpad=0.1)


class SharedAnnealing(init.Annealing):
    """Once all starts hold the same well-separated groups, one of them goes on for all."""

    def _stage(self, search, batch, nu):
        batch = super()._stage(search, batch, nu)
        shares = search.problem.responsibilities(batch.parameters)
        alike = np.abs(relabel(shares, shares[0], search.problem.weights) - shares[0]).max() < 1e-4
        separated = shares.max(axis=2).min() > 0.99
        if alike and separated and np.ptp(batch.objective) < 1e-3:
            return search.keep(batch, batch.best(1), "merged")
        return batch


def ais_annealing(study):
    annealing = SharedAnnealing(0.001, 0.99, 100, n_starts=study.repeats(1000))
    model = GaussianMixture(2, "EEV", init=annealing, tol=TOL, max_iter=100_000, random_state=SEED)
    ends = model.fit(datasets.load_ais().data).search_.candidates
    ends["objective"] = ends["objective"].round(1).where(ends["fate"] != "merged")
    study.table("ends", ends.value_counts(["fate", "iterations", "objective"], dropna=False))


def mentioned(study):
    """The paper names these data without a model, so the models are ours."""
    iris = datasets.load_iris()
    problems = {
        "galaxies": (datasets.load_galaxies().data, 4, "V"),
        "virginicas": (iris.data[iris.target == "virginica"], 2, "VVV"),
        "hidalgo": (datasets.load_hidalgo().data, 4, "V"),
    }
    strategies = STRATEGIES | {"hierarchical": init.Hierarchical(), "default": "auto"}
    for name, (data, groups, structure) in problems.items():
        study.report(name, study.compare(GaussianMixture(groups, structure), data, strategies, 100))


def simulated_1(study):
    data, (figure, (ax,)) = datasets.make_simulated_1(200, SEED), panels(1)
    ax.scatter("x1", "x2", data=data.data, c=data.target, s=12)
    study.figure("data", figure)
    jobs = [(n, seed) for n in (200, 500, 1000, 5000) for seed in range(study.repeats(100))]
    with progress_bar("auto", "Simulated Data 1", "data sets", len(jobs)) as bar:
        fits = pd.concat(run_jobs(_two_against_three, jobs, study.n_jobs, bar))
    study.table("fits", fits, show=False)
    cells = fits.groupby(["strategy", "n"], sort=False)
    study.table("times-two-wins", cells["two wins"].sum().unstack())
    study.table("mean-shortfall-of-three", cells["shortfall"].mean().unstack())
    study.table("shortfall-by-choice", fits.groupby("two wins")["shortfall"].describe())


def _two_against_three(n, seed):
    """Whether BIC prefers two groups, and how far the fit of three falls short of EM from the true groups."""
    drawn = datasets.make_simulated_1(n, seed)
    truth = GaussianMixture(3, init=drawn.target).fit(drawn.data)
    strategies = {name: STRATEGIES[name] for name in ("random", "pyramid", "BIA 40 x 50")}
    rows = [{"strategy": "true groups", "bic": truth.bic(), "shortfall": 0.0}]
    twos = []
    for name, strategy in (strategies | {"hierarchical": init.Hierarchical()}).items():
        (two, _), (three, loglik) = (_fit(drawn.data, groups, strategy, seed) for groups in (2, 3))
        rows.append({"strategy": name, "bic": three, "bic of two": two, "shortfall": truth.loglik_ - loglik})
        twos.append(two)
    rows[0]["bic of two"] = min(twos)
    table = pd.DataFrame(rows).assign(n=n, seed=seed)
    return table.assign(**{"two wins": table["bic of two"] < table["bic"]})


def _fit(data, groups, strategy, seed):
    try:
        model = GaussianMixture(groups, init=strategy, tol=TOL, random_state=[seed, groups]).fit(data)
    except DegenerateFitError:
        return np.inf, np.nan
    return model.bic(), model.loglik_
