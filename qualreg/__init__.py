"""Regression with qualitative variables, on statsmodels.

The names in `__all__` are the public interface. The subpackages are internal.
"""

from qualreg import datasets
from qualreg.errors import QualregError, QualregWarning
from qualreg.models.collinearity import collinearity
from qualreg.models.mca import MultipleClassification, mca
from qualreg.models.ols import CategoricalOLS, ols
from qualreg.stats.deviations import dummy_to_mca

__version__ = "0.1.0"

__all__ = [
    "CategoricalOLS",
    "MultipleClassification",
    "QualregError",
    "QualregWarning",
    "collinearity",
    "datasets",
    "dummy_to_mca",
    "mca",
    "ols",
]
