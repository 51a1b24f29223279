"""Collinearity, cross-products and residuals."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import linalg, stats

import qualreg as qr
from tests.support import close, expanded, quiet, words


def test_longley_equals_mctest():
    longley = qr.datasets.load("longley")
    regressors = longley.drop(columns="TOTEMP")
    fit = qr.ols("TOTEMP ~ " + " + ".join(regressors), longley).fit()
    for found in (qr.collinearity(regressors), fit.collinearity(), qr.collinearity(fit)):
        assert f"{found.determinant:.6e}" == "1.579615e-08"
        assert (round(found.farrar_glauber.statistic, 4), found.farrar_glauber.df) == (218.5559, 15)
        assert round(found.columns.loc["GNP", "statistic"], 2) == 3575.03
        assert "not orthogonal" in words(found)
        assert "cannot be ruled out" in words(found)


@pytest.mark.parametrize("formula", ["y ~ a + x + z", "y ~ 0 + x + z + k"])
def test_every_statistic_equals_its_formula(data, formula):
    fit = qr.ols(formula, data, weights="w", freq_weights="f").fit(cov_type="HC1")
    found, big = fit.collinearity(), expanded(data)
    x = pd.DataFrame((m := smf.ols(formula, big)).exog, columns=m.exog_names)
    x = x.drop(columns="Intercept", errors="ignore")
    (n, p), c = x.shape, np.cov(x.T, aweights=big["w"])
    r = c / np.sqrt(np.outer(np.diag(c), np.diag(c)))
    k, det, df = n - 1 - (2 * p + 5) / 6, np.linalg.det(r), p * (p - 1) / 2
    for test, value in (
        (found.farrar_glauber, -k * np.log(det)),
        (found.haitovsky, -k * np.log(1 - det)),
    ):
        close([test.statistic, test.pvalue], [value, stats.chi2.sf(value, df)], atol=0)
    close(found.condition_number, np.sqrt(np.linalg.cond(r)))
    close(found.correlations, r)
    for name in x:
        side = sm.WLS(x[name], sm.add_constant(x.drop(columns=name)), big["w"]).fit()
        close(found.columns.loc[name], [1 / (1 - side.rsquared), side.fvalue, side.f_pvalue])
        t = side.tvalues.drop("const")
        close(found.partial_correlations[name].drop(name), t / np.sqrt(t**2 + n - p))
    last = found.partial_tests.xs(name, level=1)
    close(last["statistic"], t)
    close(last["pvalue"], side.pvalues.drop("const"))


def test_gvif_does_not_depend_on_the_coding(data):
    formulas = ("y ~ a + b + x", "y ~ C(a, Sum) + C(b, Helmert) + x", "y ~ 0 + a + b + x")
    first, *others = (qr.ols(f, data).fit().collinearity().terms for f in formulas)
    for other in others:
        close(other, first)


def test_statsmodels_results_and_plain_tables(data):
    expected = qr.ols("u ~ a + x + z", data).fit().collinearity()
    logit = smf.logit("u ~ a + x + z", data).fit(disp=0)
    glm = smf.glm("u ~ a + x + z", data, family=sm.families.Binomial()).fit()
    for source in (logit, glm, data[["a", "x", "z"]], data[["a", "x", "z"]].assign(const=1)):
        found = qr.collinearity(source)
        close(found.terms["gvif"], expected.terms["gvif"])
        close(found.columns["vif"], expected.columns["vif"])
    weighted = qr.ols("u ~ a + x", data, weights="w").fit().collinearity().determinant
    close(
        qr.collinearity(smf.wls("u ~ a + x", data, weights=data["w"]).fit()).determinant, weighted
    )
    close(qr.collinearity(data[["a", "x", "w"]], weights="w").determinant, weighted)


def test_one_regressor(data):
    found = qr.collinearity(data[["x"]])
    close([found.determinant, found.columns.loc["x", "vif"], found.condition_number], [1, 1, 1])
    assert np.isnan(found.farrar_glauber.pvalue)
    assert "no collinearity to test" in words(found)


def test_exact_collinearity(data):
    found = qr.collinearity(data[["x", "z", "y"]].assign(total=data["x"] + data["z"]))
    assert (found.determinant, found.farrar_glauber.pvalue, found.haitovsky.pvalue) == (0, 0, 1)
    assert np.isinf(found.columns["vif"]).tolist() == [True, True, False, True]
    close(found.columns.loc["y", "vif"], 1 / (1 - smf.ols("y ~ x + z", data).fit().rsquared))
    assert "'x', 'z', 'total' are exactly collinear" in words(found)
    with quiet():
        kept = qr.ols("y ~ x + z + I(x + z)", data).fit().collinearity()
    close(kept.determinant, 1 - data["x"].corr(data["z"]) ** 2)
    assert "aliased" in words(kept)


def test_orthogonal_regressors():
    found = qr.collinearity(linalg.hadamard(16)[:, 1:5])
    close([found.determinant, found.farrar_glauber.pvalue, found.haitovsky.pvalue], [1, 1, 0])
    assert "no evidence" in words(found)
    assert "is not singular" in words(found)


def test_500_columns_whose_determinant_underflows():
    random = np.random.default_rng(0)
    x = random.normal(size=(700, 500)) + 3 * random.normal(size=(700, 1))
    found, log_det = qr.collinearity(x), np.linalg.slogdet(np.corrcoef(x.T))[1]
    assert found.determinant == 0
    close(found.farrar_glauber.statistic, -(699 - 1005 / 6) * log_det)
    assert f"exp({log_det:.1f})" in words(found)


@pytest.mark.parametrize("formula", ["y ~ a + x", "y ~ 0 + x + z"])
def test_cross_products(data, formula):
    found = qr.ols(formula, data, weights="w").fit().cross_products()
    theirs = smf.wls(formula, data, weights=data["w"]).fit()
    both = np.column_stack([theirs.model.exog, data["y"]])
    close(found.matrix, both.T @ (both * data[["w"]].to_numpy()))
    b = theirs.params.to_numpy()
    close(
        found.swept,
        np.block([[theirs.normalized_cov_params.to_numpy(), b[:, None]], [-b, theirs.ssr]]),
    )
    c = np.cov(both[:, both.std(axis=0) > 0].T, aweights=data["w"])
    close(found.correlations, c / np.sqrt(np.outer(np.diag(c), np.diag(c))))
    assert "After pivoting" in str(found)


def test_residual_analysis_and_report(anes, complete):
    fit = qr.ols("selfLR ~ educ + age", anes, weights="w").fit()
    found, theirs = (
        fit.residual_analysis(),
        smf.wls("selfLR ~ educ + age", complete, weights=complete["w"]).fit(),
    )
    close(found.table, np.column_stack([complete["selfLR"], theirs.fittedvalues, theirs.resid]))
    assert found.table.index.equals(complete.index)
    close(found.durbin_watson, sm.stats.durbin_watson(theirs.wresid))
    assert found.sign_changes == np.count_nonzero(np.diff(np.sign(theirs.resid)))
    assert f"Sign changes: {found.sign_changes}" in words(found)
    for part in (
        "Analysis of variance",
        "F tests",
        "Haitovsky",
        f"{theirs.ess:.4f}",
        "Sign changes",
    ):
        assert part in words(fit.report())


def test_more_columns_than_rows():
    found = qr.collinearity(np.random.default_rng(0).random((4, 6)))
    assert np.isinf(found.columns["vif"]).all()
    assert "exactly collinear" in words(found)
