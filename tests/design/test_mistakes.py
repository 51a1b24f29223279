"""What users of R and Stata type by habit gets an error or a warning that shows our way."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import qualreg as qr
from tests.support import MODELS, close, quiet, skips

REFUSED = {
    "I(age^2)": "I(age**2)",
    "I(x ^ 2)": "I(x**2)",
    "age^2": "I(age**2)",
    "np.log(age^2)": "np.log(age**2)",
    "I(2^k)": "I(2**k)",
    "I(age^k)": "I(age**k)",
    "I(age / 10^2)": "10**2",
    "(x + age)^2": "**2",
    "age | k": "C(k)",
    "x + (1|k)": "C(k)",
    "x + (x | g)": "C(g)",
    "x | g": "C(g)",
    "I(age > 30 & member)": "(age > 30) & (sex == 1)",
    "I(k == 1 | k == 2)": "in brackets",
    "I((age > 30) & k)": "a condition too",
    "I(~age)": "x == 0",
    "I(k == (1 | 2))": "x.isin([1, 2])",
    "I(g == ('a' or 'b'))": "x.isin([1, 2])",
    "I(x != np.nan)": "x.isna()",
    "I(30 < age < 50)": "(30 < age) & (age < 50)",
    "(x > 0).astype(int)": "inside I()",
    "I(sum(k, age))": "I(a + b)",
    "C(k, 2)": "Treatment(2)",
    "I(k = 2)": "Cannot evaluate",
    "x / 100": "I(x / 100)",
    "2 * x": "inside I()",
    "x**0.5": "I(x**0.5)",
    "-x": "inside I()",
    "x ~ age": "more than one ~",
    "np.log(age, 10)": "np.log10",
    "poly(x, 2)": "x + I(x**2)",
    "factor(k)": "C(k)",
    "as.factor(k)": "C(k)",
    "i.k": "C(k)",
    "ib2.k": "C(k, Treatment(2))",
    "c.age": "write age",
    "c.age##c.age": "a * b",
    "i.k#i.g": "a * b",
    "L.x": "x.shift(1)",
    "relevel(g, 'b')": "C(g, Treatment(category))",
    "relevel(factor(k), ref=2)": "C(k, Treatment(category))",
    "x + offset(age)": "I(y - age)",
    ".": '" + ".join(columns)',
    "x + .": '" + ".join(columns)',
    "ifelse(x > 0, 1, 0)": "np.where",
    "is.na(x)": "x.isna()",
    "ns(x, 3)": "cr(x",
    "ln(age)": "np.log",
    "I(k %in% c(1, 2))": "isin",
    "I(k in [1, 2])": "isin",
    "I(x > 0 and age > 30)": "& or |",
    "I(x > 0 && age > 30)": "& or |",
    "I(!member)": "write ~",
    "d$x": "without the name of the data",
    "C(k, ref=2)": "Treatment(category)",
    "standardize(age * 0)": "constant",
    "cr(age * 0, df=4)": "constant",
}


@pytest.mark.parametrize("right", REFUSED)
def test_an_error_shows_what_to_write(right):

    with pytest.raises(qr.QualregError, match=re.escape(REFUSED[right])):
        qr.ols(f"y ~ {right}", skips()).fit()


@pytest.mark.parametrize("left", ["y - x", "y * x", "y / x", "y:x", "y + 1", "y**2", "-y", "y + y"])
def test_arithmetic_left_of_the_tilde_is_refused(left):
    with pytest.raises(qr.QualregError, match=re.escape(f"I({left})")):
        qr.ols(f"{left} ~ g", skips())


@pytest.mark.parametrize("name", MODELS)
def test_every_model_reads_formulas_alike(data, name):
    def fit(left, right):
        outcome = (MODELS[name][0] if name == "sur" else MODELS[name]).partition("~")[0]
        formula = f"{outcome} {left} ~ a + {right}"
        return getattr(qr, name)([formula, "v ~ b"] if name == "sur" else formula, data).fit()

    with pytest.raises(qr.QualregError, match=r"I\(k\*\*2\)"):
        fit("", "I(k^2)")
    with pytest.raises(qr.QualregError, match="is not arithmetic"):
        fit("- z", "x")
    with pytest.raises(qr.QualregError, match=r"C\(psu\)"):
        fit("", "(1 | psu)")
    with pytest.warns(qr.QualregWarning, match=r"I\(x\*\*2\)"):
        fit("", "x + x**2")
    data.loc[:9, "x"] = np.nan
    assert fit("", "I(x.replace(0, 1) > 0)").nobs == 290
    assert fit("", "np.where(k > 9, x, z)").nobs == 300


@pytest.mark.parametrize(
    ("right", "shown", "fitted"),
    [
        ("age + age**2", "I(age**2)", "age"),
        ("age * age", "I(age**2)", "age"),
        ("age + age:age", "I(age**2)", "age"),
        ("np.log(age)**2", "I(np.log(age)**2)", "np.log(age)"),
        ("income - age", "I(a - b)", "income"),
        ("income / age", "I(income / age)", "income + income:age"),
        ("member | (age > 40)", "logical or", "I(member + (age > 40) > 0)"),
        ("I(age & k)", "bit by bit", "np.bitwise_and(age, k)"),
    ],
)
def test_a_warning_shows_what_to_write(right, shown, fitted):
    with pytest.warns(qr.QualregWarning, match=re.escape(shown)):
        fit = qr.ols(f"y ~ {right}", skips()).fit()
    close(fit.fittedvalues, smf.ols(f"y ~ {fitted}", skips()).fit().fittedvalues)


def test_code_that_may_take_a_missing_value_for_a_no_warns():
    def positive(values):
        return (values > 0).astype(float)

    with pytest.warns(qr.QualregWarning, match="has a value in 18 rows where an input is missing"):
        qr.ols("y ~ positive(x)", skips())


def test_the_users_own_names_come_before_any_advice():
    def poly(x, degree):
        return np.column_stack([x**power for power in range(1, degree + 1)])

    data = skips().assign(i=lambda d: d["k"])
    expected = smf.ols("y ~ age + I(age**2) + k", data).fit()
    close(qr.ols("y ~ poly(age, 2) + i", data).fit().fittedvalues, expected.fittedvalues)


@pytest.mark.parametrize("contrast", ["Treatment(2)", "Treatment(reference=2)", "Sum(omit=2)"])
def test_an_omitted_category_must_have_a_row(contrast):
    data = skips()
    for lacking in (data[data["k"] != 2], data.assign(y=data["y"].mask(data["k"] == 2))):
        with pytest.raises(qr.QualregError, match=r"category 2\. Name one of 1, 3, 4"):
            qr.ols(f"y ~ C(k, {contrast})", lacking).fit()


def test_an_omitted_category_by_position():
    data = skips().assign(year=lambda d: 1990 + d["k"])
    with pytest.warns(qr.QualregWarning, match="1993 is omitted"):
        qr.ols("y ~ C(year, Treatment(2))", data)
    assert "C(k, Treatment(-1))[T.4]" not in qr.ols("y ~ C(k, Treatment(-1))", data).exog_names
    with pytest.raises(qr.QualregError, match="read as a position"):
        qr.ols("y ~ C(g, Treatment(1))", data.assign(y=data["y"].mask(data["g"] == "a")))


def test_the_codes_of_categories_are_those_of_the_fit():
    data = skips().dropna().astype({"g": "category"})
    fit = qr.ols("y ~ g.cat.codes", data).fit()
    line = np.polyfit(data["g"].map({"a": 0, "b": 1, "c": 2}).astype(float), data["y"], 1)
    for new in (pd.Categorical(["c", "b"]), pd.Categorical(["c", "b"], ["c", "b"]), ["c", "b"]):
        close(fit.predict(pd.DataFrame({"g": new})), np.polyval(line, [2, 1]))
    with pytest.raises(qr.QualregError, match="never saw"):
        fit.predict(pd.DataFrame({"g": ["d"]}))


@pytest.mark.parametrize(
    "term",
    [
        "x.fillna(x.median())",
        "x.ffill()",
        "x.interpolate()",
        "pd.factorize(k)[0]",
        "I(x > x.mean())",
    ],
)
def test_what_was_learnt_from_all_rows_is_not_learnt_again(term):
    with quiet():
        fit = qr.ols(f"y ~ {term}", skips()).fit()
    with pytest.raises(qr.QualregError, match="depends on all rows"):
        fit.predict(skips().iloc[2:9])


def test_code_cannot_change_the_data():
    data = skips()
    with pytest.raises(qr.QualregError):
        qr.ols("y ~ x.fillna(0, inplace=True) + I(age.sum())", data)
    pd.testing.assert_frame_equal(data, skips())
