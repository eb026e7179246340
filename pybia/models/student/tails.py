"""How a Student block gets its degrees of freedom."""

import numbers
from typing import Any, NamedTuple

import numpy as np

from pybia.errors import InputError
from pybia.messages import setting

LARGEST_FIXED = 1e5  # beyond it, rounding in the log-density exceeds EM's tolerance


class Tails(NamedTuple):
    fixed: float | None
    shared: bool

    def owners(self, groups: int) -> np.ndarray:
        """Which components (columns) have each of the estimated degrees of freedom (rows)."""
        return np.ones((0 if self.fixed else 1, groups)) if self.shared else np.eye(groups)

    def n_parameters(self, groups: int) -> int:
        return len(self.owners(groups))


def read_tails(value: Any) -> Tails:
    if isinstance(value, str) and value in ("shared", "separate"):
        return Tails(None, value == "shared")
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and 0 < float(value) <= LARGEST_FIXED:
        return Tails(float(value), True)
    raise InputError(
        setting("degrees_of_freedom")
        + f" must be 'shared', 'separate', or a number above 0 and at most {LARGEST_FIXED:,.0f}, not {value!r}. "
        "With infinitely many, the mixture is Gaussian."
    )
