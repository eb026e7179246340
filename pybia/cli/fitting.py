"""``pybia gmm``, ``pybia lca``, ``pybia mixed`` and ``pybia sbm``."""

from argparse import Namespace
from typing import Any

from pybia.cli.folder import write_folder, written
from pybia.cli.naming import read_and_fit
from pybia.cli.printing import print_json
from pybia.cli.reading import Input
from pybia.cli.results import as_page, as_record, as_text, describe_input, summaries_of
from pybia.cli.saved import check_in_r
from pybia.cli.study import carry_out
from pybia.cli.wording import with_flags
from pybia.errors import InputError
from pybia.estimators.base import Estimator
from pybia.estimators.block_model import StochasticBlockModel
from pybia.estimators.gaussian import GaussianMixture, StudentMixture
from pybia.estimators.latent_class import LatentClassAnalysis
from pybia.estimators.mixed.estimator import MixedMixture
from pybia.init import AdaptiveBIA
from pybia.mixture.parameters import STRUCTURE_NAMES, UNIVARIATE_NAMES, structure_for
from pybia.workflows.ranking import Selection
from pybia.workflows.selection import MESSAGE_COLUMNS, select

ESTIMATORS = {
    "gmm": GaussianMixture,
    "lca": LatentClassAnalysis,
    "mixed": MixedMixture,
    "sbm": StochasticBlockModel,
}
SETTINGS = ("max_iter", "min_variance_ratio", "degrees_of_freedom", "noise", "prior", "dependence")


def run_fit(args: Namespace) -> int:
    if args.crosscheck and args.command == "gmm" and args.covariates:
        raise InputError(
            "mclust has no covariates, so crosscheck cannot check this fit. Leave out --covariates."
        )
    found, outputs, fit = read_and_fit(args, _fit, lambda fit: args.choose or fit[0].n_components)
    study = carry_out(args, found, *fit)
    notes = describe_input(args.data, found, study.model)
    summaries = summaries_of(study) if outputs or not (args.json or args.crosscheck) else {}
    if outputs:  # before printing, which a closed pipe would cut short
        write_folder(outputs, study.model, found, as_page(study, summaries, notes), [*summaries.values()])
    if args.crosscheck:
        return check_in_r(study.model, found, notes, args.json)
    if args.json:
        print_json(as_record(args, found, study))
    else:
        print(as_text(study, summaries, notes), *written(outputs), sep="\n\n")
    return 0


def _fit(args: Namespace, found: Input) -> tuple[Estimator, Selection | None]:
    settings = {name: value for name in SETTINGS if (value := getattr(args, name)) is not None}
    settings, structures = settings | found.settings, None
    if args.equal_shares:
        settings["equal_shares"] = True
    if args.command == "lca" and args.covariates:
        settings["items"] = found.fitted
    if args.command == "gmm" or args.covariance:
        structures = named_structures(args.covariance, len(found.fitted) if args.command == "gmm" else 1)
        settings["covariance_type"] = structures[0]
    estimator = (StudentMixture if args.student else ESTIMATORS[args.command])(
        args.groups[0], init=AdaptiveBIA(args.effort), random_state=args.seed, n_jobs=args.jobs, **settings
    )
    sample: dict[str, Any] = {"sample_weight": found.weights, "design": found.design}
    sample = {name: value for name, value in sample.items() if value is not None}
    if len(args.groups) == 1 and len(structures or []) <= 1 and not found.choices and not args.enumeration:
        return estimator.fit(found.data, **sample), None
    selection = select(
        estimator,
        found.data,
        args.groups,
        covariance_type=structures,
        criterion=args.criterion,
        n_jobs=args.jobs,
        **sample,
        **found.choices,
    )
    for name in MESSAGE_COLUMNS:
        selection.table_[name] = selection.table_[name].map(with_flags, na_action="ignore").astype(object)
    return selection.best_, selection


def named_structures(text: str | None, n_columns: int) -> list[str]:
    if text is None:
        return list(UNIVARIATE_NAMES if n_columns == 1 else STRUCTURE_NAMES)
    names = [name.strip() for name in text.split(",")]
    known = (*STRUCTURE_NAMES, *UNIVARIATE_NAMES)
    names = [name.upper() if name.upper() in known else name for name in names]
    for name in names:
        structure_for(name, n_columns)  # in a sweep, a misspelt name would be just one more failed model
    return names
