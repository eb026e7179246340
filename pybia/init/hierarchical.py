"""A start from agglomerative clustering."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from pybia.engine.agglomeration import LINKAGES, link, merge_gaussians, scaled_svd_scores
from pybia.engine.problem import Problem, one_hot
from pybia.engine.search import Search
from pybia.init.strategy import Strategy
from pybia.settings import check_choice, check_count

LEAK = 1e-3  # of each row, to all groups: EM cannot move a probability that starts at exactly zero


@dataclass(frozen=True)
class Hierarchical(Strategy):
    """Cut a dendrogram into G groups, and run plain EM from them, as mclust does.

    Parameters
    ----------
    linkage : str, default="auto"
        "VVV" is mclust's model-based agglomeration on scaled SVD scores. "ward.D", "ward.D2", "single",
        "complete", "average", "mcquitty", "median" and "centroid" are those of R's ``hclust``, on Euclidean
        distances, or on the binary (Jaccard) dissimilarity for categorical data. "auto" is "VVV", or
        "ward.D2" for categorical data and for data with no more rows than columns. A network's nodes are
        agglomerated in spectral coordinates.
    subset : int, default=2000
        With more distinct rows than this, about this many are drawn and agglomerated, and their groups'
        estimates start EM on all rows. A network is always agglomerated whole.
    """

    linkage: str = "auto"
    _: KW_ONLY
    subset: int = 2000

    def __post_init__(self) -> None:
        check_choice("linkage", self.linkage, ("auto", "VVV", *LINKAGES))
        check_count("subset", self.subset, least=20)

    def run(self, search: Search) -> None:
        problem = search.problem
        sample = problem.subsample(search.rng, self.subset) if problem.n_rows > self.subset else None
        if sample is None:
            start = self._partition(problem)
        else:
            estimates = sample.step(sample.statistics(self._partition(sample)), None).parameters
            with np.errstate(all="ignore"):  # a collapse is recorded by the search
                start = problem.responsibilities(estimates)
        search.converge(search.start(start, "hierarchical"))

    def _partition(self, problem: Problem) -> np.ndarray:
        kind, rows = problem.dendrogram_inputs()
        weights, groups, binary = problem.weights, problem.n_components, kind == "binary"
        usual = "ward.D2" if binary or len(rows) <= rows.shape[1] else "VVV"
        linkage = usual if self.linkage == "auto" else self.linkage
        if groups == 1:
            labels = np.zeros(len(rows), dtype=int)
        elif linkage == "VVV":
            labels = merge_gaussians(scaled_svd_scores(rows, weights), weights, groups)
        else:
            labels = link(rows, weights, groups, linkage, "jaccard" if binary else "euclidean")
        leak = LEAK if binary else 0.0
        return (1 - leak) * one_hot(labels[None], groups) + leak / groups
