"""Model-based clustering that finds the best fit and shows its evidence."""

from pybia import datasets, init
from pybia._version import __version__
from pybia.analysis.selection import select
from pybia.analysis.workflows import mclust, polca
from pybia.errors import DataWarning, DegenerateFitError, InputError
from pybia.estimators.block import StochasticBlockModel
from pybia.estimators.gaussian import GaussianMixture
from pybia.estimators.latent_class import LatentClassAnalysis

__all__ = [
    "DataWarning",
    "DegenerateFitError",
    "GaussianMixture",
    "InputError",
    "LatentClassAnalysis",
    "StochasticBlockModel",
    "__version__",
    "datasets",
    "init",
    "mclust",
    "polca",
    "select",
]
