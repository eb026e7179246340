"""The table in which R's answers stand beside ours."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybia.console import printable
from pybia.messages import joined
from pybia.r.installation import RError, RUnavailableError

SAME_ARITHMETIC = 1e-8  # one formula at the same parameters differs by rounding alone
SAME_LOGLIK = 1e-6  # relative; on a flat likelihood EM creeps on after any stopping rule
SAME_ESTIMATE = 5e-3  # an estimate settles as the square root of the log-likelihood does

AT_OURS, FROM_OURS, DEFAULT = "R at our parameters", "R's EM from our fit", "R's default fit"


class Row(NamedTuple):
    question: str
    quantity: str
    pybia: float = np.nan
    R: float = np.nan
    difference: float = np.nan
    tolerance: float = np.nan


@dataclass(frozen=True, eq=False, repr=False)
class Crosscheck:
    """R's verdict on a fit.

    Attributes
    ----------
    table_ : DataFrame
        A row for each question and quantity: ``pybia``, ``R``, their ``difference`` (ours less R's, or the
        largest in size), its ``tolerance`` and ``passed``. The rows on R's default fit only inform.
    notes : tuple of str
        What could not be computed, and why.
    """

    table_: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether R confirms the fit. That R's default finds a better or worse optimum does not count."""
        return bool(self.table_["passed"].all())

    def __repr__(self) -> str:
        formats = {"pybia": "{:.8g}", "R": "{:.8g}", "difference": "{:.4g}", "tolerance": "{:.1g}"}
        shown = {name: self.table_[name].map(form.format, "ignore") for name, form in formats.items()}
        shown["passed"] = self.table_["passed"].map({True: "yes", False: "NO"})
        table = pd.DataFrame(shown).rename_axis([None, None]).to_string(na_rep="")
        verdict = "Passed: R confirms this fit." if self.passed else "FAILED: R does not confirm this fit."
        return printable(joined([table, *self.notes, verdict], "\n"))


def pair(question: str, quantity: str, ours: float, theirs: float, tolerance: float = np.nan) -> Row:
    return Row(question, quantity, float(ours), float(theirs), float(ours - theirs), float(tolerance))


def distance(question: str, quantity: str, ours: np.ndarray, theirs: np.ndarray, tolerance: float) -> Row:
    return Row(question, quantity, difference=np.abs(ours - theirs).max(), tolerance=tolerance)


def answer(notes: list[str], question: str, ask: Callable[..., Any], *arguments: Any) -> Any:
    """What ``ask`` gives; or None if R fails, with the reason added to ``notes``."""
    try:
        return ask(*arguments)
    except RUnavailableError:
        raise
    except RError as error:
        notes.append(f"{question} gave no answer. " + str(error))
        return None


def verdict(rows: list[Row], notes: list[str]) -> Crosscheck:
    table = pd.DataFrame(rows).set_index(["question", "quantity"])
    within = (table["difference"].abs() <= table["tolerance"]).astype("boolean")
    return Crosscheck(table.assign(passed=within.mask([row.question == DEFAULT for row in rows])), (*notes,))
