from scipy import sparse

from benchmarks.output import timed
from benchmarks.peers.base import Peer


class SparseBM(Peer):
    """It maximises another bound, so pybia converges its answer, free of charge, to score it on ours."""

    name = package = "sparsebm"
    family = "sbm"

    def one_start(self, problem, seed):
        import numpy.random
        import sparsebm

        numpy.random.seed(seed)  # noqa: NPY002 - the only way to seed it
        model = sparsebm.SBM(problem.n_components, n_init=1, n_init_total_run=1, verbosity=0)
        seconds, _ = timed(model.fit, sparse.coo_matrix(problem.data.to_numpy()), None, True)
        if not model.trained_successfully:
            return seconds, float("nan")
        return seconds, problem.estimator(init=model.predict_proba).fit(problem.data).lower_bound_
