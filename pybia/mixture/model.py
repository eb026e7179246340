"""A mixture's settings: its blocks and its covariates."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from pybia.engine.problem import Parameters, Problem
from pybia.errors import InputError
from pybia.init.strategy import Given, Strategy
from pybia.messages import either, listed, setting
from pybia.mixture.block import Block
from pybia.mixture.checking import Covariates, check_table, weight_notes
from pybia.mixture.data import Columns, MixtureData
from pybia.mixture.fit import MixtureFit
from pybia.mixture.membership import Membership
from pybia.mixture.noise import NOISE_PARAMETERS, Box, Noise, box_of
from pybia.mixture.noisy_problem import GivenWithNoise, NoisyProblem, isolation
from pybia.mixture.problem import MixtureProblem
from pybia.mixture.sampled import check_sampled
from pybia.models.model import Model, Rounding

SEPARATED = -18.0  # a log share, near where EM stops on its way to zero
SAME_PROFILE = 1e-7
FEWEST_ROWS_A_COMPONENT = 4  # on average


@dataclass(frozen=True)
class MixtureModel(Model):
    blocks: tuple[Block, ...]
    covariates: Covariates
    name: str
    """The estimator's, for messages."""
    noise: bool = False
    """Whether some rows may belong to no component. It is for one block of measurements."""
    box: Box | None = field(default=None, compare=False)
    """Where the noise lies, if not around the data."""

    has_likelihood = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.noise, bool | np.bool_):
            raise InputError(setting("noise") + f" must be True or False, not {self.noise!r}.")

    @property
    def word(self) -> str:
        return self.blocks[0].word

    def what_to_try(self, data: MixtureData) -> str:
        return max((block.what_to_try(part, self.n_components) for block, part in self._bound(data)), key=len)

    @property
    def has_prior(self) -> bool:
        return any(getattr(block, "prior", None) for block in self.blocks)

    def log_prior(self, parameters: Parameters) -> float:
        return float(parameters[0, -1]) if self.has_prior else 0.0

    def check(self, X: Any, sample_weight: Any) -> MixtureData:
        return check_table(X, sample_weight, self.blocks, self.covariates)

    def check_sampled(self, X: Any, sample_weight: Any, design: Any) -> MixtureData:
        return (
            self.check(X, sample_weight) if design is None else check_sampled(self, X, sample_weight, design)
        )

    def strategy(self, init: Any) -> Strategy:
        strategy = super().strategy(init)
        return GivenWithNoise(init) if self.noise and isinstance(strategy, Given) else strategy

    def variant(self, n_components: int, **settings: Any) -> Self:
        """Each of ``settings`` goes to the blocks that have it."""
        blocks = tuple(
            replace(block, **{name: value for name, value in settings.items() if hasattr(block, name)})
            for block in self.blocks
        )
        return replace(self, n_components=n_components, blocks=blocks)

    def _bound(self, data: MixtureData) -> list[tuple[Block, Columns]]:
        """Each block with its distinct rows."""
        return list(zip(self.blocks, data.distinct.parts, strict=True))

    def structure(self, data: MixtureData) -> Any:
        return next(filter(None, (block.structure(part) for block, part in self._bound(data))), None)

    def n_parameters(self, data: MixtureData) -> int:
        own = sum(block.n_parameters(part, self.n_components) for block, part in self._bound(data))
        return int(own + (self.n_components - 1) * data.covariates.shape[1] + NOISE_PARAMETERS * self.noise)

    def problem(self, data: MixtureData) -> Problem:
        distinct, bound = data.distinct, self._bound(data)
        steps = [block.steps(part, self.n_components) for block, part in bound]
        if data.design.terms or len(bound) > 1:
            for block, part in bound:
                block.refuse_company(part, self.n_components)
        covariates = (distinct.patterns, distinct.pattern_of_row) if data.design.terms else None
        arguments = steps, distinct.weights, self.n_components, covariates
        if not self.noise:
            return MixtureProblem(*arguments)
        (part,) = distinct.parts
        ranks = part.remembered("isolation", lambda: isolation(part.values, part.counts))
        return NoisyProblem(*arguments, noise=self._box(data).log_density(part.values), ranks=ranks)

    def _box(self, data: MixtureData) -> Box:
        return self.box or box_of(data.distinct.parts[0])

    def estimate(self, data: MixtureData, problem: Any, parameters: Parameters) -> MixtureFit:
        shares, coefficients, estimates = problem.estimates(parameters)
        pairs = zip(self._bound(data), estimates, strict=True)
        blocks = tuple(block.fit(part, own, shares) for (block, part), own in pairs)
        noise = Noise(problem.noise_share(parameters), self._box(data)) if self.noise else None
        return MixtureFit(Membership(shares, coefficients), blocks, noise).largest_first()

    def _free_cells(self, data: MixtureData) -> int | None:
        """Of the table of all possible rows, if it is finite."""
        cells = [block.n_cells(part) for block, part in self._bound(data)]
        return (math.prod(filter(None, cells)) - 1) * len(data.distinct.patterns) if all(cells) else None

    def criteria_hold(self, data: MixtureData) -> bool:
        # A density can rise without limit on a few rows; the probabilities of a finite table cannot.
        if self.n_components == 1 or self._free_cells(data) is not None:
            return True
        if data.n_rows < FEWEST_ROWS_A_COMPONENT * self.n_components:
            return False
        return self.n_parameters(data) <= data.n_rows * sum(len(part.names) for part in data.parts) / 2

    def notes(self, data: MixtureData) -> list[str]:
        of_columns = [note for part in data.distinct.parts for note in part.notes()]
        return [*data.notes, *of_columns, *([] if data.sampling else weight_notes(data.weights))]

    def rounding(self, data: MixtureData, fit: MixtureFit) -> Rounding:
        sizes, pairs = (
            fit.shares * data.distinct.weights.sum(),
            zip(self._bound(data), fit.blocks, strict=True),
        )
        each = [block.rounding(part, own, sizes) for (block, part), own in pairs]
        return Rounding(sum(own.charge for own in each), [name for own in each for name in own.held])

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
        if free_cells is not None and self.n_parameters(data) > free_cells:
            cautions.append(
                f"The model is not identified: it has {self.n_parameters(data)} parameters, and the table of answers "
                f"has {free_cells} free cells. Other estimates fit equally well. Use fewer classes or more items."
            )
        if data.design.terms and fit.membership.log_priors(data.distinct.patterns).min() < SEPARATED:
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
