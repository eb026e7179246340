"""What follows a fit: the choice among models, the groups' names, and their relations to other columns."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

from pybia.cli.reading import Input
from pybia.cli.wording import tell
from pybia.errors import InputError
from pybia.estimators.base import Estimator, fitted_of
from pybia.estimators.mixture import Mixture
from pybia.messages import plural
from pybia.workflows.enumeration import Enumeration
from pybia.workflows.invariance import measurement_invariance
from pybia.workflows.invariance_result import Invariance
from pybia.workflows.ranking import Selection
from pybia.workflows.steps.analysis import three_step
from pybia.workflows.steps.result import ThreeStep


@dataclass(frozen=True)
class Study:
    model: Any
    selection: Selection | None
    enumeration: Enumeration | None
    three_step: ThreeStep | None
    invariance: Invariance | None


def carry_out(args: Namespace, found: Input, model: Any, selection: Selection | None) -> Study:
    if selection is not None and args.choose not in (None, model.n_components):
        found.notes.add(
            f"Went on with G = {args.choose}, as --choose asks. {selection.criterion.upper()} prefers "
            f"G = {model.n_components}."
        )
        told, model = _doubts(model), selection.model(args.choose)
        for doubt in _doubts(model):
            if doubt not in told:
                tell("warning", doubt)
    if args.names or args.order:
        require_one_each(args, model.n_components, "--choose")
        model = model.relabel(args.order, args.names)
    step = _three_step(args, found, model) if args.predictors or args.outcomes else None
    invariance = _invariance(found, model) if args.invariance else None
    # Last, so that a refusal above does not come after a long bootstrap.
    table = _enumeration(args, model, selection) if selection and (args.enumeration or args.tests) else None
    return Study(model, selection, table, step, invariance)


def _doubts(model: Estimator) -> list[str]:
    return [*fitted_of(model).cautions(), *fitted_of(model).convergence_notes()]


def require_one_each(args: Namespace, size: int, flag: str) -> None:
    for name in ("names", "order"):
        if (given := getattr(args, name)) and len(given) != size:
            raise InputError(
                f"--{name} lists {plural(len(given), 'group')}, and the result has {size}. List {size}, or ask "
                f"for {len(given)} with {flag} {len(given)}."
            )


def _enumeration(args: Namespace, model: Estimator, selection: Selection) -> Enumeration:
    # All 14 structures would make a table, and a bootstrap, that nobody asked for.
    structure = None if args.covariance else getattr(model, "covariance_type", None)
    replicates = {"n_boot": args.replicates} if args.replicates else {}
    return selection.enumeration(args.tests or (), covariance_type=structure, **replicates)


def _three_step(args: Namespace, found: Input, model: Mixture) -> ThreeStep:
    reference, asked = args.reference, found.relations
    if reference and reference not in (args.names or ()) and reference.removeprefix("-").isdecimal():
        reference = int(reference)
    return three_step(
        model,
        found.related,
        covariates=asked["predictors"],
        outcomes=asked["outcomes"],
        controls=asked["controls"],
        reference=reference,
        **{name: value for name in ("assignment", "first_step") if (value := getattr(args, name))},
    )


def _invariance(found: Input, model: Mixture) -> Invariance:
    column = found.relations["invariance"]
    data = found.data.assign(**{column: found.related[column].array})
    return measurement_invariance(model, data, column, sample_weight=found.weights)
