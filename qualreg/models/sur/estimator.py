"""Aitken's estimator for a system of equations, in time linear in the number of rows.

With P_i the inverse covariance of row i's errors, block (a, b) of the normal equations is
Q_a' diag(P_i[a, b]) Q_b. The estimate is found as a correction to OLS.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, groupby, pairwise
from typing import Any, Literal

import numpy as np
from scipy import linalg, sparse

from qualreg.core.estimate import Estimate
from qualreg.core.rows import Array, Chunk, times
from qualreg.core.solve import Solution, padded, solve
from qualreg.core.space import Table, View
from qualreg.covariance import sandwich
from qualreg.covariance.sandwich import Covariance
from qualreg.design.design import Design
from qualreg.design.outcomes import Outcome
from qualreg.errors import QualregError, check_between, check_count, check_option
from qualreg.inference.distributions import HypothesisTest, chi2_test
from qualreg.models.lpm import estimator as goldberger
from qualreg.models.ols.estimator import regress
from qualreg.models.sur import error_covariance as models
from qualreg.models.sur.error_covariance import Cells, Precision, Scales

Method = Literal["zellner-lee", "zellner", "gls", "ols"]
ErrorCov = Literal["pooled", "cell", "regression"]


@dataclass(frozen=True)
class Equation:
    """One equation. The indicators of a nominal outcome share a `family`."""

    name: str
    family: str
    design: Design
    outcome: Outcome


@dataclass(frozen=True)
class SystemOptions:
    """The options of a fit."""

    method: str
    error_cov: str
    clip: float
    maxiter: int

    def __post_init__(self) -> None:
        check_option("method", self.method, Method)
        check_option("error_cov", self.error_cov, ErrorCov)
        check_between("clip", self.clip, 0, 0.5)
        check_count("maxiter", self.maxiter)
        if self.error_cov != "pooled" and self.method != "zellner-lee":
            raise QualregError(f"error_cov={self.error_cov!r} needs method='zellner-lee'.")


@dataclass(frozen=True)
class SystemFit:
    """The joint estimate, each equation's residuals as a combination of Z, and how it ended."""

    estimate: Estimate
    residuals: list[Array]
    iterations: int
    converged: bool
    cells: Cells | None


