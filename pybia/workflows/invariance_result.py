"""The three models of a test of measurement invariance, and their comparison."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from scipy.special import chdtrc

from pybia.estimators.base import fitted_of
from pybia.estimators.mixture import Mixture
from pybia.inference.criteria import PENALTIES
from pybia.messages import plural
from pybia.report.sections import Section, as_cells, p_value
from pybia.report.summary import Summary

CRITERIA = ("aic", "bic", "sabic", "caic")
MODELS = ("free", "equal measurement", "all equal")
LEVEL = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class Invariance:
    """The result of ``measurement_invariance``.

    Attributes
    ----------
    table_ : DataFrame
        A row a model, with its criteria and its likelihood-ratio test against the row above.
    shares_ : DataFrame
        Each group's class shares under equal measurement.
    free_ : dict of estimators
        Each group's own fit. Its classes are numbered like their nearest in ``equal_measurement_``.
    equal_measurement_, all_equal_ : estimators
    """

    free_: dict[Hashable, Mixture]
    equal_measurement_: Mixture
    all_equal_: Mixture
    shares_: pd.DataFrame
    _notes: list[str]

    @cached_property
    def table_(self) -> pd.DataFrame:
        fits = [self.free_.values(), [self.equal_measurement_], [self.all_equal_]]
        rows = [
            (sum(model.loglik_ for model in models), sum(model.n_parameters_ for model in models))
            for models in fits
        ]
        table = pd.DataFrame(rows, pd.Index(MODELS, name="model"), ["loglik", "n_parameters"])
        n = self.all_equal_.n_observations_
        for name in CRITERIA:
            table[name] = -2 * table["loglik"] + PENALTIES[name](n) * table["n_parameters"]
        statistics, degrees = (-2 * table["loglik"].diff()).clip(lower=0), -table["n_parameters"].diff()
        chances = chdtrc(degrees.where(degrees > 0), statistics)
        return table.assign(statistic=statistics, df=degrees.astype("Int64"), p_value=chances)

    def _verdict(self) -> str:
        table, word = self.table_, fitted_of(self.all_equal_).word
        classes, (_, measurement, shares) = plural(2, word).removeprefix("2 "), table["p_value"]
        if measurement < LEVEL:
            found = f"the {classes} differ between the groups, so their shares may not be comparable"
        elif shares < LEVEL:
            found = f"the groups may have the same {classes}, but their shares differ"
        else:
            found = f"the groups may have the same {classes}, in the same shares"
        return f'At the {LEVEL:.0%} level, {found}. BIC prefers "{table["bic"].idxmin()}".'

    def summary(self) -> Summary:
        """The comparison, to print or to display. Its ``tables`` are data frames."""
        table, word = self.table_, fitted_of(self.all_equal_).word
        shown = table.drop(columns=["sabic", "caic"])
        cells = as_cells(shown, loglik=2, aic=2, bic=2, statistic=2)
        cells["p_value"] = table["p_value"].map(p_value)
        cells = cells.rename(columns={"aic": "AIC", "bic": "BIC", "n_parameters": "parameters"})
        shares = as_cells(self.shares_).rename(columns=lambda k: k if isinstance(k, str) else f"{word} {k}")
        sections = [
            Section("Models", cells, f"Each is tested against the one above. {self._verdict()}"),
            Section("Shares under equal measurement", shares, n_rows=len(self.shares_)),
        ]
        title = f"Measurement invariance of {plural(self.all_equal_.n_components, word)} in {len(self.free_)} groups"
        return Summary(title, {"models": table, "shares": self.shares_}, self._notes, sections)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
