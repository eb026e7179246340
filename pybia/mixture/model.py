"""A mixture's settings, and the check of a table against them."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pybia.engine.problem import Parameters
from pybia.errors import InputError
from pybia.init.strategy import Strategy
from pybia.inputs.design import NO_COVARIATES, Design, learn_design
from pybia.inputs.formula import read_terms
from pybia.inputs.table import as_frame, check_weights, code_notes, require_columns
from pybia.messages import either, joined, listed, setting
from pybia.mixture.data import MixtureData
from pybia.mixture.numpy_steps import EmissionSteps, StructureSteps
from pybia.mixture.parameters import Estimate
from pybia.mixture.parts import Emission, LatentStructure, MixtureFit
from pybia.mixture.problem import MixtureProblem
from pybia.mixture.sampled import check_sampled
from pybia.models.model import FEWER, Model, Rounding

Covariates = str | Sequence[Hashable] | None

FEWEST_COUNTS = 4  # different ones; fewer values are more likely labels
SEPARATED = -18.0  # a log share, near where EM stops on its way to zero
SAME_PROFILE = 1e-7
FEWEST_ROWS_A_COMPONENT = 4  # on average


@dataclass(frozen=True)
class MixtureModel(Model):
    latent: LatentStructure
    emissions: tuple[Emission, ...]
    covariates: Covariates
    name: str
    """The estimator's, for messages."""

    has_likelihood = True

    @property
    def word(self) -> str:
        return self.emissions[0].word

    @property
    def has_prior(self) -> bool:
        return any(emission.prior for emission in self.emissions)

    def log_prior(self, parameters: Parameters) -> float:
        return float(parameters[0, -1]) if self.has_prior else 0.0

    def check(self, X: Any, sample_weight: Any) -> MixtureData:
        return check_table(X, sample_weight, self.emissions, self.covariates)

    def check_sampled(self, X: Any, sample_weight: Any, design: Any) -> MixtureData:
        return (
            self.check(X, sample_weight) if design is None else check_sampled(self, X, sample_weight, design)
        )

    def strategy(self, init: Any) -> Strategy:
        return self.latent.strategy(super().strategy(init))

    def variant(self, n_components: int, **settings: Any) -> Self:
        """Each of ``settings`` goes to the emissions that have it."""
        emissions = tuple(
            replace(emission, **{name: value for name, value in settings.items() if hasattr(emission, name)})
            for emission in self.emissions
        )
        return replace(self, n_components=n_components, emissions=emissions)

    def emission_named(self, name: str) -> Emission:
        """A lone emission takes the columns whatever checked them, as a Student takes a Gaussian's."""
        return next(each for each in self.emissions if each.name == name or len(self.emissions) == 1)

    def emissions_on(self, data: MixtureData) -> list[Emission]:
        return [self.emission_named(columns.distribution).on(columns) for columns in data.distinct.parts]

    def n_parameters(self, data: MixtureData) -> int:
        return sum(
            part.n_parameters(self.n_components) for part in (self.latent.on(data), *self.emissions_on(data))
        )

    def problem(self, data: MixtureData) -> MixtureProblem:
        latent, emissions = self.latent.on(data), self.emissions_on(data)
        steps = [emission.kernel(self.n_components) or EmissionSteps(emission) for emission in emissions]
        if len(steps) > 1 or not latent.has_free_shares:
            for emission in emissions:
                emission.require_no_shares(self.n_components)
        return latent.kernel(steps, self.n_components) or MixtureProblem(
            steps, StructureSteps(latent, data.distinct), self.n_components
        )

    def estimate(self, data: MixtureData, problem: Any, parameters: Parameters) -> MixtureFit:
        return self.estimate_in_order(data, problem, parameters).largest_first()

    def estimate_in_order(self, data: MixtureData, problem: Any, parameters: Parameters) -> MixtureFit:
        """With the components as the candidate has them."""
        *of_emissions, of_latent = problem.values(parameters)
        emissions = tuple(map(Estimate, self.emissions_on(data), of_emissions))
        return MixtureFit(self.n_components, Estimate(self.latent.on(data), of_latent), emissions)

    def structure(self, data: MixtureData) -> Any:
        return next(
            filter(None, (emission.covariance_structure for emission in self.emissions_on(data))), None
        )

    @property
    def is_nested(self) -> bool:
        return not self.latent.is_held

    @property
    def is_compiled(self) -> bool:
        return all(emission.values_to_see for emission in self.emissions)

    def what_to_try(self, data: MixtureData) -> str:
        advice = [emission.what_to_try(self.n_components) for emission in self.emissions_on(data)]
        return joined([text for text in advice if text != FEWER] or [FEWER])

    def _free_cells(self, data: MixtureData) -> int | None:
        """Of the table of all possible rows, if it is finite."""
        cells = [emission.n_cells for emission in self.emissions_on(data)]
        return (math.prod(filter(None, cells)) - 1) * len(data.distinct.patterns) if all(cells) else None

    def is_identified(self, data: MixtureData) -> bool:
        """As far as a count of the parameters can tell."""
        return (free_cells := self._free_cells(data)) is None or self.n_parameters(data) <= free_cells

    def criteria_hold(self, data: MixtureData) -> bool:
        # A density can rise without limit on a few rows; the probabilities of a finite table cannot.
        if self.n_components == 1 or self._free_cells(data) is not None:
            return True
        if data.n_rows < FEWEST_ROWS_A_COMPONENT * self.n_components:
            return False
        return self.n_parameters(data) <= data.n_rows * sum(len(part.names) for part in data.parts) / 2

    def notes(self, data: MixtureData, takes_design: bool = True) -> list[str]:
        of_columns = [note for part in data.distinct.parts for note in part.notes()]
        return [
            *data.notes,
            *of_columns,
            *([] if data.sampling else weight_notes(data.weights, takes_design)),
        ]

    def rounding(self, data: MixtureData, fit: MixtureFit) -> Rounding:
        sizes = fit.shares * data.distinct.weights.sum()
        found = [each.part.rounding(each.values, sizes) for each in fit.emissions]
        return Rounding(sum(each.charge for each in found), [name for each in found for name in each.held])

    def cautions(self, data: MixtureData, fit: MixtureFit) -> list[str]:
        cautions, free_cells = [], self._free_cells(data)
        if not self.criteria_hold(data):
            cautions.append(
                f"{data.n_rows:g} rows are too few for {self.n_parameters(data)} parameters: the fit follows single "
                "rows, and information criteria do not hold. Use fewer components or a simpler structure."
            )
        if held := self.rounding(data, fit).held:
            cautions.append(
                f"The fit is at the bound: a component is as narrow as the rounding of {listed(held, 30)} allows. "
                "Its likelihood rests on that bound, differs from other programs', and says little about groups."
            )
        if not self.is_identified(data):
            cautions.append(
                f"The model is not identified: it has {self.n_parameters(data)} parameters, and the table of answers "
                f"has {free_cells} free cells. Other estimates fit equally well. Use fewer classes or more items."
            )
        if (
            data.design.terms
            and fit.log_priors(data.distinct.patterns)[: self.n_components].min() < SEPARATED
        ):
            cautions.append(
                f"The covariates rule a {self.word} out for some rows (separation), so coefficients head for "
                "infinity, and they and their errors mean little. Group or drop covariates"
                + either(", or see whether rivals() holds a fit without this note", "")
                + "."
            )
        return cautions or _twin_caution(fit)


