"""Which of a user's classes each class of a refit is, if any."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pybia.engine.starts import match_exact
from pybia.estimators.base import fitted_of
from pybia.estimators.mixture import Mixture
from pybia.messages import listed

SAME_CLASS = 0.5  # two classes are one if they share more of their members than not (Hennig 2007)
SHARE_STEPS = 200


class Classes(NamedTuple):
    """The user's classes, as posteriors (G, n)."""

    posteriors: np.ndarray
    names: tuple[str, ...] | None

    def of(self, rows: np.ndarray) -> "Classes":
        return self._replace(posteriors=self.posteriors[:, rows])

    def with_shares_by_group(self, groups: Iterable[np.ndarray], weights: np.ndarray) -> "Classes":
        """The same classes, in the shares that suit each group of rows: another share makes no other class."""
        posteriors = self.posteriors.copy()
        overall = np.maximum(np.average(posteriors, axis=1, weights=weights), 1e-300)[:, None]
        for rows in groups:
            within = posteriors[:, rows]
            densities = within / overall + 1e-300
            for _ in range(SHARE_STEPS):
                within = densities * np.average(within, axis=1, weights=weights[rows])[:, None]
                within /= within.sum(axis=0)
            posteriors[:, rows] = within
        return self._replace(posteriors=posteriors)


def _overlap(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Jaccard's similarity of each pair of classes. Equal posteriors give 1, however doubtful they are."""
    both = np.array([np.minimum(members, second) @ weights for members in first])
    return both / np.maximum((first @ weights)[:, None] + second @ weights - both, 1e-300)


def matched(
    model: Mixture, before: np.ndarray, users: Classes | None, where: str, notes: list[str]
) -> Mixture:
    """The model with each class in the place, and under the name, of the user's class that it is.

    Any other class takes the place of its nearest in the posteriors ``before``, and ``notes`` says so.
    """
    fitted = fitted_of(model)
    after, weights = fitted.posterior()[0], fitted.weights
    nearness, places = _overlap(before, after, weights), np.arange(len(after))
    if users is None:
        return model.relabel(order=match_exact(nearness).tolist())
    overlap = _overlap(users.posteriors, after, weights)
    order = match_exact(nearness + 2 * len(after) * overlap * (overlap > SAME_CLASS))
    lost = places[overlap[places, order] <= SAME_CLASS].tolist()
    names = users.names and [
        _stand_in(k, users.names) if k in lost else users.names[k] for k in range(len(after))
    ]
    if lost:
        missed = listed([users.names[k] for k in lost] if users.names else lost)
        instead = f"is called {listed(names[k] for k in lost)}" if names else "has only its number in common"
        shares = ", ".join(f"{share:.0%}" for share in fitted.fit.shares[order[lost]])
        notes.append(
            f"{where}, no {fitted.word} matches the fitted model's {missed}: none has mostly the same members. "
            f"What takes its place, with {shares} of the rows, {instead}."
        )
    return model.relabel(order=order.tolist(), names=names)


def _stand_in(place: int, taken: tuple[str, ...]) -> str:
    name = f"unmatched {place}"
    while name in taken:
        name += "*"
    return name
