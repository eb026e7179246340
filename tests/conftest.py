import os
import pkgutil
from importlib import import_module

import matplotlib
import matplotlib.pyplot as plt
import pytest

import pybia
from pybia import datasets
from pybia._kernels.compiler.build import hook, kernel

matplotlib.use("Agg")


def pytest_addoption(parser):
    parser.addoption(
        "--every-kernel", action="store_true", help="fail unless each kernel is used (without -n)"
    )


@pytest.fixture(scope="session", autouse=True)
def every_kernel(request):
    yield
    if request.config.getoption("--every-kernel"):
        modules = [import_module(own.name) for own in pkgutil.walk_packages(pybia.__path__, "pybia.")]
        kernels = {
            own for module in modules for own in vars(module).values() if isinstance(own, hook | kernel)
        }
        unused = sorted(f"{own.__module__}.{own.function.__name__}" for own in kernels if own.entry is None)
        assert kernels and not unused, f"No test used {', '.join(unused)}"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """With PYBIA_REQUIRE_R=1, a live R test fails if it is skipped, for whatever reason."""
    report = yield
    is_live = "live_r" in getattr(item, "fixturenames", ()) or item.path.stem.endswith("_against_r")
    if report.skipped and is_live and os.environ.get("PYBIA_REQUIRE_R") == "1":
        report.outcome, report.longrepr = "failed", f"A live R test may not be skipped. {report.longrepr[-1]}"
    return report


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def alzheimer():
    try:
        return datasets.load_alzheimer().data
    except OSError as error:
        pytest.skip(str(error))
