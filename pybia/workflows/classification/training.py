"""Train a classifier in one of three ways (Scrucca, Fraley, Murphy and Raftery 2023).

With one component a class, the classes share a structure and nothing is searched. With a mixture for each class, each
is searched alone. With only some labels, one mixture is searched on all the rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm import tqdm

from pybia.emissions.gaussian.emission import Gaussian, as_matrices
from pybia.emissions.known_labels import KnownLabels, with_labels
from pybia.engine.problem import one_hot
from pybia.errors import InputError
from pybia.init.strategy import Strategy
from pybia.messages import either, listed, plural, setting, with_flag
from pybia.mixture.data import MixtureData
from pybia.mixture.model import MixtureModel
from pybia.mixture.parameters import Estimate
from pybia.mixture.parts import MixtureFit
from pybia.workflows.classification.classifier import MIXTURES, ONE_EACH, SOME_LABELS, Classifier
from pybia.workflows.classification.labels import with_new_classes
from pybia.workflows.grids import Candidate, Choice, best_by_bic

UNSOUND = "A class has too few rows, or too many tied values, for this structure."


class Known(NamedTuple):
    """The fit to rows whose components are known. ``loglik`` is that of the mixture, blind to them."""

    problem: Any
    parameters: np.ndarray
    loglik: float


def fit_known(model: MixtureModel, data: MixtureData, members: np.ndarray) -> Known | None:
    """One M-step from the distinct rows' memberships (G, n), or EM over any missing values. None if it collapses."""
    problem, emissions = model.problem(data), model.emissions_on(data)
    step = problem.step(problem.statistics(members[None]), None)
    is_exact = all(
        each.fits_exactly and not getattr(each.columns, "has_missing", False) for each in emissions
    )
    for _ in range(0 if is_exact else model.max_iter):
        before = step.objective[0]
        step = problem.step(problem.reduced(members[None], step.parameters), step.parameters)
        if not abs(step.objective[0] - before) > model.tol * (1 + abs(before)):
            break
    if not np.isfinite(step.objective[0]) or step.parameters[0, 0]:
        return None
    return Known(problem, step.parameters, float(step.objective[0] - model.log_prior(step.parameters)))


def structure_of(model: MixtureModel) -> str:
    return getattr(model.emissions[0], "covariance_type", "")


def rows_of(data: MixtureData, chosen: np.ndarray) -> MixtureData:
    rows = np.flatnonzero(chosen & (data.weights > 0))
    return data.take(rows, data.weights[rows])


def side_by_side(
    model: MixtureModel, data: MixtureData, fits: Sequence[MixtureFit], shares: np.ndarray
) -> tuple[MixtureModel, MixtureFit]:
    """The classes' mixtures as one."""
    is_full = any(
        each.values.get("covariance", np.empty(0)).ndim == 3 for fit in fits for each in fit.emissions
    )
    model = model.variant(sum(fit.n_components for fit in fits), covariance_type="VVV" if is_full else "VVI")
    emissions = []
    for place, emission in enumerate(model.emissions_on(data)):
        values = [dict(fit.emissions[place].values) for fit in fits]
        for each in values if is_full and isinstance(emission, Gaussian) else ():
            each["covariance"] = as_matrices(each["covariance"])
        joined = {name: np.concatenate([each[name] for each in values]) for name in values[0]}
        emissions.append(Estimate(emission, joined))
    joint = np.concatenate([fit.shares * share for fit, share in zip(fits, shares, strict=True)])
    return model, MixtureFit(model.n_components, Estimate(model.latent, {"share": joint}), tuple(emissions))


def labelled_model(model: MixtureModel, n_classes: int, per_class: int) -> MixtureModel:
    return replace(model, emissions=(*model.emissions, KnownLabels(n_classes, per_class)))


def without_labels(fit: MixtureFit, n_classes: int) -> tuple[MixtureFit, np.ndarray]:
    """A fit of ``labelled_model`` in the order of the classes, and its owners. New classes come last."""
    owners = fit.emissions[-1]["owner"].astype(int)
    owners[owners < 0] = n_classes + np.arange(np.sum(owners < 0))
    order = np.argsort(owners, kind="stable")
    return replace(fit, emissions=fit.emissions[:-1]).reordered(order), owners[order]


