"""Convert the objects in a pickle of format 1.

`pickle` has already made each object, as one of today's classes (see `format1_names.py`), but with
the attributes that it had then. `upgrade` visits them all and corrects those. Several results in
one pickle share objects, so each conversion must leave a converted object as it is.
"""

import re
from collections.abc import Callable, Iterable
from types import MethodType
from typing import Any

import numpy as np

from qualreg.core.degrees_of_freedom import DegreesOfFreedom, ResidualDegreesOfFreedom
from qualreg.covariance import COVARIANCES
from qualreg.covariance.clustered import Clustered
from qualreg.design.catalogue import Catalogue
from qualreg.design.design import Entries
from qualreg.design.expression import Expression
from qualreg.design.request import SampleOptions, SideColumn
from qualreg.diagnostics.residuals import SerialPattern
from qualreg.least_squares import ResidualMoments
from qualreg.models.lpm.discriminant import DiscriminantOptions
from qualreg.report.summary import Displayed
from qualreg.storage.classes import has_our_attributes, is_ours
from qualreg.storage.format1_expression import Format1Expression

State = dict[str, Any]

_GROUPS = "the cluster groups"

# By today's class: the attributes that have a new name, or None if they are no longer kept.
_RENAMED: dict[str, dict[str, str | None]] = {
    "Basis": {"spread": "half_range"},
    "CategoricalOLSResults": {"fvalue": None},
    "Chunk": {"mass": None},
    "Collinearity": {"_unit": "_root"},
    "Design": {"_parts": "_subterms"},
    "EquationResults": {"_names": None},
    "Estimate": {
        "omega": "effect_covariance",
        "inverse": "r_inverse",
        "covariance": None,
        "root": None,
    },
    "FittedTransformation": {"theta": "values", "offset": "mean"},
    "GoldbergerWeights": {"settings": "options", "p": "fitted_p", "square": "fitted_square"},
    "IndicatorRegression": {"mass": "weight_totals"},
    "IndicatorSpace": {"pair_packs": "small_packs", "packs": "large_packs", "uncrossed": None},
    "Layout": {"cells": "n_known", "coded": "n_coded", "width": "n_basis", "own": "row_columns"},
    "LeastSquaresFit": {"fitted": None},
    "LinearModel": {
        "_final": "_fitted_solution",
        "_first": "_first_step",
        "_classical": "_classical_fit",
        "formula": None,
    },
    "LinearProbabilityResults": {"_settings": "_gls_options", "_steps": "_gls", "_outcome": None},
    "LinearResults": {"_options": None},
    "MultipleClassificationResults": {"_tables": "_deviations"},
    "OptimalScoring": {"_block": None},
    "OptimalScoringResults": {
        "_options": "_arguments",
        "_history": "_scales",
        "_by_group": "_by_category",
        "_groups": None,
        "_index": None,
        "_scale": None,
    },
    "Optimum": {"variables": "transformations", "spreads": "std_devs", "mass": "weight_total"},
    "Predictor": {"gap": "null_combination"},
    "Reader": {"codings": "variables"},
    "RowLayout": {
        "theta": "start",
        "segments": "partitions",
        "bounds": "limits",
        "ranks": "limits",
    },
    "Sample": {"codings": "variables", "tally": "row_counts"},
    "ScaledResults": {"_settings": "_search_options"},
    "Solution": {"errors": "residual_products", "inverse": None},
    "Summary": {"_blocks": "_sections"},
    "System": {"_all_regressors": "all_regressors"},
    "ZellnerLeeResults": {"_settings": "_system_options", "_system": None, "_use_t": "_uses_t"},
}


def _chunk(state: State) -> None:
    if "groups" in state:
        groups = state.pop("groups")
        state["side"] = {} if groups is None else {"groups": groups}


def _request(state: State) -> None:
    if "groups" in state:
        groups = state.pop("groups")
        state["side"] = {} if groups is None else {"groups": SideColumn(groups, _GROUPS, True)}
        names = ("weights", "freq_weights", "missing", "max_columns")
        state["options"] = SampleOptions(**{name: state.pop(name) for name in names})


def _sample(state: State) -> None:
    if "n_groups" in state:
        n_groups = state.pop("n_groups")
        state["side_sizes"] = {"groups": n_groups} if n_groups else {}


def _partition_rows(state: State) -> None:
    if "_codings" in state:
        variables = dict(state.pop("_codings"))
        side = {"groups": variables.pop(_GROUPS)} if _GROUPS in variables else {}
        state["_catalogue"] = Catalogue(variables, side)


def _expression(state: State) -> None:
    if "categories" not in state:
        state["categories"] = {}
        state["transforms"] = [key for key, _ in state["transforms"]]
        state["python"] = None


def _subterm(state: State) -> None:
    # Each contrast was a plain tuple, with the matrix's width as a fourth item.
    state["contrasts"] = {unit: Entries(*found[:3]) for unit, found in state["contrasts"].items()}


def _estimate(state: State) -> None:
    if "clusters" in state:
        clusters = state["n_clusters"] = state.pop("clusters")
        df_resid = state.pop("df_resid")
        if clusters:
            state |= {"df": DegreesOfFreedom(clusters - 1), "max_rank": clusters - 1}
        else:
            state |= {"df": ResidualDegreesOfFreedom(df_resid), "max_rank": np.inf}


