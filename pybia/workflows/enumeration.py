"""The table by which a paper chooses its number of classes, with the Vuong-Lo-Mendell-Rubin test."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.estimators.base import fitted_of
from pybia.estimators.mixture import Mixture
from pybia.inference.survey import score_variance
from pybia.inference.vuong import vuong_weights, weighted_chi_square_tail
from pybia.inference.wald import inverse_information
from pybia.messages import listed, setting
from pybia.mixture.fitted import FittedMixture
from pybia.mixture.information import Scores
from pybia.report.enumeration import CRITERIA, enumeration_section
from pybia.report.summary import Contents, Summary
from pybia.runtime import one_thread, progress_bar, require_memory
from pybia.settings import as_generator, check_choice, check_count
from pybia.workflows.likelihood_ratio import bootstrap_fits, require_simulable

TESTS = ("bootstrap", "vlmr", "vlmr_mplus")
GOODNESS = ["g2", "x2", "residual_df", "g2_p_value", "x2_p_value"]


@dataclass(frozen=True, repr=False, eq=False)
class Enumeration:
    """What ``selection.enumeration()`` returns. Print it, display it, or pass it to ``write_tables``.

    Attributes
    ----------
    table_ : DataFrame
        A row a model, in the order of G, unrounded. A test in a row is against one component fewer.
    notes : list of str
    """

    table_: pd.DataFrame
    notes: list[str]
    caption: str
    best: dict[str, int]
    """For each criterion, the position of the row that it prefers."""

    def summary(self) -> Summary:
        section = enumeration_section(self.table_, self.best, self.caption)
        return Summary(section.heading, {"enumeration": self.table_}, self.notes, [section])

    def __repr__(self) -> str:
        return repr(self.summary()).split("\n", 3)[3]  # without the title, which the table repeats

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_().replace(f"<h2>{self.summary().title}</h2>", "", 1)


class _Cheap(Contents):
    def affords(self, multiplications: float) -> bool:
        return False


def enumerate_models(
    selection: Any,
    tests: str | Iterable[str] = (),
    *,
    covariance_type: str | Iterable[str] | None = None,
    n_boot: int = 99,
    n_jobs: int | None = None,
    random_state: Any = None,
) -> Enumeration:
    """The models in the order of G, with the figures that journals print.

    Parameters
    ----------
    tests : "bootstrap", "vlmr", "vlmr_mplus" or a list of them, optional
        Tests of each model against the one with a component fewer: the parametric bootstrap, and the
        Vuong-Lo-Mendell-Rubin test as Vuong gave it or as Mplus computes it.
    covariance_type : str or list of str, optional
        The structures to show; by default, all that were fitted.
    n_boot : int, default=99
    n_jobs, random_state
        For the bootstrap; by default, the models' own.
    """
    best = selection.best_
    if not isinstance(best, Mixture):
        raise InputError(
            "An enumeration table needs a likelihood. Block models are ranked by their bound, in table_."
        )
    tests, fitted = _check_tests(tests, best), fitted_of(best)
    check_count("n_boot", n_boot)
    models = _chosen_rows(selection.table_, covariance_type)
    keys = ["covariance_type", "n_components"][int("covariance_type" not in models) :]
    table = models[["n_parameters", "loglik", "aic", "bic", "sabic", "caic"]].copy()
    cost = math.log(fitted.n_observations) + 1.5
    table["awe"] = -2 * models["loglik"] + 2 * models["n_parameters"].astype(float) * cost
    table[["entropy", "smallest_class"]] = models[["entropy", "smallest_class"]]
    sound, notes = models[models["reason"].isna()], _notes(models)
    entries = {place: selection._entries[place] for place in sound.index}
    caption = f"n = {fitted.n_observations:,.10g}. An asterisk marks each criterion's lowest value."
    if "rounding" in models:
        table.insert(table.columns.get_loc("entropy"), "rounding", models["rounding"])
        caption += " The charge for rounding is added first."
    with one_thread():
        if fitted.data.sampling is not None:
            caption += " Under the survey's design the log-likelihood is weighted, and G² and X² do not hold."
        elif goodness := _goodness(best):
            rows = {place: _goodness(entry.estimator) for place, entry in entries.items()}
            figures = pd.DataFrame.from_dict(rows, orient="index")[GOODNESS]
            table = table.join(figures.astype({"residual_df": "Int64"}))
            if goodness["n_complete"] < fitted.n_observations:
                caption += f" G² and X² are from the {goodness['n_complete']:,.10g} rows with every answer."
        if tests:
            pairs = _neighbours(sound, keys)
            fits = {
                place: (entries[below].estimator, entries[place].estimator) for place, below in pairs.items()
            }
            table = table.join(_tested(fits, tests, n_boot, n_jobs, random_state, best))
            caption += _tests_caption(tests, n_boot)
            if "bootstrap" in tests and table["bootstrap_n_brief"].sum():
                caption += " Some replicates were searched briefly, so a BLRT p above 0.2 may be too small."
            notes += _test_notes(models, table, list(pairs))
    eligible = table.loc[[place for place, entry in entries.items() if entry.cell.eligible]]
    charges = eligible.get("rounding", 0.0)
    lowest = {
        name: table.index.get_loc((eligible[name] + charges).round(5).idxmin())
        for name in CRITERIA
        if len(eligible)
    }
    return Enumeration(table.set_axis(models.set_index(keys).index), notes, caption, lowest)


def _check_tests(tests: Any, model: Mixture) -> list[str]:
    several = isinstance(tests, Iterable) and not isinstance(tests, str)
    names = list(tests) if several else [] if tests is None else [tests]
    for name in names:
        check_choice("tests", name, TESTS)
    if "bootstrap" in names:
        require_simulable(model, fitted_of(model).data)
    if set(names) - {"bootstrap"} and getattr(model, "prior", None):
        raise InputError(
            "The Vuong-Lo-Mendell-Rubin test holds for maximum likelihood, and these models have a "
            + setting("prior")
            + ". Use the bootstrap test, or fit without it."
        )
    if set(names) - {"bootstrap"} and not fitted_of(model).model.is_nested:
        raise InputError(
            "The Vuong-Lo-Mendell-Rubin test needs each model to hold the smaller one, which "
            + setting("equal_shares")
            + " prevents. Use the bootstrap test."
        )
    return [name for name in TESTS if name in names]


def _chosen_rows(table: pd.DataFrame, covariance_type: Any) -> pd.DataFrame:
    if "covariance_type" not in table:
        if covariance_type is not None:
            raise InputError(setting("covariance_type") + " is for Gaussian mixtures. Leave it out.")
        return table
    known = list(table["covariance_type"].unique())
    names = known if covariance_type is None else list(dict.fromkeys(np.atleast_1d(covariance_type).tolist()))
    for name in names or [None]:
        check_choice("covariance_type", name, known)
    return pd.concat(table[table["covariance_type"] == name] for name in names)


def _goodness(model: Mixture) -> dict[str, float]:
    """The figures of the model's summary, if it has them."""
    fitted, contents = fitted_of(model), _Cheap()
    for view in fitted.views():
        view.emission.assess(view, contents)
    return contents.tables["goodness"].iloc[0].to_dict() if "goodness" in contents.tables else {}


