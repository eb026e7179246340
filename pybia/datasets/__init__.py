"""Real and simulated data. Each function returns an object with ``data``, ``frame``, ``target`` and ``description``."""

from pybia.datasets.loaders import (
    load_ais,
    load_alzheimer,
    load_banknote,
    load_carcinoma,
    load_cheating,
    load_diabetes,
    load_election,
    load_faithful,
    load_galaxies,
    load_gss82,
    load_hidalgo,
    load_iris,
    load_karate,
    load_lesmis,
    load_values,
)
from pybia.datasets.simulated import make_simulated_1, make_simulated_2, make_simulated_3

__all__ = [
    "load_ais",
    "load_alzheimer",
    "load_banknote",
    "load_carcinoma",
    "load_cheating",
    "load_diabetes",
    "load_election",
    "load_faithful",
    "load_galaxies",
    "load_gss82",
    "load_hidalgo",
    "load_iris",
    "load_karate",
    "load_lesmis",
    "load_values",
    "make_simulated_1",
    "make_simulated_2",
    "make_simulated_3",
]