def _covariance(stored: Any) -> Any:
    if not isinstance(stored, RetiredCovariance):
        return stored
    if stored.kind == "cluster":
        return Clustered(stored.groups, stored.corrected)
    return next(kind() for kind in COVARIANCES if kind.name == stored.kind)


def _model_results(state: State) -> None:
    state["_covariance"] = _covariance(state["_covariance"])


def _least_squares_fit(state: State) -> None:
    state["covariance"] = _covariance(state["covariance"])
    state["absorbed"] = round(state["nobs"] - state["solution"].rank - state["df_resid"])
    if "moments" in state:
        state["moments"] = ResidualMoments(*state["moments"])


def _indicator_regression(state: State) -> None:
    state.pop("roots", None)  # a plain tuple then; it is computed again


def _linear_results(state: State) -> None:
    if "_fits" in state:
        # A fit has no estimate if reading the rows for it failed.
        fits = {name: vars(fit) for name, fit in state.pop("_fits").items()}
        state["_estimates"] = {n: fit["estimate"] for n, fit in fits.items() if "estimate" in fit}
    if "_serial_pattern" in state:
        state["_serial_pattern"] = SerialPattern(*state["_serial_pattern"])


def _system_results(state: State) -> None:
    # Tests took the least degrees of freedom of all equations, whichever they were about.
    estimate = state["_estimate"]
    if not estimate.n_clusters:
        system = state["model"]._system
        ranks = [solution.rank for solution in system.solutions]
        object.__setattr__(estimate, "df", ResidualDegreesOfFreedom.of(system.df_resid, ranks))


def _mca_results(state: State) -> None:
    if "_deviations" in state:
        tables = state["_deviations"]
        df = np.full(len(tables.categories), state["_estimate"].df.overall)
        object.__setattr__(tables, "df", df)  # the class is frozen


def _discriminant(state: State) -> None:
    if "_costs" in state:
        state["_options"] = DiscriminantOptions(state.pop("_given_prior"), *state.pop("_costs"))
        state["_resampling_unit"] = "groups" if state.pop("_clustered") else None


def _scaled_results(state: State) -> None:
    if "_cautions" in state:
        # The degenerate variables were kept only as a sentence, which names eight at most.
        note = next((note for note in state.pop("_cautions") if "is degenerate" in note), "")
        names = [s.name for s in state["model"]._scalings if repr(s.name) in note]
        unnamed = re.search(r" and (\d+) more, so", note)
        state["_degenerate_variables"] = names + [""] * (int(unnamed[1]) if unnamed else 0)


# By today's class: the changes that are more than a new name. They follow the renaming.
_CONVERSIONS: dict[str, Callable[[State], None]] = {
    "Chunk": _chunk,
    "Discriminant": _discriminant,
    "Estimate": _estimate,
    "Expression": _expression,
    "IndicatorRegression": _indicator_regression,
    "LeastSquaresFit": _least_squares_fit,
    "LinearResults": _linear_results,
    "ModelResults": _model_results,
    "MultipleClassificationResults": _mca_results,
    "PartitionRows": _partition_rows,
    "Request": _request,
    "Sample": _sample,
    "ScaledResults": _scaled_results,
    "Subterm": _subterm,
    "ZellnerLeeResults": _system_results,
}


def _parts(value: Any) -> Iterable[Any]:
    """Return what a value holds, as far as one of our objects could be there."""
    if isinstance(value, dict):
        return [*value.keys(), *value.values()]
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, MethodType):
        return [value.__self__]
    return list(vars(value).values()) if has_our_attributes(value) else []


def _convert(value: Any) -> None:
    state = vars(value)
    if isinstance(value, Expression) and "handles_missing" in state:
        value.__class__ = Format1Expression
    classes = [kind.__name__ for kind in type(value).__mro__ if is_ours(kind)]
    for name in classes:
        for old, new in _RENAMED.get(name, {}).items():
            if old in state and new is None:
                del state[old]
            elif old in state and new is not None:
                state[new] = state.pop(old)
    for name in classes:
        if name in _CONVERSIONS:
            _CONVERSIONS[name](state)


def upgrade(result: Any) -> None:
    """Convert a model or a result and all that it holds, in place, the parts before the whole."""
    seen: dict[int, Any] = {}  # it holds each value, so that no other can take its id

    def visit(value: Any) -> None:
        if id(value) in seen:
            return
        seen[id(value)] = value
        for part in _parts(value):
            visit(part)
        if has_our_attributes(value):
            _convert(value)

    visit(result)


class RetiredWrapper(Displayed):
    """Format 1 put a proxy round a regression's result. This becomes the result itself."""

    def __setstate__(self, state: State) -> None:
        result = state.pop("_results")
        vars(self).update(vars(result))
        self.__class__ = type(result)
        # The rest is what the user set on the proxy. There `use_t` had no effect.
        for name in state.keys() - {"__doc__", "use_t"}:
            setattr(self, name, state[name])


class RetiredCovariance:
    """Format 1 had one class for all covariances. Whatever holds one replaces it."""

    kind: str
    groups: int
    corrected: bool
