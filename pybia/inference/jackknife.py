"""Standard errors from leaving out one row at a time."""

from collections.abc import Callable

import numpy as np

from pybia.errors import DataWarning, DegenerateFitError, warn
from pybia.runtime import progress_bar, run_jobs


def jackknife_errors(
    without: Callable[[int], np.ndarray | None], counts: np.ndarray, progress: bool | str, n_jobs: int | None
) -> tuple[np.ndarray, int]:
    """The errors, and how many refits failed.

    ``without`` gives the estimates without one copy of a distinct row, or None. ``counts`` are those rows' copies.
    """
    with progress_bar(progress, "Jackknife", "rows", len(counts)) as bar:
        results = run_jobs(without, [(row,) for row in range(len(counts))], n_jobs, bar)
    sound = np.array([result is not None for result in results])
    failures = f"{np.sum(~sound)} of the {len(counts)} fits without one row collapsed or were spurious"
    cure = "Try fewer components or a simpler model."
    if sound.sum() < 2:
        raise DegenerateFitError(f"{failures}. {cure}")
    if not sound.all():
        warn(f"{failures}, and are left out, so the errors may be too small. {cure}", DataWarning)
    estimates, weights = np.array([each for each in results if each is not None]), counts[sound]
    squares = (estimates - np.average(estimates, axis=0, weights=weights)) ** 2
    return np.sqrt((counts.sum() - 1) * np.average(squares, axis=0, weights=weights)), int(np.sum(~sound))
