"""A new covariance is one class and one line. Every model and every test then follows it.

The one here is made up. Its meat is that of HC0 with each row's score times a numeric side column,
and each contrast has its own degrees of freedom.
"""

from dataclasses import dataclass

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import qualreg as qr
from qualreg import covariance
from qualreg.core.degrees_of_freedom import DegreesOfFreedom
from qualreg.core.estimate import Estimate
from qualreg.covariance.base import Covariance
from qualreg.covariance.equations import cross_blocks
from qualreg.design.request import SideColumn
from tests.support import MODELS, close, fit_model, words

FORMULA = "y ~ a + b + x"
CHOICE = {"cov_type": "tilted", "cov_kwds": {"tilt": "w", "groups": "psu"}, "use_t": True}


@dataclass(frozen=True)
class VaryingDegreesOfFreedom(DegreesOfFreedom):
    def of_contrasts(self, loadings):
        return 3 + 100 * (loadings**2).sum(axis=1)  # 3 + 100 l'(X'X)^-1 l

    def of_joint_test(self, directions):
        q = np.asarray(directions).shape[1]
        return (20 - q + 1) / 20, 20 - q + 1


class Tilted(Covariance):
    name = "tilted"
    options = ("tilt", "groups")
    resampling_unit = "groups"

    @classmethod
    def side_columns(cls, options, sample):
        return {
            "tilt": SideColumn(options["tilt"], "the tilt", categorical=False),
            "groups": SideColumn(options["groups"], "the groups", categorical=True),
        }

    def estimate(self, equations):
        read = equations.weighted_residuals()

        def products(z):
            tilted = [u * z.chunk.side["tilt"] for u in read(z)]
            return [[a * b for b in tilted] for a in tilted]

        meat = cross_blocks(equations.table, equations.factorisations, products)
        df = VaryingDegreesOfFreedom(20)
        return Estimate(equations.effects, equations.sandwich(meat), equations.r_inverse, df)

    def note(self, estimate, use_t):
        return "The errors are tilted."


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setattr(covariance, "COVARIANCES", [*covariance.COVARIANCES, Tilted])


class Dense:
    """The same by plain formulas."""

    def __init__(self, data):
        fit = smf.ols(FORMULA, data).fit()
        self.b, self.names = fit.params.to_numpy(), fit.params.index
        self.bread = fit.normalized_cov_params.to_numpy()
        scores = fit.model.exog * (fit.resid * data["w"]).to_numpy()[:, None]
        self.v = self.bread @ scores.T @ scores @ self.bread

    def df(self, rows):
        return 3 + 100 * np.diag(rows @ self.bread @ rows.T)

    def pvalues(self, rows):
        t = rows @ self.b / np.sqrt(np.diag(rows @ self.v @ rows.T))
        return 2 * stats.t.sf(np.abs(t), self.df(rows))

    def joint(self, rows):
        q, gap = len(rows), rows @ self.b
        f = gap @ np.linalg.solve(rows @ self.v @ rows.T, gap) * (20 - q + 1) / (20 * q)
        return f, stats.f.sf(f, q, 20 - q + 1)


@pytest.mark.parametrize("lazy", [False, True])
def test_each_test_and_interval_has_its_own_degrees_of_freedom(data, lazy):
    data.loc[::29, "w"] = np.nan
    dense = Dense(data.dropna())
    fit = qr.mca(FORMULA, dd.from_pandas(data, 3) if lazy else data).fit(**CHOICE)
    every = np.eye(len(dense.b))
    of_a = every[dense.names.str.startswith("a[")]
    effects = np.vstack([np.zeros(len(every)), of_a])

    close(fit.cov_params(), dense.v)
    close(fit.pvalues, dense.pvalues(every), atol=0)
    half = stats.t.isf(0.05, dense.df(every)) * np.sqrt(np.diag(dense.v))
    close(fit.conf_int(0.1), np.column_stack([dense.b - half, dense.b + half]))
    close(fit.t_test(of_a[1:] - of_a[0]).pvalue, dense.pvalues(of_a[1:] - of_a[0]), atol=0)
    i, j = np.triu_indices(4, 1)
    close(fit.contrasts("a")["pvalue"], dense.pvalues(effects[i] - effects[j]), atol=0)
    shares = data.dropna()["a"].value_counts(normalize=True).sort_index().to_numpy()
    close(fit.categories.loc["a", "pvalue"], dense.pvalues(effects - shares @ effects), atol=0)

    tests = [fit.term_tests().loc["a"], fit.predictors.loc["a"]]
    for row in [*tests, fit.stages(["b + x", "a"]).table.iloc[1]]:
        close(row[["statistic", "pvalue"]], dense.joint(of_a), atol=0)
    for test in (fit.set_test("a"), fit.f_test(of_a)):
        close([test.statistic, test.pvalue], dense.joint(of_a), atol=0)
    close([fit.fvalue, fit.f_pvalue], dense.joint(every[1:]), atol=0)
    assert "11 of 300 rows were dropped for missing values in w (11)" in words(fit.summary())


@pytest.mark.parametrize("name", MODELS)
def test_every_model_takes_it(data, name):
    fit = fit_model(name, data.assign(w=2.0), CHOICE)
    close(fit.bse, 2 * fit_model(name, data, {"cov_type": "HC0"}).bse)
    assert "The errors are tilted." in words(fit.summary())


@pytest.mark.parametrize("name", ["scoring", "morals"])
def test_resampling_draws_its_units(data, name):
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": "psu"}}
    ours, expected = (
        fit_model(name, data, how).bootstrap(5, seed=1) for how in (CHOICE, clustered)
    )
    pd.testing.assert_frame_equal(ours.replicates, expected.replicates)
    by_row = fit_model(name, data).bootstrap(5, seed=1)
    assert not np.allclose(ours.replicates, by_row.replicates)
