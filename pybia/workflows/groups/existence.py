"""Whether a table has groups at all."""

from typing import NamedTuple

import numpy as np

from pybia.models.gaussian.estimator import GaussianMixture
from pybia.workflows.groups.climbing import with_strays
from pybia.workflows.groups.evidence import VOTING_TOLERANCE, Evidence
from pybia.workflows.groups.population import factor_bic, population_bics
from pybia.workflows.groups.separation import flatness, gap, gaps

FLATNESS_WORTH = 5.0  # BIC points, for each standard error
ENOUGH = 9.0


class Finding(NamedTuple):
    has_groups: bool
    reason: str
    is_plausible: bool = True
    """Whether the evidence at least leans towards groups."""


def look_for_groups(evidence: Evidence, labels: np.ndarray, halves: np.ndarray) -> Finding:
    """``labels`` are the groups that would be reported, and ``halves`` the best two."""
    values = evidence.plain.values
    between = gaps(values, labels)
    apart = (all(own.is_clear for pair, own in between.items() if k in pair) for k in range(labels.max() + 1))
    if (between and any(apart)) or gap(values, halves == 0).is_clear:
        return Finding(True, "There are groups: a clear gap runs through the rows.")
    has_rows = evidence.has_rows
    shape, bic = min(_populations(evidence).items(), key=lambda pair: pair[1])
    lead = bic - min(fit.bic for fit in evidence.comparable_fits if fit.size > 1)
    flat = flatness(values, halves == 0)
    score = (lead if has_rows else min(lead, 0)) + FLATNESS_WORTH * flat
    by_bic = (
        f"the best mixture {'beats' if lead > 0 else 'loses to'} one {shape} by {abs(lead):,.0f} BIC points"
    )
    by_bic += "" if has_rows or lead <= 0 else " (not counted, with so few rows for the columns)"
    by_shape = (
        f"the rows split in two {'more' if flat > 0 else 'less'} readily than a Gaussian's (z = {flat:z.1f})"
    )
    opening = (
        "There are groups, though no gap is certain"
        if score > ENOUGH
        else "The evidence for groups falls short"
    )
    return Finding(
        score > ENOUGH,
        f"{opening}: {by_bic}, and {by_shape}. That scores {score:z,.1f}, where groups need over {ENOUGH:.0f}.",
        score > 0,
    )


def _populations(evidence: Evidence) -> dict[str, float]:
    """The BIC of one population of each shape."""
    plain, even = evidence.plain, evidence.unskewed
    is_skewed = even.bic_offset != plain.bic_offset
    one = min((fit for fit in evidence.comparable_fits if fit.size == 1), key=lambda fit: fit.bic)
    is_plain = not is_skewed or any(one is fit for fit in evidence.fits)
    found = [("Gaussian population" if is_plain else "skewed population", one.bic - evidence.categories_bic)]
    found.append(("Gaussian population", factor_bic(plain.values) + plain.bic_offset))
    if is_skewed:
        found.append(("skewed population", factor_bic(even.values) + even.bic_offset))
    if evidence.has_rows:
        found += [
            (f"{shape} population", bic + plain.bic_offset)
            for shape, bic in population_bics(plain.values).items()
        ]
        if is_skewed:
            found += [
                ("skewed population", bic + even.bic_offset) for bic in population_bics(even.values).values()
            ]
        together = np.zeros(len(plain.values), dtype=int)
        noisy = with_strays(GaussianMixture(tol=VOTING_TOLERANCE), plain.values, together, ["VVI", "VVV"])
        if noisy is not None:
            found.append(("population with stray rows", noisy.bic() + plain.bic_offset))
    return {shape: bic + evidence.categories_bic for shape, bic in sorted(found, key=lambda pair: -pair[1])}
