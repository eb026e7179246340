"""All that a three-step analysis found, and the numeric tables that follow from it."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax, stdtr

from pybia.errors import InputError
from pybia.estimators.base import fitted_of
from pybia.estimators.mixture import Mixture
from pybia.inference.standard_errors import wald_intervals
from pybia.inference.wald import wald_test
from pybia.inputs.table import as_frame
from pybia.messages import listed
from pybia.mixture.fitted import FittedMixture
from pybia.workflows.steps.relations import Effects, Relation


def errors_of(slopes: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The standard errors of linear functions of some estimates, a row of ``slopes`` each."""
    return np.sqrt(np.maximum(((slopes @ covariance) * slopes).sum(axis=1), 0))


@dataclass(frozen=True, eq=False)
class Findings:
    model: Mixture
    reference: int
    """The position of the reference class."""
    level: float
    assignment: str
    first_step: str
    rates: np.ndarray
    effects: Effects | None
    outcomes: list[Relation]
    notes: list[str]

    @property
    def fitted(self) -> FittedMixture:
        return fitted_of(self.model)

    @property
    def groups(self) -> pd.Index:
        return self.fitted.groups

    @property
    def has_design(self) -> bool:
        return self.fitted.data.sampling is not None

    def freedom(self, of: Relation | Effects) -> float:
        sampling = self.fitted.data.sampling
        return np.inf if sampling is None else of.freedom or sampling.degrees_of_freedom

    @cached_property
    def terms(self) -> list[Relation]:
        """The intercept comes first."""
        if self.effects is None:
            return []
        weights = self.effects.weights
        return list(self.effects.relations(float(len(weights) if self.has_design else weights.sum())))

    def intervals(
        self, of: Relation | Effects, estimates: np.ndarray, errors: np.ndarray, bounded: Any = False
    ) -> dict[str, Any]:
        """Table columns. The interval of a ``bounded`` estimate stays between 0 and 1, if the estimate is there."""
        scales = np.where(bounded & (estimates > 1e-12) & (estimates < 1 - 1e-12), "logit", "plain")
        lower, upper = wald_intervals(estimates, errors, scales, self.level, self.freedom(of))
        return {"estimate": estimates, "se": errors, "lower": lower, "upper": upper}

    def with_p_values(self, of: Relation, estimates: np.ndarray, errors: np.ndarray) -> dict[str, Any]:
        with np.errstate(divide="ignore", invalid="ignore"):
            tails = 2 * stdtr(self.freedom(of), -np.abs(estimates / errors))
        return self.intervals(of, estimates, errors) | {"p_value": tails}

    def _index(self, labels: list[Hashable], groups: pd.Index, name: str) -> pd.MultiIndex:
        return pd.MultiIndex.from_tuples(
            [(label, group) for label in labels for group in groups], names=[name, self.fitted.word]
        )

    def _against_reference(
        self, of: Relation, labels: list[Hashable], values: np.ndarray, covariance: np.ndarray
    ) -> pd.DataFrame:
        """Each other class less the reference, for values (k, G), some of which may be NaN."""
        unit = np.eye(len(self.groups))
        others = np.delete(unit - unit[self.reference], self.reference, axis=0)
        differences = np.delete(values - values[:, [self.reference]], self.reference, axis=1).ravel()
        errors = errors_of(np.kron(np.eye(len(labels)), others), covariance)
        index = self._index(labels, self.groups.delete(self.reference), "term")
        return pd.DataFrame(self.with_p_values(of, differences, errors), index)

    def _coefficients_of(self, term: Relation) -> pd.DataFrame:
        return self._against_reference(term, term.labels, term.estimates, term.covariance)

    def coefficients(self) -> pd.DataFrame:
        return pd.concat(map(self._coefficients_of, self.terms))

    def means_of(self, outcome: Relation) -> pd.DataFrame:
        means, errors = outcome.estimates.ravel(), outcome.errors.ravel()
        # A corrected proportion can lie near 0 with an error that does not, which the logit scale cannot show.
        is_inside = (outcome.kind == "categorical") & (np.minimum(means, 1 - means) > 2 * errors)
        index = self._index(outcome.labels, self.groups, "outcome")
        table = pd.DataFrame(self.intervals(outcome, means, errors, is_inside), index)
        if outcome.kind == "categorical":
            table[["lower", "upper"]] = table[["lower", "upper"]].clip(0, 1)
        return table

    def means(self) -> pd.DataFrame:
        return pd.concat(map(self.means_of, self.outcomes))

    def _log_odds(self, outcome: Relation) -> pd.DataFrame:
        """Of each category against the first."""
        shares, count = np.where(outcome.near_zero, np.nan, outcome.estimates), len(outcome.labels)
        unit = np.eye(count)
        slopes = np.kron(unit[1:] - unit[0], np.eye(len(self.groups))) * np.nan_to_num(1 / shares.ravel())
        odds = np.log(shares[1:] / shares[0])
        covariance = slopes @ outcome.covariance @ slopes.T
        return self._against_reference(outcome, outcome.labels[1:], odds, covariance)

    def odds_ratios(self) -> pd.DataFrame | None:
        """Of the covariates, and of the categories of outcomes."""
        logs = [self._coefficients_of(term) for term in self.terms[1:]]
        logs += [self._log_odds(outcome) for outcome in self.outcomes if outcome.kind == "categorical"]
        if not logs:
            return None
        table = pd.concat(logs).drop(columns="se").rename(columns={"estimate": "odds_ratio"})
        with np.errstate(over="ignore"):
            return table.assign(**{name: np.exp(table[name]) for name in ("odds_ratio", "lower", "upper")})

    def _tested(self) -> Iterator[tuple[Relation, np.ndarray]]:
        """Each variable, with the rows that pick its free quantities: proportions sum to 1."""
        for relation in [*self.terms[1:], *self.outcomes]:
            yield relation, np.eye(len(relation.labels))[int(relation.kind == "categorical") :]

    def _test(self, relation: Relation, contrasts: np.ndarray) -> dict[str, float]:
        return wald_test(contrasts, relation.estimates.ravel(), relation.covariance, self.freedom(relation))

    def tests(self) -> pd.DataFrame:
        unit, names, rows = np.eye(len(self.groups)), [], []
        for relation, free in self._tested():
            names.append(relation.name)
            role = "covariate" if relation.kind == "covariate" else "outcome"
            row = {"role": role, "n": relation.n} | self._test(relation, np.kron(free, unit[1:] - unit[0]))
            rows.append(row | {"design_df": self.freedom(relation)} if self.has_design else row)
        return pd.DataFrame(rows, pd.Index(names, name="variable", tupleize_cols=False))

    def pairwise(self) -> pd.DataFrame:
        unit, keys, rows = np.eye(len(self.groups)), [], []
        for relation, free in self._tested():
            for first, second in combinations(range(len(unit)), 2):
                contrasts = np.kron(free, unit[second] - unit[first])
                row = {"difference": np.nan, "se": np.nan}
                if len(contrasts) == 1:
                    (line,) = contrasts
                    row["difference"] = line @ relation.estimates.ravel()
                    row["se"] = np.sqrt(max(line @ relation.covariance @ line, 0))
                keys.append((relation.name, self.groups[second], self.groups[first]))
                rows.append(row | self._test(relation, contrasts))
        index = pd.MultiIndex.from_tuples(keys, names=["variable", self.fitted.word, "against"])
        return pd.DataFrame(rows, index)

    def slopes(self) -> pd.DataFrame | None:
        tables = [
            pd.DataFrame(self.with_p_values(outcome, *table[["estimate", "se"]].to_numpy().T), table.index)
            for outcome in self.outcomes
            if (table := outcome.slopes) is not None
        ]
        return pd.concat(tables) if tables else None


