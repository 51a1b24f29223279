"""Multiple classification analysis: each category's deviation from the mean (Hodge, 1987)."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qualreg.core.rows import Array, Chunk
from qualreg.design.design import Design
from qualreg.design.formula import Term, Unit, term_name
from qualreg.errors import QualregError, listing
from qualreg.inference import hypotheses
from qualreg.inference.contrasts import Classification, classifications, stacked
from qualreg.inference.distributions import ratio
from qualreg.least_squares import Fit


def dummy_to_mca(coefficients: Any, shares: Any) -> pd.Series:
    """Convert published dummy coefficients to deviations from the grand mean.

    Parameters
    ----------
    coefficients : Series or dict
        The coefficient of each category but the omitted one.
    shares : Series or dict
        The share, percentage or count of every category. Only their proportions matter.

    Returns
    -------
    Series
        The adjusted deviation of each category, in the order of `shares`.

    Examples
    --------
    >>> import qualreg as qr
    >>> qr.dummy_to_mca({"b": 2.0}, {"a": 0.75, "b": 0.25}).to_dict()
    {'a': -0.5, 'b': 1.5}
    """
    a, p = _by_category(coefficients, "coefficients"), _by_category(shares, "shares")
    if len(extra := a.index.difference(p.index, sort=False)):
        raise QualregError(f"shares has no entry for {listing(extra)}. Give every category's.")
    if len(omitted := p.index.difference(a.index, sort=False)) > 1:
        raise QualregError(
            f"coefficients lacks {listing(omitted)}, but only one category can be the omitted one."
        )
    if not len(omitted) and not (a == 0).any():
        raise QualregError("shares lacks the omitted category, which has no coefficient. Add it.")
    if (p < 0).any() or not p.sum():
        raise QualregError("shares must not be negative, nor all zero.")
    a = a.reindex(p.index, fill_value=0.0)
    return (a - p @ a / p.sum()).rename("adjusted")


def _by_category(values: Any, argument: str) -> pd.Series:
    if not isinstance(values, pd.Series | Mapping):
        raise QualregError(f"{argument} must be a Series or a dict, keyed by category.")
    series = pd.to_numeric(pd.Series(values), errors="coerce").astype(float)
    if not series.index.is_unique or not np.isfinite(series).all():
        raise QualregError(f"{argument} must hold one finite number for each category.")
    return series


def predictor_terms(design: Design) -> dict[str, Term]:
    """Name the classifications of an MCA. An interaction absorbs its margins."""
    nest, found = design.formula.nest, []
    for term in design.formula.terms:
        kinds = {design.is_categorical(unit) for unit in term if unit != nest}
        if len(kinds) == 2:
            raise QualregError(
                f"{term_name(term)} crosses a classification with a covariate, so the categories "
                "have no one set of deviations. Use by= for separate slopes, or ols."
            )
        if kinds == {True} and not any(set(term) < set(other) for other in design.terms):
            found.append(term)
    if not found:
        raise QualregError(
            "mca needs at least one classification. Write C(...) round a numeric code, or use ols."
        )
    short = {unit: _variable(unit) for term in found for unit in term if unit != nest}
    taken = Counter(short.values())
    names = {unit: name if taken[name] == 1 else unit.bare for unit, name in short.items()}
    result = {":".join(names[unit] for unit in term if unit != nest): term for term in found}
    return result if len(result) == len(found) else {term_name(term): term for term in found}


def _variable(unit: Unit) -> str:
    inputs = [name for factor in unit.members for name in factor.inputs]
    return inputs[0] if len(inputs) == 1 else unit.bare


@dataclass(frozen=True)
class Deviations:
    """The tables of an MCA. `groups` is None without ``by=``."""

    categories: pd.DataFrame
    predictors: pd.DataFrame
    groups: pd.DataFrame | None


def _row_counts(design: Design, fit: Fit) -> Array:
    table = fit.table
    if not design.sample.weighted:
        return table.gram[0]
    return table.rows.sum(lambda chunk: table.space.read(chunk).sums(chunk.counts))


def _groups(design: Design, fit: Fit, centred: Array, counts: Array, sums: Array) -> pd.DataFrame:
    nest, table = design.formula.nest, fit.table
    assert nest is not None
    at = table.space.slices[design.cell_blocks((nest,))[0]]

    def squares(chunk: Chunk) -> Array:
        view = table.space.read(chunk)
        return view.sums(chunk.weigh(view.times(centred) ** 2))

    mass = table.gram[0, at]
    deviation = sums[at] / mass
    means = fit.solution.from_space(table.gram[:, at]).T / mass[:, None]
    columns = {
        "n": counts[at],
        "mean": fit.mean + deviation,
        "deviation": deviation,
        "std_err": fit.estimate.std_err(means - mass @ means / table.mass),
        "variance": table.rows.sum(squares)[at] / mass - deviation**2,
    }
    return pd.DataFrame(columns, pd.Index(design.levels(nest).tolist(), name=nest.bare))


def _test(design: Design, fit: Fit, term: Term, part: Classification) -> dict[str, Any]:
    """Test that a classification's deviations are all zero."""
    directions: hypotheses.Directions
    if part.group:
        directions = hypotheses.of_functions(fit.solution, _independent(part.differences[1:]))
    else:
        columns = [design.columns[other] for other in design.terms if set(other) <= set(term)]
        directions = hypotheses.of_columns(
            fit.solution, np.concatenate(columns), free_constant=not design.formula.intercept
        )
    return hypotheses.f_row(fit.estimate, directions)


