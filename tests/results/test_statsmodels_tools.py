"""Each of statsmodels' functions gives statsmodels' own result for ours, or refuses."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from statsmodels.graphics import regressionplots as plots
from statsmodels.sandbox.regression.predstd import wls_prediction_std
from statsmodels.stats import diagnostic, outliers_influence, sandwich_covariance, stattools
from statsmodels.stats.anova import anova_lm

import qualreg as qr
from tests.support import close, expanded, fit_model, quiet, simulated

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")

GROUPS = np.arange(72) // 6
OF_RESULTS = {
    "acorr_breusch_godfrey": lambda r: diagnostic.acorr_breusch_godfrey(r, nlags=2),
    "breaks_hansen": lambda r: diagnostic.breaks_hansen(r)[0],
    "linear_rainbow": diagnostic.linear_rainbow,
    "linear_reset": lambda r: diagnostic.linear_reset(r).statistic,
    "linear_reset of exog": lambda r: diagnostic.linear_reset(r, test_type="exog").statistic,
    "recursive_olsresiduals": lambda r: diagnostic.recursive_olsresiduals(r, skip=60)[0][60:],
    "reset_ramsey": lambda r: outliers_influence.reset_ramsey(r, 3).statistic,
    "OLSInfluence": lambda r: outliers_influence.OLSInfluence(r).summary_frame(),
    "summary_table": lambda r: outliers_influence.summary_table(r)[1],
    "cov_hc3": sandwich_covariance.cov_hc3,
    "cov_hac": lambda r: sandwich_covariance.cov_hac(r, nlags=3),
    "cov_cluster": lambda r: sandwich_covariance.cov_cluster(r, GROUPS),
    "cov_cluster_2groups": lambda r: sm.stats.cov_cluster_2groups(r, GROUPS, np.arange(72) % 5),
    "cov_nw_groupsum": lambda r: sandwich_covariance.cov_nw_groupsum(r, 1, GROUPS),
    "wls_prediction_std": wls_prediction_std,
}
PLOTS = {
    "plot_fit": lambda r: plots.plot_fit(r, "x"),
    "plot_ccpr": lambda r: plots.plot_ccpr(r, "x"),
    "plot_regress_exog": lambda r: plots.plot_regress_exog(r, "x"),
    "plot_partregress_grid": lambda r: plots.plot_partregress_grid(r, ["x", "Intercept"]),
    "plot_added_variable": lambda r: plots.plot_added_variable(r, "x"),
    "plot_partial_residuals": lambda r: plots.plot_partial_residuals(r, "x"),
    "plot_ceres_residuals": lambda r: plots.plot_ceres_residuals(r, "x"),
    "plot_leverage_resid2": plots.plot_leverage_resid2,
    "influence_plot": plots.influence_plot,
}
OF_RESIDUALS = {
    "het_breuschpagan": lambda r: diagnostic.het_breuschpagan(r.resid, r.model.exog),
    "het_white": lambda r: diagnostic.het_white(r.resid, r.model.exog[:, [0, -1]]),
    "het_goldfeldquandt": lambda r: diagnostic.het_goldfeldquandt(r.resid, r.model.exog)[:2],
    "het_arch": lambda r: diagnostic.het_arch(r.resid, 2),
    "acorr_ljungbox": lambda r: diagnostic.acorr_ljungbox(r.resid, [2]),
    "normal_ad": lambda r: diagnostic.normal_ad(r.resid),
    "lilliefors": lambda r: diagnostic.lilliefors(r.resid),
    "durbin_watson": lambda r: stattools.durbin_watson(r.wresid),
    "jarque_bera": lambda r: stattools.jarque_bera(r.resid),
    "omni_normtest": lambda r: stattools.omni_normtest(r.resid),
    "qqplot": lambda r: sm.qqplot(r.resid),
}
METHODS = {"outlier_test": lambda r: r.outlier_test()}
TOOLS = OF_RESULTS | PLOTS | OF_RESIDUALS | METHODS


def numbers(result):
    """All the numbers in what a tool returned; of a plot, those that it draws."""
    if isinstance(result, Figure):
        drawn = [line.get_xydata() for axes in result.axes for line in axes.lines]
        return numbers(drawn + [c.get_offsets() for axes in result.axes for c in axes.collections])
    if isinstance(result, tuple | list):
        return np.concatenate([numbers(part) for part in result])
    return np.asarray(result, float).ravel()


@pytest.fixture
def sorted_with_gaps():
    """The labels of the 72 complete rows are neither in order nor all there."""
    data = simulated(80).sort_values("z")
    return data.assign(x=data["x"].mask(np.arange(80) % 10 == 3))


@pytest.mark.parametrize(("model", "outcome"), [(qr.ols, "y"), (qr.mca, "y"), (qr.lpm, "u")])
@pytest.mark.parametrize("tool", TOOLS)
def test_a_tool_gives_statsmodels_result(sorted_with_gaps, tool, model, outcome):
    formula = f"{outcome} ~ b + x"
    ours = model(formula, sorted_with_gaps).fit(cov_type="nonrobust")
    theirs = smf.ols(formula, sorted_with_gaps).fit()
    if tool in ("cov_hc3", "plot_added_variable", "plot_partial_residuals"):
        theirs = theirs._results  # these fail on statsmodels' own wrapper
    close(numbers(TOOLS[tool](ours)), numbers(TOOLS[tool](theirs)), 1e-7, 1e-9)


@pytest.mark.parametrize("tool", ["cov_hac", "cov_cluster", "wls_prediction_std", "plot_fit"])
def test_with_weights(sorted_with_gaps, tool):
    complete = sorted_with_gaps.dropna()
    ours = qr.ols("y ~ b + x", sorted_with_gaps, weights="w").fit()
    theirs = smf.wls("y ~ b + x", complete, weights=complete["w"]).fit()
    close(numbers(TOOLS[tool](ours)), numbers(TOOLS[tool](theirs)))


@pytest.mark.parametrize("tool", [diagnostic.compare_j, diagnostic.compare_cox])
def test_comparisons_of_models_that_are_not_nested(data, tool):
    ours, theirs = ([m(f, data).fit() for f in ("y ~ a", "y ~ x")] for m in (qr.ols, smf.ols))
    close(numbers(tool(*ours)[:2]), numbers(tool(*theirs)[:2]))


@pytest.mark.parametrize("tool", TOOLS)
def test_no_tool_ignores_freq_weights(sorted_with_gaps, tool):
    fit = qr.ols("y ~ b + x", sorted_with_gaps, freq_weights="f").fit()
    with pytest.raises(qr.QualregError, match=r"single cases.*freq_weights"):
        TOOLS[tool](fit)


def test_residuals_under_freq_weights_are_otherwise_a_plain_series(data):
    fit = qr.ols("y ~ b + x", data, freq_weights="f").fit()
    close(sm.stats.DescrStatsW(fit.resid, data["f"]).sumsquares, fit.ssr)
    close(data.assign(e=fit.resid)["e"], data["y"] - fit.fittedvalues)
    assert type(pickle.loads(pickle.dumps(fit.resid))) is pd.Series


@pytest.mark.parametrize("name", ["scoring", "morals"])
def test_no_test_takes_an_estimated_scale_as_known(data, name):
    fit = fit_model(name, data)
    for tool in OF_RESULTS.values():
        with pytest.raises(qr.QualregError, match="estimated scale as known"):
            tool(fit)
    drawn = plots.plot_fit(fit, "x").axes[0].lines[1].get_ydata()
    close(drawn, fit.fittedvalues.to_numpy()[np.argsort(data["x"].to_numpy())])


def test_anova_lm_refuses_fits_that_cannot_be_compared(data):
    with quiet():
        scaled = [qr.morals(f, data).fit() for f in ("y ~ x", "y ~ x + nominal(psu)")]
    small, large, other = (qr.ols(f, data).fit() for f in ("y ~ x", "y ~ x + a", "y ~ z + b"))
    gls = [qr.lpm(f, data).fit("gls") for f in ("u ~ x", "u ~ x + a")]
    for fits, message in [
        (scaled, "estimated scale as known"),
        ([qr.scoring(f, data).fit() for f in ("g ~ x", "g ~ x + z")], "estimated scale as known"),
        (gls, "differ in rows, weights or outcome"),
        ([small, qr.ols("y ~ x + a", data[1:]).fit()], "differ in rows"),
        ([large, small], "wrong order"),
        ([small, other], "Neither fit"),
        ([qr.ols(f, data).fit() for f in ("y ~ z", "y ~ x + a")], "Neither fit"),
        ([qr.ols(f, data).fit() for f in ("z.rank() ~ x", "y.rank() ~ x + a")], "Neither fit"),
    ]:
        with pytest.raises(qr.QualregError, match=message):
            anova_lm(*fits)
    close(anova_lm(small, large)["F"].iloc[1], large.set_test("a").statistic)


@pytest.mark.parametrize("method", ["compare_f_test", "compare_lr_test", "compare_lm_test"])
def test_a_comparison_in_the_reverse_order(data, method):
    small, large = (qr.ols(f, data).fit() for f in ("y ~ x", "y ~ x + a"))
    with pytest.raises(qr.QualregError, match=r"wrong order.*larger\.compare_f_test\(smaller\)"):
        getattr(small, method)(large)


@pytest.mark.parametrize("kind", ["mask", "array", "labels"])
def test_from_formula_takes_a_subset(sorted_with_gaps, kind):
    data = sorted_with_gaps
    mask = data["z"] > 2
    subset = {"mask": mask, "array": mask.to_numpy(), "labels": list(data.index[mask])}[kind]
    ours = qr.CategoricalOLS.from_formula("y ~ b + x", data, subset=subset, weights="w").fit()
    used = data[mask].dropna()
    close(ours.bse, smf.wls("y ~ b + x", used, weights=used["w"]).fit().bse)


def test_from_formula_takes_an_environment(data):
    def twice(x):
        return 2 * x

    def one_call_down(formula, depth):
        return qr.CategoricalOLS.from_formula(formula, data, eval_env=depth)

    expected = smf.ols("y ~ twice(x)", data).fit().params
    close(one_call_down("y ~ twice(x)", 1).fit().params, expected)
    for environment in ({"twice": twice}, patsy.EvalEnvironment([{"twice": twice}])):
        close(one_call_down("y ~ twice(x)", environment).fit().params, expected)
    for depth in (0, -1):
        with pytest.raises(qr.QualregError, match=r"twice\(\), which is unknown"):
            one_call_down("y ~ twice(x)", depth)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drop_cols": ["a[T.q]"]}, "tested as a whole"),
        ({"subset": [True, False]}, "does not fit the rows"),
        ({"subset": pd.array([True, None] * 150)}, "missing values"),
        ({"eval_env": "here"}, "eval_env='here'"),
    ],
)
def test_what_from_formula_refuses(data, options, message):
    with pytest.raises(qr.QualregError, match=message):
        qr.CategoricalOLS.from_formula("y ~ a", data, **options)


def test_the_unwrapped_result_holds_arrays(data):
    fit = qr.ols("y ~ a + x", data).fit()
    for name in ("params", "bse", "pvalues", "resid", "wresid", "fittedvalues", "HC1_se"):
        assert type(getattr(fit._results, name)) is np.ndarray
        assert type(getattr(fit, name)) is pd.Series


@pytest.mark.parametrize("tool", ["cov_hc3", "linear_reset", "OLSInfluence", "linear_rainbow"])
def test_no_tool_ignores_weights(data, tool):
    for fit in (qr.ols("y ~ x", data, weights="w").fit(), qr.lpm("u ~ x", data).fit("gls")):
        with pytest.raises(qr.QualregError, match="does not allow for weights"):
            TOOLS[tool](fit)


def test_comparisons_that_are_right_still_run(data):
    large = smf.ols("y ~ x + z", data).fit()
    ours = qr.ols("y ~ x + z", data).fit()
    offset = qr.ols("I(y - x) ~ z", data).fit()
    close(anova_lm(offset, ours)["F"].iloc[1], large.f_test("x = 1").statistic)
    for smaller in (smf.ols("y ~ z", data).fit(), qr.ols("y ~ z", data.sort_values("z")).fit()):
        close(ours.compare_f_test(smaller)[0], large.f_test("x = 0").statistic)
    with quiet():
        stages = qr.ols("y ~ x + I(2 * x) + z", data).fit().stages(["x", "I(2 * x)", "z"])
    close(anova_lm(*stages.results)["F"].iloc[2], large.f_test("z = 0").statistic)
    repeated = [qr.ols(f, data, freq_weights="f").fit() for f in ("y ~ z", "y ~ x + z")]
    expected = smf.ols("y ~ x + z", expanded(data)).fit().f_test("x = 0").statistic
    close(anova_lm(*repeated)["F"].iloc[1], expected)


def test_counts_of_one_are_no_obstacle(data):
    fit = qr.ols("y ~ x", data, freq_weights=np.ones(len(data))).fit()
    close(TOOLS["durbin_watson"](fit), TOOLS["durbin_watson"](smf.ols("y ~ x", data).fit()))


def test_anova_lm_without_the_rows(data):
    fit = qr.ols("y ~ a + x", data).fit()
    fit.remove_data()
    with pytest.raises(qr.QualregError, match="remove_data"):
        anova_lm(fit, typ=2)
