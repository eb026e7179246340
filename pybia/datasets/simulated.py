"""The simulated data of O'Hagan and White."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pybia.datasets.loaders import Dataset
from pybia.settings import as_generator, check_count


def make_simulated_1(n_samples: int = 200, random_state: Any = None) -> Dataset:
    """A reconstruction of Simulated Data 1: one upright Gaussian, and two flat ones that overlap.

    The paper describes these data but gives no parameters, so the ones here are ours: equal shares, means
    (0, 0), (4, 0) and (9, 0), and standard deviations (0.4, 2), (1.2, 0.4) and (1.2, 0.4).
    """
    check_count("n_samples", n_samples)
    rng = as_generator(random_state)
    groups = rng.integers(3, size=n_samples)
    means, spreads = np.array([[0, 0], [4, 0], [9, 0]]), np.array([[0.4, 2], [1.2, 0.4], [1.2, 0.4]])
    rows = rng.normal(means[groups], spreads[groups])
    return _dataset(rows, groups, "A reconstruction of O'Hagan and White's Simulated Data 1.")


def make_simulated_2(n_samples: int = 500, random_state: Any = None) -> Dataset:
    """Simulated Data 2: 16 yes/no items, in four classes with shares 0.4, 0.3, 0.2 and 0.1."""
    return _four_classes(
        n_samples, (0.4, 0.3, 0.2, 0.1), random_state, "O'Hagan and White's Simulated Data 2."
    )


def make_simulated_3(n_samples: int = 1000, random_state: Any = None) -> Dataset:
    """Simulated Data 3: the classes of Simulated Data 2, with shares 0.52, 0.42, 0.05 and 0.01."""
    return _four_classes(
        n_samples, (0.52, 0.42, 0.05, 0.01), random_state, "O'Hagan and White's Simulated Data 3."
    )


def _four_classes(n_samples: int, shares: Sequence[float], random_state: Any, description: str) -> Dataset:
    check_count("n_samples", n_samples)
    rng = as_generator(random_state)
    by_quarter = [[0.8, 0.2, 0.8, 0.2], [0.2, 0.8, 0.2, 0.8], [0.8, 0.2, 0.2, 0.8], [0.5, 0.5, 0.5, 0.5]]
    groups = rng.choice(4, size=n_samples, p=shares)
    rows = rng.random((n_samples, 16)) < np.repeat(by_quarter, 4, axis=1)[groups]
    return _dataset(rows.astype(int), groups, description)


def _dataset(rows: np.ndarray, groups: np.ndarray, description: str) -> Dataset:
    data = pd.DataFrame(rows, columns=[f"x{number + 1}" for number in range(rows.shape[1])])
    target = pd.Series(groups, name="group")
    return Dataset(data, data.join(target), target, description)