def _neighbours(models: pd.DataFrame, keys: list[str]) -> dict[int, int]:
    """The row of each model that has one with a component fewer, and that one's row."""
    places = {tuple(key): place for place, *key in models[keys].itertuples()}
    below = {place: places.get((*key[:-1], key[-1] - 1)) for key, place in places.items()}
    if pairs := {place: smaller for place, smaller in below.items() if smaller is not None}:
        return pairs
    raise InputError(
        "The tests compare G components with G - 1, and no two such models were fitted. Select among consecutive "
        "numbers, such as range(1, 7)."
    )


def _tested(
    fits: dict[int, tuple[Mixture, Mixture]],
    tests: list[str],
    n_boot: int,
    n_jobs: int | None,
    random_state: Any,
    best: Mixture,
) -> pd.DataFrame:
    rows, total = {}, n_boot * len(fits)
    simulates = "bootstrap" in tests
    n_jobs = best.n_jobs if n_jobs is None else n_jobs
    rng = as_generator(best.random_state if random_state is None else random_state) if simulates else None
    with progress_bar(simulates and best.progress, "Bootstrap tests", "replicates", total) as bar:
        for place, (smaller, larger) in fits.items():
            row = rows[place] = {"lr_statistic": max(2 * (larger.loglik_ - smaller.loglik_), 0.0)}
            if rng is not None:
                test = bootstrap_fits(smaller, larger, rng.spawn(n_boot), n_jobs, bar)
                row |= {"bootstrap_p_value": test.p_value if test.n_failed < n_boot else np.nan}
                row |= {"bootstrap_n_brief": test.n_brief}
            for name in tests[simulates:]:
                law = _vuong_law(fitted_of(smaller), fitted_of(larger), name == "vlmr_mplus")
                row |= {f"{name}_{key}": value for key, value in law._asdict().items()}
    return pd.DataFrame.from_dict(rows, orient="index")


