"""The covariance structures of Celeux and Govaert (1995).

A component's covariance is volume * axes @ diag(shape) @ axes.T. A structure's three letters say whether
volume, shape and orientation are Equal across components, Variable, or the Identity.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pybia.errors import InputError
from pybia.messages import setting

NAMES = ("EII", "VII", "EEI", "VEI", "EVI", "VVI", "EEE", "VEE", "EVE", "VVE", "EEV", "VEV", "EVV", "VVV")
UNIVARIATE_NAMES = ("E", "V")
SCIKIT_LEARN_NAMES = {"spherical": "VII", "diag": "VVI", "tied": "EEE", "full": "VVV"}


@dataclass(frozen=True)
class Structure:
    """One of the 14 structures, by its three letters."""

    volume: str
    shape: str
    orientation: str

    @property
    def name(self) -> str:
        return self.volume + self.shape + self.orientation

    @property
    def axis_aligned(self) -> bool:
        return self.orientation == "I"

    @property
    def scale_invariant(self) -> bool:
        """Whether rescaling one column leaves the model the same."""
        return self.shape != "I" and (self.axis_aligned or self.shape == self.orientation)

    def n_parameters(self, n_components: int, d: int) -> int:
        copies = {"I": 0, "E": 1, "V": n_components}
        return (
            copies[self.volume] + copies[self.shape] * (d - 1) + copies[self.orientation] * d * (d - 1) // 2
        )

    def contains(self, other: "Structure") -> bool:
        """Whether every model of ``other`` is a model of this structure."""
        return all("IEV".index(a) >= "IEV".index(b) for a, b in zip(self.name, other.name, strict=True))

    def entries(self, d: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of a covariance matrix's entries that are estimated."""
        first, second = np.diag_indices(d) if self.axis_aligned else np.triu_indices(d)
        return first, second


@lru_cache
def structure_for(name: str, d: int) -> Structure:
    """The structure with this name. With one variable, only the volume's letter matters."""
    letters = SCIKIT_LEARN_NAMES.get(name, name)
    if letters in UNIVARIATE_NAMES and d > 1:
        raise InputError(
            f"Structure {name!r} is for one variable, and there are {d}. Try '{name}II' or 'VVV'."
        )
    if letters not in NAMES + UNIVARIATE_NAMES:
        known = ", ".join([*NAMES, *UNIVARIATE_NAMES, *SCIKIT_LEARN_NAMES])
        raise InputError("Unknown " + setting("covariance_type") + f" {name!r}. Choose one of {known}.")
    return Structure(letters[0], "I", "I") if d == 1 else Structure(*letters)