@dataclass(frozen=True)
class Trainer:
    model: MixtureModel
    data: MixtureData
    classes: pd.Index
    codes: np.ndarray
    structures: list[str]
    strategy: Strategy
    rng: np.random.Generator
    n_jobs: int | None
    bar: tqdm

    @property
    def sizes(self) -> np.ndarray:
        """The labelled rows of each class."""
        return np.bincount(self.codes + 1, self.data.weights, len(self.classes) + 1)[1:]

    def require_every_column(self) -> None:
        """Nothing in the data would estimate such a class there, and new rows would be judged by an invention."""
        for part in self.data.parts:
            if (seen := part.observed(part.values)).all():
                continue
            for code, name in enumerate(self.classes):
                if len(unseen := part.names[~seen[self.codes == code].any(axis=0)]):
                    raise InputError(
                        f"Class {listed([name])} has no value in column {listed(unseen)}. Leave that column out"
                        + with_flag("exclude")
                        + "."
                    )

    def _variants(self, model: MixtureModel, sizes: Sequence[int]) -> list[MixtureModel]:
        return [model.variant(size, covariance_type=name) for size in sizes for name in self.structures]

    def _search(self, models: list[MixtureModel], data: MixtureData) -> Choice:
        return best_by_bic(models, data, self.strategy, self.rng, self.n_jobs, self.bar)

    def one_each(self) -> Classifier:
        """As in mclust, BIC is that of the mixture of the classes, and does not count their shares."""
        data, count = self.data, len(self.classes)
        members = data.row_map.collapse(one_hot(self.codes.clip(0), count))
        candidates, counts, best = [], [], None
        for model in self._variants(self.model, [count]):
            try:
                known, reason = fit_known(model, data, members), UNSOUND
            except InputError as refusal:
                known, reason = None, str(refusal)
            counts.append(model.n_parameters(data) - (count - 1))
            if known is None:
                candidates.append(Candidate(model, reason=reason))
                continue
            bic = -2 * known.loglik + counts[-1] * np.log(data.weights.sum())
            candidates.append(Candidate(model, known.loglik, bic))
            if best is None or round(bic, 5) < round(best[0], 5):
                best = bic, model, known, counts[-1]
        if best is None:
            raise self._refusal(candidates, int(self.sizes.argmin()))
        _, model, known, n_parameters = best
        fit, table = (
            model.estimate_in_order(data, known.problem, known.parameters),
            _table(candidates, counts, n_components=1),
        )
        parts = model, data, fit, np.arange(count), self.classes, self.codes, [structure_of(model)] * count
        return Classifier(ONE_EACH, *parts, table, known.loglik, n_parameters, _held_notes(model, data, fit))

    def mixtures(self, sizes: Sequence[int]) -> Classifier:
        chosen, tables, notes, n_parameters = [], [], [], 0
        for code, name in enumerate(self.classes):
            rows = rows_of(self.data, self.codes == code)
            choice = self._search(_distinct(self._variants(self.model, sizes), rows), rows)
            if choice.best is None:
                raise self._refusal(choice.candidates, code, alone=True)
            chosen.append(choice)
            counts = [each.model.n_parameters(rows) for each in choice.candidates]
            tables.append(_table(choice.candidates, counts).assign(**{"class": name}))
            n_parameters += choice.best.model.n_parameters(rows)
            notes += [
                f"In class {listed([name])}: " + note for note in choice.best.model.cautions(rows, choice.fit)
            ]
            notes += _thin_notes(name, rows, choice.fit)
        fits = [each.fit for each in chosen]
        model, fit = side_by_side(self.model, self.data, fits, self.sizes / self.sizes.sum())
        owners = np.repeat(np.arange(len(fits)), [each.n_components for each in fits])
        table = pd.concat(tables, ignore_index=True)
        table = table[["class", *table.columns[:-1]]]
        loglik = float(self.data.weights @ fit.e_step(*self.data.rows())[1])
        structures = [structure_of(each.best.model) for each in chosen if each.best]
        parts = model, self.data, fit, owners, self.classes, self.codes, structures
        return Classifier(MIXTURES, *parts, table, loglik, n_parameters, notes)

    def some_labels(self, sizes: Sequence[int], n_new: Sequence[int]) -> Classifier:
        """The likelihood of a labelled row is that of the row and its class."""
        count, chosen, tables = len(self.classes), [], []
        data = with_labels(self.model.variant(1, covariance_type="VVI"), self.data, self.codes)
        for size in sizes:
            models = self._variants(
                labelled_model(self.model, count, size), [count * size + k for k in n_new]
            )
            chosen.append(self._search(models, data))
            new = [model.n_components - count * size for model in models]
            counts = [model.n_parameters(data) for model in models]
            tables.append(_table(chosen[-1].candidates, counts, n_components=size, new_classes=new))
        if not (sound := [(each.best, each.fit) for each in chosen if each.best]):
            raise self._refusal(chosen[0].candidates, int(self.sizes.argmin()))
        best, labelled = min(sound, key=lambda each: each[0].bic)
        fit, owners = without_labels(labelled, count)
        model = replace(best.model, emissions=best.model.emissions[:-1])
        classes = with_new_classes(self.classes, owners.max() + 1 - count)
        parts = model, self.data, fit, owners, classes, self.codes, [structure_of(model)] * len(classes)
        notes = model.cautions(self.data, fit)
        table = pd.concat(tables, ignore_index=True)
        return Classifier(SOME_LABELS, *parts, table, best.loglik, model.n_parameters(self.data), notes)

    def _refusal(self, candidates: list[Candidate], code: int, alone: bool = False) -> InputError:
        name, size = listed([self.classes[code]]), plural(self.sizes[code], "row")
        reason = str(candidates[0].reason)
        reason = "Among its rows alone: " + reason if alone else reason
        return InputError(
            f"No model could be fitted, and class {name} has {size}. "
            + reason
            + " Otherwise join that class to another, or let the classes share one covariance with "
            + setting("n_components", 1)
            + either(", ", " ")
            + setting("covariance_type", "EEI")
            + "."
        )


