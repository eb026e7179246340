"""Standard errors and percentile intervals from the nonparametric bootstrap."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import DataWarning, DegenerateFitError, warn
from pybia.runtime import progress_bar, require_memory, run_jobs
from pybia.settings import as_generator, check_count


def bootstrap_errors(
    table: pd.DataFrame,
    replicate: Callable[[np.random.Generator], np.ndarray | None],
    level: float,
    progress: bool | str,
    *,
    n_boot: int = 999,
    random_state: Any = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """``table`` with errors. ``replicate`` gives its estimates on resampled rows, or None if the fit fails."""
    check_count("n_boot", n_boot, least=2)
    request = f"{n_boot:,} replicates of {len(table):,} parameters"
    require_memory(24 * n_boot * len(table), request, "Lower n_boot.")
    seeds = as_generator(random_state).spawn(n_boot)
    with progress_bar(progress, "Bootstrap", "replicates", n_boot) as bar:
        results = run_jobs(replicate, [(seed,) for seed in seeds], n_jobs, bar)
    draws = np.array([result for result in results if result is not None])
    n_failed = n_boot - len(draws)
    failures = f"{n_failed} of {n_boot} bootstrap replicates collapsed or were spurious"
    cure = "Try fewer components or a simpler model."
    if len(draws) < 2:
        raise DegenerateFitError(f"{failures}. {cure}")
    if n_failed:
        message = f"{failures}, and are left out, so the intervals may be too narrow. {cure}"
        warn(message, DataWarning)
    # With these plotting positions, an interval has its level however few the replicates.
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
    table = table.assign(se=draws.std(axis=0, ddof=1), lower=lower, upper=upper)
    table.attrs = {"n_boot": n_boot, "n_failed": n_failed}
    return table
