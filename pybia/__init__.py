"""Model-based clustering that finds the best fit and shows its evidence."""

from pybia.collector import collector_paused as _collector_paused

with _collector_paused():  # this saves a tenth of the time
    from pybia import datasets, extend, init, r
    from pybia._version import __version__
    from pybia.errors import DataWarning, DegenerateFitError, InputError
    from pybia.estimators.block_model import StochasticBlockModel
    from pybia.estimators.gaussian import GaussianMixture, StudentMixture
    from pybia.estimators.latent_class import LatentClassAnalysis
    from pybia.estimators.mixed.estimator import MixedMixture
    from pybia.inference.survey import Survey
    from pybia.readers.networks.network import read_network
    from pybia.readers.tables.table import read_table
    from pybia.workflows.classification.estimator import DiscriminantAnalysis
    from pybia.workflows.comparison import compare
    from pybia.workflows.directions import directions
    from pybia.workflows.export import write_tables
    from pybia.workflows.groups.call import cluster
    from pybia.workflows.groups.estimator import Clusterer
    from pybia.workflows.invariance import measurement_invariance
    from pybia.workflows.likelihood_ratio import bootstrap_lrt
    from pybia.workflows.merging import merge_components
    from pybia.workflows.mirrors import mclust, polca
    from pybia.workflows.report import write_report
    from pybia.workflows.saving import load, save
    from pybia.workflows.selection import select
    from pybia.workflows.stability import stability
    from pybia.workflows.steps.analysis import three_step
    from pybia.workflows.variables.call import select_variables

__all__ = [
    "Clusterer",
    "DataWarning",
    "DegenerateFitError",
    "DiscriminantAnalysis",
    "GaussianMixture",
    "InputError",
    "LatentClassAnalysis",
    "MixedMixture",
    "StochasticBlockModel",
    "StudentMixture",
    "Survey",
    "__version__",
    "bootstrap_lrt",
    "cluster",
    "compare",
    "datasets",
    "directions",
    "extend",
    "init",
    "load",
    "mclust",
    "measurement_invariance",
    "merge_components",
    "polca",
    "r",
    "read_network",
    "read_table",
    "save",
    "select",
    "select_variables",
    "stability",
    "three_step",
    "write_report",
    "write_tables",
]
