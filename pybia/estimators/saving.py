"""A fitted estimator as the record of a saved file. A setting that is code or state is kept as a description."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pybia import init
from pybia.emissions.registry import USUAL, is_registered, names_distributions
from pybia.engine.evidence import Averaging, SearchReport
from pybia.engine.search import Search
from pybia.errors import InputError
from pybia.estimators.base import Estimator, adopt, as_fitted, fitted_of, last_fit, unpack_fits
from pybia.estimators.block_model import StochasticBlockModel
from pybia.estimators.custom import CustomMixture
from pybia.estimators.gaussian import GaussianMixture, StudentMixture
from pybia.estimators.latent_class import LatentClassAnalysis
from pybia.estimators.mixed.estimator import MixedMixture
from pybia.estimators.mixture import Mixture
from pybia.init.strategy import Strategy
from pybia.messages import plain
from pybia.models.model import Record
from pybia.storage.archive import WrongContents
from pybia.storage.labels import pack_label, pack_table, unpack_label, unpack_table

FAMILIES: dict[str, type[Estimator]] = {
    "gaussian": GaussianMixture,
    "student": StudentMixture,
    "latent_class": LatentClassAnalysis,
    "mixed": MixedMixture,
    "block": StochasticBlockModel,
}
# A setting that format 1 lacks is stored only where it differs from its default, and then in format 2.
COMMON_SETTINGS = {"n_components", "init", "tol", "max_iter", "random_state", "progress"}
FORMAT_1_SETTINGS = {
    "gaussian": {*COMMON_SETTINGS, "covariance_type", "min_variance_ratio"},
    "latent_class": {*COMMON_SETTINGS, "items", "covariates"},
    "block": {*COMMON_SETTINGS, "directed", "binarize", "block_prior", "link_prior"},
}
SEARCH_TABLES = ("candidates", "optima", "traces")
AVERAGING_ARRAYS = ("candidates", "criteria", "weights", "responsibilities", "start")


def pack_model(model: Estimator) -> Record:
    emissions = fitted_of(model).model.emissions if isinstance(model, Mixture) and last_fit(model) else ()
    if isinstance(model, CustomMixture) or not all(map(is_registered, emissions)):
        raise InputError(
            "A model with your own Emission or Family cannot be saved: an emission or family is code, and loading "
            "never runs code from a file. Keep its parameters_, or pickle it for your own use."
        )
    name = next((name for name, family in FAMILIES.items() if type(model) is family), None)
    if name is None:
        raise InputError(
            "save(model, path) takes one of pybia's own fitted models, a selection, or the result of cluster or "
            f"three_step, not a {type(model).__name__}."
        )
    if not hasattr(model, "search_"):
        raise InputError("This model is not fitted, so there is nothing to save. Call fit first.")
    fitted, settings = fitted_of(model), as_fitted(model).get_params(deep=False)
    (data, optima, version), totals = fitted.pack(), fitted.totals
    del settings["n_jobs"]  # it describes a machine, not the model
    if settings.pop("equal_shares", False):
        settings["equal_shares"], version = True, 3
    for kind in USUAL:
        if isinstance(choices := settings.get(kind), Mapping) and names_distributions(choices):
            settings[kind], version = (
                {key: getattr(choice, "name", choice) for key, choice in choices.items()},
                3,
            )
    if name in FORMAT_1_SETTINGS:
        defaults = FAMILIES[name]().get_params(deep=False)
        for key in settings.keys() - FORMAT_1_SETTINGS[name]:
            if settings[key] is defaults[key] or (
                isinstance(settings[key], str) and settings[key] == defaults[key]
            ):
                del settings[key]
    if not settings.keys() <= FORMAT_1_SETTINGS.get(name, set()):
        version = max(version, 2)
    return {
        "version": version,
        "family": name,
        "settings": {key: pack_setting(value) for key, value in settings.items()},
        "data": data | {"notes": list(map(plain, fitted.data.notes))},
        "optima": optima,
        "chosen": fitted.rank,
        "totals": totals and {"n_observations": totals[0], "logliks": list(totals[1])},
        "search": _pack_search(model.search_),
    }


def unpack_model(document: Record) -> Estimator:
    if "result" in document:
        raise WrongContents(
            f"This file holds a {document['result']} result, not one model. Open it with pybia.load, and save "
            "the model that you need from it."
        )
    family, totals = FAMILIES[document["family"]], document["totals"]
    settings = {key: unpack_setting(value) for key, value in document["settings"].items()}
    for kind in USUAL if document.get("version", 1) < 3 else ():  # a dict then stood for its keys
        if isinstance(choices := settings.get(kind), Mapping) and names_distributions(choices):
            settings[kind] = list(choices)
    model = family(**settings)
    return adopt(
        model,
        *unpack_fits(model, document["data"], document["optima"]),
        _unpack_search(document["search"]),
        document["chosen"],
        totals=totals and (totals["n_observations"], totals["logliks"]),
    )


def _pack_search(report: SearchReport) -> Record:
    averaging = report.averaging
    return {
        "strategy": report.strategy,
        "n_starts": report.n_starts,
        **{name: pack_table(getattr(report, name)) for name in SEARCH_TABLES},
        "averaging": averaging and {name: getattr(averaging, name) for name in AVERAGING_ARRAYS},
    }


def _unpack_search(stored: Record) -> SearchReport:
    averaging = stored["averaging"]
    return SearchReport(
        strategy=stored["strategy"],
        n_starts=stored["n_starts"],
        averaging=averaging and Averaging(**{name: averaging[name] for name in AVERAGING_ARRAYS}),
        **{name: unpack_table(stored[name]) for name in SEARCH_TABLES},
    )


@dataclasses.dataclass(frozen=True, repr=False)
class NotSaved(Strategy):
    """Stands for a setting that the file could only describe, so that a refit fails instead of differing."""

    description: str

    def run(self, search: Search) -> None:
        raise InputError(
            f"This model was loaded from a file, which could not store init={self.description}. To fit it "
            "again, first call set_params(init=...)."
        )

    def __repr__(self) -> str:
        return f"<{self.description}, which was not saved: set it again with set_params>"


def pack_setting(value: Any) -> Any:
    if isinstance(value, NotSaved):
        return {"not_saved": value.description}
    try:
        return _pack(value)
    except InputError:
        return {"not_saved": repr(value)}


def _pack(value: Any) -> Any:
    name = type(value).__name__
    if dataclasses.is_dataclass(value) and name in init.__all__ and type(value) is getattr(init, name):
        fields = [field.name for field in dataclasses.fields(value) if field.init]
        return {"strategy": name, "settings": {field: _pack(getattr(value, field)) for field in fields}}
    if isinstance(value, Mapping):
        return {"pairs": [[pack_label(key), _pack(item)] for key, item in value.items()]}
    if isinstance(value, list | range | pd.Index):
        return [_pack(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": [_pack(item) for item in value]}
    if isinstance(value, np.ndarray | pd.Series | pd.DataFrame | pd.api.extensions.ExtensionArray):
        array = np.asarray(value)
        return array if array.dtype.kind in "biuf" else _pack(array.tolist())
    return pack_label(value)


def unpack_setting(packed: Any) -> Any:
    match packed:
        case list():
            return [unpack_setting(item) for item in packed]
        case {"tuple": items}:
            return tuple(unpack_setting(items))
        case {"pairs": pairs}:
            return {unpack_label(key): unpack_setting(item) for key, item in pairs}
        case {"not_saved": description}:
            return NotSaved(description)
        case {"strategy": name, "settings": settings}:
            if name not in init.__all__:  # from a later release, whose fit is readable all the same
                return NotSaved(f"{name}(...)")
            return getattr(init, name)(**{key: unpack_setting(item) for key, item in settings.items()})
    return unpack_label(packed)
