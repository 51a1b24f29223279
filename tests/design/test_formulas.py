"""patsy's language, against statsmodels with patsy's own dense matrices."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf

import qualreg as qr
from tests.support import close, expanded

ORDER = ["mid", "hi", "lo"]


def cube(values):
    return values**3


FORMULAS = [
    "y ~ 1",
    "y ~ 0 + x",
    "y ~ 0 + a + b + x",
    "y ~ a:b",
    "y ~ 0 + a:b",
    "y ~ a / b",
    "y ~ (a + b + x) ** 2",
    "y ~ a * b * x - a:b:x",
    "y ~ x + a:x",
    "y ~ a:x:z + b",
    "y ~ x * z",
    "y ~ C(a, Sum) * C(b, Helmert)",
    "y ~ C(k, Poly) + C(b, Diff)",
    "y ~ C(a, Treatment('r')) + C(b, Treatment(reference=1))",
    "y ~ C(b, levels=ORDER)",
    "y ~ C(b, [[1], [0], [-1]]) + x",
    "y ~ C(a, contrast=Sum(omit='p'))",
    "np.log(z) ~ I(x**2) + I(x + y) + np.exp(x)",
    "y ~ center(x) + standardize(z) + center(center(x) ** 2)",
    "y ~ bs(x, df=5) + a",
    "y ~ b * bs(z, df=3)",
    "y ~ bs(x, df=3):bs(z, df=4)",
    "y ~ cr(z, df=4, constraints='center')",
    "y ~ C(pd.qcut(x, 4)) + b",
    "y ~ pd.cut(z, [0, 2, 3, 9])",
    "y ~ I(x > 0) * b",
    "y ~ cube(x) + Q('z')",
    "y ~ I(x - x.mean()) + C(k // 2)",
    "y ~ z.map(cube) + a.str.upper()",
    "y ~ np.column_stack([x, z])",
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_formula_equals_statsmodels(data, formula):
    ours = qr.ols(formula, data, weights="w").fit(cov_type="HC2")
    theirs = smf.wls(formula, data, weights=data["w"]).fit(cov_type="HC2")
    assert list(ours.params.index) == list(theirs.params.index)
    for name in ("params", "bse", "rsquared", "df_model", "resid"):
        close(getattr(ours, name), getattr(theirs, name))
    close(ours.model.exog, theirs.model.exog)
    close(pickle.loads(pickle.dumps(ours)).predict(data), theirs.fittedvalues)
    assert "Covariance Type" in str(ours.report())


def test_stateful_transforms_remember_the_fitted_data(data):
    formula, new = "y ~ center(x) + bs(z, df=4) + a", data.iloc[:7]
    fit = qr.ols(formula, data).fit()
    close(fit.predict(new), smf.ols(formula, data).fit().predict(new))
    rebuilt = patsy.build_design_matrices([fit.model.data.design_info], new)[0]
    close(rebuilt, fit.model.exog[:7])


@pytest.mark.parametrize("term", ["I(x - x.mean())", "C(pd.qcut(x, 3, labels=False))", "x.rank()"])
def test_a_term_that_depends_on_all_rows_refuses_other_data(data, term):
    with pytest.raises(qr.QualregError, match="depends on all rows"):
        qr.ols(f"y ~ {term}", data).fit().predict(data.iloc[:50])
    with pytest.raises(qr.QualregError, match="freq_weights"):
        qr.ols(f"y ~ {term}", data, freq_weights="f")


def test_stateful_transforms_count_repeated_rows(data):
    formula = "y ~ standardize(x) + bs(z, df=5)"
    close(
        qr.ols(formula, data, freq_weights="f").fit().params,
        smf.ols(formula, expanded(data)).fit().params,
    )


@pytest.mark.parametrize("term", ["I(x > 0)", "center(x)", "bs(x, df=4)", "np.where(x > 0, 1, 0)"])
def test_a_missing_input_makes_the_term_missing(data, term):
    data.loc[:9, "x"] = np.nan
    close(
        qr.ols(f"y ~ {term}", data).fit().params, smf.ols(f"y ~ {term}", data.dropna()).fit().params
    )


def test_code_that_handles_missing_values_keeps_the_rows(data):
    data.loc[:9, "x"] = np.nan
    assert qr.ols("y ~ x.fillna(0) + x.isna()", data).fit().nobs == len(data)


def test_an_undefined_transform_warns_and_is_counted(data):
    with pytest.warns(qr.QualregWarning, match=r"np.log\(x\) is undefined"):
        fit = qr.ols("y ~ np.log(x)", data).fit()
    assert fit.nobs == (data["x"] > 0).sum()


def test_small_integers_do_not_overflow(data):
    data["age"] = (20 * data["z"]).astype("int8")
    wide = smf.ols("y ~ I(age**2) + I(age + age)", data.astype({"age": float})).fit()
    close(qr.ols("y ~ I(age**2) + I(age + age)", data).fit().params, wide.params)


def test_local_functions_and_vectors(data):
    def double(values):
        return 2 * values

    shuffled = data["z"].sample(frac=1, random_state=0)
    fit = qr.ols("y ~ x.map(lambda t: double(t)) + shuffled", data).fit()
    close(fit.params.to_numpy(), smf.ols("y ~ I(2 * x) + z", data).fit().params)
    new = data.assign(shuffled=shuffled)
    close(pickle.loads(pickle.dumps(fit)).predict(new), fit.fittedvalues)


def test_awkward_column_names(data):
    names = {"y": "hourly wage", "a": "C", "x": "I", "b": "région", "z": "class", "w": "µ"}
    names["k"] = "np"
    formula = "`hourly wage` ~ C(C) + I + I(I**2) + région + np.log(`class`) + µ"
    fit = qr.mca(formula, data.rename(columns=names)).fit()
    plain = qr.mca("y ~ a + x + I(x**2) + b + np.log(z) + w", data).fit()
    close(fit.params.to_numpy(), plain.params)
    assert fit.model.endog_names == "hourly wage"
    assert list(fit.predictors.index) == ["C", "région"]
    close(fit.set_test("class").statistic, plain.set_test("z").statistic)


def test_nothing_in_the_data_is_evaluated(data, tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    data = data.rename(columns={"x": code}).replace({"a": {"p": code}})
    fit = qr.mca(f"y ~ a + `{code}`", data).fit()
    assert code in fit.categories.loc["a"].index
    fit.report()
    assert not list(tmp_path.iterdir())


def test_a_contrast_matrix_loses_the_row_of_an_unused_level(data):
    data["b"] = pd.Categorical(data["b"], ["none", "hi", "lo", "mid"])
    ours = qr.ols("y ~ C(b, [[9], [1], [2], [4]])", data).fit()
    data["score"] = data["b"].astype(str).map({"hi": 1, "lo": 2, "mid": 4})
    close(ours.params.to_numpy(), smf.ols("y ~ score", data).fit().params)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ C(pus)", "no column 'pus'. Did you mean 'psu'"),
        ("y ~ `no such`", "no column 'no such'"),
        ("y ~ id", "no column 'id'"),
        ("y ~ np", "no column 'np'"),
        ("y ~ I(np)", "one value for each"),
        ("y ~ C(a, str)", "Cannot code"),
        ("y ~ C(a, Sum, 0)", "levels must list"),
        ("y ~ log(z)", r"Write np\.log"),
        ("y ~ my column", "backticks"),
        ("y ~ (a + b", "Cannot read the formula"),
        ("a + b", "no outcome"),
        ("y ~ 0", "nothing on its right side"),
        ("y + x ~ a", "one outcome"),
        ("a ~ x", "4 categories"),
        ("y ~ np.log(a)", "Cannot evaluate"),
        ("y ~ I(x.sum())", "one value for each"),
        ("y ~ C(a, Treatment('t'))", "Cannot code"),
        ("y ~ C(a, levels=['p', 'q'])", "levels= does not list"),
        ("y ~ shared(a)", "two or more"),
        ("y ~ shared(a, b)", "a and b have different categories"),
        (None, "must be text"),
    ],
)
def test_a_bad_formula_is_explained(data, formula, message):
    with pytest.raises(qr.QualregError, match=message):
        qr.ols(formula, data).fit()


def test_a_term_that_bypasses_the_data_refuses_other_data(data):
    fit = qr.ols("y ~ data['x']", data).fit()
    close(fit.params.to_numpy(), smf.ols("y ~ x", data).fit().params)
    with pytest.raises(qr.QualregError, match="reads no column"):
        fit.predict(data.assign(x=0.0))
