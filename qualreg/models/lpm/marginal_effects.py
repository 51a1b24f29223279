"""Average marginal effects of statsmodels' logit and probit, to set beside linear slopes."""

import warnings

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from qualreg.core.rows import Array
from qualreg.core.solve import Solution
from qualreg.errors import warn

_LINKS = {"logit": families.links.Logit, "probit": families.links.Probit}


def marginal_effects(solution: Solution, endog: Array, exog: Array, link: str) -> Array:
    """Return the weighted mean derivative of the probability for each column.

    The model is fitted on orthonormal columns, so that units and offsets do not matter.
    """
    mass = solution.table.rows.whole("compare").weigh(np.ones(len(endog)))
    turn = solution.inverse * np.sqrt(solution.table.mass)
    family, columns = families.Binomial(_LINKS[link]()), exog @ turn
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = GLM(np.rint(endog), columns, family, var_weights=mass / mass.mean())
        fit = model.fit(tol=1e-12)
    index = columns @ fit.params
    if not fit.converged or np.abs(index).max() > (20 if link == "logit" else 6.5):
        warn(
            f"The {link} fits some rows with certainty, as it does when a category has one "
            "outcome only. Its marginal effects for such columns mean little."
        )
    return np.average(family.link.inverse_deriv(index), weights=mass) * (turn @ fit.params)
