"""Whether the same classes hold in several groups of respondents (Clogg and Goodman 1984).

Each class of a refit is matched to the user's class that it is, if any.
"""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from pybia._kernels.search import SAME_OPTIMUM
from pybia.engine.starts import match_exact
from pybia.errors import DataWarning, DegenerateFitError, InputError, warn
from pybia.estimators.base import fit_checked, fitted_of, last_fit, model_of
from pybia.estimators.mixture import Mixture
from pybia.init.strategy import Given, as_strategy
from pybia.inputs.categories import encode, find_categories
from pybia.inputs.design import Design
from pybia.inputs.formula import read_terms
from pybia.inputs.table import as_frame, check_weights, require_columns
from pybia.latent.noise import WithNoise
from pybia.messages import listed, plural, setting
from pybia.mixture.data import MixtureData
from pybia.runtime import using_threads
from pybia.settings import as_generator
from pybia.workflows.invariance_result import Invariance
from pybia.workflows.known_fits import best_fit, is_fit_of, require_weights_again

SAME_CLASS = 0.5  # two classes are one if they share more of their members than not (Hennig 2007)
SHARE_STEPS = 200


def measurement_invariance(
    estimator: Mixture,
    data: Any,
    groups: Hashable,
    *,
    sample_weight: Any = None,
    design: Any = None,
    random_state: Any = None,
) -> Invariance:
    """Test whether the classes, and then their shares, are the same in several groups of rows.

    Three nested models are fitted: each group on its own ("free"); the same classes with each group's own shares
    ("equal measurement"); and one model for all ("all equal"). Each is tested against the one before.

    Parameters
    ----------
    estimator : any mixture
        If it is fitted, the results take its classes' order and names, but a class that matches none of them is
        called "unmatched", with a warning. The effects of its covariates differ by group wherever the shares do.
    data : DataFrame
    groups : column name
        Of the column that says which group each row is in.
    sample_weight : array-like of shape (n_samples,), optional
        Frequency weights.
    design : None
        A `Survey` is refused: the tests do not hold under it.
    random_state : int, Generator or None
        By default, the estimator's.

    Returns
    -------
    Invariance
    """
    _refuse_what_is_invalid(estimator, sample_weight, design)
    frame = as_frame(data)
    _require_free_column(estimator, frame, groups)
    weights, notes = check_weights(sample_weight, frame.index), []
    if n_missing := int(np.count_nonzero(weights[frame[groups].isna()])):
        weights[frame[groups].isna()] = 0
        notes.append(
            f"{listed([groups])} is missing in {plural(n_missing, 'row')}, which all three models leave out."
        )
    rng = as_generator(estimator.random_state if random_state is None else random_state)
    blank = clone(estimator).set_params(random_state=int(rng.integers(2**32)))
    pooled = model_of(blank).check(frame.drop(columns=[groups]), weights)
    rows_of = _rows_of_each(frame[groups], pooled)
    crossed = clone(blank).set_params(covariates=_crossed(blank.covariates, frame.columns, groups))
    users = _users_classes(estimator, frame, notes)
    by_group = users and users.with_shares_by_group(rows_of.values(), pooled.weights)
    unmatched: list[str] = []
    with using_threads(blank.n_jobs):
        equal = _fit_pooled(blank, pooled, estimator, users)
        if users:
            equal = _matched(equal, users.posteriors, users, "With all equal", unmatched)
        posteriors = fitted_of(equal).posterior()[0]
        shared = _fit_above(crossed, model_of(crossed).check(frame, weights), posteriors)
        shared = _matched(shared, posteriors, by_group, "Under equal measurement", unmatched)
        posteriors, free = fitted_of(shared).posterior()[0], {}
        for level, rows in rows_of.items():
            alone = _fit_group(blank, pooled, rows, posteriors[:, rows], level)
            where = f"In group {listed([level])}"
            free[level] = _matched(
                alone, posteriors[:, rows], by_group and by_group.of(rows), where, unmatched
            )
    shares = [
        np.average(posteriors[:, rows], axis=1, weights=pooled.weights[rows]) for rows in rows_of.values()
    ]
    index = pd.Index(list(rows_of), name=groups, tupleize_cols=False)
    # Only a name makes a claim that could mislead, so a number that has moved is left to the summary.
    notes += unmatched + _warnings(free, shared, equal, notes + unmatched if users and users.names else notes)
    return Invariance(free, shared, equal, pd.DataFrame(shares, index, fitted_of(shared).groups), notes)


