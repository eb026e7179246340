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
    owners: np.ndarray | None = None
    """Each component's group, where a group may have several."""
    unlabelled: float | None = None
    """Where the labels are the user's, the share of the members that have none, and so -1."""

    @property
    def of_components(self) -> np.ndarray:
        return np.arange(len(self.shares)) if self.owners is None else self.owners
