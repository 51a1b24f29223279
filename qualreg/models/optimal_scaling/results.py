"""The results of MORALS and CORALS."""

from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from qualreg.core.rows import Array, Rows
from qualreg.covariance.sandwich import Covariance
from qualreg.errors import QualregError, unavailable, warn
from qualreg.inference import resampling
from qualreg.inference.distributions import ratio
from qualreg.inference.resampling import Bootstrap, Resampler
from qualreg.least_squares import Fit
from qualreg.models.optimal_scaling import overfitting
from qualreg.models.optimal_scaling.estimator import Optimum, SearchOptions, optimise
from qualreg.models.optimal_scaling.overfitting import PermutationTest, ScaledValidation
from qualreg.report import plots
from qualreg.report.summary import Summary
from qualreg.report.tables import Block, Facts, Grid, Line, counts, fixed, label, show
from qualreg.results.base import Inference
from qualreg.results.conditional import ConditionalResults
from qualreg.results.linear import aliased_note
from qualreg.results.statsmodels_adapter import OwnWrapper

_NO_F = "the F test would ignore the scaling and reject too often. Use permutation_test()."
_SHOWN_VALUES = 25


class ScaledResults(Inference):
    """What the results of MORALS and CORALS share.

    `params` are the weights of the standardised, transformed predictors. `bse`, `pvalues` and
    `conf_int` are conditional on the transformations; `bootstrap` is not.
    """

    _fit: Fit
    _settings: SearchOptions
    _title: str
    aliased: Any

    @property
    def _optimum(self) -> Optimum:
        return self.model._optimum

    @cached_property
    def _cautions(self) -> list[str]:
        return overfitting.cautions(self._optimum, self.model._sample.rows)

    @property
    def rsquared(self) -> float:
        """The square of `correlation`."""
        return self._optimum.rsquared

    @property
    def correlation(self) -> float:
        """The multiple, or canonical, correlation of the transformed variables."""
        return float(np.sqrt(self.rsquared))

    @property
    def classical_correlation(self) -> float:
        """The same of the raw values, with labelled categories scored by their position."""
        return self._optimum.classical

    @property
    def converged(self) -> bool:
        """Whether the best start stopped gaining before `maxiter`."""
        return self._optimum.converged

    @property
    def history(self) -> pd.DataFrame:
        """A row per iteration of the best start: `rsquared`, and `loss`, which is one less that."""
        rsquared = np.array(self._optimum.history)
        return pd.DataFrame({"rsquared": rsquared, "loss": 1 - rsquared}).rename_axis("iteration")

    @property
    def importance(self) -> pd.Series:
        """Pratt's measure: weight times zero-order correlation over R-squared. It adds up to 1."""
        solution = self._fit.solution
        shares = solution.params * (solution.effects[:, 0] @ solution.upper)
        return self._series(ratio(shares, shares.sum()))

    @cached_property
    def _quantifications(self) -> list[pd.Series]:
        return [curve.quantifications(self.model._sample.rows) for curve in self._optimum.curves]

    @property
    def quantifications(self) -> dict[str, pd.Series]:
        """For each variable, the transformed value of each category.

        With ``by=`` the partition is the outer level. Missing values have the label NaN. Where rows
        have values of their own, a category shows their mean.
        """
        pairs = zip(self._optimum.curves, self._quantifications, strict=True)
        return {
            name: values.rename(name) for curve, values in pairs for name in curve.scaling.names
        }

    @property
    def transformed(self) -> pd.DataFrame:
        """The transformed value of every variable in every row used."""
        optimum, sample = self._optimum, self.model._sample
        values = sample.rows.gather(lambda chunk: optimum.transformed(chunk).T, "transformed")
        names = [name for curve in optimum.curves for name in curve.scaling.names]
        return pd.DataFrame(values, sample.index, names)

    def term_tests(self) -> pd.DataFrame:
        """Test each predictor approximately, by refitting without it.

        The degrees of freedom count the values that the transformations used. The test is exact
        for nominal predictors of an interval outcome, and otherwise rejects too often. Under a
        robust covariance F is divided by the ratio of the weight's robust to classical variance.

        Returns
        -------
        DataFrame
            A row per predictor: `df`, `statistic` (F) and `pvalue`.
        """
        fit, optimum = self._fit, self._optimum
        effects, classical = np.ones(len(optimum.weights)), Fit(fit.solution, Covariance(), 1)
        kept = np.flatnonzero(~optimum.is_outcome)[fit.solution.kept]
        if self._covariance.robust:
            effects[kept] = ratio(fit.estimate.bse, classical.estimate.bse) ** 2
        rows, limit = self.model._sample.rows, fit.estimate.df_denom
        return overfitting.term_tests(optimum, rows, self._settings, effects, limit)

    def _resampler(self, purpose: str, seed: Any) -> Resampler:
        return Resampler(
            self.model._sample.rows, purpose, seed, clustered=self.cov_type == "cluster"
        )

    def permutation_test(self, reps: int = 999, seed: Any = None) -> PermutationTest:
        """Test for any relation, by refitting after shuffling the outcomes.

        Parameters
        ----------
        reps : int
            The number of permutations.
        seed : int, optional
            Makes the result repeatable.

        Returns
        -------
        PermutationTest
        """
        resampler = self._resampler("permutation_test", seed)
        return overfitting.permutation_test(self._optimum, resampler, self._settings, reps)

    def validate(self, folds: int = 2, seed: Any = None) -> ScaledValidation:
        """Score each random part of the rows by the model fitted to the rest.

        Parameters
        ----------
        folds : int
            The number of parts. A clustered fit is split by cluster.
        seed : int, optional
            Makes the split repeatable.

        Returns
        -------
        ScaledValidation
        """
        resampler = self._resampler("validate", seed)
        return overfitting.validate(self._optimum, resampler, self._settings, folds)

    def _weights_of(self, optimum: Optimum) -> Array:
        """Return what `bootstrap` reports of a solution."""
        return optimum.weights[~optimum.is_outcome]

    def _bootstrapped(self) -> dict[str, pd.Series]:
        return {"params": self.params}

    def bootstrap(self, reps: int = 999, seed: Any = None, alpha: float = 0.05) -> Bootstrap:
        """Give intervals for the weights that allow for the estimated transformations.

        A clustered fit is resampled by cluster. A replicate that lacks a category is counted, and
        used unless a variable became constant.

        Parameters
        ----------
        reps : int
            The number of replicates.
        seed : int, optional
            Makes the result repeatable.
        alpha : float
            One less the confidence level.

        Returns
        -------
        Bootstrap
        """
        if self.aliased:
            raise QualregError(
                f"Drop the aliased {', '.join(self.aliased)} from the formula first."
            )
        optimum, chunk = self._optimum, self.model._sample.rows.whole("bootstrap")
        original = optimum.transformed(chunk)

        def refit(rows: Rows) -> tuple[Array | None, bool]:
            try:
                again = optimise(self.model._scalings, rows, self._settings)
            except QualregError:
                return None, True
            pairs = zip(again.curves, optimum.curves, strict=True)
            lost = any(np.isnan(a.table).sum() > np.isnan(b.table).sum() for a, b in pairs)
            # A transformation that has turned round turns its weight round too.
            drawn = rows.whole("bootstrap")
            turned = np.where(
                drawn.weigh(again.transformed(drawn) * original).sum(axis=1) < 0, -1, 1
            )
            weights = again.weights * turned
            weights *= np.sign((weights * optimum.weights)[optimum.is_outcome].sum()) or 1
            return self._weights_of(replace(again, weights=weights)), lost

        resampler = self._resampler("bootstrap", seed)
        return resampling.bootstrap(resampler, self._bootstrapped(), refit, reps, alpha)

    def plot(self) -> Any:
        """Draw each variable's transformation, and return the matplotlib figure."""
        scalings = [curve.scaling for curve in self._optimum.curves]
        curves = {
            f"{s.name} ({s.level})": q for s, q in zip(scalings, self._quantifications, strict=True)
        }
        joined = [name for name, s in zip(curves, scalings, strict=True) if s.level != "nominal"]
        return plots.transformations(curves, joined, "Optimal transformations")

    def _weight_grid(self, title: str, columns: dict[str, pd.Series]) -> Grid:
        lines = []
        for variable in self._optimum.variables:
            scaling = variable.curve.scaling
            level = scaling.level + ", continuous" * scaling.continuous
            for name in (n for n in scaling.names if n in columns["Weight"].index):
                cells = [show(values[name], fixed(4)) for values in columns.values()]
                lines.append(Line(label(name), [level, show(variable.df, counts), *cells]))
        return Grid(title, ["Level", "df", *columns], lines)

    def _weight_grids(self) -> list[Block]:
        columns = {"Weight": self.params, "Conditional std. error": self.bse}
        return [self._weight_grid("Predictors", columns | {"Importance": self.importance})]

    def _quantification_grid(self) -> Grid:
        lines = []
        for curve, values in zip(self._optimum.curves, self._quantifications, strict=True):
            scaling, total = curve.scaling, len(values)
            heading = f"{scaling.name} ({scaling.level})"
            most = 5 * len(scaling.partitions) if scaling.basis else _SHOWN_VALUES
            most = 2 if scaling.straight else most
            if total > most and scaling.level != "nominal":
                places = np.linspace(0, total - 1, most).round()
                values = values.iloc[places.astype(int)]
                heading += f", at {len(values)} of its values"
            lines.append(Line(label(heading)))
            for key, cell in zip(values.index, fixed(4)(values), strict=True):
                *outer, inner = key if scaling.by else (key,)
                inner = "(missing)" if pd.isna(inner) else inner
                inner = float(f"{inner:.10g}") if isinstance(inner, float) else inner
                lines.append(Line(": ".join(map(label, [*outer, inner])), [cell], 1))
        return Grid("Quantifications", ["Transformed value"], lines)

    def summary(self) -> Summary:
        """Return the correlations, the weights and the quantifications.

        Returns
        -------
        Summary
        """
        optimum, four = self._optimum, fixed(4)
        left = [
            ("Dep. Variable", self.model.endog_names),
            ("No. Observations", show(optimum.nobs, counts)),
            ("Iterations", f"{max(len(optimum.history) - 1, 1):,}"),
            ("Starts tried", f"{optimum.starts:,}"),
        ]
        right = [
            ("Classical correlation", show(self.classical_correlation, four)),
            ("Optimal correlation", show(self.correlation, four)),
            ("R-squared", show(self.rsquared, four)),
            ("Covariance Type", self.cov_type),
        ]
        notes = [
            "The optimal correlation rises with every free value, even with no relation. Check it "
            "with validate() or permutation_test().",
            "Conditional standard errors treat the transformations as known and can be far too "
            "small: use bootstrap(). term_tests() is approximate, and rejects too often.",
            "Importance is Pratt's share of R-squared.",
        ]
        blocks = [Facts(left, right), *self._weight_grids(), self._quantification_grid()]
        return Summary(self._title, blocks, notes + self._cautions + self._sample_notes())


