"""The latent class studies."""

import numpy as np
import pandas as pd

from benchmarks.paper.study import SEED, best_known, nearest_optimum, panels
from pybia import LatentClassAnalysis, datasets, init
from pybia.engine.agglomeration import LINKAGES, link
from pybia.engine.problem import one_hot
from pybia.engine.starts import relabel

TOL = 1e-9


def load_alzheimer():
    try:
        return datasets.load_alzheimer().data
    except OSError as error:
        print(f"Left out: {error}")
        return None


def rivals(annealing, n_starts, n_iter):
    """The paper's four, BIA with sharper weights, and short runs from BIA's own starts."""
    return {
        "random": init.Random(),
        "annealing": annealing,
        "pyramid": init.Pyramid(32),
        "BIA": init.BIA(n_starts, n_iter),
        "BIA, temperature 0.5": init.BIA(n_starts, n_iter, temperature=0.5),
        "short runs": init.ShortRuns(n_starts, n_iter, 4),
    }


def linkage_shortfalls(data, groups, best):
    """How far below the best each linkage ends: from its bare partition, as in the paper, and softened."""
    answers, table = (data == data.max()).to_numpy(), {}
    for linkage in LINKAGES:
        bare = link(answers, np.ones(len(data)), groups, linkage, "jaccard")
        starts = {"bare": bare, "softened": init.Hierarchical(linkage, subset=len(data))}
        table[linkage] = {
            name: best - LatentClassAnalysis(groups, init=start, tol=TOL).fit(data).loglik_
            for name, start in starts.items()
        }
    return pd.DataFrame(table)


def many_optima(data, groups):
    return LatentClassAnalysis(groups, init=init.Random(200), tol=TOL, random_state=SEED).fit(data)


def estimates(model):
    """A row a class: its share, and each item's chance of the later answer."""
    return model.probabilities_.groupby(level=0, sort=False).last().T.assign(share=model.weights_)


def draw_estimates(tables):
    """The paper's picture: a grey cell a probability, lighter towards 1, in rows as high as their shares."""
    figure, axes = panels(len(tables))
    for ax, (title, table) in zip(axes, tables.items(), strict=True):
        items, edges = table.drop(columns="share"), np.append(0, table["share"].cumsum())
        mesh = ax.pcolormesh(np.arange(items.shape[1] + 1), edges, items, cmap="gray", vmin=0, vmax=1)
        ax.set_xticks(np.arange(items.shape[1]) + 0.5, items.columns, rotation=90)
        ax.set(title=title, ylim=(1, 0), ylabel="Classes, by cumulative share")
    figure.colorbar(mesh, ax=axes, label="Item probability")
    return figure


def draw_fits(models):
    return draw_estimates({f"Log-likelihood {model.loglik_:.2f}": estimates(model) for model in models})


def carcinoma(study):
    data = datasets.load_carcinoma().data
    study.table("detected", (data == 2).mean().to_frame("share").T)
    strategies = rivals(init.Annealing(0.05, 0.95, 10), 40, 20)
    comparison = study.compare(LatentClassAnalysis(4, tol=TOL), data, strategies, 100)
    study.report("G4", comparison)
    study.table("linkages", linkage_shortfalls(data, 4, comparison.best_))
    found = many_optima(data, 4)
    study.figure(
        "estimates", draw_fits([nearest_optimum(found, each) for each in (-291.27, -289.79, -289.29)])
    )


