"""Each value stays with its own row, whatever the code does to their order."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import qualreg as qr
from tests.support import close, skips

pytestmark = pytest.mark.filterwarnings("ignore:.* is undefined in .* as missing")

WHOLE = skips()
SORTED = WHOLE.sort_values("y")
X, AGE, K = WHOLE["x"], WHOLE["age"], WHOLE["k"]
ABOVE = (X > 0).astype(float).mask(X.isna())
BEFOREHAND = {
    "WHOLE.age": AGE,
    "WHOLE['x']": X,
    "np.log(WHOLE.age)": np.log(AGE),
    "I(WHOLE.x > 0)": ABOVE,
    "I(WHOLE.x > k - 2)": (X > K - 2).astype(float).mask(X.isna()),
    "np.where(WHOLE.x > 0, age, 0)": ABOVE * AGE,
    "np.where(x > 0, WHOLE.age, 0)": ABOVE * AGE,
    "np.digitize(WHOLE.x, [0.0001])": ABOVE,
    "center(WHOLE.x)": X,
    "WHOLE[['x', 'age']].mean(axis=1)": WHOLE[["x", "age"]].mean(axis=1),
    "I((WHOLE[['x', 'k']] > 0).sum(axis=1))": ABOVE,
    "WHOLE.sort_values('income').age": AGE,
    "WHOLE.sort_values('income').groupby('k').age.shift()": (
        WHOLE.sort_values("income").groupby("k")["age"].shift()
    ),
    "I(x.sort_values() > 0)": ABOVE,
    "np.where(x.sort_values() > 0, age, 0)": ABOVE * AGE,
    "I(age.sort_values() * np.where(x > 0, 1, 0))": ABOVE * AGE,
    "income.sort_values().cumsum()": WHOLE["income"].sort_values().cumsum(),
    "age.groupby(k).apply(lambda v: v - v.mean())": AGE - AGE.groupby(K).transform("mean"),
    "x.groupby(k).rolling(1).mean()": X,
    "WHOLE.groupby('k').x.rolling(1).mean()": X,
    "x.groupby(k).rolling(1).mean().droplevel(0)": X,
    "x.groupby(k).rolling(1).mean().reset_index(level=0, drop=True)": X,
    "I(x.groupby(k).rolling(1).mean() * age)": X * AGE,
    "pd.Series(np.where(x > 0, 1, 0))": ABOVE,
    "I(pd.Series(age.to_numpy()) * x)": AGE * X,
    "pd.concat([age, k], axis=1).apply(lambda row: row['age'] / row['k'], axis=1)": AGE / K,
}


@pytest.mark.parametrize("order", ["as given", "sorted", "reversed"])
@pytest.mark.parametrize("code", BEFOREHAND)
def test_code_equals_a_column_assigned_by_label(code, order):
    data = {"as given": WHOLE, "sorted": WHOLE.sort_values("y"), "reversed": WHOLE[::-1]}[order]
    expected = smf.ols("y ~ column", data.assign(column=BEFOREHAND[code])).fit()
    close(qr.ols(f"y ~ {code}", data).fit().fittedvalues, expected.fittedvalues)


def test_a_frame_made_from_the_sorted_data_goes_by_position():
    data = WHOLE.sort_values("y")
    renumbered = data.reset_index(drop=True)
    means = data.groupby("k")["age"].mean().rename("m").reset_index()  # noqa: F841
    for code, column in {
        "renumbered.age": data["age"],
        "data.merge(means, on='k', how='left').m": data.groupby("k")["age"].transform("mean"),
    }.items():
        expected = smf.ols("y ~ column", data.assign(column=column)).fit()
        close(qr.ols(f"y ~ {code}", data).fit().fittedvalues, expected.fittedvalues)
    close(qr.ols("y ~ data.age", renumbered).fit().ssr, smf.ols("y ~ age", data).fit().ssr)

    scores = pd.DataFrame({"first": data["age"].to_numpy()})  # noqa: F841
    with pytest.warns(qr.QualregWarning, match="rows of scores are taken by position"):
        qr.ols("y ~ scores['first']", data)


@pytest.mark.parametrize("ending", ["", ".droplevel(0)"])
def test_a_panel(ending):
    panel = WHOLE.set_index([WHOLE.index // 5, WHOLE.index % 5])
    expected = smf.ols("y ~ c", WHOLE.assign(c=AGE.groupby(K).cumsum())).fit()
    fit = qr.ols(f"y ~ age.groupby(k).expanding().sum(){ending}", panel).fit()
    close(fit.params.to_numpy(), expected.params)


def test_a_column_with_other_labels_is_refused():
    other = WHOLE.set_axis(np.arange(200) + 1000)  # noqa: F841
    with pytest.raises(qr.QualregError, match="has no value for 200 rows"):
        qr.ols("y ~ np.log(other.age)", WHOLE)


@pytest.mark.parametrize(
    ("code", "column"),
    [
        ("SORTED.age.reindex(WHOLE.index)", AGE),
        ("SORTED['x'].reindex_like(WHOLE)", X),
        ("I((SORTED.x > 0).reindex(WHOLE.index))", ABOVE),
        ("age.sort_values().reset_index(drop=True)", np.sort(AGE)),
    ],
)
def test_rows_that_the_code_has_lined_up_stay_so(code, column):
    expected = smf.ols("y ~ column", WHOLE.assign(column=column)).fit()
    close(qr.ols(f"y ~ {code}", WHOLE).fit().fittedvalues, expected.fittedvalues)


def test_a_copy_that_was_sorted_and_numbered_anew_warns():
    with pytest.warns(qr.QualregWarning, match="WHOLE has y in another order"):
        qr.ols("y ~ WHOLE.age", SORTED.reset_index(drop=True))
