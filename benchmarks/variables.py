"""How often select_variables finds the informative columns among 20, and how long it takes."""

import time
import warnings

import numpy as np
import pandas as pd

import pybia
from benchmarks.output import figure, header, row

N_COLUMNS = 20


def add_arguments(parser):
    parser.add_argument("--tables", type=int, default=20, help="of each kind")
    parser.add_argument("--first-seed", type=int, default=200, help="seeds below 200 were used in tuning")
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--kinds", nargs="+", default=["measurements", "items"])


def measurements(rng, n):
    """3 to 5 groups in 2 to 4 columns, each of which parts some groups; 6 noisy copies or sums; the rest is noise."""
    groups, d = rng.integers(3, 6), rng.integers(2, 5)
    centres = np.column_stack([rng.permutation(np.linspace(0, 5, groups)) for _ in range(d)])
    # No column's means follow from the others', or it would itself be a repeat.
    while (
        np.linalg.svd(np.pad(centres - centres.mean(axis=0), [(0, d), (0, 0)]))[1][min(d, groups - 1) - 1] < 2
    ):
        centres = np.column_stack([rng.permutation(np.linspace(0, 5, groups)) for _ in range(d)])
    centres = centres[:, : groups - 1]
    d = centres.shape[1]
    informative = centres[rng.choice(groups, n, p=rng.dirichlet([10] * groups))] + rng.normal(size=(n, d))
    mixing = np.eye(d)[:, rng.integers(d, size=6)] + 0.5 * (rng.random((d, 6)) < 0.2)
    copies = informative @ mixing + rng.normal(size=(n, 6)) * rng.uniform(0.7, 1.5, 6)
    noise = rng.normal(size=(n, N_COLUMNS - d - 6))
    noise[:, :3] += noise[:, 3:4]
    return informative, copies, noise


def items(rng, n):
    """2 to 4 classes in 5 to 7 items of 2 or 3 answers; 6 copies, each redrawn in 20 to 40% of rows; and noise."""
    groups, d = rng.integers(2, 5), rng.integers(5, 8)
    classes, sizes = rng.choice(groups, n, p=rng.dirichlet([10] * groups)), rng.integers(2, 4, size=d)
    usual = np.zeros((groups, d))
    # Any two classes differ in the usual answer to three items or more.
    while ((usual[:, None] != usual).sum(axis=2) + 9 * np.eye(groups)).min() < 3 or not np.ptp(
        usual, axis=0
    ).all():
        usual = rng.integers(sizes, size=(groups, d))

    def blurred(answers, counts, chance):
        return np.where(rng.random(answers.shape) < chance, rng.integers(counts, size=answers.shape), answers)

    informative, sources = blurred(usual[classes], sizes, 0.3), rng.integers(d, size=6)
    copies = blurred(informative[:, sources], sizes[sources], rng.uniform(0.2, 0.4, 6))
    return (
        informative,
        copies,
        rng.integers(rng.integers(2, 4, size=N_COLUMNS - d - 6), size=(n, N_COLUMNS - d - 6)),
    )


def run(arguments):
    warnings.simplefilter("ignore", pybia.DataWarning)
    header("Kind", "Tables", "Exactly right", "Informative lost", "Others kept", "Median, s", "Slowest, s")
    for kind in arguments.kinds:
        found = []
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.tables):
            rng = np.random.default_rng(seed)
            parts = {"measurements": measurements, "items": items}[kind](rng, arguments.rows)
            table, wanted = pd.DataFrame(np.hstack(parts)), set(range(parts[0].shape[1]))
            start = time.process_time()
            chosen = pybia.select_variables(
                table[rng.permutation(N_COLUMNS)], kind=kind, random_state=0, progress=False
            )
            found.append(
                (
                    len(wanted - {*chosen.columns_}),
                    len({*chosen.columns_} - wanted),
                    time.process_time() - start,
                )
            )
        lost, kept, seconds = np.array(found).T
        counts = (f"{each:.0f}" for each in (np.sum(lost + kept == 0), lost.sum(), kept.sum()))
        row(kind, len(found), *counts, figure(np.median(seconds)), figure(seconds.max()))
