"""MORALS and CORALS: regression and canonical analysis with optimal scaling."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from scipy import sparse

from qualreg.core.packing import Block
from qualreg.core.rows import Chunk
from qualreg.core.solve import Solution, solve
from qualreg.core.space import Space, Table
from qualreg.covariance.sandwich import CovType
from qualreg.design.factors import Factor
from qualreg.design.formula import term_name
from qualreg.design.reader import Reader
from qualreg.design.sample import Sample
from qualreg.errors import QualregError, listing, warn
from qualreg.inference.prediction import Predictor
from qualreg.least_squares import Fit
from qualreg.models.base import Missing, read_formula
from qualreg.models.linear import LinearModel
from qualreg.models.optimal_scaling.curves import Curve
from qualreg.models.optimal_scaling.estimator import Optimum, SearchOptions, optimise
from qualreg.models.optimal_scaling.levels import ScaledUnit, read_scaled_unit
from qualreg.models.optimal_scaling.restrictions import Scaling
from qualreg.models.optimal_scaling.results import CORALSResults, MORALSResults


@dataclass(frozen=True)
class _FittedRows:
    """Replaces the rows of the fit by their standardised transformed values."""

    optimum: Optimum

    def __call__(self, chunk: Chunk) -> Chunk:
        values = self.optimum.standardise(self.optimum.transformed(chunk))
        return replace(chunk, codes={}, values={str(i): v for i, v in enumerate(values)})


@dataclass(frozen=True)
class _NewRows:
    """Does the same for the predictors of other data."""

    curves: list[Curve]
    means: Any
    spreads: Any

    def __call__(self, chunk: Chunk) -> Chunk:
        members = [(curve, key) for curve in self.curves for key in curve.scaling.keys]
        values = np.zeros((len(members), len(chunk)))
        for i, (curve, key) in enumerate(members):
            scaling = curve.scaling
            if not scaling.outcome:
                x, partition = scaling.new_position(chunk, key), scaling.partition(chunk)
                values[i] = (curve.at(x, partition) - self.means[i]) / self.spreads[i]
                if curve.beyond(x, partition):
                    warn(
                        f"{scaling.name} has values beyond those fitted. They get the transformed "
                        "value of the nearest end."
                    )
        return replace(chunk, codes={}, values={str(i): v for i, v in enumerate(values)})


class _ScaledModel(LinearModel):
    """The attributes of a fitted one describe the regression of the transformed variables."""

    _absorbed = 1
    _optimum: Optimum
    _results: Any

    def _read(self, endog: Any, exog: Any) -> tuple[Any, Iterable[Factor], Iterable[Any]]:
        self._formula, table = read_formula(endog, exog, read_scaled_unit)
        formula, self.formula = self._formula, self._formula.text
        if crossed := [term_name(term) for term in formula.terms if len(term) > 1]:
            raise QualregError(
                f"{listing(crossed)}: optimal scaling has no interactions. Use by= for a separate "
                "transformation in each group, or combine the variables into one column."
            )
        if not formula.terms:
            raise QualregError("The formula has no predictor. Add one.")
        if formula.text is not None and not formula.intercept:
            raise QualregError("The variables are standardised. Take the '0 +' or '- 1' out.")
        units = [*formula.outcomes, *(term[0] for term in formula.terms)]
        self._units = [
            u if isinstance(u, ScaledUnit) else ScaledUnit(u.name, u.members) for u in units
        ]
        names = [factor.bare for unit in units for factor in unit.members]
        if twice := {name for name in names if names.count(name) > 1}:
            raise QualregError(f"{listing(twice)} is in the formula twice. Give it one level.")
        self._check_outcomes()
        pools = [
            tuple(factor.key for factor in unit.members)
            for unit in units
            if len(unit.members) > 1 and unit.members[0].categorical
        ]
        return table, [factor for unit in self._units for factor in unit.factors], pools

    def _check_outcomes(self) -> None:
        """Raise if the left side does not suit the model."""

    def _use(self, sample: Sample) -> None:
        super()._use(sample)
        outcomes = len(self._formula.outcomes)
        self._scalings = [
            Scaling.of(u, sample, outcome=i < outcomes) for i, u in enumerate(self._units)
        ]

    def _member_names(self, *, outcome: bool) -> list[str]:
        return [name for s in self._scalings if s.outcome == outcome for name in s.names]

    @property
    def _names(self) -> list[str]:
        return self._member_names(outcome=False)

    @property
    def endog_names(self) -> str:
        """The name of the outcome, or of the outcomes joined by a plus."""
        return " + ".join(self._member_names(outcome=True))

    def _coding(self) -> Any:
        places = 1 + np.flatnonzero(~self._optimum.is_outcome)
        return sparse.csc_array(np.eye(len(self._optimum.weights) + 1)[:, places])

    def _regression(self) -> Solution:
        """Regress the outcomes' composite on the transformed predictors, without reading a row."""
        optimum = self._optimum
        keys = list(map(str, range(len(optimum.weights))))
        space = Space([Block(values=(key,)) for key in keys], {}, dict.fromkeys(keys, 0.0))
        gram = np.eye(space.size)
        gram[1:, 1:] = optimum.correlations
        table = Table(
            self._sample.rows.map(_FittedRows(optimum)), space, gram * optimum.mass, optimum.nobs
        )
        composite = np.append(0, optimum.weights * optimum.is_outcome)
        return solve(table, self._coding(), composite[:, None])

    def _predictor(self) -> Predictor:
        sample, optimum = self._sample, self._optimum
        predictors = [scaling for scaling in self._scalings if not scaling.outcome]
        keys = [key for s in predictors for key in (*s.keys, s.by) if key]
        codings = {key: s.new_coding(sample.codings[key]) for s in predictors for key in s.keys}
        reader = Reader(sample.reader(keys).factors, sample.codings | codings)
        prepare = _NewRows(optimum.curves, optimum.means, optimum.spreads)
        return Predictor(reader, self._solution.table.space, None, prepare)

    def _release(self) -> None:
        super()._release()
        self._optimum.release()

    def fit(
        self,
        starts: Literal["auto"] | int = "auto",
        tol: float = 1e-10,
        maxiter: int = 10000,
        seed: Any = None,
        *,
        cov_type: CovType = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
    ) -> Any:
        """Find the transformations and the weights.

        Parameters
        ----------
        starts : "auto" or int
            "auto" searches over the directions of the monotone variables, and is never worse than
            1, which starts from the classical solution alone. A larger number adds random starts.
        tol : float
            The iteration stops when R-squared gains no more than this.
        maxiter : int
            The most iterations of each start.
        seed : int, optional
            For the random starts.
        cov_type, cov_kwds, use_t
            As in `CategoricalOLS.fit`. With clusters, resampling draws whole clusters.

        Returns
        -------
        MORALSResults or CORALSResults
        """
        settings = SearchOptions(starts, tol, maxiter, seed)
        source, covariance = self._under(cov_type, cov_kwds)
        model = source._showing(None)
        model._optimum = optimise(model._scalings, model._sample.rows, settings)
        model._final = model._regression()
        fit = Fit(model._final, covariance, absorbed=1)
        return self._results(model, fit, use_t, settings)._finished()


