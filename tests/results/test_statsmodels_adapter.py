"""Each private name of statsmodels that we rely on is still there, and means what we think."""

import statsmodels.formula.api as smf
from statsmodels.regression.linear_model import RegressionResults

import qualreg as qr
from qualreg.results.statsmodels_adapter import unwrapped
from tests.support import close


def test_a_wrapper_keeps_its_result_in_one_attribute(data):
    theirs = smf.ols("y ~ x", data).fit()
    assert not isinstance(theirs, RegressionResults)
    assert isinstance(unwrapped(theirs), RegressionResults)
    assert isinstance(unwrapped(qr.ols("y ~ x", data).fit()), RegressionResults)


def test_no_two_results_share_a_cache(data):
    formulas = ["y ~ x", "y ~ a + z"]
    ours = [qr.ols(formula, data).fit() for formula in formulas]
    close([fit.ess for fit in ours], [smf.ols(formula, data).fit().ess for formula in formulas])
    assert [list(fit._cache) for fit in ours] == [["ess"], ["ess"]]
