import math
import os
import subprocess
import sys

import numpy as np
import pytest

from pybia.compiled.build import NOTICE, kernel
from pybia.compiled.spans import Floats, packs
from pybia.compiled.vectors import PACK


@kernel
def exp_and_log(values: Floats, exps: Floats, logs: Floats) -> None:
    for k in range(len(packs(values))):
        packs(exps)[k] = math.exp(packs(values)[k])
        packs(logs)[k] = math.log(packs(exps)[k])


def test_vector_exp_and_log_agree_with_numpy():
    values = np.concatenate([np.linspace(-200, 200, 64 * PACK), np.linspace(-1, 1, 64 * PACK)])
    exps, logs = np.empty_like(values), np.empty_like(values)
    exp_and_log(values, exps, logs)
    assert exps == pytest.approx(np.exp(values), rel=1e-14, abs=0)
    assert logs == pytest.approx(np.log(exps), rel=1e-14, abs=1e-15)


SCRIPT = """
from pybia.compiled.build import kernel

@kernel
def twice(value: int) -> int:
    return 2 * value

print(twice(21))
"""


def start(folder, **settings):
    (script := folder / "first.py").exists() or script.write_text(SCRIPT)
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | settings
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, script], env=environment, text=True, **pipes)


def test_two_first_runs_at_once_work_and_the_next_does_not_compile(tmp_path):
    results = [each.communicate() for each in [start(tmp_path), start(tmp_path)]]
    assert [printed for printed, _ in results] == ["42\n", "42\n"]
    assert NOTICE + "\n" in [said for _, said in results]
    assert start(tmp_path).communicate() == ("42\n", "")


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is elsewhere")
def test_it_runs_with_nowhere_to_write(tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.write_text("a file, so that not even root can make this folder")
    assert start(tmp_path, XDG_CACHE_HOME=str(blocked)).communicate() == ("42\n", NOTICE + "\n")
