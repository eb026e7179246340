import numpy as np
from sklearn.mixture import GaussianMixture

from benchmarks.output import timed
from benchmarks.peers.base import GAUSSIAN_TOLERANCE, MOST_ITERATIONS, Peer

STRUCTURES = {"VVV": "full", "EEE": "tied", "VVI": "diag", "VII": "spherical"}


class ScikitLearn(Peer):
    name = package = "scikit-learn"
    family = "gaussian"

    def supports(self, problem):
        return problem.covariance_type in STRUCTURES

    def _fit(self, problem, **settings):
        rows = problem.data.to_numpy()
        model = GaussianMixture(
            problem.n_components, covariance_type=STRUCTURES[problem.covariance_type], **settings
        )
        return timed(model.fit, rows)[0], model.score(rows) * len(rows)

    def one_start(self, problem, seed):
        tol = (
            GAUSSIAN_TOLERANCE * abs(problem.best_known) / len(problem.data)
        )  # its tolerance is absolute, a row
        return self._fit(problem, tol=tol, max_iter=MOST_ITERATIONS, random_state=seed)

    def iterate(self, problem, start, n_iter):
        precisions = np.linalg.inv(start.covariances_)
        given = {"weights_init": start.weights_, "means_init": start.means_, "precisions_init": precisions}
        return self._fit(
            problem, tol=0, reg_covar=0, max_iter=n_iter, init_params="random_from_data", **given
        )