def _settings(at: Any, effects: Effects) -> pd.DataFrame:
    """A row for each setting of the covariates that are named."""
    if at is None or (isinstance(at, Mapping) and not at):
        return pd.DataFrame(index=[0])
    if isinstance(at, Mapping):
        values = [list(given) if pd.api.types.is_list_like(given) else [given] for given in at.values()]
        at = pd.DataFrame(list(product(*values)), columns=list(at))
    elif np.ndim(at) != 2:
        raise InputError(f'at must be a data frame, or a dictionary such as {{"age": [20, 40]}}, not {at!r}.')
    table, known = as_frame(at), effects.design.columns
    if unknown := [name for name in table if name not in known]:
        raise InputError(f"{listed(unknown)} is not among the covariates, which are {listed(known, 30)}.")
    if (missing := table.isna().any()).any():
        raise InputError(
            f"The chosen values of {listed(missing.index[missing])} include a missing one. Leave it out."
        )
    return table


def class_probabilities(findings: Findings, effects: Effects, at: Any) -> pd.DataFrame:
    """Of each class, at chosen values. Covariates that ``at`` does not name are averaged over the rows."""
    settings, groups = _settings(at, effects), findings.groups
    others = effects.rows.drop(columns=settings.columns)
    patterns = np.zeros(len(others), dtype=int)
    if len(others.columns):
        patterns = others.groupby(list(others.columns), observed=True, sort=False).ngroup().to_numpy()
    rows = effects.rows.iloc[np.unique(patterns, return_index=True)[1]].copy()
    weights = np.bincount(patterns, effects.weights) / effects.weights.sum()
    chances, errors, keys = [], [], []
    for place in range(len(settings)):
        chosen = {name: column.iloc[place] for name, column in settings.items()}
        for name, value in chosen.items():
            rows[name] = value
        design = effects.design.matrix(rows)
        priors = softmax(effects.coefficients @ design.T, axis=0)
        slopes = [
            ((unit[:, None] - priors) * prior * weights @ design).ravel()
            for unit, prior in zip(np.eye(len(priors)), priors, strict=True)
        ]
        chances.append(priors @ weights)
        errors.append(errors_of(np.array(slopes), effects.covariance))
        keys += [(*chosen.values(), group) for group in groups]
    names = [*settings.columns, groups.name]
    index = pd.MultiIndex.from_tuples(keys, names=names) if len(settings.columns) else groups
    columns = findings.intervals(effects, np.concatenate(chances), np.concatenate(errors), bounded=True)
    return pd.DataFrame(columns, index).rename(columns={"estimate": "probability"})
