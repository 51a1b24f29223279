"""Multiple classification analysis: a dummy regression read as deviations from the mean."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from qualreg.covariance.sandwich import CovType
from qualreg.design.formula import Formula, column_unit
from qualreg.design.sample import Sample
from qualreg.errors import QualregError, UnavailableError, listing, warn
from qualreg.inference import hypotheses
from qualreg.inference.distributions import F_COLUMNS
from qualreg.least_squares import Fit
from qualreg.models.base import Missing
from qualreg.models.linear import OutcomeModel
from qualreg.models.mca.estimator import Deviations, deviations, predictor_terms
from qualreg.models.ols.model import CategoricalOLSResults
from qualreg.report import plots
from qualreg.report.summary import Summary
from qualreg.report.tables import Block, Facts, amounts, counts, fixed, grid, label, percents, show

_SMALL_CATEGORY = 10


class MultipleClassificationResults(CategoricalOLSResults):
    """A fitted multiple classification analysis.

    It has all of `CategoricalOLSResults`, and `params` are the dummy coefficients.
    """

    _title = "Multiple Classification Analysis"

    @cached_property
    def _tables(self) -> Deviations:
        return deviations(self._design, self._fit)

    def _finished(self) -> Any:
        result = super()._finished()
        if self.aliased and (note := self._confounded_note()):
            warn(note)
        return result

    def _confounded_note(self) -> str:
        table = self._tables.categories
        names = table.index.get_level_values("predictor")[table["adjusted"].isna()].unique()
        return (
            f"Adjusted deviations of {listing(names)} are not estimable and are NaN: the "
            "classification is confounded with another term. Drop one of them, or combine them "
            "as a:b."
        ) * bool(len(names))

    @property
    def grand_mean(self) -> float:
        """The weighted mean of the outcome."""
        return self._fit.mean

    @property
    def categories(self) -> pd.DataFrame:
        """A row per (`predictor`, `category`).

        `n` counts observations and `share` is weighted. `unadjusted` is `mean` less the grand
        mean; `adjusted` holds the other terms constant, and `std_err`, `statistic` and `pvalue`
        are its own. `adjusted_mean` adds the grand mean back. With ``by=`` the group is the outer
        level, and its mean takes the place of the grand mean.
        """
        table = self._tables.categories
        return table.assign(**self._reference.test(table["adjusted"], table["std_err"]))

    @property
    def predictors(self) -> pd.DataFrame:
        """A row per predictor: `eta`, `beta`, and the F test `df`, `statistic`, `pvalue`."""
        table = self._tables.predictors.copy()
        hypotheses.warn_untestable(self._estimate, table)
        return table

    @property
    def groups(self) -> pd.Series:
        """With ``by=``, each group's deviation from the grand mean."""
        if self._tables.groups is None:
            raise UnavailableError("groups needs a model made with by=.")
        return self._tables.groups["deviation"].copy()

    def _model_facts(self) -> list[tuple[str, str]]:
        return [("Grand mean", show(self.grand_mean))]

    def _further_facts(self) -> list[tuple[str, str]]:
        return [("Residual std. dev.", show(np.sqrt(self.scale)))]

    def _fit_facts(self) -> list[tuple[str, str]]:
        multiple = np.sqrt(max(self.rsquared, 0))
        return [("Multiple R", show(multiple, fixed(3))), *super()._fit_facts()]

    def _by_group(self, table: pd.DataFrame) -> pd.DataFrame:
        nest = self._design.formula.nest
        if nest is None:
            return table
        return table.rename(lambda group: f"{nest.bare} = {label(group)}", level=0)

    def _blocks(self, alpha: float) -> list[Block]:
        tables, design, blocks = self._tables, self._design, list[Block]()
        if tables.groups is not None:
            columns = {"n": ("N", counts), "mean": ("Mean", amounts)}
            columns |= {"deviation": ("Deviation", amounts), "std_err": ("Std. error", amounts)}
            blocks.append(grid(f"Groups of {tables.groups.index.name}", tables.groups, columns))
        columns = {
            "n": ("N", counts),
            "share": ("Share", percents),
            "mean": ("Mean", amounts),
            "unadjusted": ("Unadjusted deviation", amounts),
            "adjusted": ("Adjusted deviation", amounts),
            "std_err": ("Std. error", amounts),
            "pvalue": self._reference.columns["pvalue"],
            "adjusted_mean": ("Adjusted mean", amounts),
        }
        about = "grand" if tables.groups is None else "group"
        title = f"Deviations from the {about} mean"
        blocks.append(grid(title, self._by_group(self.categories), columns))
        columns = {"eta": ("Eta", fixed(3)), "beta": ("Beta", fixed(3)), **F_COLUMNS}
        blocks.append(grid("Predictors", self._by_group(tables.predictors), columns))
        numeric = [
            design.columns[t] for t in design.terms if not all(map(design.is_categorical, t))
        ]
        rows = np.flatnonzero(np.isin(self._fit.solution.kept, np.concatenate([[], *numeric])))
        return blocks + [self._coefficient_grid("Covariates", alpha, rows)] * bool(len(rows))

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        slim: bool = False,
    ) -> Summary:
        """Return the MCA table, the predictors and the covariates.

        Parameters
        ----------
        yname, title : str, optional
            Other names for the outcome and the report.
        xname
            Not used: the table is by category.
        alpha : float
            One less the confidence level of the covariates' intervals.
        slim : bool
            Leave out the note that explains the columns.

        Returns
        -------
        Summary
        """
        if xname is not None:
            raise QualregError("An MCA table has no xname. Rename the categories in the data.")
        notes = [
            "Adjusted deviations hold the other predictors constant and the covariates at their "
            "means; the standard errors and p-values are theirs. Eta measures a predictor alone, "
            "beta after adjustment."
        ] * (not slim)
        notes += self._sample_notes() + hypotheses.untestable(
            self._estimate, self._tables.predictors
        )
        notes += filter(None, [self._confounded_note()])
        if self._covariance.robust and self._tables.categories["n"].min() < _SMALL_CATEGORY:
            notes.append(
                f"Robust standard errors tend to be too small for a category with fewer than "
                f"{_SMALL_CATEGORY} observations."
            )
        blocks: list[Facts | Block] = [self._header(yname), *self._blocks(alpha)]
        return Summary(title or self._title, blocks, notes)

    def _report_start(self) -> Summary:
        return self.summary() + self._regression(0.05)

    def _like(self, model: Any, fit: Fit) -> CategoricalOLSResults:
        design = model._design
        classified = any(
            design.is_categorical(u) and u != design.formula.nest for u in design.formula.units
        )
        return (type(self) if classified else CategoricalOLSResults)(model, fit, self.use_t)

    def plot(self) -> Any:
        """Draw the unadjusted beside the adjusted deviations, and return the matplotlib figure."""
        table = self._by_group(self._tables.categories)
        adjusted, margin = table["adjusted"], self._reference.critical(0.05) * table["std_err"]
        series = {
            "Adjusted, with 95% interval": pd.DataFrame(
                {"value": adjusted, "low": adjusted - margin, "high": adjusted + margin}
            ),
            "Unadjusted": pd.DataFrame({"value": table["unadjusted"]}),
        }
        axis = f"Deviation from the grand mean of {self.grand_mean:.4g}"
        if self._design.formula.nest:
            axis = "Deviation from the group's mean"
        return plots.intervals(series, f"{self.model.endog_names} by category", axis)


