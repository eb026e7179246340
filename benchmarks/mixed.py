"""MixedMixture against StepMix's best of 20 starts, and the time of a selection as the rows grow tenfold."""

import os
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pybia
from benchmarks.output import figure, header, row
from pybia import MixedMixture


def add_arguments(parser):
    parser.add_argument("--parts", nargs="+", choices=["stepmix", "scale"], default=["stepmix", "scale"])
    parser.add_argument("--seed", type=int, default=0)


def planted(n_rows, sizes, rng, groups=4):
    """Overlapping classes, with ``sizes`` columns of each kind and a tenth of the values missing."""
    labels = rng.choice(groups, n_rows, p=np.arange(groups, 0, -1) / (groups * (groups + 1) / 2))
    draws = {
        "continuous": lambda: rng.normal(
            rng.normal(0, 0.7, groups)[labels], rng.uniform(0.7, 1.3, groups)[labels]
        ),
        "categorical": lambda: (
            rng.dirichlet([2, 2, 2], groups).cumsum(axis=1)[labels] < rng.random((n_rows, 1))
        ).sum(axis=1),
        "ordinal": lambda: rng.binomial(4, rng.uniform(0.25, 0.75, groups)[labels]),
        "count": lambda: rng.poisson(rng.uniform(0.5, 4, groups)[labels]),
    }
    kinds = {kind: [f"{kind}_{k}" for k in range(size)] for kind, size in zip(draws, sizes, strict=True)}
    table = pd.DataFrame({name: draws[kind]() for kind, names in kinds.items() for name in names})
    return table.mask(rng.random(table.shape) < 0.1).dropna(how="all"), kinds


def on_one_core(function, *arguments):
    start = time.process_time()
    result = function(*arguments)
    return time.process_time() - start, result


def stepmix_fit(table, kinds, groups, seed):
    import stepmix

    binary = table[kinds["categorical"]].max().max() == 1
    models = {"continuous": "gaussian_diag_nan", "categorical": "binary_nan" if binary else "categorical_nan"}
    measurement = {kind: {"model": name, "n_columns": len(kinds[kind])} for kind, name in models.items()}
    values = table[kinds["continuous"] + kinds["categorical"]].to_numpy()
    model = stepmix.StepMix(groups, measurement=measurement, n_init=20, random_state=seed, progress_bar=0)
    with warnings.catch_warnings(action="ignore"):
        seconds, _ = on_one_core(model.fit, values)
    return seconds, model.score(values) * len(values), model.n_parameters


def against_stepmix(seed):
    """On the kinds that both have: StepMix has no ordinal or count columns."""
    rng = np.random.default_rng(seed)
    cases = [(*planted(500, (4, 4, 0, 0), rng), 3), (*planted(5000, (10, 10, 0, 0), rng), 4)]
    if (path := Path(os.environ.get("PYBIA_DATA_HOME", "")) / "lsay_mixed.csv").exists():
        table = pd.read_csv(path).dropna(how="all")
        cases.append(
            (table, {"continuous": ["mathirt"], "categorical": list(table.columns.drop("mathirt"))}, 4)
        )
    header("Rows by columns", "Classes", "Parameters", "StepMix", "Seconds", "pybia", "Seconds", "Ratio")
    for table, kinds, groups in cases:
        slow, theirs, n_parameters = stepmix_fit(table, kinds, groups, seed)
        fast, model = on_one_core(MixedMixture(groups, **kinds, random_state=seed).fit, table)
        shape, counts = f"{len(table):,} by {table.shape[1]}", f"{n_parameters}, {model.n_parameters_}"
        ours = f"{model.loglik_:,.3f}", figure(fast), figure(slow / fast)
        row(shape, groups, counts, f"{theirs:,.3f}", figure(slow), *ours)


def scale(seed):
    header("Rows by 20 columns", "Seconds for 1 to 6 classes", "Classes chosen, of 4")
    for n_rows in (5000, 50_000):
        table, kinds = planted(n_rows, (5, 5, 5, 5), np.random.default_rng(seed))
        seconds, selection = on_one_core(
            pybia.select, MixedMixture(**kinds, random_state=seed), table, range(1, 7)
        )
        row(f"{n_rows:,}", figure(seconds), selection.best_.n_components)


def run(arguments):
    for sizes in [(2, 2, 0, 0), (2, 2, 2, 2)]:  # so that no timing includes compilation
        table, kinds = planted(300, sizes, np.random.default_rng(0))
        pybia.select(MixedMixture(**kinds, random_state=0), table, [2, 3])
    for part in arguments.parts:
        {"stepmix": against_stepmix, "scale": scale}[part](arguments.seed)
