"""Real data with missing values and empty cells, against the values of reference/values.R."""

import re

import numpy as np
import pandas as pd
import pytest

import qualreg as qr
from tests.support import COV_TYPES, close, covariance, r_values

CROSSED = "selfLR ~ educ * vote + vote * age"
ADDITIVE = "selfLR ~ educ + PID + age"


@pytest.fixture(params=["plain", "weighted"])
def case(request):
    return r_values()[request.param], {"weights": "w" if request.param == "weighted" else None}


def as_in_r(series):
    def rename(name):
        return re.sub(r"\[T\.(.*?)\]", r"\1", name).replace("Intercept", "(Intercept)")

    return series.rename(rename)


def same_tests(table, expected):
    for column, values in expected.items():
        close(table[column], pd.Series(values), atol=0)


@pytest.mark.parametrize("cov_type", COV_TYPES)
def test_coefficients_and_errors_equal_lm_and_sandwich(anes, case, cov_type):
    r, options = case
    fit = qr.ols(CROSSED, anes, **options).fit(**covariance(cov_type))
    close(as_in_r(fit.params), pd.Series(r["coefficients"]))
    close(as_in_r(fit.bse), pd.Series(r["errors"][cov_type]))


@pytest.mark.parametrize("typ", [1, 2, 3])
def test_term_tests_equal_anova_and_car(anes, case, typ):
    r, options = case
    same_tests(qr.ols(CROSSED, anes, **options).fit().term_tests(typ), r[f"type{typ}"])


@pytest.mark.parametrize("typ", [2, 3])
def test_robust_term_tests_equal_car(anes, case, typ):
    r, options = case
    fit = qr.ols(CROSSED, anes, **options).fit(cov_type="HC3")
    same_tests(fit.term_tests(typ), r[f"type{typ}_hc3"])


def test_empty_cells(anes, case):
    r, options = case
    model = qr.ols("selfLR ~ educ * PID + age", anes, **options)
    with pytest.warns(qr.QualregWarning, match="aliased") as caught:
        fit = model.fit()
    assert len(caught) == 1
    assert all(name in str(caught[0].message) for name in fit.aliased)
    close(as_in_r(fit.params), pd.Series(r["empty"]["coefficients"]))
    close(as_in_r(fit.HC1_se), pd.Series(r["empty"]["hc1"]))
    same_tests(fit.term_tests(1), r["empty"]["type1"])
    same_tests(fit.term_tests(2), r["empty"]["type2"])


@pytest.mark.parametrize("cov_type", COV_TYPES)
def test_mca_equals_emmeans(anes, case, cov_type):
    r, options = case
    table = qr.mca(ADDITIVE, anes, **options).fit(**covariance(cov_type)).categories
    for name, means in r["adjusted_means"].items():
        close(table.loc[name, "adjusted_mean"], means)
    close(table.loc["educ", "std_err"], r["deviation_errors"][cov_type])


def test_contrasts_equal_emmeans(anes, case):
    r, options = case
    table = qr.ols(ADDITIVE, anes, **options).fit().contrasts("educ")
    for ours, theirs in (("difference", "estimate"), ("std_err", "SE"), ("pvalue_adj", "p.value")):
        close(table[ours], r["pairs"][theirs])


def test_gvif_equals_car(anes, case):
    r, options = case
    close(
        qr.ols(ADDITIVE, anes, **options).fit().collinearity().terms["gvif"], pd.Series(r["gvif"])
    )


def test_stages_and_interaction_tests_equal_anova(anes, case):
    r, options = case
    stages = qr.ols(ADDITIVE + " + vote", anes, **options).fit().stages(["age", "educ + vote"])
    added = qr.ols(ADDITIVE, anes, **options).fit().interaction_tests().loc["educ:PID"]
    for row, name in ((stages.table.iloc[1], "stage"), (added, "interaction")):
        for column, values in r[name].items():
            close(row[column], values["2"], atol=0)


@pytest.mark.parametrize("prior", [0.2, 0.5, 0.7])
def test_discriminant_equals_lda(anes, prior):
    r = r_values()["lda"][str(prior)]
    rule = qr.lpm("vote ~ selfLR + educ + age", anes).fit().discriminant(prior)
    assert rule.table.to_numpy().tolist() == r["table"]
    assert ((np.flatnonzero(rule.allocations == "Dole") + 1) ** 2).sum() == r["rows"]
    scaling, ours = pd.Series(r["scaling"]), as_in_r(rule.coefficients)
    close(ours / ours["selfLR"], scaling / scaling["selfLR"])
    close(as_in_r(rule.group_means.T).loc[scaling.index].T, r["means"])


def test_zellner_equals_systemfit(anes):
    r = r_values()["systemfit"]
    fit = qr.sur(["dole ~ selfLR + educ", "news ~ age", "rich ~ educ + age"], anes).fit("zellner")
    for ours, theirs in ((fit.params, r["coefficients"]), (fit.bse, r["errors"])):
        close(as_in_r(ours).rename(lambda name: name.replace(":", "_")), pd.Series(theirs))


def test_scoring_equals_fda_cancor_manova_and_lda(anes):
    r, fit = r_values(), qr.scoring("PID ~ selfLR + educ + age", anes).fit()
    scores = np.array(r["fda"]["scores"])
    close(fit.scores, (scores - scores[0]) / (scores[-1] - scores[0]))
    close(fit.eigenvalues, r["fda"]["values"])
    close(fit.eigenvalues, np.square(r["cancor"]))
    close(fit.rsquared, r["cancor"][0] ** 2)
    table = fit.term_tests()[["wilks_lambda", "statistic", "df_num", "df_denom"]]
    close(table, [r["manova"][term] for term in table.index])
    close(fit.compare_discriminant()["accuracy"].iloc[1:], list(r["lda_accuracy"].values()))
