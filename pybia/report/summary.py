"""A fit and its evidence, as tables that print in a terminal and display in a notebook."""

import html
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pybia.inference.criteria import fit_criteria, objective_name
from pybia.inference.held_rows import holds_all_rows, row_weights
from pybia.inference.rivals import optimum_table, rival_table
from pybia.report import families
from pybia.report.families import Contents, group_word, headed, member_word, title_of
from pybia.report.sections import FIGURES, WIDTH, Section, as_cells, count, label, number, plural

DESCRIBERS = {
    "cluster": families.describe_gaussian,
    "class": families.describe_classes,
    "block": families.describe_blocks,
}
OPTIMA_SHOWN = 5
UNCERTAIN_SHOWN = 5
MOST_ROWS_TO_COMPARE = 100_000  # each rival costs a pass over the rows


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """What ``model.summary()`` returns. Print it, or let a notebook display it.

    Attributes
    ----------
    title : str
    tables : dict of DataFrame
        Every table, whole and unrounded; ``docs/reading.md`` lists them.
    notes : list of str
        What to know before trusting the fit.
    """

    title: str
    tables: dict[str, pd.DataFrame]
    notes: list[str]
    _sections: list[Section]

    def __repr__(self) -> str:
        notes = [textwrap.fill(f"Note: {label(note)}", WIDTH, subsequent_indent="  ") for note in self.notes]
        sections = [section.to_text() for section in self._sections]
        return "\n\n".join([f"{self.title}\n{'=' * len(self.title)}", *sections, *notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p><b>Note:</b> {html.escape(label(note))}</p>" for note in self.notes)
        sections = "\n".join(section.to_html() for section in self._sections)
        # These classes keep a notebook from typesetting the text between two dollar signs.
        opening = '<div class="tex2jax_ignore mathjax_ignore">'
        return f"{opening}<h2>{html.escape(self.title)}</h2>{notes}{sections}</div>"


def summarize(model: Any) -> Summary:
    contents = Contents(notes=[*model._cautions(), *_search_notes(model)])
    shares, index = model._posterior()
    _fit(model, contents)
    contents.tables["sizes"] = _sizes(model)
    DESCRIBERS[group_word(model)](model, contents)
    contents.sections.insert(1, _sizes_section(model, contents))
    if len(shares) > 1:
        _classification(model, shares, index, contents)
        _search(model, contents)
    return Summary(title_of(model), contents.tables, contents.notes, contents.sections)


def _fit(model: Any, contents: Contents) -> None:
    figures = dict(fit_criteria(model))
    if group_word(model) == "block":
        figures |= {"n_nodes": len(model.nodes_), "n_links": model._data.n_links}
        caption = "A higher bound is better."
    else:
        figures["n_observations"] = model.n_observations_
        caption = "Lower criteria are better."
    contents.tables["fit"] = pd.DataFrame([figures]).drop(columns="reason", errors="ignore")
    cells = {
        name: (count if key.startswith("n_") else number)(figures[key])
        for key, name in FIGURES.items()
        if not pd.isna(figures.get(key))
    }
    contents.sections.append(Section("Fit", pd.Series(cells).to_frame(), caption, header=False))


def _sizes(model: Any) -> pd.DataFrame:
    groups = pd.RangeIndex(len(model.weights_), name=group_word(model))
    table, weights = pd.DataFrame({"share": model.weights_}, index=groups), row_weights(model)
    assigned = np.bincount(model._labels, weights, len(groups))
    if holds_all_rows(model):
        table["assigned"] = assigned
    return table.assign(assigned_share=assigned / weights.sum())


def _sizes_section(model: Any, contents: Contents) -> Section:
    table, word = contents.tables["sizes"], group_word(model)
    member = member_word(model)
    empty = table.index[table["assigned_share"] == 0]
    if len(empty):
        contents.notes.append(
            f"{plural(len(empty), word)} of the {len(table)} {'is' if len(empty) == 1 else 'are'} empty: no "
            f"{member} is assigned to {word} {' or '.join(map(str, empty))}. Fewer may fit as well."
        )
    cells = as_cells(table)
    if "assigned" in table:
        cells["assigned"] = table["assigned"].map(count)
    caption = f"The share is the model's estimate; each {member} is assigned to its most probable {word}."
    return Section("Sizes", cells, caption, len(table))


def _classification(model: Any, shares: np.ndarray, index: pd.Index, contents: Contents) -> None:
    word, weights, groups = group_word(model), row_weights(model), contents.tables["sizes"].index
    labels = model._labels
    sums = np.array([np.bincount(labels, own * weights, len(groups)) for own in shares]).T
    totals = sums.sum(axis=1, keepdims=True)
    table = pd.DataFrame(sums / np.where(totals > 0, totals, np.nan), groups.rename("assigned to"), groups)
    contents.tables["average_posteriors"] = table
    cells = headed(table.map(number).to_numpy(), table.index, word)
    caption = f"A diagonal near 1 means that one {word} is seldom mistaken for another."
    contents.sections.append(
        Section("Average posterior probabilities", cells, caption, topic="classification")
    )

    uncertainty = 1 - shares.max(axis=0)
    contents.tables["uncertainty"] = pd.DataFrame({word: labels, "uncertainty": uncertainty}, index)
    fitted = np.flatnonzero((weights > 0) & (uncertainty >= 0.0005))
    rows = fitted[np.argsort(-uncertainty[fitted], kind="stable")[:UNCERTAIN_SHOWN]]
    if len(rows):
        cells = as_cells(contents.tables["uncertainty"].iloc[rows])
        heading = f"Most uncertain {member_word(model)}s"
        caption = "Uncertainty is 1 less the largest probability."
        contents.sections.append(Section(heading, cells, caption, topic="classification"))


def _search(model: Any, contents: Contents) -> None:
    report, fates = model.search_, model.search_.candidates["fate"].value_counts()
    tally = {"n_starts": report.n_starts, "n_candidates": len(report.candidates)}
    tally |= {"times_reached": report.times_reached, "n_optima": len(report.optima)}
    tally |= {f"n_{fate}": int(fates.get(fate, 0)) for fate in ("collapsed", "spurious")}
    contents.tables["search"] = pd.DataFrame([{"strategy": report.strategy, **tally}])
    table = optimum_table(model)
    if len(row_weights(model)) <= MOST_ROWS_TO_COMPARE:
        table = table.join(rival_table(model, OPTIMA_SHOWN)["n_different"].astype("Int64"))
    contents.tables["optima"] = table
    caption = (
        f"Search: {report.strategy}, with {plural(len(report.candidates), 'candidate')} from "
        f"{plural(report.n_starts, 'independent start')}; {report.times_reached} led to the best optimum."
    )
    if tally["n_collapsed"] or tally["n_spurious"]:
        caption += (
            f" Dropped as unsound: {tally['n_collapsed']} collapsed and {tally['n_spurious']} spurious."
        )
    if "n_different" in table and len(table) > 1:
        caption += f" The last column counts the {member_word(model)}s classified otherwise than in this fit."
    cells = as_cells(table[:OPTIMA_SHOWN])
    contents.sections.append(Section("Optima found", cells, caption, len(table), topic="search"))


def _search_notes(model: Any) -> list[str]:
    notes, report = [], model.search_
    if not model.converged_:
        notes.append(f"EM had not converged after max_iter={model.max_iter} iterations. Raise max_iter.")
    if model._rank:
        gap = report.optima["below_best"].iloc[model._rank]
        what = FIGURES[objective_name(model)].lower()
        notes.append(f"This is rival optimum {model._rank}. Its {what} is {gap:,.3f} below the best found.")
    if report.times_reached <= 1 and len(model.weights_) > 1:
        notes.append(
            "The best optimum was reached by only one start, so a better one may exist. Search harder with "
            "init=pybia.init.AdaptiveBIA(effort=4), or --effort 4 on the command line."
        )
    return notes
