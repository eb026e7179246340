"""Large data with known groups."""

import numpy as np

from pybia.networks.problem import sample_network

SHARES = {4: [0.4, 0.3, 0.2, 0.1], 5: [0.4, 0.3, 0.19, 0.1, 0.01], 16: [0.1] * 4 + [0.05] * 12}


def measurements(n, d, n_groups, distance=7.0, contrast=1.0):
    """Gaussians with unequal covariances, whose means lie about ``distance`` standard deviations apart."""
    rng = np.random.default_rng(0)
    groups, rows = rng.choice(n_groups, n, p=SHARES[n_groups]), rng.standard_normal((n, d))
    rng = np.random.default_rng(1)  # the same model for every n
    for group in range(n_groups):
        mean, shape = (
            distance * rng.normal(size=d) / (2 * d) ** 0.5,
            np.eye(d) + contrast * rng.normal(size=(d, d)) / d**0.5 / 2,
        )
        rows[groups == group] = mean + rows[groups == group] @ shape
    return rows, groups


def answers(n, n_items, n_groups, contrast=1.0):
    """Yes/no items, each with a chance of 0.2 or 0.8 in each class at full ``contrast``."""
    rng = np.random.default_rng(0)
    chances = 0.5 + contrast * rng.choice([-0.3, 0.3], (n_items, n_groups))
    groups = rng.choice(n_groups, n, p=SHARES[n_groups])
    return np.column_stack([rng.random(n) < item[groups] for item in chances]).astype(np.int8), groups


def network(n, n_groups):
    """Ten links a node, 70% of them inside its block."""
    chances = np.where(np.eye(n_groups), 0.7, 0.3 / (n_groups - 1)) * 20 * n_groups / n
    return sample_network(np.random.default_rng(0), n, np.ones(n_groups), chances, directed=False)