class MultipleClassification(OutcomeModel):
    """Multiple classification analysis, which is not multiple correspondence analysis.

    Parameters
    ----------
    endog, exog
        As in `CategoricalOLS`.
    by : str, optional
        The column of `exog` in which the other terms are nested.
    **options
        `weights`, `freq_weights`, `missing` and `max_columns`, as in `qualreg.ols`.
    """

    def __init__(self, endog: Any, exog: Any, *, by: str | None = None, **options: Any) -> None:
        if not isinstance(by, str | None):
            raise QualregError(f"by must be the name of one column, not {type(by).__name__}.")
        self._by = by
        super().__init__(endog, exog, **options)

    def _adapt(self, formula: Formula) -> Formula:
        if self._by is None:
            return formula
        unit = column_unit(self._by, categorical=True)
        if formula.text is None:
            formula = formula.with_terms(term for term in formula.terms if term != (unit,))
        return formula.nested_in(unit)

    def _use(self, sample: Sample) -> None:
        super()._use(sample)
        predictor_terms(self._design)

    def fit(
        self,
        *,
        cov_type: CovType = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
    ) -> MultipleClassificationResults:
        """Fit the model.

        Parameters
        ----------
        cov_type, cov_kwds, use_t
            As in `CategoricalOLS.fit`.

        Returns
        -------
        MultipleClassificationResults
        """
        model, covariance = self._under(cov_type, cov_kwds)
        model._require_constant(model._solution, "mca")
        fit = Fit(model._solution, covariance)
        return MultipleClassificationResults(model, fit, use_t)._finished()


def mca(
    formula: str,
    data: Any,
    *,
    by: str | None = None,
    weights: Any = None,
    freq_weights: Any = None,
    missing: Missing = "drop",
    max_columns: int = 5000,
) -> MultipleClassification:
    """Make a multiple classification analysis from a formula.

    Parameters
    ----------
    formula : str
        Classifications are the predictors and numeric terms the covariates. ``a:b`` is one
        combined classification.
    data : table
        As in `qualreg.ols`.
    by : str, optional
        A column in which every term is nested: each group gets its own deviations and slopes,
        with one pooled error variance.
    weights, freq_weights, missing, max_columns
        As in `qualreg.ols`.

    Returns
    -------
    MultipleClassification

    Examples
    --------
    >>> import qualreg as qr
    >>> fit = qr.mca("selfLR ~ C(educ) + C(PID) + age", qr.datasets.load("anes96")).fit()
    >>> round(fit.grand_mean, 3)
    4.325
    """
    return MultipleClassification.from_formula(
        formula,
        data,
        by=by,
        weights=weights,
        freq_weights=freq_weights,
        missing=missing,
        max_columns=max_columns,
    )
