"""Where a pickle of format 1 looks for its classes, and which classes they are today.

`pickle` imports each class from the module that held it when the result was saved. `install` puts
today's classes under those names. Such a pickle also names two methods, which must keep their
names: `select` and `weigh` of `GoldbergerWeights`.
"""

import sys
from types import ModuleType

import qualreg
from qualreg.storage import format1  # noqa: F401, for the two classes that it defines
from qualreg.storage.classes import class_named

# The classes that were stored, by the module that held them.
_STORED = {
    "core.estimate": ["Estimate"],
    "core.fit": ["Fit"],
    "core.packing": ["Block", "Pack"],
    "core.rows": ["Chunk", "MemoryRows", "_MappedRows"],
    "core.sandwich": ["Covariance"],
    "core.solve": ["Solution"],
    "core.space": ["Space", "Table"],
    "design.design": ["Design", "_Part"],
    "design.expression": ["Expression"],
    "design.factors": ["Factor"],
    "design.formula": ["Formula", "Unit"],
    "design.outcomes": ["Outcome"],
    "design.partitions": ["PartitionRows"],
    "design.reader": ["Reader"],
    "design.sample": ["Sample"],
    "design.scaling": ["ScaledUnit"],
    "design.scan": ["Coding", "Request", "Tally"],
    "models.base": ["ModelData"],
    "models.lpm": ["LinearProbability", "LinearProbabilityResults"],
    "models.mca": ["MultipleClassification", "MultipleClassificationResults"],
    "models.ols": ["CategoricalOLS", "CategoricalOLSResults"],
    "models.scaled": ["CORALS", "MORALS", "_FittedRows"],
    "models.scaled_results": ["CORALSResults", "MORALSResults"],
    "models.scoring": ["OptimalScoring"],
    "models.scoring_results": ["OptimalScoringResults"],
    "models.sur": ["ZellnerLee"],
    "models.sur_results": ["EquationResults", "ZellnerLeeResults"],
    "models.wrappers": ["ResultsWrapper"],
    "report.summary": ["Summary"],
    "report.tables": ["Facts", "Grid", "Line"],
    "stats.allocation": ["Allocation", "Rule", "Validation"],
    "stats.collinearity": ["Collinearity"],
    "stats.curves": ["Curve"],
    "stats.deviations": ["Deviations"],
    "stats.discriminant": ["Discriminant"],
    "stats.error_models": ["Cells"],
    "stats.goldberger": ["Settings", "Steps", "Weighting"],
    "stats.layouts": ["Layout", "RowLayout"],
    "stats.optimal": ["Optimum", "Scaled", "Settings"],
    "stats.overfitting": ["PermutationTest", "ScaledValidation"],
    "stats.prediction": ["Predictor"],
    "stats.products": ["CrossProducts"],
    "stats.resampling": ["Bootstrap"],
    "stats.residuals": ["ResidualAnalysis"],
    "stats.scales": ["Groups"],
    "stats.scalings": ["Basis", "Scaling"],
    "stats.stages": ["Stages"],
    "stats.system": ["Equation", "Settings", "System", "SystemFit"],
    "stats.tests": ["HypothesisTest"],
    "stats.wilks": ["Manova", "WilksTest"],
}

# Those whose name is another today.
_RENAMED = {
    "core.fit.Fit": "LeastSquaresFit",
    "core.sandwich.Covariance": "RetiredCovariance",
    "core.space.Space": "IndicatorSpace",
    "core.space.Table": "CrossProductTable",
    "design.design._Part": "Subterm",
    "design.scan.Coding": "VariableInfo",
    "design.scan.Tally": "RowCounts",
    "models.scaled._FittedRows": "TransformFittedRows",
    "models.wrappers.ResultsWrapper": "RetiredWrapper",
    "stats.allocation.Rule": "AllocationRule",
    "stats.error_models.Cells": "CellCovariances",
    "stats.goldberger.Settings": "GLSOptions",
    "stats.goldberger.Steps": "GLSFit",
    "stats.goldberger.Weighting": "GoldbergerWeights",
    "stats.optimal.Scaled": "FittedTransformation",
    "stats.optimal.Settings": "SearchOptions",
    "stats.scales.Groups": "IndicatorRegression",
    "stats.system.Settings": "SystemOptions",
}

# The public functions, which a formula's own function or a user's bundle may refer to.
_FUNCTIONS = {
    "models.lpm": ["lpm"],
    "models.mca": ["mca"],
    "models.ols": ["ols"],
    "models.scaled": ["corals", "morals"],
    "models.scoring": ["scoring"],
    "models.sur": ["sur"],
    "stats.deviations": ["dummy_to_mca"],
}


def _module(name: str) -> ModuleType:
    """Return a module of the package. One that is gone is made anew, empty."""
    if name not in sys.modules:
        _module(name.rpartition(".")[0])
        sys.modules[name] = ModuleType(name, "The names that pickles of format 1 look for.")
    return sys.modules[name]


def install() -> None:
    """Make each stored name lead to its class. The whole package must have been imported."""
    for module, names in _STORED.items():
        for name in names:
            today = _RENAMED.get(f"{module}.{name}", name)
            setattr(_module(f"qualreg.{module}"), name, class_named(today))
    for module, names in _FUNCTIONS.items():
        for name in names:
            setattr(_module(f"qualreg.{module}"), name, getattr(qualreg, name))
