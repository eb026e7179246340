"""The groups of a table, in plain words and tables."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pybia.estimators.base import fitted_of
from pybia.messages import either, listed, plural, setting
from pybia.mixture.fitted import FittedMixture
from pybia.report.grouping import Grouping
from pybia.report.sections import Section, as_cells
from pybia.report.summary import Contents, Summary
from pybia.workflows.groups.profiles import Sentences, describe_groups
from pybia.workflows.ranking import Selection
from pybia.workflows.stability import RECOVERED

DOUBTFUL = 0.6  # Hennig's bound between a pattern of uncertain membership and one not to be trusted
# A model's advice to fit it otherwise, for what the judgement of groups has allowed for.
BESIDE_THE_POINT = (" few values", "at the bound", "are too few for", "is not identified", "are identical")


class Facts(NamedTuple):
    table: pd.DataFrame
    """The clustered columns: measurements as floats, and the others as categoricals."""
    groups: Grouping
    fitted: FittedMixture
    component_groups: np.ndarray
    selection: Selection
    resampling: pd.DataFrame
    candidates: pd.Series
    runner_up: int | None
    reasons: list[str]
    notes: list[str]
    evidence: str | None = None

    @property
    def index(self) -> pd.Index:
        return pd.Index(self.groups.names or range(len(self.groups.shares)), name="group")


def cautions_of(fitted: FittedMixture) -> list[str]:
    return [note for note in fitted.cautions() if not any(words in note for words in BESIDE_THE_POINT)]


def summarize(facts: Facts, split: Facts | None = None, brief: bool = False) -> Summary:
    """Where there is one group, ``split`` is described as well; the names of its tables begin with ``split_``."""
    count = len(facts.groups.shares)
    contents = Contents(notes=[*facts.notes, *cautions_of(facts.fitted), *facts.fitted.convergence_notes()])
    reasons = [*facts.reasons, *_model_sentences(facts)]
    if split is not None:
        size = len(split.groups.shares)
        what = f"{size} segments of one population" if facts.evidence == "none" else f"{size} groups"
        way = either("split_", setting("n_groups", size))
        reasons.append(f"The best split is into {what}, and is described below; " + way + " gives it.")
    elif (other := facts.runner_up) is not None:
        reasons.append(
            f"The runner-up is {plural(other, 'group')}; " + setting("n_groups", other) + " gives it."
        )
    contents.tables["reasons"] = pd.DataFrame({"reason": pd.Series(reasons, dtype=object)})
    contents.sections.append(
        Sentences("What was chosen, and why", pd.DataFrame(reasons, dtype=object), header=False)
    )
    _describe(facts, contents, brief)
    if split is not None:
        parts = Contents()
        _describe(split, parts, brief)
        contents.sections[1:] = parts.sections
        contents.tables |= {f"split_{name}": table for name, table in parts.tables.items()}
        contents.notes += parts.notes
    if not brief:
        contents.tables["candidates"] = facts.candidates.to_frame()
    what = f"{count} groups" if count > 1 else "No groups" if facts.evidence in ("none", None) else "1 group"
    if count > 1 and facts.evidence == "none":
        what = f"{count} segments of one population,"
    return contents.finished(
        f"{what} in {plural(len(facts.table), 'row')} of {plural(facts.table.shape[1], 'column')}"
    )


def _model_sentences(facts: Facts) -> list[str]:
    size, count = len(facts.component_groups), len(facts.groups.shares)
    sentences = []
    if count > 1:
        parts = f", of {size} components" if size > count else ""
        sentences.append(f"Rows are assigned by a model of these groups: {facts.fitted.title}{parts}.")
    if facts.groups.noise is not None:
        strays = plural(int((facts.groups.labels < 0).sum()), "stray row")
        sentences.append(
            f"Label -1 marks {strays}: scattered noise explains them better than heavy tails or more components."
        )
    best, most = fitted_of(facts.selection.best_), facts.selection.table_["n_components"].max()
    if count != len(best.fit.shares) < most:
        sentences.append(f"BIC alone would choose {plural(len(best.fit.shares), 'component')}: {best.title}.")
    return sentences


def _describe(facts: Facts, contents: Contents, brief: bool) -> None:
    groups, count = facts.groups, len(facts.groups.shares)
    sizes = np.bincount(groups.labels + 1, minlength=count + 1)[1:]
    table = pd.DataFrame({"rows": sizes, "share": groups.shares})
    contents.tables["groups"] = table = table.join(facts.resampling).set_axis(facts.index)
    if count > 1:
        steady = table["stability"]
        cells = as_cells(table.drop(columns="dissolved"), share=2, stability=2, recovered=2)
        cells["verdict"] = np.select(
            [steady > RECOVERED, steady > DOUBTFUL], ["stable", "doubtful"], "unstable"
        )
        heading = "Segments" if facts.evidence == "none" else "Groups"
        contents.sections.append(Section(heading, cells, _caption(facts)))
        if len(weak := table.index[steady <= DOUBTFUL]):
            contents.notes.append(
                f"{heading if len(weak) > 1 else heading[:-1]} {listed(weak)} would hardly come back in another "
                f"sample. Read little into {'them' if len(weak) > 1 else 'it'}."
            )
    describe_groups(facts, contents, brief)


def _caption(facts: Facts) -> str:
    done = facts.resampling.attrs
    overlap = "Stability is a group's mean overlap (Jaccard) with its like in those"
    if done.get("whole_rule"):
        caption = (
            f"The split was chosen anew in {done['n_boot']} resamples. {overlap}, less its standard error."
        )
    else:  # a result that an earlier release saved
        caption = f"The model was refitted to {done['n_boot']} resamples of {plural(done['n_rows'], 'row')}. {overlap}."
    caption += f" Recovered is the share of them in which the overlap is above {RECOVERED}."
    caption += f" {done['n_failed']} could not be fitted, and count as 0." * bool(done["n_failed"])
    return caption + " Shares are weighted, and rows are not." * bool(np.ptp(facts.groups.weights))
