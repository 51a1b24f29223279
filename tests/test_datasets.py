from importlib import import_module

import pytest

import qualreg as qr
from tests.support import close


@pytest.mark.parametrize("name", ["anes96", "fair", "randhie", "spector", "longley"])
def test_data_sets_are_statsmodels_own_with_labels(name):
    ours = qr.datasets.load(name)
    theirs = import_module(f"statsmodels.datasets.{name}").load_pandas().data
    assert list(ours) == list(theirs)
    for column, values in ours.items():
        if values.dtype == "category":
            close(values.cat.codes, theirs[column].rank(method="dense") - 1)
        else:
            close(values, theirs[column], 0, 0)
