import matplotlib
import pytest

from pybia import datasets

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def alzheimer():
    try:
        return datasets.load_alzheimer().data
    except OSError as error:
        pytest.skip(str(error))
