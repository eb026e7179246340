"""A fitted mixture of several kinds of column."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from pybia.emissions.registry import USUAL
from pybia.estimators.mixed.model import MixedModel, kinds_of
from pybia.messages import listed
from pybia.mixture.fitted import FittedMixture
from pybia.models.model import Record
from pybia.readers.cells.ticks import questions_behind
from pybia.report.pictures import Plot
from pybia.report.sections import Section, as_cells
from pybia.report.summary import Contents

PROFILE_NAMES = {"gaussian": "means", "categorical": "answers", "log_linear": "answers"}
GUESSED = (
    "The kinds are guessed from types and values, so codes of unordered categories can pass for ordinal. "
    "To correct one, list the columns of every kind."
)


@dataclass(frozen=True, eq=False)
class FittedMixed(FittedMixture):
    model: MixedModel

    def __post_init__(self) -> None:
        needed = tuple(self.model.emission_named(part.distribution) for part in self.data.parts)
        object.__setattr__(self, "model", replace(self.model, emissions=needed))

    @property
    def title(self) -> str:
        structure = getattr(self.model.emissions[0], "covariance_type", None)
        return f"Mixed mixture ({structure})" if structure else "Mixed mixture"

    def describe(self, contents: Contents) -> None:
        self._describe_kinds(contents)
        super().describe(contents)
        contents.notes[:] = dict.fromkeys(contents.notes)

    def _describe_kinds(self, contents: Contents) -> None:
        data, used = self.data, self.weights > 0
        kinds = {name: kind for kind, names in kinds_of(self.fit).items() for name in names}
        rows = [
            (kinds[name], len(np.unique(values[used & seen])), round(data.frequencies @ ~seen))
            for part in data.parts
            for name, values, seen in zip(
                part.names, part.values.T, part.observed(part.values).T, strict=True
            )
        ]
        index = pd.Index(data.measured, name="column", tupleize_cols=False)
        table = pd.DataFrame(rows, index, ["kind", "different_values", "missing"])
        if unusual := {
            name: each for name, each in self.model.distributions.items() if each not in USUAL.values()
        }:
            table["distribution"] = [unusual.get(name, USUAL.get(kinds[name], kinds[name])) for name in index]
        contents.tables["kinds"] = table
        remarks, taken = [], {*kinds, *questions_behind(kinds, data.columns), *data.design.columns}
        taken.update(data.sampling.survey.columns if data.sampling else ())
        if self.model.named is None:
            remarks.append(GUESSED)
        elif others := [name for name in data.columns if name not in taken]:
            remarks.append(f"Not in any list, so not in the model: {listed(others)}.")
        if table["missing"].any():
            remarks.append(
                "Rows with missing values stay in the fit, which assumes that values are missing at random."
            )
        contents.sections.append(Section("Kinds of column", as_cells(table), " ".join(remarks), len(table)))

    def plots(self) -> dict[str, Plot]:
        """The profiles of all columns, and then each emission's plots."""
        from pybia.estimators.mixed.plots import profiles
        from pybia.mixture.plots import column_plots

        views = self.views()
        plots = {"profiles": Plot(partial(profiles, views), "What sets each class apart, over all columns.")}
        for view in views:
            special, name = view.emission.plots(view), view.emission.name
            if "profiles" in special:
                special[PROFILE_NAMES.get(name, name)] = special.pop("profiles")
            plots |= special
        return plots | {kind: plot for kind, plot in column_plots(views).items() if kind not in plots}

    def record(self) -> Record:
        return {"kinds": kinds_of(self.fit)} | super().record()
