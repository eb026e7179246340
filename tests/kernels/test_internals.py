import subprocess
import sys
import tomllib
from pathlib import Path

from pybia._kernels.compiler.internals import TESTED


def test_importing_fails_by_name_if_numba_has_moved_what_is_overridden():
    moved = "from numba.core.codegen import CPUCodeLibrary as library; del library._optimize_final_module"
    done = subprocess.run([sys.executable, "-c", f"{moved}; import pybia"], capture_output=True, text=True)
    last_line = done.stderr.splitlines()[-1]
    assert last_line.startswith("ImportError: pybia needs") and "_optimize_final_module" in last_line
    assert f'pip install "{TESTED}"' in last_line


def test_the_cure_names_the_versions_that_the_package_requires():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))
    assert TESTED in project["project"]["dependencies"]