def _tests_caption(tests: list[str], n_boot: int) -> str:
    names = {
        "bootstrap": "BLRT is the bootstrap likelihood-ratio test, "
        f"whose {n_boot:,} replicates allow no p below {1 / (n_boot + 1):.2g}",
        "vlmr": "VLMR is the Vuong-Lo-Mendell-Rubin test",
        "vlmr_mplus": "VLMR (Mplus) is the Vuong-Lo-Mendell-Rubin test with sandwich variances",
    }
    return f" Each p tests G against G - 1: {'; '.join(names[name] for name in tests)}."


def _called(models: pd.DataFrame) -> str:
    """As in "G = 3, 4" or "EEI 3, VVI 4"."""
    if "covariance_type" not in models or not len(models):
        return "G = " + listed(models["n_components"], 12)
    names = models["covariance_type"].astype(str) + " " + models["n_components"].astype(str)
    return listed(names, 12).replace("'", "")


def _notes(models: pd.DataFrame) -> list[str]:
    notes = [
        f"{_called(alike)}: {'Not fitted. ' * (column == 'reason')}" + alike[column].iloc[0]
        for column in ("reason", "caution")
        for _, alike in models.groupby(column, sort=False)
    ]
    is_brief = models["search"] == "brief"
    doubts = {
        "EM had not converged.": ~models["converged"].fillna(True),
        "Searched only briefly, being far from the best; select among fewer models for a full search.": is_brief,
        "The best log-likelihood was reached by only one start.": (
            (models["times_reached"].fillna(0) == 1) & (models["n_components"] > 1) & ~is_brief
        ),
    }
    return notes + [f"{_called(models[rows])}: {doubt}" for doubt, rows in doubts.items() if rows.any()]


def _test_notes(models: pd.DataFrame, table: pd.DataFrame, tested: list[int]) -> list[str]:
    lacking = table.loc[tested].filter(regex="vlmr.*p_value").isna().any(axis="columns")
    note = "No VLMR test, since the information matrix of this model or the one before is singular."
    return [f"{_called(models.loc[lacking.index[lacking]])}: {note}"] if lacking.any() else []


class Law(NamedTuple):
    """The statistic's mean and standard deviation if the smaller model holds, and the p-value."""

    mean: float
    sd: float
    p_value: float


def _vuong_law(smaller: FittedMixture, larger: FittedMixture, sandwich: bool) -> Law:
    """NaN unless the data determine both models. Under a design, the scores vary as the design makes them."""
    size = sum(fitted.model.n_parameters(fitted.data) for fitted in (smaller, larger))
    require_memory(
        64 * size**2, f"The test's matrix of {size:,} parameters", "Use fewer columns or components."
    )
    scores = [Scores(fitted.data, fitted.fit) for fitted in (smaller, larger)]
    (first, first_is_whole), (second, second_is_whole) = (
        inverse_information(score.observed_information()) for score in scores
    )
    if not (first_is_whole and second_is_whole):
        return Law(math.nan, math.nan, math.nan)
    products = score_variance(
        lambda rows: np.vstack([score.of_rows(rows) for score in scores]),
        smaller.weights,
        smaller.data.sampling,
    )
    weights = vuong_weights(products, first, second, sandwich)
    tail = weighted_chi_square_tail(2 * (larger.objective - smaller.objective), weights)
    return Law(float(weights.sum()), math.sqrt(2 * weights @ weights), tail)
