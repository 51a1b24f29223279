"""A single-equation least-squares model, with the attributes of statsmodels' `WLS`."""

import copy
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import linalg

from qualreg.core.rows import Array, Chunk
from qualreg.core.solve import Solution
from qualreg.covariance.sandwich import Covariance
from qualreg.design.design import Design
from qualreg.design.factors import Factor
from qualreg.design.formula import Formula
from qualreg.design.outcomes import Outcome, numeric_outcome
from qualreg.design.sample import Sample
from qualreg.errors import QualregError, UnavailableError, listing
from qualreg.inference.prediction import Predictor
from qualreg.least_squares import Fit
from qualreg.models.base import Model, read_formula, shared_pools
from qualreg.models.ols.estimator import regress_rows


class LinearModel(Model):
    """The statsmodels view of one solution. Row-level arrays are built on request."""

    _final: Solution | None = None
    _absorbed = 0

    @property
    def _solution(self) -> Solution:
        """The regression that the attributes describe."""
        if self._final is None:
            raise UnavailableError("This is known only after fit(): ask the result's model.")
        return self._final

    @property
    def _names(self) -> list[str]:
        """The names of all columns, aliased or not."""
        raise NotImplementedError

    def _coding(self) -> Any:
        """Return T with X = Z @ T, for all columns."""
        raise NotImplementedError

    def _predictor(self) -> Predictor:
        raise NotImplementedError

    def _showing(self, solution: Solution | None) -> Self:
        """Return a copy of the model whose attributes describe another solution."""
        model = copy.copy(self)
        model._final = solution
        model._forget(keep=["_first"])
        return model

    def _use(self, sample: Sample) -> None:
        super()._use(sample)
        self._final = None

    def _release(self) -> None:
        super()._release()
        for name in ("exog", "wexog", "endog", "wendog", "weights"):
            setattr(self, name, None)

    @cached_property
    def _classical(self) -> Fit:
        return Fit(self._solution, Covariance(), self._absorbed)

    def _row_labels(self) -> pd.Index:
        index, chunk = self._sample.index, self._solution.table.rows.whole("A value for each row")
        return index if len(chunk) == len(index) else index[chunk.places]

    @property
    def exog_names(self) -> list[str]:
        """The names of the columns that are not aliased."""
        return [self._names[j] for j in self._solution.kept]

    @property
    def _const_idx(self) -> int | None:
        solution = self._solution
        if solution.constant is None:
            return None
        shares = np.abs(solution.inverse @ solution.constant) * solution.lengths[solution.kept]
        parts = np.flatnonzero(shares > 1e-6 * shares.max())
        return int(parts[0]) if len(parts) == 1 else None

    nobs = property(lambda self: self._classical.nobs, doc="The number of observations.")
    rank = property(lambda self: self._solution.rank, doc="The rank of the design.")
    df_model = property(lambda self: self._classical.df_model, doc="The rank less the constant.")
    df_resid = property(lambda self: self._classical.df_resid, doc="`nobs` less the rank.")
    k_constant = property(lambda self: self._classical.k_constant, doc="1 if there is a constant.")

    @cached_property
    def wexog_singular_values(self) -> Array:
        """The singular values of the weighted design."""
        return linalg.svdvals(self._solution.upper)

    @cached_property
    def exog(self) -> Array:
        """The dense design matrix. No fit or test needs it."""
        table, coding = self._solution.table, self._coding()[:, self._solution.kept]
        return table.rows.gather(lambda chunk: table.space.read(chunk).matrix(coding), "exog")

    @cached_property
    def endog(self) -> Array:
        """The outcome."""
        return self._classical.evaluate(self._solution.outcomes[:, 0], "endog")

    @cached_property
    def weights(self) -> Array:
        """Each row's weight, without `freq_weights`."""

        def weights(chunk: Chunk) -> Array:
            return np.ones(len(chunk)) if chunk.weights is None else chunk.weights

        return self._solution.table.rows.gather(weights, "weights")

    @cached_property
    def wexog(self) -> Array:
        """The design matrix times the square roots of the weights."""
        return self.whiten(self.exog)

    @cached_property
    def wendog(self) -> Array:
        """The outcome times the square roots of the weights."""
        return self.whiten(self.endog)

    def whiten(self, x: Any) -> Array:
        """Multiply each row of `x` by the square root of its weight."""
        return (np.asarray(x).T * np.sqrt(self.weights)).T

    def predict(self, params: Any, exog: Any = None) -> Array:
        """Return `exog @ params`, by default for the rows of the fit."""
        if exog is not None:
            return np.asarray(exog) @ np.asarray(params)
        combination = self._solution.to_space(self._solution.upper @ np.asarray(params))
        return self._classical.evaluate(combination, "predict() without data")


