"""Strategies for starting EM."""

from pybia.init.annealing import Annealing
from pybia.init.bia import BIA
from pybia.init.hierarchical import Hierarchical
from pybia.init.pyramid import Pyramid
from pybia.init.random import Random
from pybia.init.short_runs import ShortRuns
from pybia.init.strategy import AdaptiveBIA
from pybia.init.targeting import ParameterTargeting

__all__ = [
    "BIA",
    "AdaptiveBIA",
    "Annealing",
    "Hierarchical",
    "ParameterTargeting",
    "Pyramid",
    "Random",
    "ShortRuns",
]
