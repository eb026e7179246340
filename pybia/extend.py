"""What an emission or a strategy written outside the package needs. The vignette on extending shows both."""

from pybia.emissions.family import Family
from pybia.engine.ledger import Batch
from pybia.engine.search import Search
from pybia.engine.starts import random_centres, random_partitions
from pybia.estimators.custom import CustomMixture
from pybia.init.strategy import Strategy
from pybia.mixture.parameters import Positive, Probability, Real, Simplex
from pybia.mixture.parts import Emission

__all__ = [
    "Batch",
    "CustomMixture",
    "Emission",
    "Family",
    "Positive",
    "Probability",
    "Real",
    "Search",
    "Simplex",
    "Strategy",
    "random_centres",
    "random_partitions",
]
