"""The Gaussian block, as a latent class study reports it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pybia.mixture.block import View
from pybia.mixture.cells import with_errors
from pybia.models.gaussian.block import GaussianBlock
from pybia.report.pictures import Plot
from pybia.report.sections import MOST_ROWS, Section, headed
from pybia.report.summary import Contents


@dataclass(frozen=True)
class ContinuousBlock(GaussianBlock):
    word = "class"
    noun = "columns"
    prefers_bootstrap = False

    def describe(self, view: View, errors: pd.DataFrame | None, contents: Contents) -> None:
        super().describe(view, errors, contents)
        # The table of kinds counts the gaps of every column.
        contents.sections[:] = [own for own in contents.sections if own.heading != "Missing values"]
        if errors is not None:
            means = contents.tables["means"]
            cells = with_errors(means, errors.iloc[: means.size], np.zeros(means.shape, dtype=bool))
            shown = headed(cells, means.index[:MOST_ROWS], view.groups.word)
            contents.sections.append(Section("Means (standard errors)", shown, n_rows=len(means)))

    def plots(self, view: View) -> dict[str, Plot]:
        """Its plot of uncertainty is left out: doubt also comes from columns that it cannot show."""
        return {kind: plot for kind, plot in super().plots(view).items() if kind != "uncertainty"}
