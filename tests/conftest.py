import matplotlib
import matplotlib.pyplot as plt
import pytest

from tests import support

matplotlib.use("agg")


@pytest.fixture
def anes():
    return support.anes()


@pytest.fixture
def complete():
    return support.complete()


@pytest.fixture
def data():
    return support.simulated()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
