"""One least-squares fit: its sums of squares, its covariance and its residuals."""

from functools import cached_property

import numpy as np

from qualreg.core.estimate import Estimate
from qualreg.core.rows import Array, Chunk, times
from qualreg.core.solve import Solution
from qualreg.covariance.sandwich import Covariance, residual_meat


class Fit:
    """A solution with one outcome, under one covariance.

    `absorbed` is 1 when the variables were centred beforehand, in place of a constant column.
    """

    def __init__(self, solution: Solution, covariance: Covariance, absorbed: int = 0) -> None:
        self.solution, self.covariance, self.table = solution, covariance, solution.table
        self.nobs = float(self.table.nobs)
        self.k_constant = int(solution.constant is not None or absorbed)
        self.df_resid = self.nobs - solution.rank - absorbed
        self.df_model = self.nobs - self.df_resid - self.k_constant
        self.ssr = max(float(solution.errors[0, 0]), 0.0)
        self.scale = self.ssr / self.df_resid if self.df_resid > 0 else np.nan
        self.mean = float(self.table.means(solution.outcomes)[0])
        self.centered_tss = float(self.table.centred(solution.outcomes)[0, 0])
        self.uncentered_tss = self.centered_tss + self.table.mass * self.mean**2
        self.tss = self.centered_tss if self.k_constant else self.uncentered_tss

    @cached_property
    def estimate(self) -> Estimate:
        """The effects and their covariance. A robust covariance reads the rows."""
        solution, clusters = self.solution, 0
        omega: Array | float = self.scale
        if self.covariance.robust and self.df_resid > 0:
            meat = residual_meat(solution, self.covariance, self.df_resid)
            omega, clusters = meat.matrix, meat.clusters
        return Estimate(solution.effects[:, 0], omega, solution.inverse, self.df_resid, clusters)

    @cached_property
    def fitted(self) -> Array:
        """The fitted values as a combination of Z."""
        return self.solution.fitted

    def evaluate(self, combination: Array, purpose: str) -> Array:
        """Return `Z @ combination` for every row."""
        space = self.table.space
        return self.table.rows.gather(lambda c: space.read(c).times(combination), purpose)

    @cached_property
    def moments(self) -> Array:
        """The sum of the log weights, then of the first four powers of the weighted residuals."""
        space, residual = self.table.space, self.solution.residuals[:, 0]

        def sums(chunk: Chunk) -> Array:
            weights = chunk.weights
            e = space.read(chunk).times(residual)
            e = np.asarray(times(e, None if weights is None else np.sqrt(weights)))
            squared = e * e
            logs = 0.0 if weights is None else chunk.count(np.log(weights))
            return np.array([logs, *map(chunk.count, (e, squared, squared * e, squared * squared))])

        return self.table.rows.sum(sums)

    def loglike(self, ssr: float) -> float:
        """Return the normal log likelihood at a residual sum of squares, the variance profiled."""
        if ssr == 0:
            return np.inf
        return float(self.moments[0] - self.nobs * (np.log(2 * np.pi * ssr / self.nobs) + 1)) / 2
