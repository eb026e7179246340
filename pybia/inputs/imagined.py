"""The prior on answers and counts: imagined rows that are like the whole sample, shared equally by the classes."""

from numbers import Real

import numpy as np

from pybia.errors import InputError
from pybia.messages import setting

Prior = str | float | None

DEFAULT_ROWS = 1.0


def prior_rows(prior: Prior) -> float:
    if prior is None:
        return 0.0
    if isinstance(prior, str) and prior == "default":
        return DEFAULT_ROWS
    if isinstance(prior, bool) or not isinstance(prior, Real) or not 0 <= float(prior) < np.inf:
        raise InputError(
            setting("prior")
            + f' must be None, "default" or a number of imagined rows, such as 1, not {prior!r}.'
        )
    return float(prior)


def prior_notes(prior: Prior) -> list[str]:
    rows = prior_rows(prior)
    note = (
        f"The estimates for answers and counts are posterior modes, under a prior worth {rows:g} "
        f"row{'s' * (rows != 1)}. The log-likelihood and the criteria leave the prior out; the search includes it."
    )
    return [note] if rows else []