def alzheimer(study):
    data, estimator = load_alzheimer(), LatentClassAnalysis(3, tol=TOL)
    if data is None:
        return
    comparison = study.compare(estimator, data, rivals(init.Annealing(0.12, 0.87, 10), 20, 200), 100)
    study.report("G3", comparison)
    study.table("linkages", linkage_shortfalls(data, 3, comparison.best_))
    found = many_optima(data, 3)
    study.table(
        "estimates", pd.concat({at: estimates(nearest_optimum(found, at)) for at in (-745.7, -743.5)})
    )
    # The paper's maps have 400 cells of one run each; it does not give their ranges.
    steps = np.unique(np.linspace(1, 20, study.repeats(20)).round().astype(int))
    budgets = {"n_starts": 5 * steps, "n_iter": 10 * steps}
    sweeps = {
        "annealing": (init.Annealing(), {"nu0": steps / 100, "r": (75 + steps) / 100}),
        "BIA": (init.BIA(), budgets),
        "BIA, temperature 0.5": (init.BIA(temperature=0.5), budgets),
    }
    figure, axes = panels(len(sweeps), width=5.5, height=4.2)
    for ax, (name, (strategy, settings)) in zip(axes, sweeps.items(), strict=True):
        sweep = study.compare(estimator, data, strategy, 1, settings=settings, best=comparison.best_)
        sweep.plot("best", ax=ax).set_title(name)
        ax.images[0].set_clim(sweep.best_ - 3, sweep.best_)
        by_column = sweep.table_["hit_rate"].groupby(level=1).mean()
        study.table(f"sweep-{name.replace(', temperature ', '-')}", by_column.to_frame().T)
    study.figure("sweeps", figure)


def simulated_2(study):
    strategies = rivals(init.Annealing(0.05, 0.96, 10), 10, 10)
    variants = {f"annealing, r={r}": init.Annealing(0.05, r, 10) for r in (0.95, 0.94)}
    variants |= {f"BIA, {matcher}": init.BIA(10, 10, matcher=matcher) for matcher in ("greedy", "rowmax")}
    for n in (100, 250, 500, 1000, 5000):
        _simulation(
            study, datasets.make_simulated_2(n, SEED).data, strategies | (variants if n == 500 else {})
        )

    found = many_optima(datasets.make_simulated_2(500, SEED).data, 4)
    inferior = found.rival(len(found.search_.optima) // 2)
    ours, theirs = (one_hot(model.labels_, 4) for model in (found, inferior))
    agreement = (relabel(theirs[None], ours, np.ones(500))[0] * ours).sum() / 500
    study.table("disagreement", [{"below best": found.loglik_ - inferior.loglik_, "share": 1 - agreement}])
    study.figure("estimates", draw_fits([inferior, found]))
    large = datasets.make_simulated_2(200_000, SEED)
    truth = large.data.groupby(large.target).mean().assign(share=large.target.value_counts(normalize=True))
    study.figure("truth", draw_estimates({"The generating classes": truth}))


def simulated_2_variations(study):
    """The paper gives neither its draw of the data nor its tolerance, so vary both."""
    cheap = {"random": init.Random(), "pyramid": init.Pyramid(32), "BIA": init.BIA(10, 10)}
    loose = LatentClassAnalysis(4, tol=1e-5)
    sized = {n: datasets.make_simulated_2(n, SEED).data for n in (1000, 5000)}
    hits = {
        n: study.compare(loose, data, cheap, 100, tolerance=0.5).table_["hits"] for n, data in sized.items()
    }
    study.table("loose-tolerance", hits)
    estimator = LatentClassAnalysis(4, tol=TOL)
    draws = [datasets.make_simulated_2(500, seed).data for seed in range(study.repeats(10))]
    study.table(
        "other-draws",
        [study.compare(estimator, data, cheap, 50, best=None).table_["hit_rate"] for data in draws],
    )


def simulated_3(study):
    for n, n_iter in ((1000, 50), (5000, 10)):
        strategies = rivals(init.Annealing(0.05, 0.96, 10), 50, n_iter)
        _simulation(study, datasets.make_simulated_3(n, SEED).data, strategies)


def _simulation(study, data, strategies):
    """As in the paper, the dominant mode is the best that any of these strategies finds."""
    estimator = LatentClassAnalysis(4, tol=TOL)
    comparison = study.compare(estimator, data, strategies, 100, best=None)
    study.report(f"n{len(data)}", comparison)
    study.table(
        f"n{len(data)}-best", [{"dominant": comparison.best_, "default": best_known(estimator, data)}]
    )
    study.table(f"n{len(data)}-linkages", linkage_shortfalls(data, 4, comparison.best_))
