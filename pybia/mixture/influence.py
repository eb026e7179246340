"""How each row moves a mixture's estimates, and through them whatever is summed from its posteriors."""

import numpy as np

from pybia.mixture.information import Scores


def posterior_influence(scores: Scores, inverse: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The influence (G * m, n) of the user's rows on the sums of ``factors[t, j] * posteriors[t]`` over them.

    ``inverse`` is that of the information. A log posterior's derivative is the score that the row would have
    if it were known to be in that component, less the score that it has.
    """
    places, groups = scores.data.row_map.distinct, len(scores.posteriors)
    used = places >= 0
    pooled = np.array([[np.bincount(places[used], factor[used]) for factor in each] for each in factors])
    pooled *= scores.posteriors[:, None]
    derivatives = np.zeros((*factors.shape[:2], scores.size))
    for t in range(groups):
        for rows, known in scores.within(t):
            derivatives[t] += pooled[t][:, rows] @ known.T
    first = 0
    for actual, weights in scores:
        derivatives -= pooled[..., first : first + len(weights)] @ actual.T
        first += len(weights)
    moves = derivatives.reshape(-1, scores.size) @ inverse
    return np.hstack([moves @ run for run, _ in scores])[:, places] * used
