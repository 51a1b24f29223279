"""What is asked of one result changes nothing else: not its estimates, nor its relatives."""

import numpy as np
import pytest
import statsmodels.formula.api as smf

import qualreg as qr
from tests.support import MODELS, close, covariance, fit_model


@pytest.mark.parametrize("kind", ["name", "series", "array", "number"])
def test_the_weights_of_new_rows_are_read_as_in_the_model(data, kind):
    new = data.iloc[[7, 3, 11, 5]]
    given = {"name": "w", "series": data["w"], "array": new["w"].to_numpy(), "number": 2}[kind]
    ours = qr.ols("y ~ a + x", data, weights="w").fit().get_prediction(new, weights=given)
    theirs = smf.wls("y ~ a + x", data, weights=data["w"]).fit()
    theirs = theirs.get_prediction(new, weights=np.full(4, 2) if kind == "number" else new["w"])
    close(ours.summary_frame(), theirs.summary_frame())


@pytest.mark.parametrize("cov_type", ["HC3", "cluster"])
def test_another_covariance_for_a_stage_of_gls(data, cov_type):
    stage = qr.lpm("u ~ a + x", data).fit("gls").stages(["a", "x"]).results[0]
    p = smf.ols("u ~ a + x", data).fit().fittedvalues.clip(0.025, 0.975)
    keywords = {"groups": data["psu"]} if cov_type == "cluster" else {}
    expected = smf.wls("u ~ a", data, weights=1 / (p * (1 - p)))
    expected = expected.fit(cov_type=cov_type, cov_kwds=keywords)
    robust = stage.get_robustcov_results(cov_type, **keywords)
    close(robust.params, expected.params)
    close(robust.bse, expected.bse)
    assert stage.cov_type == "nonrobust"


def test_another_covariance_for_a_stage_of_mca(data):
    stage = qr.mca("y ~ a + b + x", data).fit().stages(["a", "b + x"]).results[0]
    robust = stage.get_robustcov_results("cluster", groups="psu")
    expected = smf.ols("y ~ a", data).fit(**covariance("cluster", data["psu"]))
    close(robust.params, expected.params)
    close(robust.bse, expected.bse)


def test_a_stage_cannot_lose_rows(data):
    data["psu"] = data["psu"].mask(data.index < 5)
    stage = qr.ols("y ~ a + x", data).fit().stages(["a", "x"]).results[0]
    with pytest.raises(qr.QualregError, match="5 rows lack a value"):
        stage.get_robustcov_results("cluster", groups="psu")


def test_remove_data_spares_the_parent_and_the_other_stages(data):
    fit = qr.mca("y ~ a + x", data).fit()
    first, second = fit.stages(["a", "x"]).results
    first.remove_data()
    expected = smf.ols("y ~ a + x", data).fit()
    close(fit.resid, expected.resid)
    close(second.HC3_se, expected.HC3_se)
    close(first.predict(data), smf.ols("y ~ a", data).fit().fittedvalues)
    with pytest.raises(qr.QualregError, match="remove_data"):
        _ = first.resid


@pytest.mark.parametrize("name", MODELS)
def test_remove_data_spares_the_other_fits_of_a_model(data, name):
    model = getattr(qr, name)(MODELS[name], data)
    first, second = model.fit(), model.fit()
    first.remove_data()
    expected = fit_model(name, data).model.fit()
    assert str(second.summary()) == str(first.summary()) == str(expected.summary())
    close(model.fit().params, expected.params)


def test_a_fit_that_loses_rows_says_so(data):
    data["psu"] = data["psu"].mask(data.index < 5)
    with pytest.warns(qr.QualregWarning, match="5 rows lack a value.*coefficients change"):
        robust = qr.ols("y ~ a + x", data).fit().get_robustcov_results("cluster", groups="psu")
    close(robust.params, smf.ols("y ~ a + x", data[5:]).fit().params)
