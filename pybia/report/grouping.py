"""The groups of a fit, as far as a plot of any model needs them."""

from typing import NamedTuple

import numpy as np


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
