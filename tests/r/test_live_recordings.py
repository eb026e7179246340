"""The baseline scripts still give what is recorded. The slowest are run in part."""

import io
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from r_recordings import R_REFERENCE, recorded, recorded_grid

from pybia.datasets.loaders import _alzheimer_file

pytestmark = pytest.mark.usefixtures("live_r")


def run(script, *arguments, **variables):
    program = Path(os.environ["R_HOME"], "bin", "Rscript")  # rpy2 has set it
    command = [program, f"{script}.R", *arguments]
    done = subprocess.run(
        command, cwd=R_REFERENCE, env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def assert_confirms(fresh, kept, path=""):
    if isinstance(fresh, dict):
        for key in fresh.keys() - {"versions"}:
            assert_confirms(fresh[key], kept[key], f"{path}/{key}")
        return
    kept = kept[: len(fresh)] if path == "/single_starts" else kept
    # Another BLAS rounds otherwise, and EM then stops an iteration sooner or later.
    np.testing.assert_allclose(
        np.array(fresh, float), np.array(kept, float), rtol=1e-6, atol=1e-5, err_msg=path
    )


@pytest.mark.parametrize("command", ["ais", "same_start", "prior_and_noise faithful", "matching 2 3 4 5 6 7"])
def test_mclust_and_e1071_recordings(command):
    assert_confirms(json.loads(run(*command.split())), recorded(command.split()[0]))


def test_grid_recording():
    fresh = pd.read_csv(io.StringIO(run("mclust_grid", "diabetes")), comment="#")
    kept = recorded_grid().query("data == 'diabetes'").reset_index(drop=True)
    pd.testing.assert_frame_equal(fresh, kept, rtol=1e-4, atol=0.02)


@pytest.mark.parametrize("command", ["carcinoma 5", "polca_models"])
def test_polca_recordings(live_polca, command):
    assert_confirms(json.loads(run(*command.split())), recorded(command.split()[0]))


def test_alzheimer_recording(live_polca, alzheimer):
    fresh = run("alzheimer", "5", PYBIA_DATA_HOME=str(_alzheimer_file().parent))
    assert_confirms(json.loads(fresh), recorded("alzheimer"))
