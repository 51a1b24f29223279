"""A scale for a nominal outcome, estimated together with its regression (Rubinfeld, 1982)."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

from qualreg.core.packing import Block
from qualreg.core.space import Table
from qualreg.covariance.sandwich import CovType
from qualreg.design.formula import Formula
from qualreg.design.outcomes import find_level, outcome_levels
from qualreg.design.sample import Sample
from qualreg.errors import QualregError, check_count, check_option
from qualreg.least_squares import Fit
from qualreg.models.base import Missing
from qualreg.models.linear import DesignModel
from qualreg.models.scoring.estimator import Groups, anchored
from qualreg.models.scoring.results import OptimalScoringResults

Method = Literal["eigen", "oqdv"]


class OptimalScoring(DesignModel):
    """Scores for the categories of a nominal outcome that make its regression fit best.

    Parameters
    ----------
    endog : array or Series
        The outcome's labels.
    exog : array or DataFrame
        As in `CategoricalOLS`. It must hold a constant.
    weights, freq_weights, missing, max_columns
        As in `qualreg.ols`.
    """

    def _adapt(self, formula: Formula) -> Formula:
        return formula.with_categorical_outcome()

    def _use(self, sample: Sample) -> None:
        super()._use(sample)
        self._labels = outcome_levels(self._formula.outcome, sample)
        self._block = Block((self._formula.outcome.key,))

    @cached_property
    def _first(self) -> Groups:
        space = self._sample.space([*self._design.blocks, self._block])
        groups = Groups.of(Table.of(self._sample.rows, space), self._design, self._block)
        self._require_constant(groups.solution, "scoring")
        if groups.solution.rank < 2:
            raise QualregError("scoring needs at least one regressor that varies. Add a term.")
        return groups

    @property
    def endog_names(self) -> str:
        """The name of the outcome."""
        return self._formula.outcome.bare

    def _places(self, anchors: Any) -> tuple[int, int] | None:
        if anchors is None:
            return None
        if isinstance(anchors, str) or not hasattr(anchors, "__len__") or len(anchors) != 2:
            raise QualregError(f"anchors={anchors!r} must be two categories of {self.endog_names}.")
        low, high = (
            find_level(anchor, self._labels, f"The anchor {anchor!r}", self.endog_names)
            for anchor in anchors
        )
        if low == high:
            raise QualregError(f"Both anchors are {self._labels[low]!r}. Give two different ones.")
        return low, high

    def fit(
        self,
        method: Method = "eigen",
        anchors: Sequence[Any] | None = None,
        maxiter: int = 100,
        *,
        cov_type: CovType = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
    ) -> OptimalScoringResults:
        """Estimate the scale and its regression.

        Parameters
        ----------
        method : {"eigen", "oqdv"}
            The exact eigenvector, or Rubinfeld's sequence of least-squares fits that tends to it.
        anchors : pair of labels, optional
            The categories that score 0 and 1. By default the scale runs from 0 to 1, with the
            first category below the last.
        maxiter : int
            The most iterations of "oqdv".
        cov_type, cov_kwds, use_t
            As in `CategoricalOLS.fit`.

        Returns
        -------
        OptimalScoringResults
        """
        check_option("method", method, Method)
        check_count("maxiter", maxiter)
        model, covariance = self._under(cov_type, cov_kwds)
        places, groups = model._places(anchors), model._first
        history, converged = [anchored(groups.roots[1][:, 0], places)], True
        if method == "oqdv":
            history, converged = groups.oqdv(places, maxiter)
        model = model._showing(groups.solution.combine(history[-1][:, None]))
        options = {"method": method, "anchors": anchors, "maxiter": maxiter}
        fit = Fit(model._solution, covariance)
        return OptimalScoringResults(model, fit, use_t, options, history, converged)._finished()


def scoring(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    freq_weights: Any = None,
    missing: Missing = "drop",
    max_columns: int = 5000,
) -> OptimalScoring:
    """Make a model that estimates a scale for a nominal outcome.

    Parameters
    ----------
    formula : str
        Each distinct value of the outcome is a category, whatever its dtype.
    data, weights, freq_weights, missing, max_columns
        As in `qualreg.ols`.

    Returns
    -------
    OptimalScoring

    Examples
    --------
    >>> import qualreg as qr
    >>> fit = qr.scoring("PID ~ selfLR + age", qr.datasets.load("anes96")).fit()
    >>> fit.scores.idxmax()
    'Strong Republican'
    """
    return OptimalScoring.from_formula(
        formula,
        data,
        weights=weights,
        freq_weights=freq_weights,
        missing=missing,
        max_columns=max_columns,
    )
