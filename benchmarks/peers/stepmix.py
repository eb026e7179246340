import numpy as np

from benchmarks.output import timed
from benchmarks.peers.base import MOST_ITERATIONS, Peer, answer_codes


class StepMix(Peer):
    name, package, family = "StepMix", "stepmix", "lca"

    def _fit(self, problem, **settings):
        import stepmix

        codes = answer_codes(problem.data) - 1
        measurement = ("binary" if np.nanmax(codes) == 1 else "categorical") + "_nan" * bool(
            np.isnan(codes).any()
        )
        model = stepmix.StepMix(problem.n_components, measurement=measurement, progress_bar=0, **settings)
        return timed(model.fit, codes)[0], model.score(codes) * len(codes)

    def one_start(self, problem, seed):
        return self._fit(problem, max_iter=MOST_ITERATIONS, random_state=seed)

    def iterate(self, problem, start, n_iter):
        # It takes no starting values, so its objective agrees only once both sides have converged.
        return self._fit(problem, max_iter=n_iter, abs_tol=0.0, random_state=0)
