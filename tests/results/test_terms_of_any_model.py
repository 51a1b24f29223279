"""A model that is not least squares gets the term tests, contrasts and stages unchanged.

The example is a bare logit for a 0/1 outcome, without weights.
"""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import special

from qualreg.core.solve import factorise
from qualreg.core.table import CrossProductTable
from qualreg.covariance.equations import EstimatingEquations
from qualreg.design.design import Design
from qualreg.inference.fitted import FittedDesign
from qualreg.models.base import Model, Variables, read_formula
from qualreg.results.terms import TermResults
from tests.support import close, covariance, words


class LogitEquations(EstimatingEquations):
    """Newton's method, with X = QR under the weights p (1 - p). The bread is then the identity."""

    def __init__(self, design):
        rows, key = design.sample.rows, design.formula.outcome.key
        space = design.sample.space(design.blocks)
        index = np.zeros(space.size)  # x'b, as a combination of Z

        def residuals(z):
            return z.chunk.values[key] - special.expit(z.dot(index))

        def weigh(chunk):
            p = special.expit(space.read(chunk).dot(index))
            return replace(chunk, weights=p * (1 - p))

        for _ in range(12):
            x = factorise(CrossProductTable.of(rows.map(weigh), space), design.coding(space))
            gradient = rows.sum(lambda c: space.read(c).sums(residuals(space.read(c))))
            index += x.regress(gradient)
        self.table, self.factorisations, self.r_inverse = x.table, [x], x.r_inverse
        self.df_resid = [x.table.nobs - x.rank]
        self.effects = x.from_space(x.table.gram @ index)
        self.residuals = residuals

    def model_covariance(self):
        return np.eye(len(self.effects))

    def weighted_residuals(self, inflation=None):
        return lambda z: [self.residuals(z)]


class Logit(Model):
    def _parse(self, endog, exog):
        self._formula, table = read_formula(endog, exog)
        return Variables(table, [self._formula.outcome, *self._formula.regressors], [])

    endog_names = "u"

    def fit(self, cov_type, cov_kwds):
        model, options = self._prepare_fit(cov_type, cov_kwds, use_t=False)
        return LogitResults(model, Design(model._formula, model._sample), options)


class LogitResults(TermResults):
    def __init__(self, model, design, options):
        self._covariance = options.covariance
        self._fitted = self._refit(design)
        self.nobs = self._fitted.factorisation.table.nobs
        super().__init__(model, self._fitted.estimate, options)

    _fitted_design = property(lambda self: self._fitted)
    _names = property(lambda self: self._fitted.design.names)

    def _refit(self, wider):
        equations = LogitEquations(wider)
        return FittedDesign(wider, *equations.factorisations, self._covariance.estimate(equations))

    def _stage(self, smaller):
        return LogitResults(self.model, smaller, self._inference_options)

    def _notes(self):
        return ["A logit."]


@pytest.mark.filterwarnings("ignore:Keyword arguments have been passed")  # by statsmodels itself
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "cluster"])
def test_a_logit_agrees_with_statsmodels(data, cov_type):
    def theirs(right):
        options = covariance(cov_type, data["psu"])
        return smf.logit(f"u ~ {right}", data).fit(disp=0, tol=1e-14, **options)

    def chi2(fit, part):
        rows = np.eye(len(fit.params))[fit.params.index.str.contains(part, regex=False)]
        return fit.wald_test(rows, scalar=True).statistic

    def wald(table):
        assert not {"sum_sq", "added_ss"} & set(table)
        return table["statistic"] * table["df"]

    ours = Logit.from_formula("u ~ a + b + x", data).fit(**covariance(cov_type))
    full = theirs("a + b + x")
    close(ours.params, full.params)
    close(ours.bse, full.bse)
    close(wald(ours.term_tests()), [chi2(full, part) for part in ("a[", "b[", "x")])
    close(5 * ours.set_test(["a", "b"]).statistic, chi2(full, "[T."))
    pairs = full.t_test_pairwise("a").result_frame
    close(ours.contrasts("a")[["difference", "pvalue"]], pairs[["coef", "P>|z|"]] * [-1, 1])

    stages = ours.stages(["x", "a"])
    close(stages.results[1].params, theirs("x + a").params)
    close(wald(stages.table), [chi2(theirs("x"), "x"), chi2(theirs("x + a"), "a[")])
    assert "A logit." in words(stages.summary())
    close(wald(ours.interaction_tests())["b:x"], chi2(theirs("a + b * x"), ":"))
