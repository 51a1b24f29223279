"""Assigning rows to the outcome's categories: by the one scale, or by all canonical variates."""

import numpy as np
import pandas as pd

from qualreg.core.arrays import Array
from qualreg.core.chunk import Chunk
from qualreg.core.rows import Rows
from qualreg.design.design import Design
from qualreg.errors import QualregError
from qualreg.inference.allocation import Allocation, AllocationRule, Grouping, allocate
from qualreg.inference.prediction import Predictor
from qualreg.models.scoring.estimator import IndicatorRegression, category_of, regress_indicators


def nearest_score_rule(
    design: Design, regression: IndicatorRegression, scale: Array
) -> AllocationRule:
    """Return the rule with a cut-off midway between each pair of adjacent scores."""
    order = np.argsort(scale, kind="stable")
    order = order[regression.weight_totals[order] > 0]
    cuts = (scale[order][1:] + scale[order][:-1]) / 2
    solution = regression.solution
    fitted = solution.to_space(solution.effects @ scale)
    labels = design.sample.variables[design.formula.outcome.key].levels.tolist()
    return AllocationRule(Predictor.of(design, solution), fitted, cuts, order, labels)


def refitted_rule(design: Design, original: IndicatorRegression, rows: Rows) -> AllocationRule:
    """Estimate the scale and its rule on a part of the rows."""
    regression = regress_indicators(rows, design, original.solution.table.space)
    if not len(regression.roots.eigenvalues):
        raise QualregError("A part has one category or no variation. Use more folds.")
    return nearest_score_rule(design, regression, regression.roots.scales[:, 0])


def linear_discriminant(regression: IndicatorRegression, priors: Array) -> Grouping:
    """Return the rule of linear discriminant analysis in all dimensions.

    The fitted values f_j of the canonical scales s_j are uncorrelated within the categories. With
    the eigenvalue r_j, f_j has the mean m_gj = r_j s_gj in category g, and within it the variance
    v_j = r_j (1 - r_j) n / (n - G). A row goes to the category with the greatest

        log(prior_g) + the sum over j of (m_gj f_j - m_gj^2 / 2) / v_j
    """
    solution = regression.solution
    space = solution.table.space
    nobs = solution.table.nobs
    used = regression.roots.eigenvalues > 1e-12
    r = regression.roots.eigenvalues[used]
    scales = regression.roots.scales[:, used]

    variates = solution.to_space(solution.centre(solution.effects) @ scales).T
    variances = np.maximum(r * (1 - r), 1e-15) * nobs / (nobs - len(priors))
    means = scales * r
    slopes = means / variances
    intercepts = np.log(priors) - (means**2 / variances).sum(axis=1) / 2

    def assign(chunk: Chunk) -> Array:
        f = space.read(chunk).dot_each(variates).reshape(-1, len(chunk))
        return np.argmax(slopes @ f + intercepts[:, None], axis=0)

    return assign


def compare_rules(
    design: Design, regression: IndicatorRegression, rule: AllocationRule, allocation: Allocation
) -> pd.DataFrame:
    """Set the scale's rule, with its `allocation`, beside the full discriminant's."""
    rows = regression.solution.table.rows
    dimensions = len(regression.roots.eigenvalues)
    priors = {
        "discriminant": regression.weight_totals,
        "discriminant, equal priors": np.ones(len(regression.weight_totals)),
    }
    table = {"scoring": (1, allocation.accuracy, 1.0)}
    for name, prior in priors.items():
        full = linear_discriminant(regression, prior / prior.sum())
        accuracy = allocate(rows, category_of(design), full, rule.labels).accuracy
        agreement = allocate(rows, rule, full, rule.labels).accuracy
        table[name] = (dimensions, accuracy, agreement)
    return pd.DataFrame(table.values(), list(table), ["dimensions", "accuracy", "agreement"])
