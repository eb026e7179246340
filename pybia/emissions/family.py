"""``extend.Family``, which describes a whole mixture by its features, and the emission that it is turned into."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pybia._kernels import linear
from pybia._kernels.compiler.build import Struct
from pybia.engine.problem import Parameters
from pybia.errors import InputError
from pybia.mixture.compiled import Hooks, KernelSteps, tiled
from pybia.mixture.parameters import Linearization, Quantity, Shape, Values
from pybia.mixture.parts import Emission, View
from pybia.mixture.problem import Sizes, Steps
from pybia.models.model import Record
from pybia.report.sections import MOST_ROWS, Section, decimals_for, headed, label, number
from pybia.report.summary import Contents
from pybia.runtime import require_memory

SIZE = "share of the rows"  # which a family's coefficients include, and an emission's density must not
NUDGE = 1e-5  # of the rows' weights, for central differences
NEGLIGIBLE = 1e-6  # against the largest; the differences are good to about 1e-10


class Family(ABC):
    """A mixture whose log-densities are linear in fixed features: log(weight * density) = c . T(x).

    An `Emission` is simpler to write, and does more. For a family, write ``features``, ``maximize``,
    ``coefficients`` and ``n_parameters``. They serve J candidates of G components at once. ``self.rows`` holds the
    distinct rows, and ``self.n_components`` is G.
    """

    def __init__(self, rows: np.ndarray, weights: np.ndarray, n_components: int) -> None:
        self.rows, self.weights, self.n_components = rows, weights, n_components

    @property
    def n_rows(self) -> int:
        return len(self.weights)

    @property
    def n_observations(self) -> float:
        return float(self.weights.sum())

    @property
    @abstractmethod
    def n_parameters(self) -> int:
        """The free parameters of the whole mixture, its shares included."""

    @abstractmethod
    def features(self, rows: np.ndarray) -> np.ndarray:
        """T(x) for some rows (b, d), of shape (b, F)."""

    @abstractmethod
    def maximize(self, statistics: np.ndarray, previous: Values | None) -> Values:
        """The M-step, from each component's weighted sums of features (J, G, F).

        Return a dict of arrays whose shapes begin with (J, G). ``previous`` is the last such dict, or None.
        """

    @abstractmethod
    def coefficients(self, parameters: Values) -> np.ndarray:
        """c, of shape (J, G, F). A candidate with a NaN among them has collapsed."""


@dataclass(frozen=True)
class FamilyEmission(Emission):
    """A family declares no parameters, so all that is known of it comes from calling its methods."""

    family: type[Family]

    word = "cluster"

    def bound(self, n_classes: int) -> Family:
        rows = self.columns.values, self.columns.counts
        return self.columns.remembered((self.family, n_classes), lambda: self.family(*rows, n_classes))

    def log_density(self, X: np.ndarray, /, **values: np.ndarray) -> np.ndarray:
        family = self.bound(len(values[SIZE]))
        return family.features(X) @ family.coefficients(_as_candidates(values, 1))[0].T - np.log(values[SIZE])

    def fit(self, X: np.ndarray, weights: np.ndarray) -> Values:
        family = self.bound(weights.shape[1])
        found = _maximize(family, (weights.T @ _extended(family, X))[None], None)
        return {name: value[0] for name, value in found.items()}

    def kernel(self, n_classes: int) -> Steps:
        return FamilySteps(self, n_classes)

    def n_parameters(self, n_classes: int) -> int:
        return self.bound(n_classes).n_parameters - (n_classes - 1)

    def require_no_shares(self, n_classes: int) -> None:
        _require_free_shares(self.bound(n_classes), "Covariates and equal shares", "Leave them out.")

    def _reported(self, values: Values) -> Values:
        """All but any that only repeats the shares."""
        sizes = values[SIZE]
        return {
            name: value
            for name, value in values.items()
            if value.size != len(sizes) or not np.allclose(value.ravel(), sizes, atol=1e-3)
        }

    def estimates(self, values: Values) -> np.ndarray:
        return np.hstack([[], *map(np.ravel, self._reported(values).values())])

    def quantities(self, values: Values) -> list[Quantity]:
        """An axis as long as the columns is taken to run over them; other entries go by position."""

        def variable(shape: Shape, place: Shape) -> object:
            columns = self.columns.names
            names = [
                columns[at] if size == len(columns) else at for size, at in zip(shape, place, strict=True)
            ]
            return tuple(names) if len(names) > 1 else names[0] if names else None

        return [
            Quantity(name, place[0], variable(value.shape[1:], place[1:]))
            for name, value in self._reported(values).items()
            for place in np.ndindex(value.shape)
        ]

    def profile(self, values: Values) -> np.ndarray:
        return self.evaluate(self.columns.values[:: 1 + len(self.columns.values) // 20], values)

    def title(self, has_covariates: bool) -> str:
        return f"{self.family.__name__} mixture"

    def record(self, values: Values) -> Record:
        return self._reported(values)

    def describe(self, view: View, errors: pd.DataFrame | None, contents: Contents) -> None:
        quantities, estimates = self.quantities(view.fit.values), self.estimates(view.fit.values)
        names = pd.Index(
            [
                each.parameter + ("" if each.variable is None else f"[{label(each.variable)}]")
                for each in quantities
            ]
        )
        rows, index = pd.factorize(names)
        places = rows, [each.component for each in quantities]
        groups = pd.RangeIndex(len(view.groups.shares), name=view.groups.word)
        values, spreads = np.full((2, len(index), len(groups)), np.nan)
        values[places], spreads[places] = estimates, np.nan if errors is None else errors["se"]
        contents.tables["parameters"] = pd.DataFrame(values, index.rename("parameter"), groups)
        cells = [
            [
                number(value, digits) + ("" if errors is None else f" ({number(se, digits)})")
                for value, se in zip(line, ses, strict=True)
            ]
            for line, ses in zip(values[:MOST_ROWS], spreads, strict=False)
            for digits in [max(decimals_for(np.abs(line).max()), 3)]
        ]
        heading = "Parameters" if errors is None else "Parameters (standard errors)"
        shown = headed(cells, index[:MOST_ROWS].rename("parameter"), view.groups.word)
        contents.sections.append(Section(heading, shown, n_rows=len(index)))

    def linearize(self, responsibilities: np.ndarray, values: Values) -> Linearization:
        """By differences of the M-step as the rows are reweighted, which respects any constraint that it has."""
        family = self.bound(len(responsibilities))
        _require_free_shares(family, "Analytic standard errors", "Use standard_errors(method='bootstrap').")
        of_coefficients, of_shares, of_estimates, of_sums, roots = self._slopes(
            family, responsibilities, values
        )
        # How each nudge changes the log-densities, in coordinates in which length is the rows' mean square.
        changes = (
            np.einsum("gaf,jgf->jga", roots[:, :, :-1], of_coefficients)
            - roots[:, :, -1] * of_shares[..., None]
        )
        nudges, lengths, _ = np.linalg.svd(changes.reshape(len(changes), -1), full_matrices=False)
        free = nudges[:, lengths > NEGLIGIBLE * lengths[0]]
        gradients = of_estimates.T @ free
        # A parameter that moves while no density does is partly a share, and an emission cannot give its error.
        elsewhere = np.linalg.norm(of_estimates.T - gradients @ free.T, axis=1)
        gradients[elsewhere > 1e-3 * np.linalg.norm(of_estimates, axis=0)] = np.nan
        coefficients, shares = np.tensordot(free.T, of_coefficients, axes=1), free.T @ of_shares

        def scores(X: np.ndarray, posteriors: np.ndarray) -> np.ndarray:
            weighted = (posteriors[:, None] * family.features(X).T).reshape(-1, len(X))
            return coefficients.reshape(len(shares), -1) @ weighted - shares @ posteriors

        # The M-step keeps the total score at zero, so what a nudge adds to it is what the parameters take away.
        slopes = np.concatenate([coefficients, -shares[..., None]], axis=2)
        information = np.einsum("jgf,kgf->jk", slopes, np.tensordot(free.T, of_sums, axes=1))
        return Linearization(scores, gradients, information=(information + information.T) / 2)

    def _slopes(self, family: Family, responsibilities: np.ndarray, values: Values) -> tuple[np.ndarray, ...]:
        """For each of J nudges, the slopes of the coefficients (J, G, F), log shares (J, G) and estimates (J, m).

        Last come the nudges of the sums (J, G, F + 1), and the roots of each component's mean products of the
        features and a one.
        """
        groups, sizes = len(responsibilities), responsibilities.sum(axis=1)
        extended = _extended(family, family.rows)
        scale = np.maximum(np.abs(extended).max(axis=0), 1e-300)
        roots = np.zeros((groups, len(scale), len(scale)))
        for root, shares in zip(roots, responsibilities / sizes[:, None], strict=True):
            triangle = np.linalg.qr(extended / scale * np.sqrt(shares)[:, None], mode="r")
            _, lengths, axes = np.linalg.svd(triangle, full_matrices=False)
            root[: len(lengths)] = lengths[:, None] * axes * scale
        # Each row of a root is what one reweighting of the rows, of mean square 1, adds to the mean features.
        steps = np.einsum("gh,gaf->gahf", np.diag(sizes), roots).reshape(-1, groups, len(scale))
        moved = responsibilities @ extended + NUDGE * np.concatenate([steps, -steps])
        previous = _as_candidates(values, len(moved))
        parameters = family.maximize(moved[:, :, :-1], previous)
        estimates = [parameters[name].reshape(len(moved), -1) for name in self._reported(values)]
        log_shares = np.log(moved[:, :, -1] / moved[:, :, -1].sum(axis=1, keepdims=True))
        results = (
            family.coefficients(parameters),
            log_shares,
            np.hstack([np.empty((len(moved), 0)), *estimates]),
        )
        return (
            *((result[: len(steps)] - result[len(steps) :]) / (2 * NUDGE) for result in results),
            steps,
            roots,
        )


class FamilySteps(KernelSteps):
    """Its M-step stays in Python. A line holds the verdict, the features' coefficients, and then each parameter."""

    hooks = Hooks(0, linear.score, linear.gather)
    extrapolates = False  # only the family could say which statistics are valid

    def __init__(self, emission: FamilyEmission, n_classes: int) -> None:
        self.part, self.rows, self.weights = emission, emission.columns.values, emission.columns.counts
        self._any = emission.bound(n_classes)
        self.width = 1 + self._any.features(self.rows[:1]).shape[1]
        require_memory(
            24 * len(self.rows) * self.width,
            f"The features of {len(self.rows):,} rows",
            "Fit a sample of the rows.",
        )
        if not np.isfinite(self._features).all():
            raise InputError(
                "Some rows have features that are not finite. Check that the family allows them."
            )

    @cached_property
    def _features(self) -> np.ndarray:
        return _extended(self._any, self.rows)

    @cached_property
    def record(self) -> Struct:
        return Struct(linear.Features(tiled(self._features)))

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        return [self.rows.astype(float)]

    @cached_property
    def _families(self) -> dict[int, tuple[Family, Values]]:
        return {}

    def _family(self, groups: int) -> tuple[Family, Values]:
        """On these rows, with an example of its parameters."""
        if groups not in self._families:
            family = self.part.family(self.rows, self.weights, groups)
            with np.errstate(all="ignore"):
                even = np.tile(self.weights @ self._features / groups, (1, groups, 1))
                self._families[groups] = family, _maximize(family, even, None)
        return self._families[groups]

    def _unpacked(self, groups: int, lines: Parameters) -> Values:
        found, first = {}, 1 + groups * self.width
        for name, example in self._family(groups)[1].items():
            line = lines[:, first : (first := first + example.size)]
            found[name] = line.reshape(len(lines), *example.shape[1:]).astype(example.dtype)
        return found

    def maximize(
        self, groups: int, statistics: np.ndarray, parameters: Parameters, warm: bool, quick: bool
    ) -> np.ndarray:
        (family, examples), count = self._family(groups), len(statistics)
        previous = _without_size(self._unpacked(groups, parameters)) if warm else None
        found = _maximize(family, statistics.reshape(count, groups, self.width), previous)
        coefficients = np.dstack([family.coefficients(_without_size(found)), -np.log(found[SIZE])])
        lines = (found[name].reshape(count, example.size) for name, example in examples.items())
        parameters[:, 1:] = np.hstack([coefficients.reshape(statistics.shape), *lines])
        return np.zeros(count)

    def values(self, groups: int, parameters: np.ndarray) -> Values:
        return {name: value[0] for name, value in self._unpacked(groups, parameters[None]).items()}

    def sizes(self, groups: int) -> Sizes:
        examples = self._family(groups)[1].values()
        return Sizes(groups * self.width, 1 + groups * self.width + sum(example.size for example in examples))

    def cost(self, groups: int) -> float:
        return linear.linear_cost(groups, len(self.rows), self.width)


