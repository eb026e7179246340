"""Each covariance structure keeps the constraints that its name states."""

import numpy as np
import pytest
from sklearn import mixture

from pybia import GaussianMixture, InputError, datasets
from pybia.mixture.parameters import SCIKIT_LEARN_NAMES, STRUCTURE_NAMES

IRIS = datasets.load_iris()


def all_alike(arrays):
    return bool(np.allclose(arrays, arrays[0], rtol=1e-7, atol=1e-9))


@pytest.mark.parametrize("name", STRUCTURE_NAMES)
def test_volume_shape_and_orientation(name):
    covariances = GaussianMixture(3, name, init=IRIS.target).fit(IRIS.data).covariances_
    volumes = np.linalg.det(covariances) ** (1 / 4)
    shapes = np.linalg.eigvalsh(covariances) / volumes[:, None]
    commute = np.allclose(covariances[0] @ covariances[1], covariances[1] @ covariances[0], atol=1e-9)
    diagonal = np.allclose(covariances, covariances * np.eye(4))
    volume = "E" if all_alike(volumes) else "V"
    shape = "I" if np.allclose(shapes, 1) else "E" if all_alike(shapes) else "V"
    assert volume + shape + ("I" if diagonal else "E" if commute else "V") == name


@pytest.mark.parametrize("name", SCIKIT_LEARN_NAMES)
def test_scikit_learn_stays_at_our_fit(name):
    ours = GaussianMixture(3, name, random_state=0).fit(IRIS.data)
    precisions = np.linalg.inv(ours.covariances_)
    shaped = {"full": precisions, "tied": precisions[0], "diag": precisions.diagonal(0, 1, 2)}
    start = {"weights_init": ours.weights_, "means_init": ours.means_}
    start["precisions_init"] = shaped.get(name, precisions[:, 0, 0])
    theirs = mixture.GaussianMixture(3, covariance_type=name, reg_covar=0, random_state=0, **start).fit(
        IRIS.data
    )
    assert theirs.bic(IRIS.data) == pytest.approx(ours.bic(IRIS.data), rel=1e-8)


def test_an_unknown_structure_lists_the_known_ones():
    with pytest.raises(InputError, match="EII, VII"):
        GaussianMixture(2, "XYZ").fit(IRIS.data)
