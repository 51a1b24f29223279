"""Every use of a name that patsy does not promise. A test fails if one of them moves."""

from typing import Any

import cloudpickle
from patsy.util import no_pickling


def unpack_categorical(value: Any) -> tuple[Any, Any, Any] | None:
    """Return the data, contrast and levels in what ``C()`` returned; None for anything else."""
    if type(value).__name__ != "_CategoricalBox":
        return None
    return value.data, value.contrast, value.levels


def new_transform(function: Any) -> Any:
    """Return the untrained object behind a stateful transform such as ``center``; else None."""
    kind = getattr(function, "__patsy_stateful_transform__", None)
    return None if kind is None else kind()


def forget_training_rows(transform: Any) -> None:
    """Remove the rows that a trained spline still holds. Any other object is left alone."""
    if hasattr(transform, "_all_knots"):
        vars(transform).pop("_tmp", None)


class FormulaPickler(cloudpickle.Pickler):
    """Pickles what a formula can refer to: lambdas, modules, and patsy's own objects."""

    def reducer_override(self, obj: Any) -> Any:
        """Store patsy's contrasts and transforms, which it refuses only to promise no format."""
        if getattr(type(obj), "__getstate__", None) is no_pickling:
            return object.__new__, (type(obj),), vars(obj)
        return super().reducer_override(obj)
