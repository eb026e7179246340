"""``pybia gmm``, ``pybia lca`` and ``pybia sbm``."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from pybia.cli.networks import read_for_fit
from pybia.cli.reading import Input
from pybia.cli.results import as_record, as_text, beside_rows, describe_input, print_json, summary_with_flags
from pybia.cli.roles import read_rows
from pybia.cli.saved import check_in_r
from pybia.cli.wording import with_flags
from pybia.errors import InputError
from pybia.init import AdaptiveBIA
from pybia.models.gaussian.estimator import GaussianMixture
from pybia.models.gaussian.structures import NAMES, UNIVARIATE_NAMES, structure_for
from pybia.models.latent_class.estimator import LatentClassAnalysis
from pybia.models.network.estimator import StochasticBlockModel
from pybia.models.saving import pack_model
from pybia.storage.archive import write_archive
from pybia.storage.writing import atomic_path, explaining_failure, refuse_overwrite, write_csv
from pybia.workflows.report import report_page
from pybia.workflows.selection import MESSAGE_COLUMNS, Selection, select

ESTIMATORS = {"gmm": GaussianMixture, "lca": LatentClassAnalysis, "sbm": StochasticBlockModel}
OUTPUTS = ("assignments.csv", "model.pybia", "report.html")
SETTINGS = ("max_iter", "min_variance_ratio")


def run_fit(args: Namespace) -> int:
    if args.crosscheck and args.command == "sbm":
        raise InputError("crosscheck is for gmm and lca: mclust and poLCA have no block model.")
    if args.crosscheck and args.command == "gmm" and args.covariates:
        raise InputError(
            "mclust has no covariates, so crosscheck cannot check this fit. Leave out --covariates."
        )
    found = read_for_fit(args) if args.command == "sbm" else read_rows(args)
    found.warn()
    outputs = (
        [] if args.out is None else _prepare_folder(args.out, [args.data, getattr(args, "unobserved", None)])
    )
    model, selection = _fit(args, found)
    notes = describe_input(args.data, found, model)
    if outputs:  # before printing, which a closed pipe would cut short
        _write(outputs, model, selection, found, notes)
    if args.crosscheck:
        return check_in_r(model, found, notes, args.json)
    if args.json:
        print_json(as_record(args, found, model, selection))
    else:
        print(as_text(model, selection, notes))
        if outputs:
            print(f"\nWrote {', '.join(map(str, outputs))}")
    return 0


def _fit(args: Namespace, found: Input) -> tuple[Any, Selection | None]:
    settings = {name: value for name in SETTINGS if (value := getattr(args, name, None)) is not None}
    settings, structures = settings | found.settings, None
    if args.command == "gmm":
        # The data hold only these columns and the covariates, so a Gaussian mixture need not be told them.
        structures = _structures(args.covariance, len(settings.pop("items", found.data.columns)))
        settings["covariance_type"] = structures[0]
    estimator = ESTIMATORS[args.command](
        args.groups[0], init=AdaptiveBIA(args.effort), random_state=args.seed, n_jobs=args.jobs, **settings
    )
    if len(args.groups) == 1 and len(structures or []) <= 1 and not found.choices:
        weights = {} if found.weights is None else {"sample_weight": found.weights}
        return estimator.fit(found.data, **weights), None
    selection = select(
        estimator,
        found.data,
        args.groups,
        covariance_type=structures,
        criterion=getattr(args, "criterion", None),
        sample_weight=found.weights,
        n_jobs=args.jobs,
        **found.choices,
    )
    for name in MESSAGE_COLUMNS:
        selection.table_[name] = selection.table_[name].map(with_flags, na_action="ignore").astype(object)
    return selection.best_, selection


def _structures(text: str | None, n_columns: int) -> list[str]:
    if text is None:
        return list(UNIVARIATE_NAMES if n_columns == 1 else NAMES)
    names = [name.strip() for name in text.split(",")]
    names = [name.upper() if name.upper() in (*NAMES, *UNIVARIATE_NAMES) else name for name in names]
    for name in names:
        structure_for(name, n_columns)  # in a sweep, a misspelt name would be just one more failed model
    return names


def _prepare_folder(name: str, sources: list[str | None]) -> list[Path]:
    """Find what would stop the writing now, not after a long fit."""
    folder = Path(name).expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out needs a folder, and {name} is a file.")
    with explaining_failure(name):
        folder.mkdir(parents=True, exist_ok=True)
    outputs = [folder / output for output in OUTPUTS]
    for output in outputs:
        refuse_overwrite(output, list(filter(None, sources)))
    return outputs


def _write(
    outputs: list[Path], model: Any, selection: Selection | None, found: Input, notes: list[str]
) -> None:
    write_csv(beside_rows(found, model.assignments()), outputs[0])
    write_archive(pack_model(model) | {"reading": found.reading}, outputs[1])
    with atomic_path(outputs[2]) as temporary:
        page = report_page(model, summary_with_flags(model), selection, notes)
        temporary.write_text(page, encoding="utf-8")
