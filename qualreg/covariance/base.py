"""What every covariance provides. Nothing outside this folder asks which kind it has."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from qualreg.core.estimate import Estimate
from qualreg.covariance.equations import EstimatingEquations
from qualreg.design.request import SideColumn
from qualreg.design.sample import Sample


class Covariance(ABC):
    """One way to estimate the covariance of the coefficients. It holds no rows.

    Attributes
    ----------
    name
        Its `cov_type`.
    options
        The keys that it takes in `cov_kwds`.
    robust
        Whether it stays valid when the model's own variances are wrong. If so, `use_t` is False
        by default.
    needs_large_sample
        Whether summaries should warn of small samples.
    resampling_unit
        The side column whose groups the bootstrap and cross-validation keep whole. None for rows.
    """

    name: ClassVar[str]
    options: ClassVar[tuple[str, ...]] = ()
    robust: ClassVar[bool] = True
    needs_large_sample: ClassVar[bool] = False
    resampling_unit: ClassVar[str | None] = None

    @property
    def in_statsmodels(self) -> bool:
        """Whether statsmodels' `OLS` computes it from its name alone."""
        return self.name in ("nonrobust", "HC0", "HC1", "HC2", "HC3")

    @classmethod
    def side_columns(cls, options: Mapping[str, Any], sample: Sample) -> dict[str, SideColumn]:
        """Return the columns that it needs. Each chunk then has them in `side`, by these names."""
        return {}

    @classmethod
    def from_options(cls, options: Mapping[str, Any], sample: Sample) -> Self:
        """Make the covariance, from `cov_kwds` and the sample that has the side columns."""
        return cls()

    @abstractmethod
    def estimate(self, equations: EstimatingEquations) -> Estimate:
        """Return the estimator's effects with their covariance and degrees of freedom."""

    @abstractmethod
    def note(self, estimate: Estimate, use_t: bool) -> str:
        """Say what the standard errors assume."""

    def cautions(self, estimate: Estimate) -> list[str]:
        """Say what is wrong with these standard errors, for the summary."""
        return []

    def warnings(self, estimate: Estimate) -> list[str]:
        """Return the cautions that the user must see as soon as the model is fitted."""
        return []