def _independent(rows: Array) -> Array:
    """Return a basis of some rows; a contrast with few columns makes them dependent."""
    _, sizes, basis = np.linalg.svd(rows, full_matrices=False)
    rank = np.count_nonzero(sizes > 1e-10 * sizes.max(initial=0))
    return rows if rank == len(rows) else basis[:rank]


def deviations(design: Design, fit: Fit) -> Deviations:
    """Compute the tables. With shares P and effects a, the adjusted deviations are a - P'a."""
    table, estimate, nest = fit.table, fit.estimate, design.formula.nest
    centred = fit.solution.outcomes[:, 0].copy()
    centred[0] = 0
    centred[0] = -table.means(centred)
    counts, sums = _row_counts(design, fit), table.gram @ centred
    groups = _groups(design, fit, centred, counts, sums) if nest else None

    terms = predictor_terms(design)
    by_term = [classifications(design, fit.solution, term, name) for name, term in terms.items()]
    categories, predictors, category_keys, predictor_keys = [], [], [], []
    for g, parts in enumerate(zip(*by_term, strict=True)):
        offset, variance = 0.0, fit.centered_tss / table.mass
        if groups is not None:
            offset, variance = groups["deviation"].iloc[g], groups["variance"].iloc[g]
        for part in parts:
            unadjusted = part.totals(sums) / part.totals(table.gram[0]) - offset
            loadings = part.deviations(part.shares)
            adjusted = loadings @ estimate.effects
            categories.append(
                {
                    "n": np.rint(part.totals(counts)).astype(np.int64),
                    "share": part.shares,
                    "mean": fit.mean + offset + unadjusted,
                    "unadjusted": unadjusted,
                    "adjusted": adjusted,
                    "adjusted_mean": fit.mean + offset + adjusted,
                    "std_err": estimate.std_err(loadings),
                }
            )
            category_keys += [(*part.group, part.name, name) for name in part.labels]
            squares = np.array([part.shares @ unadjusted**2, part.shares @ adjusted**2])
            eta, beta = np.sqrt(ratio(squares, variance if variance > 0 else np.nan))
            test = _test(design, fit, terms[part.name], part)
            row = {"eta": eta, "beta": beta, **{c: test[c] for c in ("df", "statistic", "pvalue")}}
            predictors.append({column: [value] for column, value in row.items()})
            predictor_keys.append((*part.group, part.name))
    outer = [nest.bare] if nest else []
    return Deviations(
        stacked(categories, category_keys, [*outer, "predictor", "category"]),
        stacked(predictors, predictor_keys, [*outer, "predictor"]),
        groups,
    )
