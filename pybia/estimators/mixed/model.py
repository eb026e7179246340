"""A mixture whose emissions follow from the kinds of the data's columns."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pybia.emissions.categorical.answers import Pairs, named_pairs
from pybia.emissions.categorical.emission import Categorical
from pybia.emissions.categorical.log_linear import emission_of_items
from pybia.emissions.gaussian.emission import Gaussian
from pybia.emissions.registry import USUAL, is_registered
from pybia.errors import InputError
from pybia.estimators.mixed.kinds import KINDS, Kinds, choose_columns, constant_columns
from pybia.inputs.codes import with_label_numbers
from pybia.inputs.table import as_frame, check_weights, require_columns
from pybia.messages import listed, setting, with_flag
from pybia.mixture.data import MixtureData
from pybia.mixture.model import MixtureModel, share_columns
from pybia.mixture.parameter_tables import section_of
from pybia.mixture.parts import Emission, MixtureFit, View
from pybia.readers.cells.ticks import with_items
from pybia.report.pictures import Plot
from pybia.report.summary import Contents


@dataclass(frozen=True)
class Continuous(Gaussian):
    """The Gaussian emission, as a latent class study reports it."""

    name, word, noun, prefers_bootstrap = "gaussian", "class", "columns", False

    def describe(self, view: View, errors: pd.DataFrame | None, contents: Contents) -> None:
        super().describe(view, errors, contents)
        # The table of kinds counts the missing values of every column.
        contents.sections[:] = [
            section for section in contents.sections if section.heading != "Missing values"
        ]
        if errors is not None:
            means = contents.tables["means"]
            section = section_of("Means", means, errors.iloc[: means.size], np.zeros(means.shape, dtype=bool))
            contents.sections.append(replace(section, heading="Means (standard errors)"))

    def plots(self, view: View) -> dict[str, Plot]:
        """Its plot of uncertainty is left out: doubt also comes from columns that it cannot show."""
        return {kind: plot for kind, plot in super().plots(view).items() if kind != "uncertainty"}


@dataclass(frozen=True, kw_only=True)
class MixedModel(MixtureModel):
    """``emissions`` holds one of each type that the settings allow. The data's columns say which they need."""

    named: Kinds | None
    """The user's lists, or None if the kinds are to be inferred."""
    distributions: dict[Hashable, str]
    """The emission of each column that was given one by name."""
    remarks: tuple[str, ...]
    """On the settings."""
    dependent: Pairs
    dependence: str

    def check(self, X: Any, sample_weight: Any) -> MixtureData:
        frame = as_frame(X)
        weights = check_weights(sample_weight, frame.index)
        if self.named is None:
            (rest,), _, _ = share_columns(frame, [Continuous()], self.covariates)
            chosen, kinds, notes = choose_columns(frame[rest], weights)
            table = _with_columns(frame, chosen) if notes else frame
        else:
            kinds = self.named
            table = with_items(frame, [*kinds["categorical"], *kinds["ordinal"]])
            table, notes = with_label_numbers(table, [*kinds["continuous"], *kinds["count"]])
        _require_values(table, [name for names in kinds.values() for name in names], weights)
        named = replace(self, emissions=self._needed(kinds, table.columns))
        data = MixtureModel.check(named, table, sample_weight)
        notes += constant_columns(table, data.weights > 0, kinds)
        return replace(data, columns=frame.columns, notes=(*data.notes, *notes, *self.remarks))

    def _needed(self, kinds: Kinds, columns: pd.Index) -> tuple[Emission, ...]:
        items = sorted([*kinds["categorical"], *kinds["ordinal"]], key=columns.get_loc)
        _require_items(self.dependent, kinds, items)
        prior = self.emission_named(Categorical.name).prior
        of_items = (
            [emission_of_items(items, prior, kinds["ordinal"], self.dependent, self.dependence)]
            if items
            else []
        )
        return *self._of_kind("continuous", kinds), *of_items, *self._of_kind("count", kinds)

    def _of_kind(self, kind: str, kinds: Kinds) -> Iterator[Emission]:
        for emission in self.emissions:
            if names := [
                name for name in kinds[kind] if self.distributions.get(name, USUAL[kind]) == emission.name
            ]:
                yield replace(emission, names=names)


def _with_columns(frame: pd.DataFrame, chosen: pd.DataFrame) -> pd.DataFrame:
    whole = pd.concat([chosen, frame[frame.columns.difference(chosen.columns, sort=False)]], axis=1)
    whole.attrs = frame.attrs
    return whole


def _require_values(frame: pd.DataFrame, names: list[Hashable], weights: np.ndarray) -> None:
    require_columns(frame, names)
    if empty := [name for name in names if not frame[name].notna().to_numpy()[weights > 0].any()]:
        raise InputError(
            f"Column {listed(empty)} has no values at all. Leave it out" + with_flag("exclude") + "."
        )


def _require_items(dependent: Pairs, kinds: Kinds, items: list[Hashable]) -> None:
    cures = {
        "continuous": "Continuous columns depend on each other under "
        + setting("covariance_type", "EEE")
        + ".",
        "count": "A count with few values can be named in " + setting("ordinal") + ".",
    }
    for name in (name for pair in named_pairs(dependent) for name in pair if name not in items):
        kind = next((kind for kind in cures if name in kinds[kind]), None)
        what = f"is a {kind} column. " + cures[kind] if kind else "is not in the model."
        raise InputError(
            setting("dependent") + f" pairs categorical and ordinal columns, and {listed([name])} " + what
        )


def kinds_of(fit: MixtureFit) -> dict[str, Any]:
    """As ``MixedMixture`` takes them: a list for each kind, or a dict where a column has an unusual distribution."""
    found: dict[str, dict[Hashable, Any]] = {kind: {} for kind in KINDS}
    for emission in (each.part for each in fit.emissions):
        for place, name in enumerate(emission.columns.names):
            if isinstance(emission, Categorical):
                found["ordinal" if place in getattr(emission.columns, "ordinal", ()) else "categorical"][
                    name
                ] = None
            else:
                found[emission.kind][name] = emission.name if is_registered(emission) else type(emission)
    return {
        kind: list(names) if set(names.values()) <= {USUAL.get(kind)} else names
        for kind, names in found.items()
    }
