"""What every model shares: its arguments, its sample, and the choice of covariance.

    Model              a sample
      LinearModel      (linear.py) one least-squares equation, with the attributes of `WLS`
        DesignModel    whose columns come from a formula's terms
          OutcomeModel (outcome.py) and whose outcome is one known number per row

statsmodels' constructors would build the design matrix, so none of them is called.
"""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import pandas as pd
from statsmodels.base.model import LikelihoodModel

from qualreg.core.caching import clear_caches
from qualreg.covariance import choose_covariance
from qualreg.design.checks import check_meaning
from qualreg.design.endog_exog import from_arrays
from qualreg.design.factors import Factor
from qualreg.design.formula import Formula
from qualreg.design.parsing import UnitReader, parse, read_unit
from qualreg.design.request import Missing, Request, SampleOptions
from qualreg.design.sample import Sample, read_sample
from qualreg.design.scope import Scope
from qualreg.design.tables import as_table, is_dask, library, select_rows
from qualreg.errors import QualregError, UnavailableError, unavailable
from qualreg.inference.options import InferenceOptions
from qualreg.models.model_data import ModelData
from qualreg.storage import storable


@dataclass(frozen=True)
class FormulaCall:
    """A formula on its way from `from_formula` to a constructor, in the place of `endog`."""

    text: Any
    scope: Scope


class Variables(NamedTuple):
    """What a model reads from which table. See `Request` for the pools."""

    table: Any
    factors: Iterable[Factor]
    pools: Iterable[tuple[str, ...]]
    formulas: Iterable[Formula] = ()


def read_formula(endog: Any, exog: Any, reader: UnitReader = read_unit) -> tuple[Formula, Any]:
    """Return the formula and the table behind a constructor's first two arguments."""
    if isinstance(endog, FormulaCall):
        return parse(endog.text, endog.scope, reader), endog.scope.table
    if is_dask(endog) or is_dask(exog):
        raise QualregError("A Dask frame needs a formula: use from_formula(formula, data).")
    return from_arrays(endog, exog)


@storable
class Model(LikelihoodModel):
    """A model on a sample. Unlike statsmodels' own, it builds no matrix until asked for one."""

    _sample: Sample
    formula: Any

    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        weights: Any = None,
        freq_weights: Any = None,
        missing: Missing = "drop",
        max_columns: int = 5000,
    ) -> None:
        self._set_up(endog, exog, SampleOptions(weights, freq_weights, missing, max_columns))

    def _set_up(self, endog: Any, exog: Any, options: SampleOptions) -> None:
        """Parse the model and read its sample."""
        table, factors, pools, formulas = self._parse(endog, exog)
        from_pandas = "pandas" in (library(endog), library(exog))
        self._labelled = isinstance(endog, FormulaCall) or from_pandas
        request = Request(
            {factor.key: factor for factor in factors}, options.copied(), tuple(pools)
        )
        sample = read_sample(request, table)
        for formula in formulas:
            check_meaning(formula, sample)
        self._set_sample(sample)

    @classmethod
    def from_formula(
        cls,
        formula: Any,
        data: Any,
        subset: Any = None,
        drop_cols: Any = None,
        *,
        eval_env: Any = 0,
        weights: Any = None,
        freq_weights: Any = None,
        missing: Missing = "drop",
        max_columns: int = 5000,
        **options: Any,
    ) -> Self:
        """Make the model from a formula.

        Parameters
        ----------
        formula, data, weights, freq_weights, missing, max_columns
            As in `qualreg.ols`.
        subset : mask or list of labels, optional
            The rows to use, as in ``data.loc[subset]``.
        drop_cols
            Must be None. statsmodels has it, but here a term is fitted and tested as a whole.
        eval_env : int, dict or patsy.EvalEnvironment
            Where to look up the names that are not columns: so many calls up from this one, or
            with -1 nowhere.
        **options
            The model's own arguments, such as `by` or `event`.
        """
        if drop_cols is not None and len(drop_cols):
            raise QualregError(
                "drop_cols is not supported, since a term is fitted and tested as a whole. Leave "
                "the term out of the formula, or merge its category with the omitted one."
            )
        table = as_table(data) if subset is None else select_rows(as_table(data), subset)
        return cls(
            FormulaCall(formula, Scope.of_environment(table, eval_env)),
            None,
            weights=weights,
            freq_weights=freq_weights,
            missing=missing,
            max_columns=max_columns,
            **options,
        )

    def _parse(self, endog: Any, exog: Any) -> Variables:
        """Read and keep the formula, and say which variables it needs."""
        raise NotImplementedError

    def _set_sample(self, sample: Sample) -> None:
        """Adopt a sample, and forget whatever was computed from another."""
        self._sample = sample
        clear_caches(self)

    def _prepare_fit(
        self, cov_type: Any, cov_kwds: Mapping[str, Any] | None, use_t: bool | None
    ) -> tuple[Self, InferenceOptions]:
        """Read the arguments that every `fit` takes, and return the model to fit.

        That is a copy of this one if the covariance needs more columns, which may cost rows.
        """
        covariance, sample = choose_covariance(cov_type, cov_kwds, self._sample)
        model = self
        if sample is not self._sample:
            model = copy.copy(self)
            model._set_sample(sample)
        if use_t is None:
            use_t = not covariance.robust
        return model, InferenceOptions(covariance, use_t)

    def _row_labels(self) -> pd.Index:
        return self._sample.index

    def _remove_data(self) -> None:
        """Forget the rows."""
        self._sample.remove_data()

    @cached_property
    def data(self) -> ModelData:
        """Names and labels, in the form that statsmodels' tools expect."""
        return ModelData(self)

    def initialize(self) -> None:
        """Do nothing: what statsmodels prepares here is computed on first use."""

    def _design_info(self) -> Any:
        raise UnavailableError(
            "This model has no patsy design that tools such as anova_lm could test. "
            "Use term_tests()."
        )

    loglike = unavailable("loglike", "this model is not fitted by maximum likelihood.")
    score = unavailable("score", "this model is not fitted by maximum likelihood.")
    hessian = unavailable("hessian", "this model is not fitted by maximum likelihood.")
    information = unavailable("information", "use cov_params() of the results.")
