"""Refit one place of an optimum on its own rows: split a component in two, or remove one.

A place holds about 1 / G of the rows and a few of the components, so all of them can be tried for the price of
a few iterations of the whole.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pybia.engine import starts
from pybia.engine.merged_starts import cell_means, renumbered
from pybia.engine.problem import Parameters, Problem, softmax
from pybia.engine.race import Race
from pybia.engine.search import Search

MEMBER = 0.02  # the least responsibility with which a row belongs to a place
UNCHANGED = 0.05  # the share of a place's rows that may move before it is fitted again
RANDOM_CUTS = 2
ROWS_FOR_SPREADS = 5000
MOST_HEIRS = 4
LEAST_LEGACY = 0.05  # of the first heir's
RACE = Race(horizon=4, grace=1, half_life=1, finalists=2, most_laps=6, settled=0.05)

MOST_AXES = 40
TAILS = (0.03, 0.15)  # shares of the rows, for a small group beside a large one
TRIMMED = 0.05  # of the rows: those that fit worst, which under heavy tails would decide every direction
MOST_STRAYS = 200
LEAK = 1e-4


@dataclass(eq=False)
class Change:
    """A new fit of a place. ``held`` is the place's share of each of its rows, and ``shares`` divide that anew."""

    rows: np.ndarray
    held: np.ndarray
    shares: np.ndarray
    gain: float = -np.inf
    """With the other places held fixed; -inf if no sound fit was found."""

    def smallest_part(self) -> float:
        return float((self.shares @ self.held).min())


Memory = dict[tuple[int, ...], Change]
"""Changes by the central rows of their components, which are the same in any optimum that has that place."""


