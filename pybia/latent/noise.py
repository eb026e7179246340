"""One more class, for rows that belong to no cluster."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from pybia.emissions.uniform import Uniform, uniform_around
from pybia.init.strategy import Given, Strategy
from pybia.latent.noise_search import GivenWithNoise, NoisyProblem, isolation
from pybia.messages import setting
from pybia.mixture.data import MixtureData
from pybia.mixture.parameters import Estimate, Linearization, Probability, Real, Values
from pybia.mixture.parts import LatentStructure
from pybia.mixture.problem import MixtureProblem, Steps
from pybia.models.model import Record
from pybia.report.summary import Contents

FEWEST_NOISE_ROWS = 0.01  # with fewer, its share is on the boundary
BOX = ("corner", "sides", "axes", "ranges")


@dataclass(frozen=True)
class WithNoise(LatentStructure):
    """p(noise) = noise_share, and p(class g) = (1 - noise_share) * inner(g)

    Noise is the last class, and its emission is uniform. Covariates do not bear on its share.
    """

    inner: LatentStructure
    uniform: Any = field(default=None, repr=False, compare=False)
    columns: Any = field(default=None, repr=False, compare=False)

    refusal_of_dask = setting("noise", True) + " does not take Dask data, as its volume needs every row."

    @property
    def parameters(self) -> dict[str, Real]:  # type: ignore[override]
        return {**self.inner.parameters, "noise_share": Probability()}

    @property
    def background(self) -> Uniform:
        return self.uniform

    def on(self, data: MixtureData) -> LatentStructure:
        (columns,) = data.distinct.parts
        uniform = self.uniform or columns.remembered(
            "box", lambda: uniform_around(columns.values, columns.counts)
        )
        return WithNoise(self.inner.on(data), uniform, columns)

    def n_parameters(self, n_classes: int) -> int:
        return self.inner.n_parameters(n_classes) + 1 + self.uniform.n_parameters(1)

    def log_priors(self, design: np.ndarray, values: Values) -> np.ndarray:
        others = self.inner.log_priors(design, values).T + np.log1p(-values["noise_share"])
        return np.vstack([others, np.full(len(design), np.log(values["noise_share"]))]).T

    def fit(self, design: np.ndarray, weights: np.ndarray, previous: Values | None) -> Values:
        return self.inner.fit(design, weights[:, :-1], previous) | {
            "noise_share": weights[:, -1].sum() / weights.sum()
        }

    def shares(self, values: Values) -> np.ndarray:
        return np.append(self.inner.shares(values) * (1 - values["noise_share"]), values["noise_share"])

    def coefficients(self, values: Values) -> np.ndarray:
        return self.inner.coefficients(values)

    def reordered(self, values: Values, order: np.ndarray) -> Values:
        return self.inner.reordered(values, order)

    def linearize(self, responsibilities: np.ndarray, values: Values) -> Linearization:
        """In the inner structure's coordinates, and then the log-odds of noise."""
        inner, groups = self.inner.linearize(responsibilities[:-1], values), len(responsibilities) - 1
        share, n = float(values["noise_share"]), responsibilities.sum()
        size = inner.gradients.shape[1] + (is_free := share * n >= FEWEST_NOISE_ROWS)
        gradients = np.pad(np.insert(inner.gradients, groups, 0, axis=0), [(0, 0), (0, 1)])
        gradients[:groups] *= 1 - share
        gradients[: groups + 1, -1] = share * ((np.arange(groups + 1) == groups) - self.shares(values))

        def scores(design: np.ndarray, posteriors: np.ndarray) -> np.ndarray:
            return np.vstack([inner.scores(design, posteriors[:-1]), posteriors[-1] - share])[:size]

        information = linalg.block_diag(inner.information, n * share * (1 - share))[:size, :size]
        boundary = (np.arange(len(gradients)) == groups) & (not is_free)
        return Linearization(scores, gradients[:, :size], information, boundary)

    def kernel(self, emissions: list[Steps], n_classes: int) -> MixtureProblem:
        ranks = self.columns.remembered(
            "isolation", lambda: isolation(self.columns.values, self.columns.counts)
        )
        return NoisyProblem(self, self.inner.kernel(emissions, n_classes), ranks)

    def strategy(self, strategy: Strategy) -> Strategy:
        return GivenWithNoise(strategy.start) if isinstance(strategy, Given) else strategy

    def describe(self, values: Values, n_rows: float, contents: Contents) -> None:
        share = float(values["noise_share"])
        contents.tables["noise"] = pd.DataFrame([{"share": share, "log_volume": self.uniform.log_volume}])
        if share * n_rows < FEWEST_NOISE_ROWS:
            contents.notes.append(
                "The share of noise is zero, so the model fits as well without it, with two parameters fewer."
            )
        elif share > 0.5:
            contents.notes.append("Most rows are noise. More clusters may describe them better.")

    def record(self, values: Values) -> Record:
        return {"noise_weight": float(values["noise_share"]), "noise_log_volume": self.uniform.log_volume}

    def pack(self, values: Values) -> Record:
        box = {name: getattr(self.uniform, name) for name in BOX}
        return self.inner.pack(values) | {"noise": {"share": float(values["noise_share"]), **box}}

    def restored(self, record: Record) -> Estimate[LatentStructure]:
        noise = record["noise"]
        values = self.inner.unpack(record) | {"noise_share": np.array(noise["share"])}
        return Estimate(replace(self, uniform=Uniform(*(noise[name] for name in BOX))), values)