class System:
    """Equations on the same rows, with their separate OLS solutions."""

    def __init__(self, equations: Sequence[Equation]) -> None:
        self.equations, self.names = equations, [equation.name for equation in equations]
        sample = equations[0].design.sample
        blocks = [b for e in equations for b in (*e.design.blocks, e.outcome.block)]
        self.table = Table.of(sample.rows, sample.space(blocks))
        self.solutions: list[Solution] = []
        for equation in equations:
            self.solutions.append(regress(self.table, equation.design, equation.outcome))
            self.table = self.solutions[-1].table  # solving may have added columns
        self.df_resid = np.array([self.table.nobs - s.rank for s in self.solutions])
        if self.df_resid.min() <= 0:
            raise QualregError(
                f"{self.names[self.df_resid.argmin()]} has as many columns as observations, so no "
                "residuals from which to estimate a covariance. Use fewer terms."
            )
        edges = np.cumsum([0, *(solution.rank for solution in self.solutions)])
        self.slices = [slice(a, b) for a, b in pairwise(edges)]
        sizes = [len(list(run)) for _, run in groupby(e.family for e in equations)]
        self.families = [
            slice(end - n, end) for n, end in zip(sizes, np.cumsum(sizes), strict=True)
        ]
        self.widths = np.array([e.outcome.high - e.outcome.low for e in equations])
        self.ols_residuals = [solution.residuals[:, 0] for solution in self.solutions]
        self.ols_effects = np.concatenate([solution.effects[:, 0] for solution in self.solutions])
        outcomes = self._stack([solution.outcomes[:, 0] for solution in self.solutions])
        models.checked_inverse(self.table.centred(outcomes), self.names, "outcomes")
        models.checked_inverse(self.products(self.ols_residuals), self.names, "residuals")

    def _stack(self, combinations: Sequence[Array]) -> Array:
        return np.column_stack([padded(c, self.table.space.size) for c in combinations])

    def products(self, combinations: Sequence[Array]) -> Array:
        """Return the weighted cross-products of some combinations of Z."""
        stacked = self._stack(combinations)
        return stacked.T @ self.table.gram @ stacked

    @cached_property
    def correlation(self) -> Array:
        """The correlations of the OLS residuals."""
        products = self.products(self.ols_residuals)
        return products / np.sqrt(np.outer(np.diag(products), np.diag(products)))

    def independence_test(self) -> HypothesisTest:
        """Return Breusch and Pagan's test. A nominal outcome's own correlations do not count."""
        if len(self.families) < 2:
            raise QualregError("independence_test needs at least two outcomes.")
        r, total, df = self.correlation, 0.0, 0
        for a, b in combinations(self.families, 2):
            total += np.trace(np.linalg.solve(r[a, a], r[a, b]) @ np.linalg.solve(r[b, b], r[b, a]))
            df += r[a, b].size
        note = "The test takes the rows as independent and the weights as inverse variances."
        null = "the errors of different outcomes are uncorrelated"
        return chi2_test("Breusch-Pagan test", null, self.table.nobs * total, df, note)

    @cached_property
    def _all_regressors(self) -> Solution:
        space, codings, seen = self.table.space, [], set[str]()
        for design in (equation.design for equation in self.equations):
            fresh = [j for j, name in enumerate(design.names) if name not in seen]
            codings.append(design.matrix(space)[:, fresh])
            seen.update(design.names)
        constant = sparse.csc_array(([1.0], ([0], [0])), shape=(space.size, 1))
        coding = sparse.hstack([constant, *codings], format="csc")
        solution = solve(self.table, coding, np.zeros((space.size, 0)))
        self.table = solution.table
        return solution

    def _error_model(
        self, residuals: list[Array], settings: SystemOptions
    ) -> tuple[Precision, Cells | None]:
        """Estimate each row's inverse covariance from the last residuals."""
        size, nobs = len(residuals), self.table.nobs
        if settings.method == "ols":
            return models.constant(np.eye(size)), None
        if settings.method == "zellner":
            covariance = self.products(residuals) / nobs
            return models.constant(
                models.checked_inverse(covariance, self.names, "residuals")
            ), None
        fits = self._stack([s.outcomes[:, 0] for s in self.solutions]) - self._stack(residuals)
        p = [
            goldberger.probability(f, e.outcome)
            for f, e in zip(fits.T, self.equations, strict=True)
        ]
        if settings.method == "gls":
            return Scales(p, self.widths, [], settings.clip).around(
                models.constant(np.eye(size))
            ), None
        scales = Scales(
            p, self.widths, [f for f in self.families if f.stop - f.start > 1], settings.clip
        )
        rows, space, errors = self.table.rows, self.table.space, models.evaluator(residuals)
        psi = models.outer_sum(rows, space, scales.standardise(errors), size) / nobs
        pooled = scales.around(
            models.constant(models.checked_inverse(psi, self.names, "residuals"))
        )
        if settings.error_cov == "cell":
            blocks = [block for equation in self.equations for block in equation.design.blocks]
            keys = list(
                dict.fromkeys(key for block in blocks for key in block.cells + block.values)
            )
            cells = Cells.of(rows, space, keys, errors, self.widths)
            return cells.otherwise(pooled), cells
        if settings.error_cov == "regression" and size > 1:
            # p(1 - p) is the variance of an indicator, but only a bound on that of a score.
            exact = [bool(equation.outcome.labels) for equation in self.equations]
            variances = np.where(exact, self.table.mass / nobs, np.diag(psi))
            middle = models.varying_correlations(
                self._all_regressors, scales.standardise(errors), variances
            )
            return scales.around(middle), None
        return pooled, None

    def _blocks(self, weights: Any) -> Array:
        return sandwich.cross_blocks(self.table.rows, self.table.space, self.solutions, weights)

    def _solve(self, precision: Precision) -> tuple[Array, Array]:
        """Return the correction to the OLS effects, and the inverse of the normal matrix."""
        space, errors = self.table.space, models.evaluator(self.ols_residuals)

        def sums(chunk: Chunk) -> list[Array]:
            view = space.read(chunk)
            scores = chunk.weigh(np.einsum("abn,bn->an", precision(view), errors(view)))
            return [view.sums(score) for score in scores]

        size = min(space.chunk_rows, sandwich.system_rows(len(self.solutions)))
        totals = zip(self.solutions, self.table.rows.sum(sums, size), strict=True)
        gradient = np.concatenate([solution.from_space(total) for solution, total in totals])
        factor = linalg.cho_factor(self._blocks(_weighted(precision)))
        return linalg.cho_solve(factor, gradient), linalg.cho_solve(factor, np.eye(len(gradient)))

    def fit(self, settings: SystemOptions, covariance: Covariance) -> SystemFit:
        """Estimate the error model and the coefficients in turn."""
        residuals, shift = self.ols_residuals, np.zeros(len(self.ols_effects))
        units = np.repeat(self.widths, [s.rank for s in self.solutions]) * np.sqrt(self.table.mass)
        iterations, converged = 0, False
        while iterations < settings.maxiter and not converged:
            precision, cells = self._error_model(residuals, settings)
            previous, (shift, bread) = shift, self._solve(precision)
            parts = zip(self.solutions, self.slices, strict=True)
            residuals = [s.residuals[:, 0] - s.to_space(shift[at]) for s, at in parts]
            converged = bool(np.linalg.norm((shift - previous) / units) <= goldberger.TOLERANCE)
            iterations += 1
        omega, clusters = bread, 0
        if covariance.robust:
            meat = self._robust_meat(_weighted(precision), residuals, covariance)
            omega, clusters = bread @ meat.matrix @ bread, meat.clusters
        elif settings.method in ("ols", "gls"):
            omega = bread @ self._separate_meat(precision, residuals) @ bread
        inverse = linalg.block_diag(*(solution.inverse for solution in self.solutions))
        effects, df = self.ols_effects + shift, float(self.df_resid.min())
        estimate = Estimate(effects, omega, inverse, df, clusters)
        return SystemFit(estimate, residuals, iterations, converged or settings.maxiter == 1, cells)

    def _separate_meat(self, precision: Precision, residuals: list[Array]) -> Array:
        """Return the meat of equations fitted alone, whose weighted errors have one covariance."""
        errors = models.evaluator(residuals)

        def roots(view: View) -> Array:
            return np.sqrt(np.einsum("aan->an", precision(view)))

        rows, space = self.table.rows, self.table.space
        products = models.outer_sum(rows, space, lambda v: roots(v) * errors(v), len(residuals))
        spread = products / np.sqrt(np.outer(self.df_resid, self.df_resid))
        return self._blocks(
            _weighted(lambda v: np.einsum("ab,an,bn->abn", spread, *[roots(v)] * 2))
        )

    def _robust_meat(
        self, precision: Precision, residuals: list[Array], covariance: Covariance
    ) -> sandwich.Meat:
        rows, space, errors = self.table.rows, self.table.space, models.evaluator(residuals)
        kind, hats = covariance.kind, []
        if kind in ("HC2", "HC3"):  # each equation's leverage under its own weights
            normal = self._blocks(precision)
            for solution, at in zip(self.solutions, self.slices, strict=True):
                hats.append(sandwich.quadratic_form(space, solution, np.linalg.inv(normal[at, at])))

        def scores(view: View) -> list[Array]:
            p, e = precision(view), errors(view)
            for a, hat in enumerate(hats):
                e[a] *= sandwich.inflation(p[a, a] * hat(view), kind)
            return list(np.einsum("abn,bn->an", p, e))

        return sandwich.meat(rows, space, self.solutions, scores, covariance, list(self.df_resid))

    def part(self, estimate: Estimate, index: int) -> Estimate:
        """Return one equation's share of the joint estimate."""
        at = self.slices[index]
        return replace(
            estimate,
            effects=estimate.effects[at],
            omega=np.asarray(estimate.omega)[at, at],
            inverse=self.solutions[index].inverse,
            df_resid=float(self.df_resid[index]),
        )


def _weighted(precision: Precision) -> Precision:
    """Apply the user's weights to an error model."""
    return lambda view: np.asarray(times(precision(view), view.chunk.weights))
