"""Planted problems with many components. A seed draws the sizes as well as the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import pybia
from pybia.networks.problem import sample_network

FEWEST_ROWS_A_COLUMN = (
    3  # in a full covariance's component; with fewer, the true labels give a degenerate fit
)
FEWEST_ROWS = 15


@dataclass(frozen=True)
class Planted:
    label: str
    estimator: Any
    data: Any
    groups: np.ndarray


def unequal_groups(rng, n, n_groups, fewest=FEWEST_ROWS):
    """Dirichlet shares, of a concentration from 1 (very unequal) to 10."""
    shares = rng.dirichlet(np.full(n_groups, rng.choice([1, 3, 10])))
    sizes = fewest + rng.multinomial(n - fewest * n_groups, shares)
    return rng.permutation(np.repeat(np.arange(n_groups), sizes))


def measurements(rng, groups, d, structure, spread=None):
    """Standard deviations from 0.6 to 1.4, about means from N(0, 3^2), or 1.3^2 from 20 columns.

    Below 6 columns the means spread further, since so many groups would otherwise form one blur.
    """
    n_groups = groups.max() + 1
    spread = spread or (1.3 if d >= 20 else 3 if d >= 6 else max(3, 2.2 * n_groups ** (1 / d)))
    means, rows = rng.normal(0, spread, (n_groups, d)), rng.standard_normal((len(groups), d))
    for group in range(n_groups):
        if group == 0 or structure != "EEE":
            axes = np.eye(d) if structure == "VVI" else np.linalg.qr(rng.normal(size=(d, d)))[0]
            root = rng.uniform(0.6, 1.4, (d, 1)) * axes
        rows[groups == group] = means[group] + rows[groups == group] @ root
    return rows


def _log_uniform(rng, low, high):
    return round(np.exp(rng.uniform(np.log(low), np.log(high))))


def gaussian(seed):
    rng = np.random.default_rng(seed)
    n_groups, d, structure = (
        _log_uniform(rng, 15, 100),
        _log_uniform(rng, 2, 50),
        ("VVI", "VVV", "EEE")[seed % 3],
    )
    fewest = max(FEWEST_ROWS, FEWEST_ROWS_A_COLUMN * d * (structure == "VVV"))
    n = round(_log_uniform(rng, max(5000, 4 * fewest * n_groups), 100_000), -3)
    groups = unequal_groups(rng, n, n_groups, fewest)
    label = f"{n:,} x {d}, {structure}, G={n_groups}"
    return Planted(
        label, pybia.GaussianMixture(n_groups, structure), measurements(rng, groups, d, structure), groups
    )


def overlapping(seed):
    """Few columns, in which the groups run into each other."""
    rng = np.random.default_rng(seed)
    n_groups, d = _log_uniform(rng, 15, 40), 2 + seed % 4
    groups = unequal_groups(rng, 10_000, n_groups)
    rows = measurements(rng, groups, d, "VVI", spread=3)
    return Planted(f"10,000 x {d}, VVI, G={n_groups}", pybia.GaussianMixture(n_groups, "VVI"), rows, groups)


def _answers(rng, groups, n_items, n_answers=2):
    chances = rng.dirichlet(np.full(n_answers, rng.choice([0.7, 1.5])), (n_items, groups.max() + 1)).cumsum(
        axis=2
    )
    return np.column_stack([(rng.random((len(groups), 1)) > own[groups, :-1]).sum(axis=1) for own in chances])


def classes(seed):
    rng = np.random.default_rng(seed)
    groups = unequal_groups(rng, 12_000, 30, 40)
    return Planted(
        "12,000 x 50 items, G=30", pybia.LatentClassAnalysis(30), _answers(rng, groups, 50), groups
    )


def mixed(seed):
    rng = np.random.default_rng(seed)
    n_groups = _log_uniform(rng, 15, 50)
    groups = unequal_groups(rng, 12_000, n_groups, 40)
    tables = {
        "continuous": measurements(rng, groups, 6, "VVI", spread=2),
        "categorical": _answers(rng, groups, 10, 3),
        "ordinal": rng.binomial(4, rng.uniform(0.1, 0.9, (n_groups, 4))[groups]),
        "count": rng.poisson(rng.gamma(2, 2, (n_groups, 3))[groups]),
    }
    frames = {kind: pd.DataFrame(own).add_prefix(kind) for kind, own in tables.items()}
    estimator = pybia.MixedMixture(n_groups, **{kind: list(own) for kind, own in frames.items()})
    return Planted(f"12,000 x 23 mixed, G={n_groups}", estimator, pd.concat(frames.values(), axis=1), groups)


def student(seed):
    rng = np.random.default_rng(seed)
    n_groups, d = _log_uniform(rng, 15, 50), _log_uniform(rng, 4, 16)
    groups = unequal_groups(rng, 12_000, n_groups, 60)
    scatter = measurements(rng, groups, d, "VVV", spread=1e-9) / np.sqrt(rng.chisquare(4, (12_000, 1)) / 4)
    rows = rng.normal(0, 4, (n_groups, d))[groups] + scatter
    return Planted(f"12,000 x {d}, Student, G={n_groups}", pybia.StudentMixture(n_groups), rows, groups)


def blocks(seed):
    rng = np.random.default_rng(seed)
    n_groups = _log_uniform(rng, 15, 50)
    n, shares = 100 * n_groups, rng.dirichlet(np.full(n_groups, 6))
    chances = np.where(np.eye(n_groups), 0.16, 6 / n)
    adjacency, groups = sample_network(rng, n, shares, chances, directed=False)
    return Planted(f"{n:,} nodes, G={n_groups}", pybia.StochasticBlockModel(n_groups), adjacency, groups)


KINDS = {kind.__name__: kind for kind in (gaussian, overlapping, classes, mixed, student, blocks)}
