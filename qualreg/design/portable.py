"""Pickling for what a formula refers to: lambdas, modules, and patsy's own objects."""

import io
import pickle
from typing import Any

import cloudpickle
from patsy.util import no_pickling


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        # patsy refuses to pickle contrasts and transforms only because it promises no format.
        if getattr(type(obj), "__getstate__", None) is no_pickling:
            return object.__new__, (type(obj),), vars(obj)
        return super().reducer_override(obj)


class Portable:
    """An object whose attributes survive `pickle` even where `pickle` alone would refuse them."""

    def __getstate__(self) -> bytes:
        stream = io.BytesIO()
        _Pickler(stream).dump(vars(self))
        return stream.getvalue()

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))
