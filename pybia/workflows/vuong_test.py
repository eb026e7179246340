"""The Vuong-Lo-Mendell-Rubin test of a mixture against one with a further component."""

import math
from typing import NamedTuple

import numpy as np

from pybia.inference.survey import score_variance
from pybia.inference.vuong import vuong_weights, weighted_chi_square_tail
from pybia.inference.wald import inverse_information
from pybia.mixture.fitted import FittedMixture
from pybia.mixture.information import Scores
from pybia.runtime import require_memory


class Law(NamedTuple):
    """The statistic's mean and standard deviation if the smaller model holds, and the p-value."""

    mean: float
    sd: float
    p_value: float


def vuong_law(smaller: FittedMixture, larger: FittedMixture, sandwich: bool) -> Law:
    """NaN unless the data determine both models. Under a design, the scores vary as the design makes them."""
    size = sum(fitted.model.n_parameters(fitted.data) for fitted in (smaller, larger))
    require_memory(
        64 * size**2, f"The test's matrix of {size:,} parameters", "Use fewer columns or components."
    )
    scores = [Scores(fitted.data, fitted.fit) for fitted in (smaller, larger)]
    (first, first_is_whole), (second, second_is_whole) = (
        inverse_information(score.observed_information()) for score in scores
    )
    if not (first_is_whole and second_is_whole):
        return Law(math.nan, math.nan, math.nan)
    products = score_variance(
        lambda rows: np.vstack([score.of_rows(rows) for score in scores]),
        smaller.weights,
        smaller.data.sampling,
    )
    weights = vuong_weights(products, first, second, sandwich)
    tail = weighted_chi_square_tail(2 * (larger.objective - smaller.objective), weights)
    return Law(float(weights.sum()), math.sqrt(2 * weights @ weights), tail)
