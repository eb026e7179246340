"""The groups of a table, in plain words and tables."""

import html
import textwrap
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybia.messages import listed, plural, setting
from pybia.models.estimator import fitted_of
from pybia.report.grouping import Grouping
from pybia.report.sections import WIDTH, Section, as_cells, label
from pybia.report.summary import Contents, Summary
from pybia.workflows.groups.evidence import SIZES
from pybia.workflows.groups.profiles import describe_groups
from pybia.workflows.ranking import Selection
from pybia.workflows.stability import RECOVERED

DOUBTFUL = 0.6  # Hennig's bound between a pattern of uncertain membership and one not to be trusted


class Facts(NamedTuple):
    table: pd.DataFrame
    """The clustered columns: measurements as floats, and the others as categoricals."""
    groups: Grouping
    fitted: Any
    component_groups: np.ndarray
    selection: Selection
    resampling: pd.DataFrame
    candidates: pd.Series
    runner_up: int | None
    reasons: list[str]
    notes: list[str]

    @property
    def index(self) -> pd.Index:
        return pd.Index(self.groups.names or range(len(self.groups.shares)), name="group")


@dataclass(frozen=True)
class Sentences(Section):
    """Its cells are one column of text, which is shown as a list."""

    def to_text(self) -> str:
        lines = [
            textwrap.fill(label(own), WIDTH, initial_indent="  - ", subsequent_indent="    ")
            for own in self.cells[0]
        ]
        return "\n".join([self.heading, *lines])

    def to_html(self) -> str:
        items = "".join(f"<li>{html.escape(label(own))}</li>" for own in self.cells[0])
        return f"<section><h3>{html.escape(self.heading)}</h3><ul>{items}</ul></section>"


def cautions_of(fitted: Any) -> list[str]:
    """Without the advice to fit another model to coarse columns: the judgement of groups allows for them."""
    return [note for note in fitted.cautions() if " few values" not in note]


def summarize(facts: Facts, brief: bool = False) -> Summary:
    count = len(facts.groups.shares)
    contents = Contents(notes=[*facts.notes, *cautions_of(facts.fitted), *facts.fitted.convergence_notes()])
    reasons = [*facts.reasons, *_model_sentences(facts)]
    if facts.runner_up is not None:
        other = facts.runner_up
        reasons.append(
            f"The runner-up is {plural(other, 'group')}; " + setting("n_groups", other) + " gives it."
        )
    contents.tables["reasons"] = pd.DataFrame({"reason": pd.Series(reasons, dtype=object)})
    contents.sections.append(
        Sentences("What was chosen, and why", pd.DataFrame(reasons, dtype=object), header=False)
    )
    _groups(facts, contents)
    describe_groups(facts, contents, brief)
    if not brief:
        contents.tables["candidates"] = facts.candidates.to_frame()
    what = f"{count} groups" if count > 1 else "No groups"
    return contents.finished(
        f"{what} in {plural(len(facts.table), 'row')} of {plural(facts.table.shape[1], 'column')}"
    )


def _model_sentences(facts: Facts) -> list[str]:
    size, count = len(facts.component_groups), len(facts.groups.shares)
    sentences = []
    if count > 1:
        parts = f", of {size} components" if size > count else ""
        sentences.append(
            f"Rows are assigned by the model that gives these groups most simply: {facts.fitted.title}{parts}."
        )
    if facts.groups.noise is not None:
        strays = plural(int((facts.groups.labels < 0).sum()), "stray row")
        sentences.append(
            f"Label -1 marks {strays}: scattered noise explains them better than heavy tails or more components."
        )
    best = fitted_of(facts.selection.best_)
    if len(best.fit.shares) != count:
        sentences.append(f"BIC alone would choose {plural(len(best.fit.shares), 'component')}: {best.title}.")
    return sentences


def _groups(facts: Facts, contents: Contents) -> None:
    groups, count = facts.groups, len(facts.groups.shares)
    table = pd.DataFrame(
        {"rows": np.bincount(groups.labels + 1, minlength=count + 1)[1:], "share": groups.shares}
    )
    contents.tables["groups"] = table = table.join(facts.resampling).set_axis(facts.index)
    if count == 1:
        return
    steady, done = table["stability"], facts.resampling.attrs
    cells = as_cells(table.drop(columns="dissolved"), share=2, stability=2, recovered=2)
    cells["verdict"] = np.select([steady > RECOVERED, steady > DOUBTFUL], ["stable", "doubtful"], "unstable")
    caption = (
        f"The model was refitted to {done['n_boot']} resamples of {plural(done['n_rows'], 'row')}. Stability is a "
        "group's mean overlap (Jaccard) with its like in those fits, and recovered the share of them in which that "
        f"is above {RECOVERED}."
    )
    caption += f" {done['n_failed']} could not be fitted, and count as 0." * bool(done["n_failed"])
    contents.sections.append(Section("Groups", cells, caption))
    if len(weak := table.index[steady <= DOUBTFUL]):
        contents.notes.append(
            f"Group{'s' * (len(weak) > 1)} {listed(weak)} would hardly come back in another sample. Read little into "
            f"{'them' if len(weak) > 1 else 'it'}."
        )
    if count == SIZES[-1]:
        contents.notes.append(f"No more than {count} groups are looked for, so there may be more.")
