import io
import sys
from itertools import pairwise

import numpy as np
import pytest

import qualreg as qr
from tests.support import MODELS, close, fit_model, simulated


def points(figure):
    series = [
        c for c in figure.axes[0].collections if hasattr(c, "get_sizes") and c.get_sizes().size
    ]
    return [np.asarray(c.get_offsets())[:, 0] for c in series if not hasattr(c, "get_segments")]


def test_each_plot_draws_the_results_numbers(data):
    fits = {name: fit_model(name, data) for name in MODELS}
    figure = fits["ols"].plot()
    close(points(figure)[0], fits["ols"].params.iloc[1:])
    segments = np.array(figure.axes[0].collections[0].get_segments())
    close(segments[:, :, 0], fits["ols"].conf_int().iloc[1:])
    close(points(fits["mca"].plot()), fits["mca"].categories[["adjusted", "unadjusted"]].T)
    close(points(fits["scoring"].plot())[0], fits["scoring"].scores.sort_values())
    slopes = fits["sur"].params.drop(["u:Intercept", "v:Intercept"])
    drawn = points(fits["sur"].plot())
    assert len(drawn) == 4
    close(drawn[-1], slopes)
    for axes in fits["lpm"].plot().axes:
        close(axes.lines[-1].get_xdata()[0], fits["lpm"].discriminant().critical_value)
        close(axes.patches[0].get_data().values.sum(), 100)
    for name in ("morals", "corals"):
        for axes, values in zip(
            fits[name].plot().axes, fits[name].quantifications.values(), strict=True
        ):
            close(axes.lines[0].get_ydata(), values)
    diagnosis = fits["ols"].collinearity()
    close(diagnosis.plot().axes[0].images[0].get_array(), diagnosis.correlations)


@pytest.mark.parametrize("model", [qr.ols, qr.mca])
def test_forty_labels_do_not_overlap_or_become_mathematics(model):
    data = simulated(800).assign(band=[rf"${i % 40}\frac to ${i % 40 + 1}" for i in range(800)])
    figure = model("y ~ band", data).fit().plot()
    figure.savefig(io.BytesIO())
    boxes = [tick.get_window_extent() for tick in figure.axes[0].get_yticklabels()]
    assert len(boxes) >= 39
    assert not any(a.overlaps(b) for a, b in pairwise(boxes))


def test_without_matplotlib(data, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(qr.QualregError, match="pip install matplotlib"):
        fit_model("ols", data).plot()


def test_a_regression_without_an_intercept(data):
    fit = qr.lpm("u ~ 0 + a + x", data).fit()
    assert list(fit.compare().index) == list(fit.params.index)
    axes = qr.ols("y ~ 0 + a + x", data).fit().plot().axes[0]
    assert [tick.get_text() for tick in axes.get_yticklabels()] == list(fit.params.index)
