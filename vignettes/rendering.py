"""What lets the vignettes render anywhere: fewer repeats on request, and R's results without R."""

import json
import os
from pathlib import Path

import pybia

RECORDED = Path(__file__).parents[1] / "r_reference" / "recorded"


def repeats(full):
    return max(full // 10, 2) if os.environ.get("PYBIA_QUICK") == "1" else full


def has_r(package):
    """Whether an R package runs here. Prints where the results that follow come from."""
    version = pybia.r.status().versions[package]
    absent = f"R's {package} is absent: its results below are the recordings in r_reference/recorded."
    print(f"R's {package} {version} runs here." if version else absent)
    return version is not None


def recorded(name):
    return json.loads((RECORDED / f"{name}.json").read_text())
