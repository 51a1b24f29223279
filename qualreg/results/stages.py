"""A model entered in blocks, as the user gets it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from qualreg.labels import label
from qualreg.report.statistics import F_COLUMNS
from qualreg.report.summary import Displayed, Summary
from qualreg.report.tables import Grid, Line, amounts, fixed, grid

if TYPE_CHECKING:
    from qualreg.results.terms import TermResults


@dataclass(frozen=True, repr=False)
class Stages(Displayed):
    """A sequence of equations on one sample.

    Attributes
    ----------
    results : list
        The fit at each stage.
    table : DataFrame
        A row per stage: `df`, `added_ss`, `statistic` (the F of the added block, against that
        stage's residuals), `pvalue`, `rsquared` and `rsquared_adj`.
    """

    results: list["TermResults"]
    table: pd.DataFrame
    _notes: Sequence[str]

    def summary(self) -> Summary:
        """Return the tests, and the coefficients of all stages side by side."""
        title = f"Stages of the regression of {self.results[0].model.endog_names}"
        return Summary(title, [self._tests(), self._coefficients()], self._notes)

    def _tests(self) -> Grid:
        columns = {"df": F_COLUMNS["df"]}
        if "added_ss" in self.table:
            columns["added_ss"] = ("Added SS", amounts)
        columns |= F_COLUMNS
        for name, heading in self.results[0]._stage_statistics.items():
            columns[name] = (heading, fixed(4))
        numbered = [f"({i}) {name}" for i, name in enumerate(self.table.index, start=1)]
        return grid("Added at each stage", self.table.set_axis(numbered), columns)

    def _coefficients(self) -> Grid:
        # For each stage, the printed coefficient and standard error by name.
        estimates = []
        errors = []
        for result in self.results:
            names = result._names
            estimates.append(
                {n: f"{x} " for n, x in zip(names, amounts(result.params), strict=True)}
            )
            errors.append({n: f"({x})" for n, x in zip(names, amounts(result.bse), strict=True)})
        lines = []
        for name in dict.fromkeys(name for stage in estimates for name in stage):
            lines.append(Line(label(name), [stage.get(name, "") for stage in estimates]))
            lines.append(Line("", [stage.get(name, "") for stage in errors]))
        header = [f"({i + 1})" for i in range(len(self.results))]
        return Grid("Coefficients (standard errors)", header, lines)
