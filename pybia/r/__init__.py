"""Put the same questions to R's mclust, poLCA and e1071. R starts only when one of these is called."""

from pybia.r.checking import crosscheck
from pybia.r.gaussian import HierarchicalStart, hc, mclust
from pybia.r.installation import RError, RUnavailableError, RWarning
from pybia.r.latent_class import polca
from pybia.r.matching import match_classes
from pybia.r.session import status
from pybia.r.verdict import Crosscheck

__all__ = [
    "Crosscheck",
    "HierarchicalStart",
    "RError",
    "RUnavailableError",
    "RWarning",
    "crosscheck",
    "hc",
    "match_classes",
    "mclust",
    "polca",
    "status",
]
