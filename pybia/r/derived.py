"""mclust's answers on what follows from a fit without any search: its density and its directions."""

import numpy as np
import pandas as pd

from pybia.emissions.gaussian.emission import as_matrices
from pybia.estimators.base import fitted_of
from pybia.estimators.gaussian import GaussianMixture
from pybia.mixture.parts import MixtureFit
from pybia.r.session import call
from pybia.r.verdict import SAME_ARITHMETIC, Row, distance
from pybia.workflows.directions import Directions

DENSITY, DIRECTIONS = "R's density at our parameters", "R's directions of our fit"
MASSES = np.array([0.25, 0.5, 0.75, 0.95])
SAME_DIRECTION = 1e-6


def density_rows(model: GaussianMixture, frame: pd.DataFrame) -> list[Row]:
    (rows,), _ = fitted_of(model).data.rows(frame)
    parameters = {"weights": model.weights_, "means": model.means_, "covariances": model.covariances_}
    points = model.quantile(MASSES) if rows.shape[1] == 1 else None
    theirs = call("mclust", "density_of", rows=rows, **parameters, masses=MASSES, points=points)
    found = []
    if (
        (theirs["levels"] > 1e-300) & (theirs["levels"] < 1e300)
    ).all():  # in many columns, no float may hold them
        found.append(
            distance(DENSITY, "levels", model.density_level(MASSES) / theirs["levels"], np.ones(1), 1e-6)
        )
    if points is not None:
        found.append(
            distance(
                DENSITY,
                "distribution function",
                model.cdf(np.sort(rows, None)),
                theirs["cdf"],
                SAME_ARITHMETIC,
            )
        )
        found.append(distance(DENSITY, "mass below our quantiles", MASSES, theirs["below"], SAME_ARITHMETIC))
    return found


def direction_rows(found: Directions, fit: MixtureFit, rows: np.ndarray, frame: pd.DataFrame) -> list[Row]:
    (gaussian,), count = fit.emissions, len(found.eigenvalues_)
    parameters = {"means": gaussian["mean"], "covariances": as_matrices(gaussian["covariance"])}
    theirs = call(
        "mclust", "directions_of", rows=rows, weights=fit.shares, **parameters, weight=found.means_weight
    )
    ours, places = found.loadings_.to_numpy(), found.transform(frame).to_numpy()
    signs = np.sign((ours * theirs["basis"][:, :count]).sum(axis=0))
    spreads, eigenvalues = (
        places.std(axis=0),
        np.pad(found.eigenvalues_, (0, theirs["eigenvalues"].size - count)),
    )
    return [
        distance(
            DIRECTIONS, "eigenvalues", eigenvalues, theirs["eigenvalues"], SAME_DIRECTION * eigenvalues[0]
        ),
        distance(DIRECTIONS, "loadings", ours, theirs["basis"][:, :count] * signs, SAME_DIRECTION),
        distance(
            DIRECTIONS, "rows", places / spreads, theirs["rows"][:, :count] * signs / spreads, SAME_DIRECTION
        ),
    ]
