"""Code in a formula gives the rows and the fit that R gives for what it means."""

import pickle
import re

import pandas as pd
import pytest

import qualreg as qr
from tests.support import close, r_values, skips

pytestmark = pytest.mark.filterwarnings("ignore:.* is undefined in .* as missing")

STORAGE = {
    "numpy": lambda data: data,
    "objects": lambda data: data.astype({"g": object}),
    "nullable": lambda data: data.convert_dtypes(),
    "arrow": lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
    "repeated labels": lambda data: data.set_axis(data.index // 2),
}


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("formula", r_values("formulas"))
def test_a_formula_equals_r(formula, storage):
    data = STORAGE[storage](skips())
    if "combine_first" in formula and not data.index.is_unique and pd.__version__ < "3":
        pytest.skip("this pandas cannot combine columns with repeated labels")
    untouched = data.copy()
    fit = qr.ols(formula, data).fit()
    expected = r_values("formulas")[formula]
    assert (fit.nobs, fit.df_resid) == (expected["n"], expected["df"])
    close(fit.ssr, expected["ssr"])
    pd.testing.assert_frame_equal(data, untouched)
    if data.index.is_unique:
        assert sum(fit.resid.index) == expected["sum_of_rows"]


@pytest.mark.parametrize("formula", [f for f in r_values("formulas") if f.startswith("y ~")])
def test_a_prediction_is_the_fitted_value_or_is_refused(formula):
    data = skips()
    fit = pickle.loads(pickle.dumps(qr.ols(formula, data).fit()))
    some = data.iloc[[60, 4, 15, 2, 27, 6, 14, 9]]
    if re.search(r"shift|diff|mean\(\)|median|std|codes|groupby|dummies|clip", formula):
        with pytest.raises(qr.QualregError, match="depends on all rows"):
            fit.predict(some)
    else:
        expected = fit.fittedvalues.reindex(some.index)
        pd.testing.assert_series_equal(fit.predict(some), expected, check_names=False)
