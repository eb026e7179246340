"""Bayesian initialisation averaging, as O'Hagan and White describe it."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from pybia.engine.evidence import Averaging
from pybia.engine.ledger import Batch, join
from pybia.engine.search import Search
from pybia.engine.starts import MATCHERS, Matcher, averaging_weights, random_partitions, relabel
from pybia.errors import InputError
from pybia.init.strategy import Strategy
from pybia.messages import setting
from pybia.settings import check_choice, check_count, check_number

MOST_KEPT_SHARES = 10_000_000


@dataclass(frozen=True)
class BIA(Strategy):
    """Run many starts briefly, match their labels, average them by weight, and finish from the average.

    Candidate j has BIC* = -2 objective + p_j log(n), and a weight proportional to
    exp(-BIC* / (2 * temperature)). Degenerate candidates get no weight. Labels are matched to the best
    candidate that has the model's own number of groups. ``model.search_.averaging`` shows the inside.

    Parameters
    ----------
    n_starts : int, default=50
        Random partitions, for the model itself and again for each of ``models``.
    n_iter : int, default=50
        EM iterations before the averaging.
    temperature : float, default=1
        1 is the paper's printed formula; 0.5 comes closer to its tables; 0 picks the best candidate.
    matching : {"soft", "hard"}, default="soft"
        Whether agreement is counted on responsibilities or on labels. Responsibilities are averaged either way.
    matcher : {"exact", "greedy", "rowmax"} or callable, default="exact"
        A callable takes the agreement table, a candidate's groups by the reference's, and returns a column
        for each row; ``pybia.r.match_classes`` is one.
    penalty : {"bic", "aic"}, default="bic"
    models : sequence of dict, optional
        Further sources of candidates, such as ``[{"covariance_type": "VVV"}, {"n_components": 4}]``.
        Extra groups are merged, many to one.
    starts : sequence of array-like, optional
        Your own labels (n,) or responsibilities (n, G), which join the pool and run ``n_iter`` iterations.
    """

    n_starts: int = 50
    n_iter: int = 50
    _: KW_ONLY
    temperature: float = 1.0
    matching: str = "soft"
    matcher: str | Matcher = "exact"
    penalty: str = "bic"
    models: Sequence[Mapping[str, Any]] = ()
    starts: Sequence[Any] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        check_count("n_starts", self.n_starts, least=0 if len(self.starts) else 1)
        check_count("n_iter", self.n_iter)
        check_number("temperature", self.temperature, 0)
        check_choice("matching", self.matching, ("soft", "hard"))
        check_choice("penalty", self.penalty, ("bic", "aic"))
        if not callable(self.matcher):
            check_choice("matcher", self.matcher, MATCHERS)
        if not all(isinstance(settings, Mapping) for settings in self.models):
            raise InputError('models must be a list of settings, such as [{"covariance_type": "VVV"}].')

    def run(self, search: Search) -> None:
        pools = self._short_runs(search)
        groups = search.problem.n_components
        cost_of_a_parameter = np.log(search.problem.n_observations) if self.penalty == "bic" else 2.0
        criteria = [
            -2 * batch.objective + cost_of_a_parameter * owner.problem.n_parameters for owner, batch in pools
        ]
        eligible = [
            (values.min(), place)
            for place, values in enumerate(criteria)
            if len(values) and pools[place][0].problem.n_components == groups
        ]
        if not eligible:
            return
        place = min(eligible)[1]
        owner, batch = pools[place]
        best = batch.take([int(criteria[place].argmin())])
        averaging = self._average(
            pools, np.concatenate(criteria), owner.problem.responsibilities(best.parameters)[0]
        )
        search.ledger.averaging = averaging
        search.ledger.close(averaging.candidates, "averaged")
        search.converge(search.start(averaging.start[None], "average", search.ledger.roots[best.ids[0]]))

    def _short_runs(self, search: Search) -> list[tuple[Search, Batch]]:
        groups = search.problem.n_components
        starts = [search.row_map.read_start(start, groups) for start in self.starts]
        drawn = [search.draw(random_partitions, self.n_starts, "random partition")] if self.n_starts else []
        pools = [(search, join(drawn + [search.start(start[None], "given") for start in starts]))]
        for settings in self.models if self.n_starts else ():
            check_count(
                "n_components in " + setting("models"), settings.get("n_components", groups), least=groups
            )
            other = search.branch(search.problem.variant(**settings))
            origin = f"random partition ({', '.join(map(str, settings.values()))})"
            pools.append((other, other.draw(random_partitions, self.n_starts, origin)))
        return [(owner, owner.screen(owner.advance(batch, self.n_iter - 1))) for owner, batch in pools]

    def _average(
        self, pools: list[tuple[Search, Batch]], criteria: np.ndarray, reference: np.ndarray
    ) -> Averaging:
        weights = averaging_weights(criteria, self.temperature)
        matcher = MATCHERS[self.matcher] if isinstance(self.matcher, str) else self.matcher
        keep = len(weights) * len(reference) * len(pools[0][0].row_map.distinct) <= MOST_KEPT_SHARES
        start, kept, done = np.zeros(reference.shape), [], 0
        for owner, batch in pools:
            for run in owner.slices(batch.size):
                shares = owner.problem.responsibilities(batch.take(run).parameters)
                matched = relabel(shares, reference, owner.problem.weights, matcher, self.matching == "hard")
                start += np.tensordot(weights[done : done + len(matched)], matched, axes=1)
                done += len(matched)
                if keep:
                    kept.append(matched)
        ids = np.concatenate([batch.ids for _, batch in pools])
        return Averaging(ids, criteria, weights, np.concatenate(kept) if keep else None, start)
