"""F tests of whole terms: types 1, 2 and 3, and the interactions that the model leaves out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from qualreg.core.estimate import Estimate
from qualreg.core.rows import Array
from qualreg.core.solve import Solution
from qualreg.core.triangles import complement
from qualreg.design.design import Design
from qualreg.design.formula import Term, term_name
from qualreg.design.outcomes import Outcome
from qualreg.errors import QualregError, check_option, warn
from qualreg.inference import hypotheses
from qualreg.least_squares import Fit
from qualreg.models.ols.estimator import regress_rows

_TYPES = {1: 1, 2: 2, 3: 3, "I": 1, "II": 2, "III": 3}
_COLUMNS = ["df", "sum_sq", "statistic", "pvalue"]


@dataclass(frozen=True)
class TermHypothesis:
    """The directions of a term, and in type 2 those of the terms that contain it."""

    directions: hypotheses.Directions
    higher: Array | None = None


def margins_first(terms: Sequence[Term]) -> list[Term]:
    """Keep the order, except that no interaction comes before a term that it contains."""
    ordered: dict[Term, None] = {}
    for term in terms:
        margins = sorted((other for other in terms if set(other) < set(term)), key=len)
        ordered |= dict.fromkeys([*margins, term])
    return list(ordered)


def _sequential(design: Design, solution: Solution) -> Iterator[TermHypothesis]:
    terms = [()] * bool(design.formula.intercept) + margins_first(design.formula.terms)
    order = np.concatenate([design.columns[term] for term in terms])
    reordered, turn = solution.restrict(solution.coordinates[:, order])
    for term in filter(None, terms):
        yield TermHypothesis(turn[:, np.isin(order[reordered.kept], design.columns[term])])


def _marginal(design: Design, solution: Solution) -> Iterator[TermHypothesis]:
    for term in margins_first(design.formula.terms):
        above = [design.columns[other] for other in design.terms if set(term) < set(other)]
        both = hypotheses.of_columns(solution, np.concatenate([design.columns[term], *above]))
        if above:
            higher = np.asarray(hypotheses.of_columns(solution, np.concatenate(above)))
            listed = np.asarray(both)
            yield TermHypothesis(listed @ complement(listed.T @ higher), higher)
        else:
            yield TermHypothesis(both)


def _partial(design: Design, solution: Solution) -> Iterator[TermHypothesis]:
    coding = design.matrix(solution.table.space, sum_to_zero=True)
    balanced, turn = solution.restrict(solution.locate(coding))
    for term in margins_first(design.formula.terms):
        yield TermHypothesis(
            turn @ np.asarray(hypotheses.of_columns(balanced, design.columns[term]))
        )


def term_hypotheses(design: Design, solution: Solution, typ: Any) -> dict[str, TermHypothesis]:
    """Return each term's hypothesis, in the order written."""
    check_option("typ", typ, _TYPES)
    found = (_sequential, _marginal, _partial)[_TYPES[typ] - 1](design, solution)
    return dict(zip(map(term_name, margins_first(design.formula.terms)), found, strict=True))


def term_tests(design: Design, solution: Solution, estimate: Estimate, typ: Any) -> pd.DataFrame:
    """Return the F test of each term."""
    rows = {}
    for name, hypothesis in term_hypotheses(design, solution, typ).items():
        own, higher, wald = hypothesis.directions, hypothesis.higher, np.nan
        if higher is not None and higher.size and isinstance(estimate.omega, np.ndarray):
            # As in car::Anova, a robust type 2 test is made given that the higher terms are zero.
            wald = estimate.wald(np.hstack([np.asarray(own), higher])) - estimate.wald(higher)
        rows[name] = hypotheses.f_row(estimate, own, None if np.isnan(wald) else wald)
    return table_of(rows)


def table_of(rows: dict[str, dict[str, Any]]) -> pd.DataFrame:
    """Stack rows of F tests."""
    index = pd.Index(list(rows), name="term")
    return pd.DataFrame({c: [row[c] for row in rows.values()] for c in _COLUMNS}, index)


def interaction_tests(design: Design, outcome: Outcome, fit: Fit) -> pd.DataFrame:
    """Add each pair of main effects' interaction in turn, and test it."""
    formula, rows = design.formula, {}
    mains = [term for term in formula.terms if len(set(term) - {formula.nest}) == 1]
    if len(mains) < 2:
        raise QualregError("interaction_tests needs a model with at least two main effects.")
    for first, second in combinations(mains, 2):
        term = tuple(dict.fromkeys(first + second))
        inputs = [{name for f in t[-1].members for name in f.inputs} for t in (first, second)]
        if inputs[0] == inputs[1] or set(term) in map(set, formula.terms):
            continue
        try:
            wider = Design(formula.with_terms([*formula.terms, term]), design.sample)
        except QualregError as error:
            warn(f"No test of {term_name(term)}. {error}")
            rows[term_name(term)] = dict.fromkeys(_COLUMNS, np.nan)
            continue
        solution = regress_rows(fit.table.rows, wider, outcome)
        directions = hypotheses.of_columns(solution, wider.columns[term])
        rows[term_name(term)] = hypotheses.f_row(Fit(solution, fit.covariance).estimate, directions)
    return table_of(rows)
