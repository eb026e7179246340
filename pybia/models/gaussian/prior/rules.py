"""What the prior adds to each structure's M-step.

Always, ``shrinkage`` rows at the prior's mean. Then some imagined rows join each component's size, and some
copies of the prior's scale join its scatter. The numbers are those that ``mclust::me`` was seen to use, which
for EII, EEI, VEI, EVI, EEV and VEV are not those of the published densities. For EEI, mclust also leaves
the means unshrunk. No posterior has its mode there, so that is not followed.
"""

from typing import NamedTuple

from pybia.models.gaussian.structures import Structure


class Rule(NamedTuple):
    """Each amount is one for every component, and one that they share equally."""

    rows: float
    shared_rows: float
    copies: float
    shared_copies: float


def rule_for(structure: Structure, d: int, dof: float, alone: bool) -> Rule:
    """For a component that is ``alone``, Equal and Variable mean the same."""
    name = structure.name.replace("E", "V") if alone else structure.name
    rules = {
        "EII": Rule(1, (dof + 2) / d, 0, float(d == 1)),
        "VII": Rule(1 + (dof + 2) / d, 0, 1 / d, 0),
        "EEI": Rule(0, dof + 2, 0, 1),
        "VEI": Rule((dof + 3) / d, 0, 1, 0),
        "EVI": Rule(0, dof + 2, 1, 0),
        "VVI": Rule(dof + 3, 0, 1, 0),
        "EEE": Rule(1, dof + d + 1, 0, 1),
        "EEV": Rule(0, dof + d + 2, 1, 0),
        "VEV": Rule(0, 0, 1, 0),
    }
    # mclust has no prior for VEE, EVE, VVE and EVV. They get VVV's, on the matrices that they allow.
    return rules.get(name, Rule(dof + d + 2, 0, 1, 0))
