"""What an adapter provides, and helpers for peers that run in another process."""

import importlib.metadata
import json
import os
import shutil
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
MOST_ITERATIONS = 5000
# The Gaussian peers' default tolerances stop short of an optimum, which would count as a miss.
GAUSSIAN_TOLERANCE = 1e-8


class Peer:
    name = package = family = ""

    def version(self):
        """None if the peer is not installed."""
        try:
            return importlib.metadata.version(self.package)
        except importlib.metadata.PackageNotFoundError:
            return None

    def supports(self, problem):
        return problem.family == self.family

    def restarts(self, problem, most_starts, most_seconds):
        """(seconds, objective) for each of the peer's own random starts, run to convergence."""
        results, deadline = [], time.monotonic() + most_seconds
        with warnings.catch_warnings(action="ignore"):
            while len(results) < most_starts and time.monotonic() < deadline:
                results.append(self.one_start(problem, len(results)))
        return results

    def one_start(self, problem, seed):
        raise NotImplementedError

    def iterate(self, problem, start, n_iter):
        """Seconds for ``n_iter`` iterations from the fitted pybia model ``start``, and the objective reached."""
        raise NotImplementedError


def answer_codes(data):
    """Categories as 1, 2, ..., in sorted order, and NaN where missing."""
    codes = np.column_stack([pd.factorize(data[item], sort=True)[0] for item in data]) + 1.0
    return np.where(codes == 0, np.nan, codes)


def run_script(command, arrays, *arguments):
    """Run a script on arrays saved as raw doubles, a file each, and return its last line as JSON."""
    with tempfile.TemporaryDirectory() as folder:
        for name, array in arrays.items():
            np.concatenate([array.shape, array.ravel(order="F")]).astype(float).tofile(Path(folder, name))
        words = [*map(str, command), folder, *map(str, arguments)]
        done = subprocess.run(words, capture_output=True, text=True, env=os.environ | ONE_THREAD)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


class RPeer(Peer):
    def version(self):
        if not shutil.which("Rscript"):
            return None
        code = f'cat(format(packageVersion("{self.package}")), "on", basename(extSoftVersion()[["BLAS"]]))'
        return subprocess.run(["Rscript", "-e", code], capture_output=True, text=True).stdout or None

    def call(self, task, arrays, *arguments):
        return run_script(["Rscript", Path(__file__).with_name("peers.R"), task], arrays, *arguments)
