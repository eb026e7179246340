"""The Poisson emission."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import gammaln

from pybia._kernels import linear
from pybia._kernels.compiler.build import Struct
from pybia._kernels.linear import SMALLEST_RATE
from pybia.inputs.imagined import prior_rows
from pybia.inputs.observed import observed_means
from pybia.messages import either, listed, setting
from pybia.mixture.compiled import Hooks, KernelSteps, tiled
from pybia.mixture.numerical import linearize
from pybia.mixture.parameters import Linearization, Positive, Values
from pybia.mixture.parts import Emission, View
from pybia.mixture.problem import Sizes, Steps
from pybia.report.sections import Section, as_cells
from pybia.report.summary import Contents

LARGE_DISPERSION = 1.5
BY_CHANCE = 4  # standard errors


class Poisson(Emission):
    """p(x | g) = rate[g]^x exp(-rate[g]) / x!"""

    parameters = {"rate": Positive("class", "column", title="Mean counts")}
    kind, independent, fits_exactly = "count", True, True
    noun, values_to_see = "counts", 2

    def log_density(self, X: np.ndarray, rate: np.ndarray) -> np.ndarray:
        return X * np.log(rate.T) - rate.T - gammaln(X + 1)

    def fit(self, X: np.ndarray, weights: np.ndarray) -> Values:
        return {"rate": np.maximum(weights.T @ X / weights.sum(axis=0)[:, None], SMALLEST_RATE)}

    def sample(self, rng: np.random.Generator, classes: np.ndarray, rate: np.ndarray) -> np.ndarray:
        return rng.poisson(rate[classes])

    def kernel(self, n_classes: int) -> Steps | None:
        return None if self.is_held else self.columns.remembered(self.prior, lambda: PoissonSteps(self))

    def linearize(self, responsibilities: np.ndarray, values: Values) -> Linearization:
        """In log rates. The prior's rows vary as Poisson counts at the overall rates do."""
        found, rate, X = linearize(self, responsibilities, values), values["rate"], self.columns.values
        overall, free = observed_means(X, X >= 0, self.columns.counts), np.abs(found.gradients).argmax(axis=0)
        squares = (overall + (overall - rate) ** 2).ravel()[free]
        return found._replace(prior=np.diag(squares) * prior_rows(self.prior) / len(rate))

    def assess(self, view: View, contents: Contents) -> None:
        """Each column's squared deviations from its classes' rates, over those that Poisson counts would have."""
        values, weights, rates = self.columns.values, self.columns.counts, view.fit["rate"]
        posteriors = view.mixture.responsibilities(view.data.distinct).T
        means = posteriors @ rates
        squares = (values - means) ** 2 + posteriors @ rates**2 - means**2
        found, expected = (observed_means(each, values >= 0, weights) for each in (squares, means))
        table = contents.tables["dispersion"] = pd.DataFrame(
            {"dispersion": found / expected}, self.columns.variables
        )
        caption = "The variance within the classes over that of Poisson counts. It should be near 1."
        cells = as_cells(table, dispersion=2)
        contents.sections.append(
            Section("Dispersion of the counts", cells, caption, len(table), topic="goodness")
        )
        limits = np.maximum(LARGE_DISPERSION, 1 + BY_CHANCE * np.sqrt(2 / (weights @ (values >= 0))))
        if len(wide := table.index[found > limits * expected]):
            contents.notes.append(
                f"The counts in {listed(wide)} vary more within a class than Poisson counts do, so further classes may "
                "only follow their tail. Compare the BIC with "
                + either(
                    f"count={dict.fromkeys(wide[:1], 'negative_binomial')}",
                    setting("distribution", f"{wide[0]}=negative_binomial"),
                )
                + ", or with zero_inflated_poisson if there are many zeros."
            )


class PoissonSteps(KernelSteps):
    """The log-density is linear in the counts, in whether each is observed, and in their summed log factorials."""

    hooks = Hooks(linear.maximize_poisson, linear.score, linear.gather)

    def __init__(self, emission: Poisson) -> None:
        super().__init__(emission)
        self.overall_rates, self.d = (
            observed_means(self.rows, self.rows >= 0, self.weights),
            self.rows.shape[1],
        )

    @cached_property
    def record(self) -> Struct:
        counts = self.rows.clip(0)
        features = np.column_stack([counts, self.rows >= 0, gammaln(counts + 1).sum(axis=1)])
        return Struct(linear.Poissons(tiled(features), self.overall_rates, prior_rows(self.part.prior)))

    def sizes(self, groups: int) -> Sizes:
        return Sizes(groups * (2 * self.d + 1), 1 + groups * (2 * self.d + 1))

    def cost(self, groups: int) -> float:
        return linear.linear_cost(groups, len(self.rows), 2 * self.d + 1) + 20 * groups * self.d

    def counts(self, groups: int) -> np.ndarray:
        return np.arange(self.sizes(groups).statistics, dtype=np.int64)

    def values(self, groups: int, parameters: np.ndarray) -> Values:
        return {"rate": -parameters[1:].reshape(groups, -1)[:, self.d : -1]}
