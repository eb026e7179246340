"""A survey's design, and the variance that it gives to a weighted total.

Clusters are taken as drawn with replacement within strata, as in Mplus's TYPE=COMPLEX and R's ``svydesign``.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from pybia.errors import InputError
from pybia.messages import listed

ROLES = ("weight", "cluster", "strata")
ROWS_AT_ONCE = 2048


@dataclass(frozen=True, kw_only=True)
class Survey:
    """How the rows were sampled, for ``fit(data, design=...)``. Each argument names a column of the data.

    Parameters
    ----------
    weight : column name, optional
        Sampling weights, on any scale.
    cluster : column name, optional
        The primary sampling units, such as schools. A code that occurs in two strata is two clusters.
    strata : column name, optional
    """

    weight: Hashable = None
    cluster: Hashable = None
    strata: Hashable = None

    def __post_init__(self) -> None:
        for role in ROLES:
            if not pd.api.types.is_hashable(name := getattr(self, role)):
                raise InputError(
                    f"Survey({role}=...) takes the name of one column of the data, not a {type(name).__name__}."
                )
        if not self.columns:
            raise InputError(
                'Name a column for at least one of weight, cluster and strata: Survey(weight="w").'
            )

    @property
    def columns(self) -> list[Hashable]:
        return [name for role in ROLES if (name := getattr(self, role)) is not None]


@dataclass(frozen=True, eq=False)
class Sampling:
    """A checked design: each row's cluster, and each cluster's stratum, numbered from 0."""

    survey: Survey
    clusters: np.ndarray
    strata: np.ndarray
    degrees_of_freedom: int = 0
    """Clusters less strata, among those that have a row in the analysis, as in R's ``degf``. ``within`` sets it."""

    @property
    def n_strata(self) -> int:
        return int(self.strata.max()) + 1

    def freedom_of(self, weights: np.ndarray) -> int:
        """The degrees of freedom of the rows of positive weight."""
        occupied = np.unique(self.clusters[weights > 0])
        return len(occupied) - len(np.unique(self.strata[occupied]))

    def within(self, weights: np.ndarray) -> Self:
        """The same design, for an analysis of the rows of positive weight."""
        if not (degrees := self.freedom_of(weights)):
            raise InputError(
                "The rows to study lie in one cluster of each stratum, which leaves a survey's standard errors no "
                "degrees of freedom. Study more of the sample, or merge strata."
            )
        return replace(self, degrees_of_freedom=degrees)


def check_survey(design: Any, frame: pd.DataFrame) -> tuple[np.ndarray, Sampling]:
    """The rows' weights, which average 1, and their clusters and strata."""
    if not isinstance(design, Survey):
        raise InputError(f'design must be a pybia.Survey, such as Survey(weight="w"), not {design!r}.')
    if absent := [name for name in design.columns if name not in frame.columns]:
        raise InputError(
            f"The survey design names the column {listed(absent)}, and the data have {listed(frame.columns)}."
        )
    for role in ROLES:
        if (name := getattr(design, role)) is not None and (missing := frame[name].isna().to_numpy()).any():
            raise InputError(
                f"The survey's {role} column {listed([name])} is missing in {missing.sum():,} of {len(frame):,} rows, "
                f"first in row {listed(frame.index[missing][:1])}. Fill it in, or drop those rows."
            )
    strata, names = np.zeros(len(frame), dtype=np.int64), pd.Index([])
    if design.strata is not None:
        strata, names = pd.factorize(frame[design.strata])
    units = np.arange(len(frame)) if design.cluster is None else pd.factorize(frame[design.cluster])[0]
    _, firsts, clusters = np.unique(strata * len(frame) + units, return_index=True, return_inverse=True)
    _require_two_clusters(design, np.bincount(strata[firsts]), names)
    weights = survey_weights(design.weight, frame)
    return weights, Sampling(design, clusters, strata[firsts]).within(weights)


def _require_two_clusters(design: Survey, counts: np.ndarray, names: pd.Index) -> None:
    if counts.min() > 1:
        return
    unit = "row" if design.cluster is None else f"cluster of {listed([design.cluster])}"
    if design.strata is None:
        raise InputError(f"The data hold one {unit}, and a survey's standard errors need at least two.")
    raise InputError(
        f"Stratum {listed(names[counts == 1])} of {listed([design.strata])} holds one {unit}, so its variance "
        "cannot be estimated. Merge it with a similar stratum. To study part of a sample, keep every row, and "
        "mark that part with 1 and the rest with 0 in sample_weight."
    )


def survey_weights(name: Hashable, frame: pd.DataFrame) -> np.ndarray:
    """That column, checked and scaled to average 1."""
    if name is None:
        return np.ones(len(frame))
    column, subject = frame[name].infer_objects(), f"The survey's weight column {listed([name])}"
    if column.dtype.kind not in "biuf":
        raise InputError(f"{subject} has type {column.dtype}. Convert it to numbers.")
    weights = column.to_numpy(dtype=float, na_value=np.nan)
    if (bad := ~np.isfinite(weights) | (weights < 0)).any():
        raise InputError(
            f"{subject} is {weights[bad][0]:g} in row {listed(frame.index[bad][:1])}. Weights must be finite and "
            "not negative. If that is a code for a missing weight, drop those rows."
        )
    if not weights.any():
        raise InputError(f"{subject} is zero in every row, which leaves no rows to fit.")
    weights = weights / weights.max()  # equal weights become exactly 1, whatever their scale
    return weights / weights.mean()


def score_variance(
    scores: np.ndarray | Callable[[np.ndarray], np.ndarray], weights: np.ndarray, sampling: Sampling | None
) -> np.ndarray:
    """The variance (q, q) of the weighted total of the rows' scores (q, n). Without a design, weights count rows.

    ``scores`` may be a function of some rows' positions, so that they need not all be held at once.
    """
    of_rows = scores if callable(scores) else lambda rows: scores[:, rows]
    rows = np.flatnonzero(weights)
    if sampling is None:
        runs = np.split(rows, range(ROWS_AT_ONCE, len(rows), ROWS_AT_ONCE))
        return reduce(np.add, (_squared(of_rows(run) * np.sqrt(weights[run])) for run in runs))
    counts = np.bincount(sampling.strata)
    factors = np.sqrt(counts / (counts - 1))
    rows = rows[np.argsort(sampling.clusters[rows], kind="stable")]
    clusters = sampling.clusters[rows]
    squares: Any = 0.0
    of_strata: Any = 0.0
    for run in np.split(rows, np.unique(np.searchsorted(clusters, clusters[::ROWS_AT_ONCE]))[1:]):
        units, firsts = np.unique(sampling.clusters[run], return_index=True)
        strata = sampling.strata[units]
        totals = np.add.reduceat(of_rows(run) * weights[run], firsts, axis=1) * factors[strata]
        members = sparse.csr_array(
            (np.ones(len(units)), (strata, np.arange(len(units)))), (len(counts), len(units))
        )
        squares, of_strata = squares + _squared(totals), of_strata + members @ totals.T
    return squares - _squared(of_strata.T / np.sqrt(counts))


def _squared(columns: np.ndarray) -> np.ndarray:
    return columns @ columns.T
