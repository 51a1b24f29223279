"""A model entered in blocks: every stage comes from the one cross-product table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qualreg.design.design import Design
from qualreg.design.formula import Term, term_name
from qualreg.design.lookup import find_terms
from qualreg.errors import QualregError
from qualreg.inference import hypotheses
from qualreg.inference.distributions import F_COLUMNS
from qualreg.least_squares import Fit
from qualreg.report.summary import Displayed, Summary
from qualreg.report.tables import Grid, Line, amounts, fixed, grid, label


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

    results: list[Any]
    table: pd.DataFrame
    _notes: Sequence[str]

    def summary(self) -> Summary:
        """Return the tests, and the coefficients of all stages side by side."""
        numbered = self.table.set_axis([f"({i}) {n}" for i, n in enumerate(self.table.index, 1)])
        columns = {
            "df": F_COLUMNS["df"],
            "added_ss": ("Added SS", amounts),
            **F_COLUMNS,
            "rsquared": ("R-squared", fixed(4)),
            "rsquared_adj": ("Adjusted", fixed(4)),
        }
        blocks = [grid("Added at each stage", numbered, columns), self._coefficients()]
        title = f"Stages of the regression of {self.results[0].model.endog_names}"
        return Summary(title, blocks, self._notes)

    def _coefficients(self) -> Grid:
        columns = []
        for result in self.results:
            cells = zip(amounts(result.params), amounts(result.bse), strict=True)
            columns.append(dict(zip(result.model.exog_names, cells, strict=True)))
        lines = []
        for name in dict.fromkeys(name for column in columns for name in column):
            lines.append(
                Line(label(name), [f"{c[name][0]} " if name in c else "" for c in columns])
            )
            lines.append(Line("", [f"({c[name][1]})" if name in c else "" for c in columns]))
        header = [f"({i})" for i in range(1, len(columns) + 1)]
        return Grid("Coefficients (standard errors)", header, lines)


def _read_blocks(design: Design, blocks: Any) -> dict[str, list[Term]]:
    if isinstance(blocks, str) or not len(blocks):
        raise QualregError("stages takes a list of blocks, such as ['age', 'C(educ) + C(income)'].")
    entered: list[Term] = [(design.formula.nest,)] if design.formula.nest else []
    stages = {}
    for block in blocks:
        names = list(block) if isinstance(block, list | tuple) else [block]
        for term in (term for name in names for term in find_terms(design, name)):
            if term in entered:
                raise QualregError(
                    f"Stage {block!r} repeats {term_name(term)}, which is already in the model. "
                    "List only the terms that each stage adds."
                )
            entered.append(term)
        for term in entered:
            for margin in design.terms:
                if set(margin) < set(term) and margin not in entered:
                    raise QualregError(
                        f"Stage {block!r} has {term_name(term)} without {term_name(margin)}. Enter "
                        "an interaction with or after the terms that it contains."
                    )
        stages[" + ".join(names)] = list(entered)
    return stages


def stages(
    design: Design, fit: Fit, blocks: Any, wrap: Callable[[Design, Fit], Any], notes: Sequence[str]
) -> Stages:
    """Fit each stage and test what it adds. `wrap` makes a result of a stage's fit."""
    solution, formula = fit.solution, design.formula

    def enter(terms: Sequence[Term]) -> tuple[Design, Any, Any]:
        smaller = Design(formula.with_terms(terms), design.sample)
        return smaller, *solution.restrict(solution.locate(smaller.matrix(fit.table.space)))

    planned = _read_blocks(design, blocks)
    before = np.zeros((solution.rank, 0))
    if formula.intercept or formula.nest:
        before = enter([(formula.nest,)] if formula.nest else [])[2]
    results, rows = [], []
    for terms in planned.values():
        smaller, part, turn = enter(terms)
        stage = Fit(part, fit.covariance)
        result = wrap(smaller, stage)
        row = hypotheses.f_row(stage.estimate, hypotheses.AllBut(turn.T @ before))
        rows.append(row | {"rsquared": result.rsquared, "rsquared_adj": result.rsquared_adj})
        results.append(result)
        before = turn
    table = pd.DataFrame(rows, pd.Index(list(planned), name="stage"))
    hypotheses.warn_untestable(stage.estimate, table)
    same = f"Every stage uses the same {fit.nobs:,.0f} observations."
    return Stages(results, table.rename(columns={"sum_sq": "added_ss"}), [same, *notes])
