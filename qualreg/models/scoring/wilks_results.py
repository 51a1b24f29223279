"""What `wilks` returns. `manova.py` computes it."""

from dataclasses import dataclass

import numpy as np

from qualreg.inference.distributions import JointTest
from qualreg.results.hypothesis_test import HypothesisTest


@dataclass(frozen=True, repr=False)
class WilksTest(HypothesisTest):
    """A `HypothesisTest` whose F comes from Wilks' lambda.

    Attributes
    ----------
    wilks_lambda : float
        The share of the generalised variance that is left unexplained.
    """

    wilks_lambda: float = np.nan


def wilks_in_words(test: JointTest, wilks_lambda: float, outcome: str) -> WilksTest:
    """Give the overall test its title and its null hypothesis."""
    return WilksTest(
        _title="Wilks' test",
        null=f"{outcome} is unrelated to the regressors",
        statistic=test.statistic,
        pvalue=test.pvalue,
        df=test.df,
        _df_denom=None if test.df_denom is None else float(test.df_denom),
        _note=f"Wilks' lambda is {wilks_lambda:.4f}.",
        wilks_lambda=wilks_lambda,
    )
