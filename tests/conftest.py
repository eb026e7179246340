import matplotlib
import matplotlib.pyplot as plt
import pytest

from pybia import datasets

matplotlib.use("Agg")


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
