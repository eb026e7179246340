"""The flags that say what the fitted columns are: their kinds, and the pairs that depend on each other."""

from argparse import Namespace
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from pybia.cli.reading import named_columns
from pybia.cli.roles import FORMULAS, RELATED, Roles
from pybia.emissions.registry import DISTRIBUTIONS, USUAL
from pybia.errors import InputError
from pybia.estimators.mixed.kinds import KINDS, infer_kinds
from pybia.inputs.codes import labels_as_numbers
from pybia.inputs.columns import UNUSABLE, of_kind
from pybia.messages import listed, plural
from pybia.readers.kinds import describe_columns
from pybia.readers.notes import Notes

Declared = dict[str, list[str]]


def declared_kinds(args: Namespace, names: list[str]) -> Declared:
    kinds = {kind: named_columns(getattr(args, kind), names, f"--{kind}") for kind in KINDS}
    for name, distribution in declared_distributions(args, names).items():
        if name not in (of_its_kind := kinds[DISTRIBUTIONS[distribution].kind]):
            of_its_kind.append(name)
    every = pd.Index([name for columns in kinds.values() for name in columns])
    if every.has_duplicates:
        raise InputError(f"Column {listed(every[every.duplicated()])} is given two kinds. Give it one.")
    return kinds


def declared_distributions(args: Namespace, names: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in args.distribution or ():
        columns, _, distribution = text.rpartition("=")
        distribution = distribution.strip().lower().replace("-", "_")
        if not columns or distribution not in DISTRIBUTIONS:
            raise InputError(
                f"--distribution takes columns and one of {listed(DISTRIBUTIONS)}, as in visits=negative_binomial, "
                f"not {text!r}."
            )
        for name in named_columns([columns], names, "--distribution"):
            if found.setdefault(name, distribution) != distribution:
                raise InputError(f"Column {listed([name])} is given two distributions. Give it one.")
    return found


def refuse_idle_kinds(kinds: Declared, roles: Roles, excluded: list[str]) -> None:
    """A column with another role is not fitted. Its kind then counts only where it tells numbers from categories."""
    modelled = roles.of(*FORMULAS, *RELATED)
    named = [
        name
        for kind, columns in kinds.items()
        for name in columns
        if kind == "ordinal" or name not in modelled
    ]
    for flag, names in {"exclude": excluded, **roles.columns}.items():
        if both := [name for name in named if name in names]:
            raise InputError(
                f"Column {listed(both)} is given a kind, but --{flag} keeps it out of the fitted columns. Name it "
                "once; to use it in both ways, copy it under another name."
            )


def as_declared(frame: pd.DataFrame, kinds: Declared, measured: list[Hashable], notes: Notes) -> pd.DataFrame:
    """With numbers in place of value labels where numbers are wanted, and with the declared categories."""
    frame, told = labels_as_numbers(frame, [*measured, *kinds["continuous"], *kinds["count"]])
    for note in told:
        notes.alert(note)
    return frame.astype({name: "category" for name in kinds["categorical"] if name in frame})


def all_kinds(
    fitted: pd.DataFrame, kinds: Declared, distributions: dict[str, str], weights: np.ndarray | None
) -> dict[str, Any]:
    """``MixedMixture``'s lists. Unlike those, a flag that corrects one column's kind leaves the others in."""
    declared = {name: kind for kind, columns in kinds.items() for name in columns if name in fitted}
    if not declared and not of_kind(describe_columns(fitted, weights), *UNUSABLE):  # --columns may name an ID
        return {}
    inferred = infer_kinds(fitted.drop(columns=list(declared)), weights)
    lists = {
        kind: [name for name in fitted if declared.get(name) == kind or name in inferred[kind]]
        for kind in KINDS
    }
    return lists | {
        kind: {name: distributions.get(name, usual) for name in lists[kind]}
        for kind, usual in USUAL.items()
        if distributions.keys() & lists[kind]
    }


def dependent_pairs(texts: list[str], names: list[str]) -> list[tuple[str, ...]]:
    pairs = [tuple(named_columns([text], names, "--dependent")) for text in texts]
    for text, pair in zip(texts, pairs, strict=True):
        if len(pair) != 2:
            raise InputError(
                f"--dependent takes two columns, and {text} is {plural(len(pair), 'column')}. Repeat the flag for "
                "each pair."
            )
    return pairs
