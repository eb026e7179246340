from benchmarks.peers.base import MOST_ITERATIONS, RPeer, answer_codes


class PoLCA(RPeer):
    name = package = "poLCA"
    family = "lca"

    def restarts(self, problem, most_starts, most_seconds):
        settings = (problem.n_components, MOST_ITERATIONS, most_starts, most_seconds)
        return self.call("polca_restarts", {"data": answer_codes(problem.data)}, *settings)

    def iterate(self, problem, start, n_iter):
        arrays = {"data": answer_codes(problem.data), "yes": start.probabilities_.to_numpy()[1::2]}
        return self.call("polca_iterate", arrays, n_iter)[0]
