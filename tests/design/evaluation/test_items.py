"""Scales and counts made from a table of items, against columns computed beforehand."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import qualreg as qr
from tests.support import close

pytestmark = pytest.mark.filterwarnings("ignore:.* is undefined in .* as missing")

ITEMS = ["q1", "q2", "q3"]
GENERATOR = np.random.default_rng(1)
X = pd.DataFrame(GENERATOR.choice([1, 2, 3, 4, 5, 9, np.nan], (150, 3)), columns=ITEMS)
DATA = X.assign(y=GENERATOR.normal(size=150), note=pd.Series(["a", None] * 75))
HIGH = (X > 3).astype(float).mask(X.isna())
COUNT = HIGH.sum(axis=1, skipna=False)
VALID = X.where(X < 9)

BEFOREHAND = {
    "T.mean(axis=1)": X.mean(axis=1),
    "T.mean(axis=1).where(T.count(axis=1) >= 2)": X.mean(axis=1).where(X.count(axis=1) >= 2),
    "T.sum(axis=1, min_count=3)": X.sum(axis=1, skipna=False),
    "T.isna().sum(axis=1)": X.isna().sum(axis=1),
    "T.replace(9, np.nan).mean(axis=1)": VALID.mean(axis=1),
    "T.where(T < 9).mean(axis=1)": VALID.mean(axis=1),
    "T.mask(T.isin([8, 9])).max(axis=1)": VALID.max(axis=1),
    "T[T < 9].count(axis=1)": VALID.count(axis=1),
    "np.nansum(np.where(T < 9, T, 0), axis=1)": VALID.sum(axis=1),
    "np.nansum(np.where(T == 9, np.nan, T), axis=1)": VALID.sum(axis=1),
    "T.iloc[:, 0]": X["q1"],
    "T.values[:, 0]": X["q1"],
    "T.bfill(axis=1).iloc[:, 0]": X.bfill(axis=1)["q1"],
    "(T > 3)['q1']": HIGH["q1"],
    "(T > 3).sum(axis=1)": COUNT,
    "T.gt(3).astype(int).sum(axis=1, skipna=False)": COUNT,
    "(T > 3).agg('sum', axis=1)": COUNT,
    "pd.DataFrame({c: DATA[c] > 3 for c in ITEMS}).sum(axis=1)": COUNT,
    "np.sum(T > 3, axis=1)": COUNT,
    "((T > 3) & (T < 9)).sum(axis=1)": COUNT - (X == 9).sum(axis=1),
    "(T > 3).any(axis=1)": HIGH.max(axis=1).where(COUNT.notna() | (HIGH == 1).any(axis=1)),
    "(T > 3).all(axis=1)": HIGH.min(axis=1).where(COUNT.notna() | (HIGH == 0).any(axis=1)),
    "(T > 3).mean(axis=1)": HIGH.mean(axis=1),
    "T.gt(3).mean(axis=1)": HIGH.mean(axis=1),
    "T.apply(lambda c: c > 3).mean(axis=1)": HIGH.mean(axis=1),
    "T.map(lambda v: v > 3).mean(axis=1)": HIGH.mean(axis=1),
    "T.map(lambda v: 1 if v > 3 else 0).sum(axis=1)": COUNT,
    "pd.concat([q1 > 3, q2 > 3, q3 > 3], axis=1).mean(axis=1)": HIGH.mean(axis=1),
    "pd.concat([DATA[c] > 3 for c in ITEMS], axis=1).sum(axis=1)": COUNT,
    "sum(DATA[c] > 3 for c in ITEMS)": COUNT,
    "sum(q > 3 for q in [q1, q2, q3])": COUNT,
    "np.sum([DATA[c] > 3 for c in ITEMS], axis=0)": COUNT,
    "np.array([1 if v > 3 else 0 for v in DATA['q1']])": HIGH["q1"],
    "[b if a > 3 else 0 for a, b in zip(DATA.q1, q2)]": X["q2"]
    .where(X["q1"] > 3, 0)
    .mask(X["q1"].isna()),
}


@pytest.mark.parametrize("table", ["DATA[ITEMS]", "pd.concat([q1, q2, q3], axis=1)"])
@pytest.mark.parametrize("code", BEFOREHAND)
def test_a_scale_equals_its_column(code, table):
    fit = qr.ols("y ~ I(" + re.sub(r"\bT\b", table, code) + ")", DATA).fit()
    close(fit.fittedvalues, smf.ols("y ~ c", DATA.assign(c=BEFOREHAND[code])).fit().fittedvalues)


@pytest.mark.parametrize("method", ["sum(axis=1)", "apply(lambda row: (row > 3).sum(), axis=1)"])
def test_a_sum_that_takes_a_gap_for_zero_warns(method):
    with pytest.warns(qr.QualregWarning, match="where an input is missing, and they are kept"):
        assert qr.ols(f"y ~ DATA[ITEMS].{method}", DATA).fit().nobs == 150
