from pybia.workflows.likelihood_ratio import LikelihoodRatioTest

__all__ = ["LikelihoodRatioTest"]
