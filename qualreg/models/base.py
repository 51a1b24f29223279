"""What every model shares: its arguments, its sample, and the choice of covariance."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModel

from qualreg.covariance.sandwich import Covariance, CovType
from qualreg.design.expression import Scope
from qualreg.design.factors import Factor
from qualreg.design.formula import Formula, from_arrays, parse
from qualreg.design.sample import Sample, draw
from qualreg.design.scan import Request
from qualreg.design.tables import as_table, is_dask, library
from qualreg.errors import QualregError, UnavailableError, check_option, listing, unavailable

Missing = Literal["drop", "raise"]


@dataclass(frozen=True)
class Typed:
    """A formula on its way from `from_formula` to a constructor, in the place of `endog`."""

    text: Any
    scope: Scope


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
        table, factors, pools = self._read(endog, exog)
        self._labelled = isinstance(endog, Typed) or "pandas" in (library(endog), library(exog))
        request = Request(
            {factor.key: factor for factor in factors},
            tuple(pools),
            weights=copy.copy(weights),
            freq_weights=copy.copy(freq_weights),
            missing=missing,
            max_columns=max_columns,
        )
        self._use(draw(request, table))

    @classmethod
    def from_formula(
        cls,
        formula: Any,
        data: Any,
        *,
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
        **options
            The model's own arguments, such as `by` or `event`.
        """
        return cls(
            Typed(formula, Scope.of_caller(as_table(data))),
            None,
            weights=weights,
            freq_weights=freq_weights,
            missing=missing,
            max_columns=max_columns,
            **options,
        )

    def _read(self, endog: Any, exog: Any) -> tuple[Any, Iterable[Factor], Iterable[Any]]:
        """Parse the model; return its table, its factors, and the pools that share levels."""
        raise NotImplementedError

    def _use(self, sample: Sample) -> None:
        """Adopt a sample, and forget whatever was computed from another."""
        self._sample = sample
        self._forget()

    def _forget(self, keep: Iterable[str] = ()) -> None:
        for name in set(vars(self)) - set(keep):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(self, name)

    def _release(self) -> None:
        """Forget the rows."""
        self._sample.release()

    def _under(self, cov_type: Any, cov_kwds: Mapping[str, Any] | None) -> tuple[Self, Covariance]:
        """Return the covariance, and the model whose sample has its cluster groups."""
        if isinstance(cov_type, str):
            cov_type = cov_type.upper() if cov_type.upper().startswith("HC") else cov_type.lower()
        check_option("cov_type", cov_type, CovType)
        options = dict(cov_kwds or {})
        allowed = {"groups", "use_correction"} if cov_type == "cluster" else set()
        if unknown := options.keys() - allowed:
            raise QualregError(
                f"cov_type={cov_type!r} does not take {listing(unknown)} in cov_kwds. Only "
                "'cluster' has options: 'groups' and 'use_correction'."
            )
        if cov_type != "cluster":
            return self, Covariance(cov_type)
        if options.get("groups") is None:
            raise QualregError("cov_type='cluster' needs cov_kwds={'groups': column name}.")
        model = copy.copy(self)
        model._use(self._sample.clustered(options["groups"]))
        corrected = bool(options.get("use_correction", True))
        return model, Covariance("cluster", model._sample.n_groups, corrected)

    @cached_property
    def data(self) -> "ModelData":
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


def read_formula(endog: Any, exog: Any, *reader: Any) -> tuple[Formula, Any]:
    """Return the formula and the table behind a constructor's first two arguments."""
    if isinstance(endog, Typed):
        return parse(endog.text, endog.scope, *reader), endog.scope.table
    if is_dask(endog) or is_dask(exog):
        raise QualregError("A Dask frame needs a formula: use from_formula(formula, data).")
    return from_arrays(endog, exog)


def shared_pools(formula: Formula) -> list[tuple[str, ...]]:
    """Return the keys of the classifications in each ``shared()``."""
    return [tuple(f.key for f in unit.members) for unit in formula.units if len(unit.members) > 1]


class ModelData:
    """The `data` attribute of a model: what statsmodels' `ModelData` offers, computed lazily."""

    def __init__(self, model: Model) -> None:
        self._model = model

    xnames = param_names = cov_names = property(lambda self: self._model.exog_names)
    ynames = property(lambda self: self._model.endog_names)
    formula = property(lambda self: self._model.formula)
    frame = property(lambda self: self._model._sample.table)
    row_labels = property(lambda self: self._model._row_labels())
    endog = property(lambda self: self._model.endog)
    exog = property(lambda self: self._model.exog)
    k_constant = property(lambda self: self._model.k_constant)
    const_idx = property(lambda self: self._model._const_idx)
    # statsmodels 0.14 and 0.15 have different names for the same thing.
    design_info = model_spec = property(lambda self: self._model._design_info())

    @property
    def orig_endog(self) -> pd.Series:
        """The outcome, with labels."""
        return pd.Series(self.endog, self.row_labels, name=self.ynames)

    @property
    def orig_exog(self) -> pd.DataFrame:
        """The design matrix, with labels."""
        return pd.DataFrame(self.exog, self.row_labels, self.xnames)

    def wrap_output(self, obj: Any, how: str = "columns", names: Any = None) -> Any:
        """Return a result as it is, or without its labels if the model was given arrays."""
        plain = not self._model._labelled and isinstance(obj, pd.Series | pd.DataFrame)
        return np.asarray(obj) if plain else obj
