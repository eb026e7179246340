"""``select_variables``."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import DataWarning, DegenerateFitError, InputError, warn
from pybia.estimators.base import fit_checked, fitted_of, model_of
from pybia.estimators.gaussian import GaussianMixture
from pybia.estimators.latent_class import LatentClassAnalysis
from pybia.estimators.mixed.kinds import infer_kinds
from pybia.inputs.table import (
    ALREADY_TOLD,
    as_frame,
    check_weights,
    code_notes,
    identifier_notes,
    numeric_values,
)
from pybia.messages import either, listed, setting, with_flag
from pybia.mixture.model import weight_notes
from pybia.runtime import progress_bar, using_threads
from pybia.settings import as_generator, check_choice
from pybia.workflows.grids import several_sizes
from pybia.workflows.variables.regressions import Columns, linear, multinomial
from pybia.workflows.variables.result import (
    CARRIES,
    ITEMS,
    MEASUREMENTS,
    REPEATS,
    UNRELATED,
    VariableSelection,
)
from pybia.workflows.variables.steps import Stepper

DEFAULT_SIZES = {MEASUREMENTS: range(2, 10), ITEMS: range(2, 7)}


def select_variables(
    data: Any,
    n_components: int | Iterable[int] | None = None,
    *,
    kind: str | None = None,
    covariance_type: str | Iterable[str] | None = None,
    direction: str | None = None,
    sample_weight: Any = None,
    random_state: Any = None,
    n_jobs: int | None = None,
    progress: bool | str = "auto",
) -> VariableSelection:
    """Find the columns that carry the groups, as R's ``clustvarsel`` and ``LCAvarsel`` do.

    A column is kept if a mixture that includes it has a lower BIC than one without it, beside a regression of the
    column on those that are kept. So a column that only repeats others is left out, like one of pure noise.

    Parameters
    ----------
    data : DataFrame or array-like of shape (n_samples, n_features)
        Complete rows, all of measurements or all of items.
    n_components : int or iterable of int, optional
        By default up to 9 for measurements, and up to 6 for items.
    kind : {"measurements", "items"}, optional
        For Gaussian mixtures or for latent classes. By default it is told from the columns.
    covariance_type : str or iterable of str, optional
        For measurements. By default, all the structures but the spherical EII and VII.
    direction : {"forward", "backward"}, optional
        Start from no column or from all. By default, forward for measurements and backward for items.
    sample_weight, random_state, n_jobs, progress
        As for `GaussianMixture`.
    """
    frame = as_frame(data)
    weights = check_weights(sample_weight, frame.index)
    rows, counts = frame[weights > 0].copy(), weights[weights > 0]
    kind = _kind_of(rows, kind)
    direction = direction or ("forward" if kind == MEASUREMENTS else "backward")
    check_choice("direction", direction, ("forward", "backward"))
    sizes = several_sizes("n_components", DEFAULT_SIZES[kind] if n_components is None else n_components)
    if isinstance(covariance_type, Iterable) and not isinstance(covariance_type, str):
        covariance_type = list(covariance_type)  # it is read once for each set of columns
    _refuse_unsuited(rows, kind, sizes, covariance_type, direction)
    notes = [
        *code_notes(rows, rows.columns),
        *identifier_notes(rows, counts),
        *weight_notes(counts, takes_design=False),
    ]
    rows.attrs[ALREADY_TOLD] = True
    estimator = GaussianMixture() if kind == MEASUREMENTS else LatentClassAnalysis()
    estimator.set_params(random_state=random_state, n_jobs=n_jobs, progress=progress)
    model = model_of(estimator)
    if kind == MEASUREMENTS:
        regress = linear(numeric_values(rows, "A choice of measurements"), counts)
    else:
        regress = multinomial(model.check(rows, counts).parts[0].values, counts)
    with using_threads(n_jobs), progress_bar(progress, "Choosing columns", "searches") as bar:
        grid = [size for size in sizes if size > 1], covariance_type
        stepper = Stepper(model, rows, counts, *grid, regress, as_generator(random_state), n_jobs, bar)
        if direction == "backward" and not stepper.full(frozenset(range(rows.shape[1]))).best:
            raise _no_start(model, rows, counts)
        chosen = stepper.run(direction == "forward")
        if chosen and not ((best := stepper.full(chosen).best) and best.bic < stepper.one_group(chosen)):
            chosen = frozenset()
        fitted = _final_model(estimator, stepper, chosen, frame, weights)
    notes += _model_notes(fitted, sizes, n_components is None)
    for note in notes:
        warn(note, DataWarning)
    columns = frame.columns[sorted(chosen)].tolist()
    return VariableSelection(columns, _roles(stepper, chosen), _steps(stepper), fitted, kind, notes)


def _kind_of(frame: pd.DataFrame, kind: str | None) -> str:
    if kind is not None:
        check_choice("kind", kind, DEFAULT_SIZES)
        return kind
    kinds = infer_kinds(frame)
    measured, items = [*kinds["continuous"], *kinds["count"]], [*kinds["categorical"], *kinds["ordinal"]]
    if measured and items:
        raise InputError(
            f"The choice is among measurements or among items, and {listed(measured, 4)} look like measurements "
            f"and {listed(items, 4)} like items. Leave one kind out"
            + with_flag("exclude")
            + ", or take all as one kind with "
            + setting("kind", MEASUREMENTS)
            + " or "
            + setting("kind", ITEMS)
            + "."
        )
    return MEASUREMENTS if measured else ITEMS


def _refuse_unsuited(
    frame: pd.DataFrame, kind: str, sizes: list[int], structures: Any, direction: str
) -> None:
    if (missing := frame.isna()).any(axis=None):
        raise InputError(
            f"Column {listed(frame.columns[missing.any()])} has missing values, in {missing.any(axis=1).sum():,} of "
            f"{len(frame):,} rows, and sets of columns can only be compared on the same complete rows. Use "
            + either("data.dropna()", setting("drop_incomplete"))
            + ", or leave such columns out"
            + with_flag("exclude")
            + "."
        )
    if len(constant := frame.columns[frame.nunique() < 2]):
        raise InputError(f"Column {listed(constant)} is constant. Leave it out" + with_flag("exclude") + ".")
    if frame.shape[1] < 2:
        raise InputError(f"There is nothing to choose among: the only column is {listed(frame.columns)}.")
    if max(sizes) < 2:
        raise InputError("One component has no groups to carry. Let " + setting("n_components") + " reach 2.")
    if kind == ITEMS and structures is not None:
        raise InputError(
            setting("covariance_type") + " is for measurements, and these are items. Leave it out."
        )
    if kind == ITEMS and direction == "forward":
        raise InputError("One or two items identify no classes, so a choice of items can only go backward.")


def _no_start(model: Any, rows: pd.DataFrame, counts: np.ndarray) -> InputError:
    model.check(rows, counts)  # which names a duplicated column
    return InputError(
        f"No mixture of all the columns {listed(rows.columns)} could be fitted and identified, so there is nothing to "
        "go backward from. Items need at least three; measurements can go forward."
    )


def _final_model(
    estimator: Any, stepper: Stepper, chosen: Columns, frame: pd.DataFrame, weights: np.ndarray
) -> Any:
    """The chosen columns' best fit as an estimator, or None."""
    choice = stepper.full(chosen) if chosen else None
    if choice is None or choice.best is None:
        return None
    estimator.set_params(n_components=choice.best.model.n_components)
    if isinstance(estimator, GaussianMixture):
        estimator.set_params(covariance_type=choice.best.model.emissions[0].covariance_type)
    data = model_of(estimator).check(frame.iloc[:, sorted(chosen)], weights)
    try:
        if fit_checked(estimator, data).loglik_ > choice.best.loglik - 1e-3:
            return estimator
    except DegenerateFitError:
        pass
    # The grid's neighbours found an optimum that a lone search does not.
    start = np.nan_to_num(choice.fit.responsibilities(data).T, nan=1 / estimator.n_components)
    return fit_checked(estimator.set_params(init=start), data).set_params(init="auto")


