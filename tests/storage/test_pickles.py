"""Today's format. tests/promises/ opens what earlier releases saved."""

import copy
import io
import pickle
import re
import threading

import pytest

import qualreg as qr
from qualreg import storage
from tests.support import MODELS, close, fit_model


class Spy(pickle.Unpickler):
    """Lists what a pickle imports from the package."""

    def find_class(self, module, name):
        if module.startswith("qualreg"):
            self.imported.add(f"{module}.{name}")
        return super().find_class(module, name)


@pytest.mark.parametrize("name", MODELS)
def test_a_pickle_imports_one_name_of_ours(data, name):
    fit = fit_model(name, data)
    stored = pickle.dumps([fit, fit.model, fit.summary()])
    spy = Spy(io.BytesIO(stored))
    spy.imported = set()
    spy.load()
    assert spy.imported == {"qualreg.storage.new"}
    assert set(re.findall(rb"qualreg\.[a-z]+", stored)) == {b"qualreg.storage"}


def test_results_stored_together_share_their_model_and_its_data(data):
    model = qr.ols("y ~ a + x", data)
    fits = [model.fit(cov_type=kind) for kind in ("nonrobust", "HC0", "HC1", "HC3")]
    fits[0].others = fits
    assert len(pickle.dumps(fits[1:])) < 1.2 * len(pickle.dumps(fits[1]))
    for twins in (pickle.loads(pickle.dumps(fits)), copy.deepcopy(fits)):
        assert twins[0].model is twins[1].model is not model
        assert twins[0].others is twins


def test_a_later_format_is_refused_before_it_is_read(data, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(storage, "FORMAT", storage.FORMAT + 1)
        stored = pickle.dumps(qr.ols("y ~ x", data).fit())
    with pytest.raises(qr.QualregError, match=r"saved by a later qualreg.*Upgrade"):
        pickle.loads(stored)


def test_what_can_be_computed_again_is_not_stored(data):
    fit = qr.ols("y ~ a * b + x", data).fit()
    size = len(pickle.dumps(fit))
    exog = fit.model.exog
    assert len(pickle.dumps(fit)) - size < exog.nbytes / 10
    close(pickle.loads(pickle.dumps(fit)).model.exog, exog)


class Subclass(qr.CategoricalOLS):
    def __getstate__(self):
        return {name: value for name, value in vars(self).items() if name != "lock"}


def test_copies_subclasses_and_the_users_own_attributes(data):
    fit = Subclass.from_formula("y ~ a + x", data).fit()
    fit.comment, fit.model.lock = "first wave", threading.Lock()
    for twin in (pickle.loads(pickle.dumps(fit)), copy.deepcopy(fit), copy.copy(fit)):
        assert (type(twin.model), twin.comment) == (Subclass, "first wave")
        close(twin.resid, fit.resid)
    assert copy.copy(fit).model is fit.model
    copy.deepcopy(fit).remove_data()
    assert len(fit.resid) == len(data)