class Classes(NamedTuple):
    """The user's classes, as posteriors (G, n)."""

    posteriors: np.ndarray
    names: tuple[str, ...] | None

    def of(self, rows: np.ndarray) -> "Classes":
        return self._replace(posteriors=self.posteriors[:, rows])

    def with_shares_by_group(self, groups: Iterable[np.ndarray], weights: np.ndarray) -> "Classes":
        """The same classes, in the shares that suit each group of rows: another share makes no other class."""
        posteriors = self.posteriors.copy()
        overall = np.maximum(np.average(posteriors, axis=1, weights=weights), 1e-300)[:, None]
        for rows in groups:
            within = posteriors[:, rows]
            densities = within / overall + 1e-300
            for _ in range(SHARE_STEPS):
                within = densities * np.average(within, axis=1, weights=weights[rows])[:, None]
                within /= within.sum(axis=0)
            posteriors[:, rows] = within
        return self._replace(posteriors=posteriors)


def _overlap(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Jaccard's similarity of each pair of classes. Equal posteriors give 1, however doubtful they are."""
    both = np.array([np.minimum(members, second) @ weights for members in first])
    return both / np.maximum((first @ weights)[:, None] + second @ weights - both, 1e-300)


def _matched(
    model: Mixture, before: np.ndarray, users: Classes | None, where: str, notes: list[str]
) -> Mixture:
    """The model with each class in the place, and under the name, of the user's class that it is.

    Any other class takes the place of its nearest in the posteriors ``before``, and ``notes`` says so.
    """
    fitted = fitted_of(model)
    after, weights = fitted.posterior()[0], fitted.weights
    nearness, places = _overlap(before, after, weights), np.arange(len(after))
    if users is None:
        return model.relabel(order=match_exact(nearness).tolist())
    overlap = _overlap(users.posteriors, after, weights)
    order = match_exact(nearness + 2 * len(after) * overlap * (overlap > SAME_CLASS))
    lost = places[overlap[places, order] <= SAME_CLASS].tolist()
    names = users.names and [
        _stand_in(k, users.names) if k in lost else users.names[k] for k in range(len(after))
    ]
    if lost:
        missed = listed([users.names[k] for k in lost] if users.names else lost)
        instead = f"is called {listed(names[k] for k in lost)}" if names else "has only its number in common"
        shares = ", ".join(f"{share:.0%}" for share in fitted.fit.shares[order[lost]])
        notes.append(
            f"{where}, no {fitted.word} matches the fitted model's {missed}: none has mostly the same members. "
            f"What takes its place, with {shares} of the rows, {instead}."
        )
    return model.relabel(order=order.tolist(), names=names)


def _stand_in(place: int, taken: tuple[str, ...]) -> str:
    name = f"unmatched {place}"
    while name in taken:
        name += "*"
    return name


def _refuse_what_is_invalid(estimator: Any, sample_weight: Any, design: Any) -> None:
    if not isinstance(estimator, Mixture):
        raise InputError(
            f"measurement_invariance needs a mixture, such as LatentClassAnalysis(3), not {type(estimator).__name__}."
        )
    if isinstance(model_of(estimator).latent, WithNoise):
        raise InputError(
            "The tests do not hold for a noise component, whose volume each group would take from its own extremes. "
            "Leave out " + setting("noise") + ", or use a StudentMixture for stray rows."
        )
    if not model_of(estimator).is_nested:
        raise InputError(
            "The tests let the shares differ between the groups. Leave out " + setting("equal_shares") + "."
        )
    fitted = last_fit(estimator)
    if design is not None or (fitted and fitted.data.sampling is not None):
        raise InputError(
            "The likelihood-ratio tests of measurement invariance do not hold under a Survey design. Fit each group "
            "with its design and compare the estimates' intervals; to compare the shares, name the group in "
            + setting("covariates")
            + "."
        )
    require_weights_again(estimator, sample_weight)
    if isinstance(as_strategy(estimator.init), Given):
        raise InputError('One start cannot serve all these models. Set init to "auto" or a strategy.')


def _require_free_column(estimator: Mixture, frame: pd.DataFrame, groups: Hashable) -> None:
    if not isinstance(groups, Hashable):
        raise InputError(
            setting("groups") + " takes the name of one column. Add the groups to the table as one."
        )
    require_columns(frame, [groups])
    used = [name for emission in model_of(estimator).emissions for name in emission.named]
    used += Design(read_terms(estimator.covariates, list(frame.columns), [groups]), {}).columns
    if groups in used:
        raise InputError(
            f"Column {listed([groups])} gives the groups, so it cannot also be in the model. Take it out of the "
            "estimator's lists and covariates."
        )


def _rows_of_each(column: pd.Series, pooled: MixtureData) -> dict[Hashable, np.ndarray]:
    used = pooled.weights > 0
    levels = find_categories(column[used])
    if not 2 <= len(levels) <= max(pooled.n_rows / 5, 2):
        raise InputError(
            f"Column {listed([column.name])} has {plural(len(levels), 'value')} in the {plural(pooled.n_rows, 'row')} "
            "used. The test needs at least two groups, each with rows enough for a fit of its own."
        )
    codes = encode(column, levels, used)
    rows_of = {level: np.flatnonzero(codes == code) for code, level in enumerate(levels)}
    for part in pooled.parts:
        observed = part.observed(part.values) & used[:, None]
        for level, rows in rows_of.items():
            if len(empty := part.names[~observed[rows].any(axis=0)]):
                raise InputError(
                    f"Column {listed(empty)} has no values in group {listed([level])}, so the groups cannot be "
                    "compared on it. Leave out the column or the group."
                )
    return rows_of


def _crossed(covariates: Any, columns: pd.Index, groups: Hashable) -> str:
    """The formula that gives each group its own shares, and its own effects of the covariates."""
    factor = f"factor({groups})" if str(groups).isidentifier() else f"factor(`{groups}`)"
    if isinstance(covariates, str) and covariates not in columns:
        return f"({covariates.strip().removeprefix('~')}) * {factor}"
    names = [covariates] if isinstance(covariates, str) else [] if covariates is None else list(covariates)
    return f"({' + '.join(f'`{name}`' for name in names)}) * {factor}" if names else factor


def _fit_above(blank: Mixture, data: MixtureData, posteriors: np.ndarray) -> Mixture:
    """The search's fit, unless EM from a narrower model's posteriors (G, n) ends higher. So the models nest."""
    fits = []
    for init in (blank.init, posteriors.T):
        try:
            fits.append(fit_checked(clone(blank).set_params(init=init), data).set_params(init=blank.init))
        except DegenerateFitError as error:
            failure = error
    if not fits:
        raise failure
    first, last = (fit.search_.optima["objective"].iloc[0] for fit in (fits[0], fits[-1]))
    return fits[-1] if last > first + SAME_OPTIMUM else fits[0]


def _fit_group(
    blank: Mixture, pooled: MixtureData, rows: np.ndarray, posteriors: np.ndarray, level: Hashable
) -> Mixture:
    """With the pooled categories, so that parameters count alike."""
    data = replace(pooled.take(rows, pooled.weights[rows]), index=pooled.index[rows], notes=())
    try:
        return _fit_above(blank, data, posteriors)
    except (DegenerateFitError, InputError) as error:
        raise type(error)(f"Group {listed([level])} has no fit of its own. " + str(error)) from None


def _users_classes(estimator: Mixture, frame: pd.DataFrame, notes: list[str]) -> Classes | None:
    if (fitted := last_fit(estimator)) is None:
        return None
    if len(fitted.all_shares) == estimator.n_components:
        with suppress(InputError):
            return Classes(fitted.posterior(frame)[0], fitted.names)
    if fitted.names:
        notes.append(
            f"The names {listed(fitted.names)} are left out: they belong to a fit of other columns or answers, or of "
            "another size, which cannot be matched to these models."
        )
    return None


def _fit_pooled(blank: Mixture, pooled: MixtureData, estimator: Mixture, users: Classes | None) -> Mixture:
    if is_fit_of(estimator, pooled):
        return best_fit(clone(blank), pooled, estimator)
    return fit_checked(clone(blank), pooled) if users is None else _fit_above(blank, pooled, users.posteriors)


def _warnings(free: dict[Hashable, Mixture], shared: Mixture, equal: Mixture, given: list[str]) -> list[str]:
    """Warn of ``given``, and once of each caution on the fits. Returns the latter."""
    models = {"": equal, "Under equal measurement: ": shared}
    models |= {f"In group {listed([level])}: ": model for level, model in free.items()}
    found: dict[str, tuple[str, type[Warning]]] = {}
    for where, model in models.items():
        for note in fitted_of(model).cautions():
            found.setdefault(note, (where + note, DataWarning))
        for note in fitted_of(model).convergence_notes():
            found.setdefault(note, (where + note, ConvergenceWarning))
    for note, category in [*((note, DataWarning) for note in given), *found.values()]:
        warn(note, category)
    return [note for note, _ in found.values()]
