"""Rows assigned to classes, and how often that errs: what the third of three steps corrects for.

Errors come from each row's influence on the estimates, so the uncertainty of the error rates carries over to
whatever is computed from them, under any sampling design.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

RULES = ("modal", "proportional")


class Assignment(NamedTuple):
    """The rule that assigns rows is taken as given. Its error rates are estimates."""

    shares: np.ndarray
    """How much of each row goes to each class, (G, n)."""
    rates: np.ndarray
    """P(assigned to s | belongs to t), at [t, s]."""
    influence: np.ndarray
    """Of each row on the rates, (G * G, n): their error is near the weighted sum over rows."""

    def carried(self, derivatives: np.ndarray) -> np.ndarray:
        """Each row's influence (m, n), through the rates, on m sums with these derivatives (m, G, G) by them."""
        return derivatives.reshape(len(derivatives), -1) @ self.influence


def assign(
    posteriors: np.ndarray,
    weights: np.ndarray,
    rule: str,
    through_model: Callable[[np.ndarray], np.ndarray] | None,
) -> Assignment:
    """From posteriors (G, n).

    Given factors (G, G, n), ``through_model`` returns each row's influence (G * G, n), through the mixture's
    estimates, on the sums of ``factors[t, s] * posteriors[t]``. Without it, the rates count as known.
    """
    groups, n = posteriors.shape
    shares = np.eye(groups)[:, posteriors.argmax(axis=0)] if rule == "modal" else posteriors
    sizes = posteriors @ weights
    rates = (posteriors * weights) @ shares.T / sizes[:, None]
    if through_model is None:
        return Assignment(shares, rates, np.broadcast_to(0.0, (groups**2, n)))
    departures = (shares - rates[:, :, None]) / sizes[:, None, None]
    direct = (departures * posteriors[:, None]).reshape(-1, n)
    return Assignment(shares, rates, direct + through_model(departures * weights))
