"""A fitted mixture, whatever its parts."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pybia.inputs.codes import coded_as_in_fit, fitted_codes
from pybia.inputs.table import check_weights, like_training
from pybia.mixture.data import MixtureData, informative
from pybia.mixture.model import MixtureModel
from pybia.mixture.parts import MixtureFit, View
from pybia.mixture.sampled import weights_to_score
from pybia.mixture.stored import pack_mixture, unpack_mixture
from pybia.mixture.tables import describe_mixture
from pybia.models.model import Classified, Fitted, Record
from pybia.report.pictures import Plot
from pybia.report.summary import Contents
from pybia.runtime import over_rows


@dataclass(frozen=True, eq=False)
class FittedMixture(Fitted):
    model: MixtureModel
    data: MixtureData
    fits: list[MixtureFit]

    @property
    def title(self) -> str:
        return self.model.emissions[0].title(bool(self.data.design.terms))

    @property
    def word(self) -> str:
        return self.model.word

    @property
    def names(self) -> tuple[str, ...] | None:
        return self.fit.names

    @property
    def all_shares(self) -> np.ndarray:
        return self.fit.all_shares

    @property
    def weights(self) -> np.ndarray:
        return self.data.weights

    @property
    def frequencies(self) -> np.ndarray:
        return self.data.frequencies

    @cached_property
    def unanswered(self) -> np.ndarray:
        return ~informative(self.data.parts, self.data.rows()[0])

    @property
    def n_observations(self) -> float:
        n = super().n_observations
        return float(round(n)) if self.data.sampling else n

    def evaluate(self, frame: pd.DataFrame | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Posteriors (G, n) and log densities (n,), of new rows or of the training rows."""
        return self._evaluate(*self.data.rows(frame))

    def _evaluate(self, values: list[np.ndarray], design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        posteriors, densities = np.empty((len(self.all_shares), len(design))), np.empty(len(design))

        def fill(run: slice) -> None:
            posteriors[:, run], densities[run] = self.fit.e_step([X[run] for X in values], design[run])

        over_rows(fill, len(design))
        return posteriors, densities

    @cached_property
    def _labels_and_loglik(self) -> tuple[np.ndarray, float]:
        posteriors, densities = self.evaluate()
        best = np.concatenate(over_rows(lambda run: posteriors[:, run].argmax(axis=0), len(densities)))
        return self.as_labels(best), float(self.weights @ densities)

    @property
    def labels(self) -> np.ndarray:
        return self._labels_and_loglik[0]

    @property
    def objective(self) -> float:
        return self._labels_and_loglik[1] if self.totals is None else self.totals[1][self.rank]

    def frame(self, X: Any) -> pd.DataFrame:
        """New rows under the training columns, with labelled ones coded as in the fit."""
        data = self.data
        known: dict[Hashable, pd.Index | None] = dict.fromkeys([*data.measured, *data.design.columns])
        frame = like_training(X, data.columns, self.model.name)
        for part in data.parts:
            for name, values in zip(part.names, part.values.T, strict=True):
                if name in frame.attrs.get("value_labels", {}):
                    known[name] = fitted_codes(frame, name, values)
        return coded_as_in_fit(frame, known | dict(data.factors))

    def classify(self, X: Any = None) -> Classified:
        if X is None:
            return Classified(self.evaluate()[0], self.data.index, self.unanswered)
        values, design = self.data.rows(frame := self.frame(X))
        return Classified(
            self._evaluate(values, design)[0], frame.index, ~informative(self.data.parts, values)
        )

    def loglik(self, X: Any, sample_weight: Any) -> tuple[float, float]:
        """The log-likelihood and its n. As in the fit, a row with no value or without a covariate is left out."""
        if X is None:
            return self.objective, self.n_observations
        frame = self.frame(X)
        values, design = self.data.rows(frame)
        counted = informative(self.data.parts, values) & np.isfinite(design).all(axis=1)
        survey = self.data.sampling.survey if self.data.sampling else None
        if survey and survey.weight in frame.columns:
            weights = weights_to_score(survey, frame, sample_weight, counted)
        else:
            weights = check_weights(sample_weight, frame.index) * counted
        return float(weights @ self.fit.e_step(values, design)[1]), float(weights.sum())

    def extent(self) -> dict[str, float]:
        return {"n_observations": self.n_observations}

    def views(self) -> list[View]:
        shared = (
            self.data,
            self.fit,
            self.grouping(),
            self.n_observations,
            self.model.n_parameters(self.data),
        )
        return [View(place, *shared) for place in range(len(self.data.parts))]

    def describe(self, contents: Contents) -> None:
        describe_mixture(self.model, self.views(), contents)

    def plots(self) -> dict[str, Plot]:
        """Where two emissions have a kind of the same name, the later one's ends in its emission's number."""
        from pybia.mixture.plots import column_plots

        plots: dict[str, Plot] = {}
        for view in (views := self.views()):
            special = view.emission.plots(view)
            plots |= {
                f"{kind}_{view.place}" if kind in plots else kind: plot for kind, plot in special.items()
            }
        return plots | {kind: plot for kind, plot in column_plots(views).items() if kind not in plots}

    def record(self) -> Record:
        record: Record = {"weights": self.fit.shares} | ({"names": list(self.names)} if self.names else {})
        record |= self.fit.structure.part.record(self.fit.structure.values)
        for each in self.fit.emissions:
            for key, found in each.part.record(each.values).items():
                if isinstance(record.get(key), dict):  # by column, as these are
                    found = record[key] | found
                elif key in record:
                    key = f"{each.part.name}_{key}"
                record[key] = found
        return record | {
            "coefficients": dict(zip(self.data.design.names, self.fit.coefficients[1:].T, strict=True))
        }

    def pack(self) -> tuple[Record, list[Record], int]:
        return pack_mixture(self.data, self.fits)

    unpack = staticmethod(unpack_mixture)