def _without_size(values: Values) -> Values:
    return {name: value for name, value in values.items() if name != SIZE}


def _extended(family: Family, X: np.ndarray) -> np.ndarray:
    """The features, and a last one of ones."""
    return np.column_stack([family.features(X), np.ones(len(X))])


def _maximize(family: Family, sums: np.ndarray, previous: Values | None) -> Values:
    sizes = np.maximum(sums[:, :, -1] / sums[:, :, -1].sum(axis=1, keepdims=True), 1e-200)
    return {**family.maximize(sums[:, :, :-1], previous), SIZE: sizes}


def _as_candidates(values: Values, count: int) -> Values:
    return {name: value[None].repeat(count, axis=0) for name, value in _without_size(values).items()}


def _require_free_shares(family: Family, what: str, cure: str) -> None:
    """Only shares that follow the components' sizes can be told apart from the densities.

    Components that hold the same rows in unequal parts must then differ by those parts alone.
    """
    parts = np.arange(1.0, family.n_components + 1)[:, None]
    parts /= parts.sum()
    features = family.features(family.rows)
    parameters = family.maximize((parts * (family.weights @ features))[None], None)
    densities = family.coefficients(parameters)[0] @ features.T - np.log(parts)
    if not np.allclose(densities, densities[0], rtol=1e-6, atol=1e-6):
        raise InputError(
            f"{what} need a family whose shares are its components' sizes over their sum, and "
            f"{type(family).__name__} constrains them, or has a prior. {cure}"
        )