class MORALS(_ScaledModel):
    """Multiple regression in which every variable is optimally scaled.

    Parameters
    ----------
    endog, exog : array, Series or DataFrame
        Numeric columns are interval, ordered categoricals ordinal, and the rest nominal. For other
        levels use `qualreg.morals`.
    weights, freq_weights, missing, max_columns
        As in `qualreg.ols`.
    """

    _results = MORALSResults

    def _check_outcomes(self) -> None:
        names = [factor.bare for unit in self._formula.outcomes for factor in unit.members]
        if len(names) > 1:
            raise QualregError(f"morals takes one outcome, not {listing(names)}. Use corals.")


class CORALS(_ScaledModel):
    """Canonical correlation in which every variable is optimally scaled.

    Parameters
    ----------
    endog, exog : array or DataFrame
        The two sets of variables, as in `MORALS`.
    weights, freq_weights, missing, max_columns
        As in `qualreg.ols`.
    """

    _results = CORALSResults


def morals(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    freq_weights: Any = None,
    missing: Missing = "drop",
    max_columns: int = 5000,
) -> MORALS:
    """Make a regression with optimal scaling from a formula.

    Parameters
    ----------
    formula : str
        On either side, ``nominal(x)``, ``ordinal(x)``, ``interval(x)``, ``polynomial(x, degree=2)``
        or ``spline(x, degree=2, knots=2, monotone=True)``. Each takes
        ``process="discrete"|"continuous"``, ``missing="category"|"free"`` and ``by=column``, and
        several variables that are to share one transformation. A bare column is interval if
        numeric, ordinal if an ordered categorical, and otherwise nominal.
    data, weights, freq_weights, missing, max_columns
        As in `qualreg.ols`.

    Returns
    -------
    MORALS

    Examples
    --------
    >>> import qualreg as qr
    >>> fit = qr.morals("PID ~ ordinal(selfLR) + educ", qr.datasets.load("anes96")).fit()
    >>> fit.correlation > fit.classical_correlation
    True
    """
    return MORALS.from_formula(
        formula,
        data,
        weights=weights,
        freq_weights=freq_weights,
        missing=missing,
        max_columns=max_columns,
    )


def corals(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    freq_weights: Any = None,
    missing: Missing = "drop",
    max_columns: int = 5000,
) -> CORALS:
    """Make a canonical analysis with optimal scaling from a formula.

    Parameters
    ----------
    formula : str
        As in `qualreg.morals`, with several outcomes: ``"y1 + y2 ~ x1 + x2"``.
    data, weights, freq_weights, missing, max_columns
        As in `qualreg.ols`.

    Returns
    -------
    CORALS

    Examples
    --------
    >>> import qualreg as qr
    >>> fit = qr.corals("PID + vote ~ ordinal(selfLR) + educ", qr.datasets.load("anes96")).fit()
    >>> list(fit.outcome_weights.index)
    ['PID', 'vote']
    """
    return CORALS.from_formula(
        formula,
        data,
        weights=weights,
        freq_weights=freq_weights,
        missing=missing,
        max_columns=max_columns,
    )