class DesignModel(LinearModel):
    """A linear model whose columns come from a patsy design."""

    _formula: Formula

    def _read(self, endog: Any, exog: Any) -> tuple[Any, Iterable[Factor], Iterable[Any]]:
        formula, table = read_formula(endog, exog)
        self._formula = formula = self._adapt(formula)
        return table, [formula.outcome, *formula.regressors], shared_pools(formula)

    def _adapt(self, formula: Formula) -> Formula:
        return formula

    def _use(self, sample: Sample) -> None:
        super()._use(sample)
        self._design = Design(self._formula, sample)

    def _staged(self, design: Design, solution: Solution) -> Self:
        """Return the model of a smaller design on the same sample."""
        model = self._showing(solution)
        model._forget()
        model._design, model._formula = design, design.formula
        return model

    @property
    def formula(self) -> str | None:
        """The formula; None for a model made from arrays."""
        return self._formula.text

    @property
    def _names(self) -> list[str]:
        return self._design.names

    def _coding(self) -> Any:
        return self._design.matrix(self._solution.table.space)

    def _predictor(self) -> Predictor:
        return Predictor.of(self._design, self._solution)

    def _require_constant(self, solution: Solution, purpose: str) -> None:
        if solution.constant is None:
            raise QualregError(
                f"{purpose} needs a constant in the model. Take the '0 +' or '- 1' out of the "
                "formula, or add a column of ones to exog."
            )


class OutcomeModel(DesignModel):
    """A model whose outcome is one known number per row."""

    def _use(self, sample: Sample) -> None:
        super()._use(sample)
        self._outcome = self._read_outcome()

    def _read_outcome(self) -> Outcome:
        return numeric_outcome(self._formula.outcome, self._sample)

    @cached_property
    def _first(self) -> Solution:
        """The least-squares solution under the user's weights."""
        return regress_rows(self._sample.rows, self._design, self._outcome)

    @property
    def _solution(self) -> Solution:
        return self._final or self._first

    @property
    def endog_names(self) -> str:
        """The name of the outcome."""
        return self._outcome.name

    def _design_info(self) -> Any:
        if self.formula is None:
            raise UnavailableError("A model made from arrays has no formula. Use term_tests().")
        if len(aliased := self._solution.aliased):
            raise UnavailableError(
                f"The aliased columns {listing(self._names[j] for j in aliased)} were dropped, so "
                "tools that read patsy's design would test the wrong ones. Use term_tests()."
            )
        return self._design.patsy_info()

    def _misfit(self, params: Any) -> tuple[float, Array]:
        """Return the residual sum of squares at `params`, and half its gradient."""
        solution = self._solution
        gap = solution.upper @ np.asarray(params) - solution.effects[:, 0]
        return self._classical.ssr + float(gap @ gap), solution.upper.T @ gap

    def loglike(self, params: Any) -> float:
        """Return the normal log likelihood at `params`, with the variance profiled out."""
        return self._classical.loglike(self._misfit(params)[0])

    def score(self, params: Any) -> Array:
        """Return the gradient of `loglike` at `params`."""
        ssr, slope = self._misfit(params)
        return -self.nobs * slope / ssr

    def hessian(self, params: Any) -> Array:
        """Return the second derivatives of `loglike` at `params`."""
        (ssr, slope), upper = self._misfit(params), self._solution.upper
        return self.nobs / ssr * (2 * np.outer(slope, slope) / ssr - upper.T @ upper)