class MORALSResults(ScaledResults, ConditionalResults):
    """A fitted MORALS. Fitted values and residuals are on the transformed outcome's scale."""

    _title = "MORALS: Regression with Optimal Scaling"

    def __init__(self, model: Any, fit: Fit, use_t: bool | None, settings: SearchOptions) -> None:
        ConditionalResults.__init__(self, model, fit, use_t, asdict(settings))
        self._settings = settings

    fvalue = unavailable("fvalue", _NO_F)
    f_pvalue = unavailable("f_pvalue", _NO_F)

    def predict(self, data: Any = None, transform: bool = True) -> Any:
        """Return fitted values on the scale of the transformed outcome.

        Parameters
        ----------
        data : table, optional
            With the predictors; by default the rows of the fit. An ordinal value between those
            seen is interpolated, and an unseen nominal level is an error.
        transform : bool
            If False, `data` is a matrix of transformed predictors.

        Returns
        -------
        Series
        """
        return super().predict(data, transform)

    def _finished(self) -> Any:
        for note in self._cautions:
            warn(note)
        return super()._finished()


class CORALSResults(ScaledResults, OwnWrapper):
    """A fitted CORALS. `params` and `outcome_weights` each give a composite of variance 1.

    Attributes
    ----------
    nobs : float
        The number of observations.
    aliased : list of str
        The predictors dropped because, once transformed, they repeat earlier ones.
    """

    _title = "CORALS: Canonical Analysis with Optimal Scaling"

    def __init__(self, model: Any, fit: Fit, use_t: bool | None, settings: SearchOptions) -> None:
        size = np.sqrt(model._optimum.rsquared)
        estimate = replace(fit.estimate, inverse=fit.estimate.inverse / (size or np.nan))
        super().__init__(model, estimate, fit.covariance, use_t)
        self._fit, self._settings = fit, settings
        self.nobs, self.df_resid = fit.nobs, fit.df_resid
        self.aliased = [model._names[j] for j in fit.solution.aliased]

    llf = unavailable("llf", "the model is not fitted by maximum likelihood.")
    predict = unavailable("predict", "canonical analysis has no one outcome. See transformed.")
    normalized_cov_params = unavailable("normalized_cov_params", "use cov_params().")
    f_test = unavailable("f_test", _NO_F)
    wald_test = unavailable("wald_test", _NO_F)
    wald_test_terms = unavailable("wald_test_terms", _NO_F)
    t_test_pairwise = unavailable("t_test_pairwise", _NO_F)

    def _finished(self) -> "CORALSResults":
        for note in self._cautions + [aliased_note(self.aliased)] * bool(self.aliased):
            warn(note)
        return self

    @property
    def outcome_weights(self) -> pd.Series:
        """The weights of the standardised, transformed outcomes. The first is positive."""
        optimum = self._optimum
        return pd.Series(
            optimum.weights[optimum.is_outcome], self.model._member_names(outcome=True)
        )

    def _weights_of(self, optimum: Optimum) -> Array:
        x, y = optimum.weights[~optimum.is_outcome], optimum.weights[optimum.is_outcome]
        return np.concatenate([ratio(x, np.sqrt(optimum.rsquared)), y])

    def _bootstrapped(self) -> dict[str, pd.Series]:
        return {"params": self.params, "outcome_weights": self.outcome_weights}

    def _weight_grids(self) -> list[Block]:
        outcomes = self._weight_grid("Outcomes", {"Weight": self.outcome_weights})
        return [outcomes, *super()._weight_grids()]
