"""All that term tests, contrasts and stages need to know of a model."""

from dataclasses import dataclass

from qualreg.core.estimate import Estimate
from qualreg.core.factorisation import Factorisation
from qualreg.design.design import Design


@dataclass(frozen=True)
class FittedDesign:
    """A design and an estimate of its coefficients, however that was made.

    A model with coefficients b and their covariance V on the kept columns has the effects Rb, with
    the covariance RVR'. R is `factorisation.upper`.
    """

    design: Design
    factorisation: Factorisation
    estimate: Estimate
