"""Runs beside the C++ polca, where pybia need not be installed. Prints [[seconds, objective], ...]."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import polars
import pypolca


def read_matrix(path):
    values = np.fromfile(path)
    return values[2:].reshape(values[:2].astype(int), order="F")


folder, (classes, most_iterations, most_starts, most_seconds) = Path(sys.argv[1]), map(float, sys.argv[2:])
codes = read_matrix(folder / "data")
data = polars.DataFrame(np.nan_to_num(codes).astype(int))  # 0 is its code for missing
formula = f"cbind({', '.join(data.columns)}) ~ 1"
settings = {"nclass": int(classes), "maxiter": int(most_iterations), "na_rm": False, "calc_se": False}
if (folder / "start").exists():
    by_item = read_matrix(folder / "start").reshape(-1, 2, int(classes))
    settings |= {"probs_start": by_item.transpose(2, 0, 1).ravel(), "tol": -1.0}
results, deadline = [], time.monotonic() + most_seconds
while len(results) < most_starts and time.monotonic() < deadline:
    start = time.perf_counter()
    fit = pypolca.fit(formula, data, seed=len(results) + 1, **settings)
    results.append((time.perf_counter() - start, fit.loglik))
print(json.dumps(results))
