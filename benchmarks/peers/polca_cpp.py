import os
import subprocess
import sys
from pathlib import Path

from benchmarks.peers.base import MOST_ITERATIONS, Peer, answer_codes, run_script


class PolcaCpp(Peer):
    """It needs Python 3.12, so it runs in the interpreter that POLCA_PYTHON names."""

    name = "polca (C++)"
    family = "lca"
    python = os.environ.get("POLCA_PYTHON", sys.executable)

    def version(self):
        code = "import importlib.metadata as m; print(m.version('polca'), end='')"
        return subprocess.run([self.python, "-c", code], capture_output=True, text=True).stdout or None

    def _call(self, problem, arrays, *settings):
        command = [self.python, "-P", Path(__file__).with_name("polca_cpp_worker.py")]
        return run_script(
            command, {"data": answer_codes(problem.data), **arrays}, problem.n_components, *settings
        )

    def restarts(self, problem, most_starts, most_seconds):
        return self._call(problem, {}, MOST_ITERATIONS, most_starts, most_seconds)

    def iterate(self, problem, start, n_iter):
        return self._call(problem, {"start": start.probabilities_.to_numpy()}, n_iter, 1, 1)[0]
