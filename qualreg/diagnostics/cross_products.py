"""The cross-product matrices that Whelan's program printed, rebuilt from a fit.

With X = QR, the effects c = Q'Wy and the residual sum of squares SSR,

    F = [[R, c        ],        F'F = [[X'WX, X'Wy],
         [0, sqrt(SSR)]]               [y'WX, y'Wy]]
"""

import numpy as np

from qualreg.core.arrays import Array
from qualreg.least_squares import LeastSquaresFit


def _factor(fit: LeastSquaresFit) -> Array:
    solution = fit.solution
    last_row = [np.zeros(solution.rank), np.sqrt(fit.ssr)]
    return np.block([[solution.upper, solution.effects], last_row])


def bordered(fit: LeastSquaresFit) -> Array:
    """Return X'WX bordered by the outcome."""
    factor = _factor(fit)
    return factor.T @ factor


def swept(fit: LeastSquaresFit) -> Array:
    """Return that matrix after pivoting on X: [[(X'WX)^-1, b], [-b', SSR]]."""
    inverse = fit.solution.r_inverse
    b = fit.solution.params
    return np.block([[inverse @ inverse.T, b[:, None]], [-b, fit.ssr]])


def correlations(fit: LeastSquaresFit) -> tuple[Array, Array]:
    """Return the correlations among the columns of [X y] that vary, and a mask of those columns."""
    solution = fit.solution
    factor = _factor(fit)
    if solution.constant is None:
        total = fit.table.weight_total
        sums = factor[:-1].T @ solution.from_space(fit.table.gram[0])
        sums[-1] = fit.mean * total
        centred = factor.T @ factor - np.outer(sums, sums) / total
    else:  # centring the factor keeps the digits that subtracting would lose
        rows = np.vstack([solution.centre(factor[:-1]), factor[-1]])
        centred = rows.T @ rows
    varies = np.diag(centred) > 1e-26 * (factor**2).sum(axis=0)
    lengths = np.sqrt(np.diag(centred)[varies])
    return centred[np.ix_(varies, varies)] / np.outer(lengths, lengths), varies
