"""tests/results/ holds the comparisons of all of a regression's attributes with statsmodels."""

import numpy as np
import statsmodels.formula.api as smf
from statsmodels.tools.numdiff import approx_fprime

import qualreg as qr
from tests.support import close


def test_likelihood_and_derivatives(data):
    ours, theirs = (
        qr.ols("y ~ a + x", data, weights="w"),
        smf.wls("y ~ a + x", data, weights=data["w"]),
    )
    at = np.linspace(0, 1, 5)
    close(ours.loglike(at), theirs.loglike(at))
    close(ours.predict(at), theirs.predict(at))
    close(ours.score(at), approx_fprime(at, theirs.loglike, centered=True), 1e-6)
    close(ours.hessian(at), approx_fprime(at, ours.score, centered=True), 1e-6)