def at(components: list[int] | np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index of these components' entries for these rows."""
    return np.asarray(components)[:, None], rows


def log_density(scores: np.ndarray) -> np.ndarray:
    top = scores.max(axis=0)
    return top + np.log(np.exp((scores - top).clip(-50)).sum(axis=0))


class Places:
    """The places of one optimum."""

    def __init__(self, search: Search, parameters: Parameters, memory: Memory) -> None:
        self.search, self.problem, self.parameters, self.memory = search, search.problem, parameters, memory
        self.scores = self.problem.scores(parameters)[0]
        self.shares = self.problem.of_components(softmax(self.scores))
        self.members = [np.flatnonzero(shares > MEMBER) for shares in self.shares]
        self._central_rows, self._best_scores = self.scores.argmax(axis=1).tolist(), self.scores.max(axis=0)

    @cached_property
    def log_density(self) -> np.ndarray:
        return log_density(self.scores)

    @cached_property
    def _spreads(self) -> np.ndarray:
        """Of each coordinate, within the components. Against these, two groups in one component stand out."""
        step = 1 + self.problem.n_rows // ROWS_FOR_SPREADS
        view, weights = self.problem.views[0][::step], self.problem.weights[::step]
        labels = renumbered(self.shares[:, ::step].argmax(axis=0))
        within = weights @ (view - cell_means(view, weights, labels)[0][labels]) ** 2 / weights.sum()
        # The rows of a component may all be the same.
        return np.sqrt(within + 0.01 * within.mean() + (1e-6 * view.var(axis=0).mean() or 1.0))

    def least_missed(self) -> list[int]:
        """The components, by what the likelihood would lose without each, were nothing refitted."""
        losses = []
        for shares, rows in zip(self.shares, self.members, strict=True):
            held = shares[rows].clip(max=1 - 1e-15)
            losses.append(-self.problem.weights[rows] @ (np.log1p(-held) + held))
        return np.argsort(losses, kind="stable").tolist()

    def heirs(self, component: int) -> list[int]:
        """Those that would take most of its rows."""
        rows, others = self.members[component], np.delete(np.arange(len(self.shares)), component)
        held = self.shares[component, rows] * self.problem.weights[rows]
        legacies = softmax(self.scores[at(others, rows)]) @ held
        first = np.argsort(-legacies, kind="stable")[:MOST_HEIRS]
        return others[first[legacies[first] >= LEAST_LEGACY * legacies.max()]].tolist()

    def cuts(self, rows: np.ndarray, held: np.ndarray) -> np.ndarray:
        problem, fit = self.problem, self._best_scores[rows]
        weights = problem.weights[rows] * held
        return cuts(
            problem.views[0][rows] / self._spreads, weights, fit, problem.fewest_rows, self.search.rng
        )

    def split(self, component: int) -> Change:
        change, whole = self._change([component])
        if whole is None or whole.n_observations < 2 * self.problem.fewest_rows:
            return change
        before = _refitted(whole, np.ones((1, whole.n_rows)))
        halves, fit = whole.variant(n_components=2), self._best_scores[None, change.rows]
        parts = [self.cuts(change.rows, change.held), starts.grow(halves, self.search.rng, fit, RANDOM_CUTS)]
        self._fit(change, halves, np.concatenate(parts), before, self.problem.fewest_rows)
        return change

    def splits_tried(self) -> Memory:
        return {(row,): self.memory[row,] for row in self._central_rows if (row,) in self.memory}

    def removal(self, component: int, heirs: list[int]) -> Change:
        change, whole = self._change([component, *heirs])
        if whole is not None:
            shares = self.shares[at([component, *heirs], change.rows)] / change.held
            before = _refitted(whole, shares)
            start = softmax(self.scores[at(heirs, change.rows)])[None]
            self._fit(change, whole.variant(n_components=len(heirs)), start, before, 0)
        return change

    def _change(self, components: list[int]) -> tuple[Change, Problem | None]:
        """The change that is remembered for this place; or a new one, and the place's problem if it has one."""
        key = tuple(self._central_rows[component] for component in components)
        rows = np.unique(np.concatenate([self.members[component] for component in components]))
        held = self.shares[at(components, rows)].sum(axis=0)
        if known := self.memory.get(key):
            there = self.shares[at(components, known.rows)].sum(axis=0)
            if np.abs(there - known.held).sum() + abs(held.sum() - there.sum()) <= UNCHANGED * held.sum():
                return known, None
        change = self.memory[key] = Change(rows, held, np.empty((0, len(rows))))
        if len(rows) < 2:
            return change, None
        local = self.problem.at_place(rows, self.problem.weights[rows] * held, self.parameters)
        return change, local.variant(n_components=len(components))

    def _fit(
        self, change: Change, problem: Problem, starts: np.ndarray, before: float, fewest: float
    ) -> None:
        """Enter the best fit whose components all have ``fewest`` rows. Smaller ones win by chance."""
        outer = self.search
        search = Search(problem, outer.row_map, outer.rng, outer.tol, outer.max_iter)
        RACE.run(search, search.launch([("local", None, starts)], smoothed=True))
        for optimum in search.optima if np.isfinite(before) else ():
            shares = problem.responsibilities(optimum.batch.parameters)[0]
            if (shares @ problem.weights).min() > fewest - 0.5:
                change.gain, change.shares = optimum.objective - before, shares
                return


def _refitted(problem: Problem, shares: np.ndarray) -> float:
    """The objective of a place as it is. Tails and missing values take some steps to come back from the shares."""
    step = problem.step(problem.statistics(shares[None]), None)
    for _ in range(3 * RACE.most_laps):
        before, step = step.objective[0], problem.step(step.statistics, step.parameters)
        if not step.objective[0] > before + RACE.settled:
            break
    return float(step.objective[0])


def grown(places: Places) -> np.ndarray | None:
    """A start (1, G + 1, n) for the next larger model, by the split that gains most."""
    splits = [places.split(component) for component in range(len(places.shares))]
    divided = int(np.argmax([change.gain for change in splits]))
    if not np.isfinite((split := splits[divided]).gain):
        return None
    start = np.concatenate([places.shares, np.zeros_like(places.shares[:1])])
    start[at([divided, len(splits)], split.rows)] = split.shares * split.held
    return start[None]


def revived(places: Places) -> np.ndarray:
    """A start (1, G, n) from a candidate that is degenerating, as a rule in only one or two places.

    Its smallest components are dissolved, or else the one with the highest peak, and the largest are cut in two.
    """
    problem, scores = places.problem, places.scores.copy()
    sizes = places.shares @ problem.weights
    smallest = np.argsort(sizes, kind="stable")[: len(sizes) // 2]
    freed = smallest[sizes[smallest] < 2 * problem.fewest_rows]
    if not len(freed):
        freed = (scores[: len(sizes)].max(axis=1) - np.log(sizes)).argmax(keepdims=True)
    scores[freed] = -np.inf
    start = problem.of_components(softmax(scores))
    # A cut through an heir would only part it from the same rows again.
    inherited = (start @ (problem.weights * places.shares[freed].sum(axis=0))) > 1
    for label in freed:
        largest = (start @ problem.weights / np.where(inherited, len(sizes), 1)).argmax()
        if len(rows := np.flatnonzero(start[largest] > MEMBER)) > 1:
            held = start[largest, rows]
            start[at([largest, label], rows)] = places.cuts(rows, held)[0] * held
    return start[None]


def cuts(
    view: np.ndarray, weights: np.ndarray, fit: np.ndarray, fewest: float, rng: np.random.Generator
) -> np.ndarray:
    """Starts (J, 2, n) for rows whose log-densities are ``fit``. Neither side has under ``fewest`` rows.

    They cut along the directions in which two groups would show. Two groups side by side stretch the rows, so that
    the first principal axis runs from one to the other. Where the groups are long themselves, the sphered rows
    still have a skew or a least kurtosis in that direction (Peña and Prieto 2001).
    """
    shares, core = weights / weights.sum(), weights * (fit >= np.quantile(fit, TRIMMED))
    core /= core.sum()
    scores, spreads = _principal_scores(view - core @ view, core, rng)
    sphered = scores / spreads
    radii = np.einsum("ij,ij->i", sphered, sphered)
    flattest = np.linalg.eigh((sphered.T * (radii * core)) @ sphered)[1][:, 0]
    skewed = sphered @ ((np.minimum(radii, np.quantile(radii, 1 - TRIMMED)) * shares) @ sphered)
    sides = [_two_means(line, core) for line in (scores[:, -1], sphered @ flattest, skewed)]
    # A small group may also lie round the row that fits worst, or where such rows are closest together.
    least, squares = fewest / weights.sum(), np.einsum("ij,ij->i", scores, scores)
    n_strays = np.clip(round(TAILS[0] * len(fit)), round(fewest) + 2, MOST_STRAYS)
    strays = np.argsort(fit, kind="stable")[:n_strays]
    apart = squares[strays, None] + squares[strays] - 2 * scores[strays] @ scores[strays].T
    crowded = strays[np.sort(apart, axis=1)[:, : len(strays) // 3 + 1].sum(axis=1).argmin()]
    sides.append(_top(skewed, shares, max(TAILS[1], least)))
    for row, share in ((crowded, max(TAILS[0], 1.5 * least)), (strays[0], 0.99 * least)):
        sides.append(_top(2 * scores @ scores[row] - squares, shares, share))
    side = np.array(sides) * (1 - 2 * LEAK) + LEAK
    return np.stack([1 - side, side], axis=1)


def _principal_scores(
    centred: np.ndarray, shares: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The scores, least spread first, and their standard deviations. Of wide rows, about the leading ones."""
    if centred.shape[1] > MOST_AXES:
        basis = rng.standard_normal((centred.shape[1], MOST_AXES // 2))
        for _ in range(2):
            basis = centred.T @ (shares[:, None] * (centred @ basis))
        centred = centred @ np.linalg.qr(basis)[0]
    variances, axes = np.linalg.eigh((centred.T * shares) @ centred)
    kept = variances >= min(1e-10 * variances[-1], variances[-1])
    scores = centred @ axes[:, kept]
    return scores, np.maximum(np.sqrt(variances[kept].clip(0)), 1e-6 * np.abs(scores).max() or 1.0)


def _two_means(line: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The rows beyond the cut that leaves the least variance within the sides. ``line`` has a mean of 0."""
    order = np.argsort(line)
    below, sums = shares[order].cumsum()[:-1], (shares * line)[order].cumsum()[:-1]
    return line > line[order[np.argmax(sums**2 / (below * (1 - below) + 1e-12))]]


def _top(line: np.ndarray, shares: np.ndarray, share: float) -> np.ndarray:
    order = np.argsort(-line)
    return line >= line[order[shares[order].cumsum()[:-1].searchsorted(share)]]
