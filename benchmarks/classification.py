"""Classification and its cross-validation against mclust's, in CPU seconds."""

import subprocess
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.datasets import load_breast_cancer, load_wine

import pybia
from benchmarks.output import figure, header, row

SCRIPT = Path(__file__).parent / "peers" / "classification.R"
JOBS = {"one component a class": 1, "a mixture a class": range(1, 6), "a fifth of the labels": 1}


def add_arguments(parser):
    parser.add_argument("--repeats", type=int, default=3)


def tables():
    for name in ("iris", "banknote", "diabetes"):
        data = getattr(pybia.datasets, f"load_{name}")()
        yield name, data.data.to_numpy(dtype=float), pd.factorize(pd.Series(data.target))[0]
    yield "wine", *load_wine(return_X_y=True)
    cells, kinds = load_breast_cancer(return_X_y=True)
    yield "breast cancer", cells[:, :10], kinds
    rng, labels = np.random.default_rng(0), np.arange(4000) % 4
    spreads = np.eye(8) + 0.3 * rng.normal(size=(4, 8, 8))
    rows = rng.normal(size=(4, 8))[labels] + np.einsum(
        "nij,nj->ni", spreads[labels], rng.normal(size=(4000, 8))
    )
    yield "simulated", rows, labels


def fastest(function, repeats):
    times = []
    while len(times) < repeats and sum(times) < 2:
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def in_r(rows, labels, job, repeats):
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder) / "rows.csv", np.column_stack([labels, rows]), delimiter=",")
        command = ["Rscript", SCRIPT, path, str(job), str(repeats)]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [float(word.replace("NA", "nan")) for word in printed.split()]


def run(arguments):
    warnings.simplefilter("ignore", pybia.DataWarning)
    pybia.DiscriminantAnalysis([1, 2]).fit(*next(tables())[1:])  # loads the compiled code
    header("Job", "Data", "Rows", "Columns", "mclust", "pybia", "Ratio", "10 folds: mclust", "pybia", "Ratio")
    for job, (name, sizes) in enumerate(JOBS.items()):
        for table, rows, labels in tables():
            known = np.where(np.arange(len(rows)) % 5 == 0, labels, np.nan) if job == 2 else labels
            model = pybia.DiscriminantAnalysis(sizes, random_state=0, progress=False)
            ours = [
                fastest(call, arguments.repeats)
                for call in (partial(model.fit, rows, known), model.cross_validate)
            ]
            cells = [
                (figure(theirs), figure(mine), f"{mine / theirs:.2f}")
                if theirs > 0
                else ("", figure(mine), "")
                for theirs, mine in zip(in_r(rows, known, job, arguments.repeats), ours, strict=True)
            ]
            row(name, table, *rows.shape, *cells[0], *cells[1])
