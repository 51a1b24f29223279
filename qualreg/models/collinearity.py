"""Collinearity diagnostics for a plain table, or for any fitted regression."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from qualreg.core.solve import solve
from qualreg.core.space import Table
from qualreg.design.design import Design
from qualreg.design.formula import Formula, as_frame, column_unit, term_name
from qualreg.design.sample import draw
from qualreg.design.scan import Request
from qualreg.diagnostics.collinearity import Collinearity, diagnose
from qualreg.errors import QualregError, listing
from qualreg.models.linear import DesignModel
from qualreg.models.ols.model import design_collinearity


def collinearity(source: Any, *, weights: Any = None, freq_weights: Any = None) -> Collinearity:
    """Diagnose collinearity in a table of regressors, or in a fitted model.

    Parameters
    ----------
    source : table or result
        In a table each column is a term, and a categorical or text column a set of dummies. A
        result can be qualreg's or that of a statsmodels model, such as a logit: its regressors
        are diagnosed under the weights that the user gave it.
    weights, freq_weights : str or vector, optional
        For a table, as in `qualreg.ols`.

    Returns
    -------
    Collinearity

    Examples
    --------
    >>> import qualreg as qr
    >>> regressors = qr.datasets.load("longley").drop(columns="TOTEMP")
    >>> round(qr.collinearity(regressors).farrar_glauber.statistic, 2)
    218.56
    """
    if hasattr(type(source), "columns") or not hasattr(source, "model"):
        table = as_frame(source, lambda k: [f"x{j + 1}" for j in range(k)])
        return _of_table(table, weights, freq_weights, None)
    if weights is not None or freq_weights is not None:
        raise QualregError("A fitted model brings its own weights. Give weights with a table only.")
    model = source.model
    if isinstance(model, DesignModel):
        return design_collinearity(model._design, model._solution)
    if np.ndim(getattr(model, "exog", ())) != 2:
        raise QualregError(
            f"{type(model).__name__} has no one design matrix. Pass a table of the regressors."
        )
    names = list(model.exog_names)[: model.exog.shape[1]]
    spec = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    terms = None
    if spec is not None:  # patsy's terms have a name() and formulaic's print as their name
        slices, columns = spec.term_slices, list(spec.column_names)
        terms = {
            t.name() if hasattr(t, "name") else str(t): columns[at] for t, at in slices.items()
        }
    given: list[Any] = [
        getattr(model, name, None) for name in ("var_weights", "weights", "freq_weights")
    ]
    if given[0] is not None:  # a GLM's `weights` are those of its last iteration
        given[1] = given[0]
    _, weights, freq_weights = (w if np.ndim(w) == 1 and np.any(w != 1) else None for w in given)
    return _of_table(pd.DataFrame(model.exog, columns=names), weights, freq_weights, terms)


def _of_table(
    table: Any, weights: Any, freq_weights: Any, terms: Mapping[str, list[str]] | None
) -> Collinearity:
    left_out = [name for name in (weights, freq_weights, "Intercept") if isinstance(name, str)]
    units = [column_unit(name) for name in table.columns if name not in left_out]
    if not units:
        raise QualregError("The table has no columns to diagnose.")
    formula = Formula(None, (), tuple((unit,) for unit in units), "Intercept")
    request = Request({f.key: f for f in formula.regressors}, (), weights, freq_weights)
    sample = draw(replace(request, max_columns=max(request.max_columns, len(units) + 1)), table)
    design = Design(formula, sample)
    space = sample.space(design.blocks)
    products, coding = Table.of(sample.rows, space), design.matrix(space)
    solution = solve(products, coding, np.zeros((space.size, 0)))
    flat = np.flatnonzero(~solution.coordinates[1:].any(axis=0))
    columns = {term_name(term): np.setdiff1d(design.columns[term], flat) for term in design.terms}
    notes = sample.notes()
    if terms is not None:
        nothing = np.zeros(0, np.intp)
        columns = {
            t: np.concatenate([nothing, *(columns.get(c, nothing) for c in at)])
            for t, at in terms.items()
        }
    elif len(flat) > 1:
        notes.append(f"Left out as constant: {listing(design.names[j] for j in flat[1:])}.")
    return diagnose(solution, design.names, columns, notes, fitted=False)