def _twin_caution(fit: MixtureFit) -> list[str]:
    """A caution if two components are one and the same."""
    profile, names = fit.profile(), fit.names or range(len(fit.shares))
    totals = profile.mean(axis=1)
    for first, second in np.argwhere(np.abs(totals[:, None] - totals) < SAME_PROFILE).tolist():
        if first < second and np.abs(profile[first] - profile[second]).max() < SAME_PROFILE:
            return [
                f"Components {names[first]} and {names[second]} are identical, so this is the fit of a smaller model."
            ]
    return []


def share_columns(
    frame: pd.DataFrame, emissions: Sequence[Emission], covariates: Covariates
) -> tuple[list[pd.Index], Any, list[Hashable]]:
    """The columns of each emission, the terms of the covariates, and the columns that those need."""
    asked = [emission.named for emission in emissions]
    chosen = [name for names in asked for name in names]
    terms = [] if covariates is None else read_terms(covariates, list(frame.columns), chosen)
    explanatory = Design(terms, {}).columns if terms else []
    require_columns(frame, [*chosen, *explanatory])
    taken = pd.Index([*chosen, *explanatory], dtype=object, tupleize_cols=False)
    if taken.has_duplicates:
        raise InputError(
            f"Column {listed(taken[taken.duplicated()])} is named twice among the {emissions[0].noun} and "
            "covariates. Name it once."
        )
    shared_out = []
    for emission, names in zip(emissions, asked, strict=True):
        if emission.names is None:
            shared_out.append(frame.columns.drop([*chosen, *explanatory]) if len(taken) else frame.columns)
        else:
            shared_out.append(pd.Index(names, tupleize_cols=False))
        if not len(shared_out[-1]):
            cure = (
                "Name them " + either("with " + setting("items") + "=[...]", "in " + setting("columns"))
                if emission.noun == "items"
                else "Name fewer covariates"
            )
            purpose = "model" if emission.noun == "columns" else f"serve as {emission.noun}"
            raise InputError(f"No columns are left to {purpose}. " + cure + ".")
    return shared_out, terms, explanatory


