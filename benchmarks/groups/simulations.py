"""Simulated tables: 150 to 600 rows, 2 to 6 columns in unlike units, and 2 to 5 groups or none.

Each group has its own share, orientation and spreads. The two nearest centres lie 6 to 8 standard deviations apart,
measured along the line between them. Stray rows are 5% more, uniform over a box half as wide again as the groups'.
The kind "none-factor" is one population on 4 to 10 scales that share a factor, with each of the three shapes in turn.
The kinds of ``RECORDED`` are one population, of each shape in turn, with a flaw in how it was recorded.
"""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.stats import ortho_group

SHAPES = ("gaussian", "heavy", "skewed")
RECORDED = ("missing", "repeats", "floor", "fives", "zeros", "counts", "ratings", "uniform")
KINDS = (*SHAPES, "stray", *(f"none-{kind}" for kind in (*SHAPES, "factor", *RECORDED)))
SEEDS = {"tuning": 0, "test": 3}  # a test seed serves for one rule only
PARTS = tuple(SEEDS)


def _shaped(rng, shape, normal):
    """With mean 0 and variance 1: Gaussian, Student's with 4 degrees of freedom, or log-normal (skewness 2.3)."""
    if shape == "heavy":
        return normal / np.sqrt(rng.chisquare(4, size=(len(normal), 1)) / 2)
    if shape == "skewed":
        return (np.exp(0.6 * normal - 0.18) - 1) / np.sqrt(np.expm1(0.36))
    return normal


def _scales(rng, shape, n):
    d = rng.integers(4, 11)
    loadings = rng.uniform(0.3, 0.9) * rng.uniform(0.6, 1, size=d)
    normal = rng.normal(size=(n, 1)) * loadings + rng.normal(size=(n, d)) * np.sqrt(1 - loadings**2)
    return _shaped(rng, shape, normal)


def _centres(rng, roots):
    def gap(centres, a, b):
        line = centres[a] - centres[b]
        return line @ line / np.mean([np.linalg.norm(roots[k] @ line) for k in (a, b)])

    pairs = list(combinations(range(len(roots)), 2))
    # The most even of a few layouts, so that the other groups are not all far away.
    layouts = rng.uniform(size=(5, len(roots), len(roots[0])))
    nearest = [min((gap(own, *pair) for pair in pairs), default=1.0) for own in layouts]
    return layouts[np.argmax(nearest)] * rng.uniform(6, 8) / max(nearest)


def _recorded(rng, flaw, rows):
    """Rows of one population, as a study might record them. The flaw is in one column or more."""
    n, d = rows.shape
    rows, some = (rows - rows.mean(axis=0)) / rows.std(axis=0), rng.permutation(d)[: rng.integers(1, d + 1)]
    if flaw == "missing":  # 30 to 70% of one column, and a tenth of the others
        rows[: int(n * rng.uniform(0.3, 0.7)), some[0]] = np.nan
        rows[:, some[1:]] = np.where(rng.random((n, len(some) - 1)) < 0.1, np.nan, rows[:, some[1:]])
    elif flaw == "repeats":  # a third of the rows, 1 to 5 more times
        rows = np.vstack([rows, *[rows[: n // 3]] * rng.integers(1, 6)])
    elif flaw == "floor":  # a floor or a ceiling, which holds 5 to 40% of the rows
        turned = rows[:, some] * rng.choice([-1, 1], len(some))
        rows[:, some] = np.maximum(turned, np.quantile(turned, rng.uniform(0.05, 0.4), axis=0))
    elif flaw == "fives":  # half the values are rounded to fives
        rows = 50 + rng.uniform(5, 15) * rows
        rounded = rng.random((n, len(some))) < 0.5
        rows[:, some] = np.where(rounded, 5 * (rows[:, some] / 5).round(), rows[:, some])
    elif flaw == "zeros":  # an amount that is 0 in 50 to 95% of the rows
        rows = np.c_[rows, rng.lognormal(size=n) * (rng.random(n) > rng.uniform(0.5, 0.95))]
    elif flaw == "counts":
        rows[:, some] = rng.poisson(rng.uniform(0.5, 8) * np.exp(0.4 * rows[:, some].clip(-3, 3)))
    elif flaw == "ratings":  # every column, from 1 to 5
        rows = (1.2 * rows + rng.uniform(2, 4, d)).round().clip(1, 5)
    elif flaw == "uniform":  # ranks
        rows[:, some] = rows[:, some].argsort(axis=0).argsort(axis=0) + rng.random((n, len(some)))
    return rows


def simulate(kind, number, part):
    """The measurements, and each row's group, which is -1 for a stray row."""
    rng = np.random.default_rng([SEEDS[part], KINDS.index(kind), number])
    n, d = rng.integers(150, 601), rng.integers(2, 7)
    if kind == "none-factor":
        return pd.DataFrame(_scales(rng, SHAPES[number % 3], n)).add_prefix("x"), np.zeros(n, dtype=int)
    if (flaw := kind.removeprefix("none-")) in RECORDED:
        rows = _scales(rng, SHAPES[number % 3], n)
        rows = _recorded(rng, flaw, rows if flaw == "ratings" else rows[:, :d])
        return pd.DataFrame(rows).add_prefix("x"), np.zeros(len(rows), dtype=int)
    count = 1 if kind.startswith("none") else rng.integers(2, 6)
    shares = rng.uniform(1, 3, size=count)
    sizes = rng.multinomial(n, shares / shares.sum())
    roots = [rng.uniform(0.5, 1.5, size=(d, 1)) * ortho_group.rvs(d, random_state=rng) for _ in sizes]
    shape, centres = kind.removeprefix("none-"), _centres(rng, roots)
    draws = [_shaped(rng, shape, rng.normal(size=(size, d))) for size in sizes]
    rows = np.vstack([centre + own @ root for centre, own, root in zip(centres, draws, roots, strict=True)])
    groups = np.repeat(np.arange(count), sizes)
    if kind == "stray":
        margin = np.ptp(rows, axis=0) / 4
        strays = rng.uniform(rows.min(axis=0) - margin, rows.max(axis=0) + margin, size=(n // 20, d))
        rows, groups = np.vstack([rows, strays]), np.r_[groups, np.full(len(strays), -1)]
    return pd.DataFrame(rows * np.exp(rng.uniform(-0.5, 0.5, size=d))).add_prefix("x"), groups
