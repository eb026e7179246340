"""The common axes of EVE and VVE: minimise sum_k tr(W_k D inv(V_k) D') + n_k log det V_k over orthogonal D.

Browne and McNicholas (2014) solve this by majorisation, whose steps shrink with the data's condition
number. Here each pair of axes turns by the angle that is best for that pair alone, as in Flury and
Gautschi's algorithm, but all pairs turn at once, and the turn is halved until the objective falls.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pybia.engine.problem import Parameters
from pybia.models.gaussian.linalg import diagonals, eigen, transposed

VarianceRule = Callable[[np.ndarray, np.ndarray], np.ndarray]

MOST_HALVINGS = 6


class _Frame(NamedTuple):
    axes: np.ndarray
    scatter: np.ndarray  # seen along the axes
    variances: np.ndarray
    loss: np.ndarray


def rotate(
    sizes: np.ndarray,
    scatter: np.ndarray,
    rule: VarianceRule,
    previous: Parameters | None,
    most_steps: int,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the axes (J, d, d) and the variances along them (J, G, d)."""
    axes = _first_axes(sizes, scatter, rule) if previous is None else previous["axes"].copy()
    frame = _frame(sizes, scatter, rule, axes)
    moving = np.flatnonzero(np.isfinite(frame.loss))
    for _ in range(most_steps):
        before = frame.loss[moving]
        waiting, angles = moving, _best_angles(frame.scatter[moving], frame.variances[moving])
        for _ in range(MOST_HALVINGS):
            trial = _frame(sizes[waiting], scatter[waiting], rule, frame.axes[waiting] @ _rotation(angles))
            better = trial.loss <= frame.loss[waiting]
            for held, new in zip(frame, trial, strict=True):
                held[waiting[better]] = new[better]
            retry = ~(trial.loss <= frame.loss[waiting] + tolerance)
            waiting, angles = waiting[retry], angles[retry] / 2
            if not waiting.size:
                break
        moving = moving[before - frame.loss[moving] > tolerance]
        if not moving.size:
            break
    return frame.axes, frame.variances


def _frame(sizes: np.ndarray, scatter: np.ndarray, rule: VarianceRule, axes: np.ndarray) -> _Frame:
    seen = transposed(axes)[:, None] @ scatter @ axes[:, None]
    variances = rule(sizes, diagonals(seen))
    # At the rule's variances the trace term is constant, which leaves the log determinants.
    loss = (sizes * np.log(variances).sum(axis=2)).sum(axis=1) / sizes.sum(axis=1)
    return _Frame(axes, seen, variances, loss)


def _first_axes(sizes: np.ndarray, scatter: np.ndarray, rule: VarianceRule) -> np.ndarray:
    """The better of the pooled principal axes and the columns, so as to start above both EEE and EVI."""
    principal = _frame(sizes, scatter, rule, eigen(scatter.sum(axis=1))[1])
    columns = _frame(sizes, scatter, rule, np.broadcast_to(np.eye(scatter.shape[-1]), principal.axes.shape))
    return np.where((columns.loss < principal.loss)[:, None, None], columns.axes, principal.axes)


def _best_angles(scatter: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Turning axes a and b by t changes the trace term by cosine * cos(2t) + sine * sin(2t)."""
    precisions = 1 / variances
    mixed = transposed(precisions) @ np.ascontiguousarray(diagonals(scatter))
    own = diagonals(mixed)
    cosine = (own[:, :, None] + own[:, None, :] - mixed - mixed.swapaxes(1, 2)) / 2
    pull = np.einsum("jga,jgab->jab", precisions, scatter)
    angles = np.triu(np.arctan2(pull - pull.swapaxes(1, 2), -cosine) / 2, 1)
    return angles - angles.swapaxes(1, 2)


def _rotation(angles: np.ndarray) -> np.ndarray:
    """The Cayley transform: exactly orthogonal, and equal to I + angles to first order."""
    identity = np.eye(angles.shape[-1])
    return np.linalg.solve(identity - angles / 2, identity + angles / 2)