def _model_notes(model: Any, sizes: list[int], by_default: bool) -> list[str]:
    if model is None:
        return ["No set of columns is fitted better by groups than without them, so none is chosen."]
    notes = fitted_of(model).model.cautions(fitted_of(model).data, fitted_of(model).fit)
    if by_default and model.n_components == max(sizes):
        notes.append(
            f"The model has {max(sizes)} components, the most that were tried. Allow more with "
            + setting("n_components")
            + "."
        )
    return notes


def _roles(stepper: Stepper, chosen: Columns) -> pd.DataFrame:
    names, rows = stepper.frame.columns, []
    for column in range(len(names)):
        predictors = () if column in chosen else stepper.explain(column, chosen).predictors
        role = CARRIES if column in chosen else REPEATS if predictors else UNRELATED
        rows.append((role, ", ".join(str(names[each]) for each in predictors)))
    return pd.DataFrame(rows, names.to_flat_index().rename("variable"), ["role", "explained_by"])


def _steps(stepper: Stepper) -> pd.DataFrame:
    def name(columns: tuple[int, ...]) -> str:
        return ", ".join(str(stepper.frame.columns[column]) for column in columns)

    rows = [
        (
            *map(name, step.move),
            best.model.n_components,
            getattr(best.model.emissions[0], "covariance_type", ""),
            best.bic,
            step.gain,
            step.taken,
        )
        for step in stepper.steps
        if (best := step.choice.best)
    ]
    columns = ["added", "removed", "n_components", "covariance_type", "bic", "gain", "taken"]
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="step"), columns)
