"""What a family or a strategy written outside the package needs. The vignette on extending shows both."""

from pybia.engine.ledger import Batch
from pybia.engine.search import Search
from pybia.engine.starts import random_centres, random_partitions
from pybia.estimators.custom import CustomMixture
from pybia.init.strategy import Strategy
from pybia.models.custom.family import Family

__all__ = ["Batch", "CustomMixture", "Family", "Search", "Strategy", "random_centres", "random_partitions"]
