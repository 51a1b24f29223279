"""The cross-product matrices that Whelan's program printed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qualreg.least_squares import Fit
from qualreg.report.summary import Displayed, Summary
from qualreg.report.tables import fixed, grid


@dataclass(frozen=True, repr=False)
class CrossProducts(Displayed):
    """Weighted cross-products, with the outcome in the last row and column.

    Attributes
    ----------
    matrix : DataFrame
        X'X bordered by X'y and y'y.
    correlations : DataFrame
        Of the regressors, without the constant, and the outcome.
    swept : DataFrame
        `matrix` after pivoting on X: the inverse of X'X, the coefficients in the last column,
        their negatives in the last row, and the residual sum of squares in the corner.
    """

    matrix: pd.DataFrame
    correlations: pd.DataFrame
    swept: pd.DataFrame

    def summary(self) -> Summary:
        """Return the three matrices."""
        blocks = [
            grid("X'X bordered by the outcome", self.matrix),
            grid("Correlations", self.correlations, fixed(3)),
            grid("After pivoting on X", self.swept),
        ]
        return Summary("Cross-products", blocks)


def cross_products(fit: Fit, names: Sequence[str], outcome: str) -> CrossProducts:
    """Rebuild the matrices from a fit's triangular factor."""
    solution, labels = fit.solution, pd.Index([*names, outcome])
    effects, inverse = solution.effects[:, 0], solution.inverse
    factor = np.block([[solution.upper, effects[:, None]], [np.zeros(len(names)), fit.ssr**0.5]])
    b = inverse @ effects
    swept = np.block([[inverse @ inverse.T, b[:, None]], [-b, fit.ssr]])

    if solution.constant is None:
        sums = factor[:-1].T @ solution.from_space(fit.table.gram[0])
        sums[-1] = fit.mean * fit.table.mass
        centred = factor.T @ factor - np.outer(sums, sums) / fit.table.mass
    else:
        rows = np.vstack([solution.centre(factor[:-1]), factor[-1]])
        centred = rows.T @ rows
    varies = np.diag(centred) > 1e-26 * (factor**2).sum(axis=0)
    spread = np.sqrt(np.diag(centred)[varies])
    correlations = centred[np.ix_(varies, varies)] / np.outer(spread, spread)
    return CrossProducts(
        pd.DataFrame(factor.T @ factor, labels, labels),
        pd.DataFrame(correlations, labels[varies], labels[varies]),
        pd.DataFrame(swept, labels, labels),
    )
