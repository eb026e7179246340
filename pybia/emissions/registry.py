"""The emissions that a column of a mixed model can be given by name."""

from collections.abc import Hashable, Mapping
from typing import Any

from pybia.emissions.categorical.emission import Categorical
from pybia.emissions.gaussian.emission import Gaussian
from pybia.emissions.negative_binomial import NegativeBinomial
from pybia.emissions.poisson import Poisson
from pybia.emissions.zero_inflated_poisson import ZeroInflatedPoisson
from pybia.errors import InputError
from pybia.messages import either, listed
from pybia.mixture.parts import Emission

DISTRIBUTIONS: dict[str, type[Emission]] = {
    emission.name: emission
    for emission in (
        Gaussian,
        Poisson,
        NegativeBinomial,
        ZeroInflatedPoisson,
    )
}
USUAL = {"continuous": Gaussian.name, "count": Poisson.name}


def is_registered(emission: Emission) -> bool:
    """Whether a name can stand for it, as in a saved file."""
    return type(emission) in DISTRIBUTIONS.values() or isinstance(emission, Gaussian | Categorical)


def names_of(kind: str) -> list[str]:
    return [name for name, emission in DISTRIBUTIONS.items() if emission.kind == kind]


def names_distributions(choices: Mapping[Hashable, Any]) -> bool:
    """Any other dict stands for a list of its keys, such as one of the columns' labels."""
    return any(
        choice in DISTRIBUTIONS
        if isinstance(choice, str)
        else isinstance(choice, type) and issubclass(choice, Emission)
        for choice in choices.values()
    )


def distribution_for(column: Hashable, kind: str, choice: Any) -> type[Emission]:
    """From its name, or an emission's class as it is."""
    found = DISTRIBUTIONS.get(choice) if isinstance(choice, str) else choice
    if not (isinstance(found, type) and issubclass(found, Emission) and found.kind == kind):
        raise InputError(
            f"Column {listed([column])} is listed as {kind}, so its distribution must be one of "
            + listed(names_of(kind))
            + either(f", or an Emission class whose kind is {kind!r}", "")
            + f", not {choice!r}."
        )
    return found
