"""The real data sets, each with its credit."""

import hashlib
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import pandas as pd

from pybia.console import printable
from pybia.errors import InputError

ALZHEIMER_FILE = "Alzheimer.rda"
ALZHEIMER_URL = "https://raw.githubusercontent.com/cran/BayesLCA/67f6bd1b5eb343c2df288a5a01cdc2e6cfd7549e/data/Alzheimer.rda"
ALZHEIMER_SHA256 = "558fdeb2f37e0a84e3a3f30b9d525c042a907ff1fb278bca45ba87578f7c8010"


@dataclass(frozen=True, repr=False)
class Dataset:
    """A data set and its credit.

    Attributes
    ----------
    data : DataFrame
        What to fit: the measurements, the items, or an adjacency table.
    frame : DataFrame
        ``data`` together with any covariates and known groups.
    target : Series or None
        Known groups, to compare a clustering with.
    description : str
        What the data are, who collected them, and where this copy comes from.
    """

    data: pd.DataFrame
    frame: pd.DataFrame
    target: pd.Series | None
    description: str

    def __repr__(self) -> str:
        return printable(
            f"<Dataset, .data has {len(self.data)} rows and {self.data.shape[1]} columns. {self.description}>"
        )


def _bundled(name: str, description: str, target: str | None = None, others: Sequence[str] = ()) -> Dataset:
    with (files(__package__) / "data" / f"{name}.csv").open(encoding="utf-8") as file:
        frame = pd.read_csv(file)
    data = frame.drop(columns=[*others, *([target] if target else [])])
    return Dataset(data, frame, frame[target] if target else None, description)


def load_ais() -> Dataset:
    """Eleven measurements of 202 athletes; ``target`` is their sex."""
    credit = "Australian Institute of Sport (Cook and Weisberg 1994), from the R package sn."
    return _bundled("ais", credit, "sex", ["sport"])


def load_iris() -> Dataset:
    """Four measurements of 150 flowers; ``target`` is the species."""
    return _bundled("iris", "Irises (Anderson 1935; Fisher 1936), from R's datasets package.", "Species")


def load_faithful() -> Dataset:
    """The length of 272 eruptions, and the wait for each."""
    return _bundled("faithful", "Old Faithful geyser (Härdle 1991), from R's datasets package.")


def load_diabetes() -> Dataset:
    """Three blood measurements of 145 adults; ``target`` is the clinical class."""
    return _bundled("diabetes", "Diabetes (Reaven and Miller 1979), from the R package mclust.", "class")


def load_banknote() -> Dataset:
    """Six measurements of 200 banknotes; ``target`` says which are counterfeit."""
    return _bundled(
        "banknote", "Swiss banknotes (Flury and Riedwyl 1988), from the R package mclust.", "Status"
    )


def load_galaxies() -> Dataset:
    """The velocities of 82 galaxies, in km/s."""
    return _bundled(
        "galaxies",
        "Galaxy velocities (Postman, Huchra and Geller 1986; Roeder 1990), from the R package MASS, "
        "which notes that its 26690 should read 26960.",
    )


def load_hidalgo() -> Dataset:
    """The thickness of 486 stamps, in mm."""
    return _bundled(
        "hidalgo",
        "Hidalgo stamps of 1872 (Izenman and Sommer 1988), from the table in the R package locfit, "
        "which counts 486 stamps where the literature has 485.",
    )


def load_carcinoma() -> Dataset:
    """Seven pathologists' ratings of 118 slides: 1 is no carcinoma, 2 is carcinoma."""
    return _bundled("carcinoma", "Carcinoma diagnoses (Agresti 2002, Table 13.1), from the R package poLCA.")


def load_cheating() -> Dataset:
    """Four questions on cheating, put to 319 students: 1 is no, 2 is yes. ``frame`` adds their GPA."""
    return _bundled("cheating", "Academic cheating (Dayton 1998), from the R package poLCA.", others=["GPA"])


def load_election() -> Dataset:
    """Twelve ratings of Gore and Bush by 1,785 people, with missing answers. ``frame`` adds five covariates."""
    credit = "The 2000 American National Election Study, from the R package poLCA."
    return _bundled("election", credit, others=["VOTE3", "AGE", "EDUC", "GENDER", "PARTY"])


def load_gss82() -> Dataset:
    """Four items on attitudes to surveys, from 1,202 respondents."""
    return _bundled("gss82", "The 1982 General Social Survey (McCutcheon 1987), from the R package poLCA.")


def load_values() -> Dataset:
    """Four dilemmas put to 216 people: 1 is particularistic, 2 is universalistic."""
    return _bundled(
        "values", "Role conflict (Stouffer and Toby 1951; Goodman 1974), from the R package poLCA."
    )


def load_karate() -> Dataset:
    """Friendships among 34 club members, numbered from 1; ``target`` is the side that each took."""
    import networkx

    graph = networkx.relabel_nodes(networkx.karate_club_graph(), lambda node: node + 1)
    adjacency = networkx.to_pandas_adjacency(graph, weight=None, dtype=int)
    sides = pd.Series(dict(graph.nodes(data="club")), name="club")
    return Dataset(adjacency, adjacency.join(sides), sides, "Karate club (Zachary 1977), from networkx.")


def load_lesmis() -> Dataset:
    """Which of 77 characters appear together in Les Misérables."""
    import networkx

    adjacency = networkx.to_pandas_adjacency(networkx.les_miserables_graph(), weight=None, dtype=int)
    return Dataset(adjacency, adjacency, None, "Les Misérables (Knuth 1993), from networkx.")


def load_alzheimer() -> Dataset:
    """Six symptoms, absent (0) or present (1), of 240 patients with early-onset Alzheimer's disease.

    The file is not bundled. It is looked for in the folder named by ``PYBIA_DATA_HOME``, and otherwise
    downloaded once into the user's cache.

    Raises
    ------
    OSError
        If the file is neither there nor to be downloaded.
    """
    import rdata

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unknown encoding")  # its text is plain ASCII
        (table,) = rdata.read_rda(_alzheimer_file()).values()
    data = pd.DataFrame(table.to_numpy(dtype=int), columns=[str(name) for name in table.columns])
    return Dataset(data, data, None, "Alzheimer's symptoms (Moran et al. 2004), from the R package BayesLCA.")


def _alzheimer_file() -> Path:
    import pooch

    home = os.environ.get("PYBIA_DATA_HOME")
    if home and (supplied := Path(home).expanduser() / ALZHEIMER_FILE).is_file():
        if hashlib.sha256(supplied.read_bytes()).hexdigest() != ALZHEIMER_SHA256:
            raise InputError(
                f"{supplied} is not the expected file: its checksum differs. Get it from {ALZHEIMER_URL}"
            )
        return supplied
    try:
        return Path(pooch.retrieve(ALZHEIMER_URL, ALZHEIMER_SHA256, ALZHEIMER_FILE, pooch.os_cache("pybia")))
    except (OSError, ValueError) as error:
        raise OSError(
            f"The Alzheimer's data are not bundled, and could not be downloaded ({type(error).__name__}). "
            f"Save {ALZHEIMER_URL} in a folder, and set PYBIA_DATA_HOME to that folder."
        ) from error
