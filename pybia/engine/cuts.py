"""Ways to cut one component's rows in two, along the directions in which two groups would show.

Two groups side by side stretch the rows, so that the first principal axis runs from one to the other. Where
the groups are long themselves, the sphered rows still have a skew or a least kurtosis in that direction
(Peña and Prieto 2001).
"""

import numpy as np

MOST_AXES = 40
TAILS = (0.03, 0.15)  # shares of the rows, for a small group beside a large one
TRIMMED = 0.05  # of the rows: those that fit worst, which under heavy tails would decide every direction
MOST_STRAYS = 200
LEAK = 1e-4


def cuts(
    view: np.ndarray, weights: np.ndarray, fit: np.ndarray, fewest: float, rng: np.random.Generator
) -> np.ndarray:
    """Starts (J, 2, n) for rows whose log-densities are ``fit``. Neither side has under ``fewest`` rows."""
    shares, core = weights / weights.sum(), weights * (fit >= np.quantile(fit, TRIMMED))
    core /= core.sum()
    scores, spreads = _principal_scores(view - core @ view, core, rng)
    sphered = scores / spreads
    radii = np.einsum("ij,ij->i", sphered, sphered)
    flattest = np.linalg.eigh((sphered.T * (radii * core)) @ sphered)[1][:, 0]
    skewed = sphered @ ((np.minimum(radii, np.quantile(radii, 1 - TRIMMED)) * shares) @ sphered)
    sides = [_two_means(line, core) for line in (scores[:, -1], sphered @ flattest, skewed)]
    # A small group may also lie round the row that fits worst, or where such rows are closest together.
    least, squares = fewest / weights.sum(), np.einsum("ij,ij->i", scores, scores)
    n_strays = np.clip(round(TAILS[0] * len(fit)), round(fewest) + 2, MOST_STRAYS)
    strays = np.argsort(fit, kind="stable")[:n_strays]
    apart = squares[strays, None] + squares[strays] - 2 * scores[strays] @ scores[strays].T
    crowded = strays[np.sort(apart, axis=1)[:, : len(strays) // 3 + 1].sum(axis=1).argmin()]
    sides.append(_top(skewed, shares, max(TAILS[1], least)))
    for row, share in ((crowded, max(TAILS[0], 1.5 * least)), (strays[0], 0.99 * least)):
        sides.append(_top(2 * scores @ scores[row] - squares, shares, share))
    side = np.array(sides) * (1 - 2 * LEAK) + LEAK
    return np.stack([1 - side, side], axis=1)


def _principal_scores(
    centred: np.ndarray, shares: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The scores, least spread first, and their standard deviations. Of wide rows, about the leading ones."""
    if centred.shape[1] > MOST_AXES:
        basis = rng.standard_normal((centred.shape[1], MOST_AXES // 2))
        for _ in range(2):
            basis = centred.T @ (shares[:, None] * (centred @ basis))
        centred = centred @ np.linalg.qr(basis)[0]
    variances, axes = np.linalg.eigh((centred.T * shares) @ centred)
    kept = variances >= min(1e-10 * variances[-1], variances[-1])
    scores = centred @ axes[:, kept]
    return scores, np.maximum(np.sqrt(variances[kept].clip(0)), 1e-6 * np.abs(scores).max() or 1.0)


def _two_means(line: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The rows beyond the cut that leaves the least variance within the sides. ``line`` has a mean of 0."""
    order = np.argsort(line)
    below, sums = shares[order].cumsum()[:-1], (shares * line)[order].cumsum()[:-1]
    return line > line[order[np.argmax(sums**2 / (below * (1 - below) + 1e-12))]]


def _top(line: np.ndarray, shares: np.ndarray, share: float) -> np.ndarray:
    order = np.argsort(-line)
    return line >= line[order[shares[order].cumsum()[:-1].searchsorted(share)]]
