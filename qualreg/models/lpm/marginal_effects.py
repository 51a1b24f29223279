"""Average marginal effects of statsmodels' logit and probit, to set beside linear slopes.

With P(y = 1) = F(x'b), the marginal effect of column j is the mean over the rows of F'(x'b) b_j.
"""

import warnings

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from qualreg.core.arrays import Array
from qualreg.core.solve import Solution
from qualreg.errors import warn

_LINKS = {"logit": families.links.Logit, "probit": families.links.Probit}
_CERTAIN = {"logit": 20, "probit": 6.5}  # past this index the probability is 0 or 1 to 8 digits


def marginal_effects(ols: Solution, endog: Array, exog: Array, link: str) -> Array:
    """Return the marginal effect of each column of `exog`, with the weights of `ols`."""
    weights = ols.table.rows.whole("compare").weighted(np.ones(len(endog)))
    # The model is fitted on orthogonal columns, so that units and offsets do not matter.
    to_params = ols.r_inverse * np.sqrt(ols.table.weight_total)
    columns = exog @ to_params
    family = families.Binomial(_LINKS[link]())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = GLM(np.rint(endog), columns, family, var_weights=weights / weights.mean())
        fit = model.fit(tol=1e-12)
    index = columns @ fit.params
    if not fit.converged or np.abs(index).max() > _CERTAIN[link]:
        warn(
            f"The {link} fits some rows with certainty, as it does when a category has one "
            "outcome only. Its marginal effects for such columns mean little."
        )
    mean_density = np.average(family.link.inverse_deriv(index), weights=weights)
    return mean_density * (to_params @ fit.params)