def check_table(
    X: Any, sample_weight: Any, emissions: Sequence[Emission], covariates: Covariates
) -> MixtureData:
    frame = as_frame(X)
    weights = check_weights(sample_weight, frame.index)
    shared_out, terms, explanatory = share_columns(frame, emissions, covariates)
    tables = [frame if names is frame.columns else frame[names] for names in shared_out]
    notes, word = [], emissions[0].word
    if all(emission.takes_missing for emission in emissions):
        empty = np.all([table.isna().all(axis=1) for table in tables], axis=0)
        lack = "answered no item" if emissions[0].noun == "items" else "have no value"
        reason = f"{lack}; they keep their place in the results, and are assigned to no {word}"
        if (weightless := empty & (weights == 0)).any():
            reason += f", like {weightless.sum():,} such rows of weight 0, which makes {empty.sum():,} in all"
        notes += _leave_out(empty, weights, frame.index, reason)
    if explanatory:
        reason = f"lack a covariate; they are classified from their {emissions[0].noun} and the overall {word} shares"
        notes += _leave_out(frame[explanatory].isna().any(axis=1).to_numpy(), weights, frame.index, reason)
    used = weights > 0
    if not used.any():
        raise InputError("No row has both an answer and all its covariates, so there is nothing to fit.")
    checked = [emission.check(table, weights) for emission, table in zip(emissions, tables, strict=True)]
    notes += [note for _, some in checked for note in some]
    rows = frame if used.all() else frame[used]
    notes += code_notes(rows, [*(name for names in shared_out for name in names), *explanatory])
    design = learn_design(terms, rows) if terms else NO_COVARIATES
    matrix = design.matrix(frame, used) if terms else np.ones((len(frame), 1))
    parts = tuple(
        replace(columns, distribution=each.name)
        for each, (columns, _) in zip(emissions, checked, strict=True)
    )
    return MixtureData(parts, design, matrix, weights, frame.columns, frame.index, (*notes,))


def _leave_out(mask: np.ndarray, weights: np.ndarray, index: pd.Index, reason: str) -> list[str]:
    """Set these rows' weights to zero, and say so."""
    rows = mask & (weights > 0)
    if not rows.any():
        return []
    weights[rows] = 0
    return [
        f"{rows.sum()} of {len(index)} rows (index {listed(index[rows][:5])}"
        f"{', ...' if rows.sum() > 5 else ''}) are not in the fit or in n, because they {reason}."
    ]


def weight_notes(weights: np.ndarray, takes_design: bool = True) -> list[str]:
    if np.allclose(weights, weights.round(), rtol=1e-9, atol=0):
        return []
    rows, total = np.count_nonzero(weights), weights.sum()
    cure = "use " + either('design=pybia.Survey(weight="column")', setting("survey_weight"))
    return [
        f"The weights of {rows:,} rows sum to {total:,.10g} and are not whole numbers, so they look like sampling "
        "weights. "
        + setting("sample_weight")
        + " counts frequencies, so that sum is the n in BIC, and the errors and tests are not a survey's. For "
        "sampling weights, " + (cure if takes_design else "scale them to sum to the number of rows") + "."
    ]


def count_notes(y: Any, data: MixtureData) -> list[str]:
    """A note if the ``y`` that scikit-learn's pipelines pass looks like the counts of a table's cells."""
    counts, n = np.ravel(y), len(data.weights)
    if counts.shape != (n,) or counts.dtype.kind not in "iuf" or not np.isfinite(counts).all():
        return []
    different = np.unique(counts)
    whole = different[0] >= 0 and not (different % 1).any()
    # Labels are few, or are consecutive codes that repeat.
    labels = len(different) < min(FEWEST_COUNTS, max(n, 2)) or np.ptp(different) < len(different)
    if not whole or labels or len(data.distinct.weights) < np.count_nonzero(data.weights):
        return []
    # The rows of measurements are distinct too, but a table's cells share their values, or lie along one line.
    columns = [column for part in data.parts for column in part.values.T]
    if len(columns) > 1 and any(len(np.unique(column)) > (n + 1) / 2 for column in columns):
        return []
    return [
        f"The second argument of fit is y, which is ignored, so each of the {n:,} rows counted once. It looks "
        f"like counts of these distinct rows, {counts.sum():,.0f} in all. If so, pass it as sample_weight."
    ]
