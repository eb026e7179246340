"""The tables and plots that every model has."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from pybia.messages import either, plural, setting
from pybia.models.model import Classified, Fitted
from pybia.report.pictures import UNCERTAINTY, Plot
from pybia.report.sections import FIGURES, Section, as_cells, count, headed, number
from pybia.report.summary import Contents, Summary

OPTIMA_SHOWN = 5
UNCERTAIN_SHOWN = 5
MOST_ROWS_TO_COMPARE = 100_000  # each rival costs a pass over the rows
REACHED_ONCE = (
    "The best optimum was reached by only one start, so a better one may exist. Search harder with "
    + either("init=pybia.init.AdaptiveBIA(effort=4)", setting("effort", 4))
    + "."
)


def summarize(fitted: Fitted, more: Callable[[Contents], None] | None = None) -> Summary:
    """``more`` adds to what the model says of itself."""
    contents = Contents(notes=[*fitted.cautions(), *_search_notes(fitted)])
    classified = fitted.classify()
    _fit(fitted, contents)
    contents.tables["sizes"] = _sizes(fitted)
    fitted.describe(contents)
    if more:
        more(contents)
    contents.sections.insert(1, _sizes_section(fitted, classified, contents))
    if len(classified.shares) > 1:
        _classification(fitted, classified, contents)
        _search(fitted, contents)
    groups = plural(len(fitted.fit.shares), fitted.word) + " and noise" * fitted.has_noise
    return contents.finished(f"{fitted.title} with {groups}")


def _fit(fitted: Fitted, contents: Contents) -> None:
    figures = fitted.criteria() | fitted.extent()
    caption = "Lower criteria are better." if fitted.model.has_likelihood else "A higher bound is better."
    contents.tables["fit"] = pd.DataFrame([figures])
    cells = {
        name: (count if key.startswith("n_") else number)(figures[key])
        for key, name in FIGURES.items()
        if not pd.isna(figures.get(key))
    }
    contents.sections.append(Section("Fit", pd.Series(cells).to_frame(), caption, header=False))


def _sizes(fitted: Fitted) -> pd.DataFrame:
    groups = fitted.groups
    table, lines = pd.DataFrame({"share": fitted.all_shares}, index=groups), fitted.labels % len(groups)
    if fitted.holds_all_rows:
        table["assigned"] = np.bincount(lines, fitted.frequencies * ~fitted.unanswered, len(groups))
    weights = fitted.weights * ~fitted.unanswered
    return table.assign(assigned_share=np.bincount(lines, weights, len(groups)) / weights.sum())


def _sizes_section(fitted: Fitted, classified: Classified, contents: Contents) -> Section:
    table, word = contents.tables["sizes"], fitted.word
    member = fitted.member
    components = table.iloc[: len(fitted.fit.shares)]
    empty = components.index[components["assigned_share"] == 0]
    if len(empty):
        contents.notes.append(
            f"{plural(len(empty), word)} of the {len(components)} {'is' if len(empty) == 1 else 'are'} empty: no "
            f"{member} is assigned to {word} {' or '.join(map(str, empty))}. Fewer may fit as well."
        )
    cells = as_cells(table)
    if "assigned" in table:
        cells["assigned"] = table["assigned"].map(count)
    caption = f"The share is the model's estimate; each {member} is assigned to its most probable {word}."
    if not np.array_equal(fitted.frequencies, fitted.weights):
        caption += f" The shares are weighted, and the count is of {member}s of positive weight."
    if fitted.holds_all_rows and classified.unanswered.any():
        caption += " " + classified.note(word, member)
    return Section("Sizes", cells.set_axis(fitted.shown_groups[: len(cells)]), caption, len(table))


def _classification(fitted: Fitted, classified: Classified, contents: Contents) -> None:
    shares, index, unanswered = classified
    word, weights, groups = fitted.word, fitted.weights * ~unanswered, fitted.groups
    labels, shown = fitted.labels % len(groups), fitted.shown_groups
    sums = np.array([np.bincount(labels, line * weights, len(groups)) for line in shares]).T
    totals = sums.sum(axis=1, keepdims=True)
    table = pd.DataFrame(sums / np.where(totals > 0, totals, np.nan), groups.rename("assigned to"), groups)
    contents.tables["average_posteriors"] = table
    cells = headed(table.map(number).to_numpy(), shown.rename("assigned to"), word)
    cells.columns = [
        group if isinstance(group, str) else name for group, name in zip(shown, cells, strict=True)
    ]
    caption = f"A diagonal near 1 means that one {word} is seldom mistaken for another."
    contents.sections.append(
        Section("Average posterior probabilities", cells, caption, topic="classification")
    )

    uncertainty = 1 - shares.max(axis=0)
    contents.tables["uncertainty"] = pd.DataFrame(
        {word: classified.blanked(fitted.as_groups(labels)), "uncertainty": uncertainty}, index
    )
    unsure = np.flatnonzero((weights > 0) & (uncertainty >= 0.0005))
    rows = unsure[np.argsort(-uncertainty[unsure], kind="stable")[:UNCERTAIN_SHOWN]]
    if len(rows):
        cells = as_cells(contents.tables["uncertainty"].iloc[rows].assign(**{word: shown[labels[rows]]}))
        heading = f"Most uncertain {fitted.member}s"
        caption = "Uncertainty is 1 less the largest probability."
        contents.sections.append(Section(heading, cells, caption, topic="classification"))


def _search(fitted: Fitted, contents: Contents) -> None:
    report, fates = fitted.search, fitted.search.candidates["fate"].value_counts()
    tally = {"n_starts": report.n_starts, "n_candidates": len(report.candidates)}
    tally |= {"times_reached": report.times_reached, "n_optima": len(report.optima)}
    tally |= {f"n_{fate}": int(fates.get(fate, 0)) for fate in ("collapsed", "spurious")}
    contents.tables["search"] = pd.DataFrame([{"strategy": report.strategy, **tally}])
    table = fitted.optima()
    if len(fitted.weights) <= MOST_ROWS_TO_COMPARE:
        table = table.join(fitted.rivals(OPTIMA_SHOWN)["n_different"].astype("Int64"))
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
        caption += f" The last column counts the {fitted.member}s classified otherwise than in this fit."
    cells = as_cells(table[:OPTIMA_SHOWN])
    contents.sections.append(Section("Optima found", cells, caption, len(table), topic="search"))


def _search_notes(fitted: Fitted) -> list[str]:
    notes, report = fitted.convergence_notes(), fitted.search
    if fitted.rank:
        shortfall = report.optima["below_best"].iloc[fitted.rank]
        what = FIGURES[fitted.model.searched_name].lower()
        notes.append(
            f"This is rival optimum {fitted.rank}. Its {what} is {shortfall:,.3f} below the best found."
        )
    # At the bound, a harder search would only find more ways to follow the rounding.
    lonely = report.times_reached <= 1 and len(fitted.fit.shares) > 1
    if lonely and not fitted.model.rounding(fitted.data, fitted.fit).held:
        notes.append(REACHED_ONCE)
    return notes


def plots_of(fitted: Fitted) -> dict[str, Plot]:
    from pybia.report.plots import evidence

    plots, search = fitted.plots(), (fitted.search, fitted.rank, fitted.model.searched_name)
    if "uncertainty" not in plots:
        plots["uncertainty"] = Plot(
            lambda canvas: evidence.uncertainty(fitted.grouping(), canvas), UNCERTAINTY, "classification"
        )
    optima = "The distinct optima, and how often the search reached each."
    return plots | {
        "optima": Plot(partial(evidence.optima, *search), optima, "search"),
        "traces": Plot(
            partial(evidence.traces, *search), "The progress of the search's candidates.", "search"
        ),
    }
