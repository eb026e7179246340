"""A fitted mixture of several kinds of column."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pybia.messages import listed
from pybia.mixture.data import Columns
from pybia.models.count.data import Counts
from pybia.models.fitted import Record
from pybia.models.gaussian.data import Measurements
from pybia.models.latent_class.data import Answers
from pybia.models.latent_class.fitted import FittedClasses
from pybia.models.latent_class.loglinear.data import Items
from pybia.models.mixed.model import MixedModel, kinds_of
from pybia.readers.cells.ticks import questions_behind
from pybia.report.pictures import Plot
from pybia.report.sections import Section, as_cells
from pybia.report.summary import Contents

# The first of these keys that a stored block has tells which it is.
STORED: dict[str, type[Columns]] = {
    "variables": Measurements,
    "ordinal": Items,
    "items": Answers,
    "counted": Counts,
}
PROFILE_NAMES: dict[type[Columns], str] = {Measurements: "means", Answers: "answers", Items: "answers"}
GUESSED = (
    "The kinds are guessed from types and values, so codes of unordered categories can pass for ordinal. "
    "To correct one, list the columns of every kind."
)


@dataclass(frozen=True, eq=False)
class FittedMixed(FittedClasses):
    model: MixedModel

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", self.model.narrowed([type(part) for part in self.data.parts]))

    @property
    def title(self) -> str:
        structure = getattr(self.model.blocks[0], "covariance_type", None)
        return f"Mixed mixture ({structure})" if structure else "Mixed mixture"

    def describe(self, contents: Contents) -> None:
        self._describe_kinds(contents)
        super().describe(contents)
        contents.notes[:] = dict.fromkeys(contents.notes)

    def _describe_kinds(self, contents: Contents) -> None:
        data, used = self.data, self.weights > 0
        kinds = {name: kind for kind, names in kinds_of(data).items() for name in names}
        rows = [
            (kinds[name], len(np.unique(values[used & seen])), round(data.frequencies @ ~seen))
            for part in data.parts
            for name, values, seen in zip(
                part.names, part.values.T, part.observed(part.values).T, strict=True
            )
        ]
        index = pd.Index(data.measured, name="column", tupleize_cols=False)
        table = pd.DataFrame(rows, index, ["kind", "different_values", "missing"])
        contents.tables["kinds"] = table
        remarks, taken = [], {*kinds, *questions_behind(kinds, data.columns), *data.design.columns}
        taken.update(data.sampling.survey.columns if data.sampling else ())
        if self.model.named is None:
            remarks.append(GUESSED)
        elif others := [name for name in data.columns if name not in taken]:
            remarks.append(f"Not in any list, so not in the model: {listed(others)}.")
        if table["missing"].any():
            remarks.append("Rows with gaps stay in the fit, which assumes that values are missing at random.")
        contents.sections.append(Section("Kinds of column", as_cells(table), " ".join(remarks), len(table)))

    def plots(self) -> dict[str, Plot]:
        """The profiles of all columns, and then each block's own plots."""
        from pybia.models.mixed.plots import profiles

        views = self.views()
        plots = {"profiles": Plot(partial(profiles, views), "What sets each class apart, over all columns.")}
        for block, view in zip(self.model.blocks, views, strict=True):
            own = block.plots(view)
            if "profiles" in own:
                own[PROFILE_NAMES[type(view.columns)]] = own.pop("profiles")
            plots |= own
        return plots

    def record(self) -> Record:
        return {"kinds": kinds_of(self.data)} | super().record()

    @staticmethod
    def unpack(model: Any, stored: Record, optima: list[Record]) -> Any:
        blocks = stored.get("blocks", [stored])
        kinds = [next(kind for key, kind in STORED.items() if key in block) for block in blocks]
        return FittedClasses.unpack(model.narrowed(kinds), stored, optima)
