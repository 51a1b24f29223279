"""Objects that hold parts of a formula, and can still be sent to Dask's workers."""

import io
import pickle

from qualreg.core.caching import without_caches
from qualreg.design.patsy_adapter import FormulaPickler


class Portable:
    """An object whose attributes survive `pickle` even where `pickle` alone would refuse them."""

    def __getstate__(self) -> bytes:
        stream = io.BytesIO()
        FormulaPickler(stream).dump(without_caches(self))
        return stream.getvalue()

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))
