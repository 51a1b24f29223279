"""Regression with qualitative variables, on statsmodels.

The names in `__all__` are the public interface. The subpackages are internal.
"""

from qualreg import datasets
from qualreg.errors import QualregError, QualregWarning
from qualreg.io.files import read_data
from qualreg.models.collinearity import collinearity
from qualreg.models.lpm import LinearProbability, lpm
from qualreg.models.mca import MultipleClassification, mca
from qualreg.models.ols import CategoricalOLS, ols
from qualreg.models.scaled import CORALS, MORALS, corals, morals
from qualreg.models.scoring import OptimalScoring, scoring
from qualreg.models.sur import ZellnerLee, sur
from qualreg.stats.deviations import dummy_to_mca

__version__ = "0.1.0"

__all__ = [
    "CORALS",
    "MORALS",
    "CategoricalOLS",
    "LinearProbability",
    "MultipleClassification",
    "OptimalScoring",
    "QualregError",
    "QualregWarning",
    "ZellnerLee",
    "collinearity",
    "corals",
    "datasets",
    "dummy_to_mca",
    "lpm",
    "mca",
    "morals",
    "ols",
    "read_data",
    "scoring",
    "sur",
]
