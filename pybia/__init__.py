"""Model-based clustering that finds the best fit and shows its evidence."""

from pybia import datasets, extend, init, r
from pybia._version import __version__
from pybia.analysis.comparison import compare
from pybia.analysis.likelihood_ratio import bootstrap_lrt
from pybia.analysis.selection import select
from pybia.analysis.workflows import mclust, polca
from pybia.errors import DataWarning, DegenerateFitError, InputError
from pybia.estimators.block import StochasticBlockModel
from pybia.estimators.gaussian import GaussianMixture
from pybia.estimators.latent_class import LatentClassAnalysis
from pybia.io.network import read_network
from pybia.io.saving import load, save
from pybia.io.table import read_table
from pybia.report.page import write_report

__all__ = [
    "DataWarning",
    "DegenerateFitError",
    "GaussianMixture",
    "InputError",
    "LatentClassAnalysis",
    "StochasticBlockModel",
    "__version__",
    "bootstrap_lrt",
    "compare",
    "datasets",
    "extend",
    "init",
    "load",
    "mclust",
    "polca",
    "r",
    "read_network",
    "read_table",
    "save",
    "select",
    "write_report",
]
