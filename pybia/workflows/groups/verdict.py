"""How many groups there are, which rows they hold, and why."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.messages import plural, setting
from pybia.workflows.grid_fits import GridFit
from pybia.workflows.groups.consensus import Votes
from pybia.workflows.groups.evidence import SIZES, Evidence
from pybia.workflows.groups.existence import look_for_groups
from pybia.workflows.groups.separation import islands, join_touching, split_at_gaps

TOO_FEW_ROWS = "The rows are too few for any model of two groups to be judged."
HIDDEN_GROUPS = (
    "Groups that overlap heavily look like one population, so this does not prove that there are none."
)


class Verdict(NamedTuple):
    labels: np.ndarray
    candidates: pd.Series
    """By number of groups, the figure that ranked them, best first."""
    reasons: list[str]


def _candidates(figures: dict[int, float], name: str) -> pd.Series:
    return pd.Series(figures, dtype=float, name=name).rename_axis("n_groups")


def _weight(fit: GridFit) -> int:
    """A model without correlations slices a slanting group to imitate them, so it has half the say."""
    return 1 if str(fit.structure).endswith("I") else 2


def _asked(n_groups: int, partitions: dict[int, np.ndarray], candidates: pd.Series) -> Verdict:
    if n_groups not in partitions:
        raise InputError(f"These rows allow no {n_groups} groups. Lower " + setting("n_groups") + ".")
    reason = f"You asked for {plural(n_groups, 'group')}, so their number and existence were not judged."
    return Verdict(partitions[n_groups], candidates, [reason])


def by_bic(fits: list[GridFit], n_groups: int | None) -> Verdict:
    """For categories alone. A class may give them any frequencies, so no skew can mislead BIC."""
    candidates = _candidates({fit.size: fit.bic for fit in fits}, "bic")
    partitions = {fit.size: fit.posteriors.argmax(axis=0) for fit in fits}
    if n_groups is not None:
        return _asked(n_groups, partitions, candidates)
    reason = (
        f"No column is a measurement, so latent classes were fitted, and BIC prefers {fits[0].size}. Classes explain "
        "why answers go together, and can also be steps along one scale."
    )
    return Verdict(partitions[fits[0].size], candidates, [reason])


def by_consensus(evidence: Evidence, n_groups: int | None, seed: int) -> Verdict:
    values = evidence.plain.values
    together = np.zeros(len(values), dtype=int)
    voters = [fit for fit in [*evidence.fits, *evidence.unskewed_fits] if fit.size > 1]
    mixtures = [fit for fit in evidence.comparable_fits if fit.size > 1]
    partitions = {}
    if mixtures:
        votes = Votes([fit.posteriors.argmax(axis=0) for fit in voters], [*map(_weight, voters)], seed)
        partitions = {int(own.max()) + 1: own for own in votes.partitions(SIZES[1:])}
    candidates = _candidates({size: votes.support(own) for size, own in partitions.items()}, "support")
    candidates = candidates.sort_values(ascending=False, kind="stable")
    if n_groups is not None:
        return _asked(n_groups, {1: together} | partitions, candidates)
    if not partitions:
        return Verdict(together, candidates, [TOO_FEW_ROWS])

    leader, size = min(mixtures, key=lambda fit: fit.bic), candidates.index[0]
    reasons = [
        f"{len(voters)} mixtures voted on which rows belong together, and agree best on {size} groups."
    ]
    labels = split_at_gaps(values, partitions[size], votes)
    labels = max(labels, islands(evidence.coordinates, leader.posteriors.argmax(axis=0)), key=np.max)
    if (split := labels.max() + 1) > size:
        reasons.append(f"Clear gaps within those groups make {split}.")
    labels = join_touching(evidence.coordinates, labels, leader.size)
    if labels.max() + 1 < split:
        reasons.append(
            f"Some of those touch, and BIC finds no use for so many; joining them leaves {labels.max() + 1}."
        )
    finding = look_for_groups(evidence, labels, partitions[2])
    if finding.has_groups:
        return Verdict(labels, candidates, [finding.reason, *reasons])
    reasons = [finding.reason, HIDDEN_GROUPS]
    if finding.is_plausible:
        reasons.append(
            "A split in two is plausible, though chance often gives as much; "
            + setting("n_groups", 2)
            + " shows it."
        )
    return Verdict(together, candidates, reasons)
