"""Strategies for starting EM. Each works on every family."""

from pybia.init.adaptive import AdaptiveBIA
from pybia.init.bia import BIA
from pybia.init.random import Random

__all__ = ["BIA", "AdaptiveBIA", "Random"]
