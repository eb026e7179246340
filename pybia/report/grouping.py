"""The groups of a fit, as far as a plot of any model needs them."""

from typing import NamedTuple

import numpy as np

NOISE = "noise"


class Grouping(NamedTuple):
    word: str
    """What a group is called."""
    member: str
    shares: np.ndarray
    labels: np.ndarray
    uncertainty: np.ndarray
    weights: np.ndarray
    whole: bool
    """Whether these are all the members, rather than a sample."""
    names: tuple[str, ...] | None = None
    """The user's, if any."""
    noise: float | None = None
    """The share of the members that belong to no group, whose label is -1. ``shares`` leaves it out."""
