"""The result of ``select_variables``."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pybia.errors import InputError
from pybia.inputs.table import as_frame, require_columns
from pybia.messages import plural
from pybia.report.displayed import Displayed
from pybia.report.pictures import Plot
from pybia.report.sections import Section, as_cells
from pybia.report.summary import Contents, Summary

MEASUREMENTS, ITEMS = "measurements", "items"
CARRIES, REPEATS, UNRELATED = "carries the groups", "repeats others", "unrelated"
HEADINGS = {"n_components": "G", "covariance_type": "structure", "bic": "BIC"}


@dataclass(frozen=True, eq=False, repr=False)
class VariableSelection(Displayed):
    """The result of ``select_variables``.

    Attributes
    ----------
    columns_ : list
        Those that carry the groups, in the table's order. It is empty if no groups were found.
    roles_ : DataFrame
        Each column's ``role``, and for one that repeats others, those that it is ``explained_by``.
    steps_ : DataFrame
        Each move that was taken, and the best of each kind that was not: the column ``added`` or ``removed``, the
        best mixture after it and its ``bic``, and the ``gain``, which is by how much the move lowers the whole BIC.
    model_ : GaussianMixture, LatentClassAnalysis or None
        The best fit of ``columns_``.
    kind : {"measurements", "items"}
    notes : list of str
    """

    columns_: list[Hashable]
    roles_: pd.DataFrame
    steps_: pd.DataFrame
    model_: Any
    kind: str
    notes: list[str]

    def transform(self, X: Any) -> pd.DataFrame:
        """The chosen columns of ``X``."""
        frame = as_frame(X)
        require_columns(frame, self.columns_)
        return frame[self.columns_]

    def summary(self) -> Summary:
        """The columns' roles and the steps, to print or to display. Its ``tables`` are data frames."""
        steps = as_cells(self.steps_, bic=2, gain=2)
        steps = steps.loc[:, (steps != "").any()].rename(columns=HEADINGS)
        caption = "BIC is that of the mixture after the move. A positive gain favours the move."
        if (self.steps_["taken"] & (self.steps_["gain"] <= 0)).any():
            caption += " The first two are taken in any case, as groups may show only in a pair."
        model, found = self.model_, ""
        if model is not None:
            structure = f" ({model.covariance_type})" if self.kind == MEASUREMENTS else ""
            found = f"Their best mixture has {model.n_components} components{structure}, and BIC {model.bic():,.2f}."
        sections = [
            Section("Columns", as_cells(self.roles_), found, len(self.roles_)),
            Section("Steps", steps, caption, len(self.steps_), topic="choice"),
        ]
        contents = Contents({"roles": self.roles_, "steps": self.steps_}, sections, list(self.notes))
        return contents.finished(
            f"The groups are in {len(self.columns_)} of {plural(len(self.roles_), self.kind[:-1])}"
        )

    def _plots(self) -> dict[str, Plot]:
        return {"steps": Plot(self._draw_steps, "What each move gains in BIC.", "choice")}

    def _draw_steps(self, canvas: Any) -> Any:
        from pybia.report.plots.canvas import legend, row_axes, text
        from pybia.report.plots.colours import GREY, colour

        steps = self.steps_.reset_index(drop=True)
        if steps.empty:
            raise InputError("No step could be made, so there is nothing to plot.")
        labels = [
            ", ".join(
                f"{verb} {text(name, 28)}" for verb, name in zip(("add", "remove"), move, strict=True) if name
            )
            for move in zip(steps["added"], steps["removed"], strict=True)
        ]
        ax, bars = row_axes(canvas, labels, 6.2, 0.28), {}
        for taken, some in steps.groupby("taken", sort=False):
            bars["Taken" if taken else "Not taken"] = ax.barh(
                some.index, some["gain"], color=colour(0) if taken else GREY
            )
        ax.set_xscale("symlog", linthresh=10)
        ax.xaxis.set_major_formatter("{x:,.0f}")
        ax.axvline(0, color="black", lw=0.8)
        ax.set_xlabel("Gain in BIC (a log scale beyond 10)")
        legend(ax, list(bars.values()), list(bars))
        return ax

    def __repr__(self) -> str:
        return repr(self.summary())