def _distinct(models: list[MixtureModel], data: MixtureData) -> list[MixtureModel]:
    """Of the names for one lone component, as EEE and VVV are, the first."""
    lone: dict[int, MixtureModel] = {}
    for model in (each for each in models if each.n_components == 1):
        lone.setdefault(model.n_parameters(data), model)
    return [*lone.values(), *(model for model in models if model.n_components > 1)]


def _thin_notes(name: Any, rows: MixtureData, fit: MixtureFit) -> list[str]:
    fewest = round(fit.shares.min() * rows.weights.sum())
    if fit.n_components == 1 or fewest > len(rows.measured):
        return []
    return [
        f"Class {listed([name])} has a component of {plural(fewest, 'row')}. BIC prefers it, but it may only follow "
        "the training rows. Compare the cross-validated error with that of a smaller "
        + setting("n_components")
        + "."
    ]


def _held_notes(model: MixtureModel, data: MixtureData, fit: MixtureFit) -> list[str]:
    if held := model.rounding(data, fit).held:
        return [
            f"A class hardly varies in {listed(held, 30)}, so its spread is held at what the rounding of the values "
            "allows. The likelihood rests on that bound, and differs from other programs'."
        ]
    return []


def _table(candidates: list[Candidate], n_parameters: list[int], **sizes: Any) -> pd.DataFrame:
    models, logliks, bics, reasons, reached = zip(*candidates, strict=True)
    columns = {"n_components": [model.n_components for model in models]} | sizes
    columns |= {"covariance_type": list(map(structure_of, models)), "loglik": logliks}
    columns |= {"n_parameters": n_parameters, "bic": bics}
    if any(reached):
        columns["times_reached"] = pd.array(reached, dtype="Int64")
    return pd.DataFrame(columns | {"reason": np.array([text or np.nan for text in reasons], dtype=object)})
