"""Today's format. tests/promises/ opens what earlier releases saved."""

import copy
import pickle
import pickletools

import pytest

import qualreg as qr
from qualreg import storage
from tests.support import MODELS, close, fit_model


def texts(stored):
    return [value for _, value, _ in pickletools.genops(stored) if isinstance(value, str)]


@pytest.mark.parametrize("name", MODELS)
def test_a_pickle_names_no_module_but_storage(data, name):
    fit = fit_model(name, data)
    for stored in (fit, fit.model, fit.summary()):
        assert texts(pickle.dumps(stored)) == ["qualreg.storage", "restore"]
        number, contents = stored.__reduce__()[1]
        assert number == storage.FORMAT
        assert {text for text in texts(contents) if "qualreg" in text} == {
            "qualreg.storage.contents"
        }


def test_a_later_format_is_refused_before_it_is_read(data, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(storage, "FORMAT", storage.FORMAT + 1)
        later.setattr(storage.contents, "dump", lambda value: b"something new")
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
    pass


def test_copies_subclasses_and_the_users_own_attributes(data):
    fit = Subclass.from_formula("y ~ a + x", data).fit()
    fit.comment = "first wave"
    for twin in (pickle.loads(pickle.dumps(fit)), copy.deepcopy(fit), copy.copy(fit)):
        assert (type(twin.model), twin.comment) == (Subclass, "first wave")
        close(twin.resid, fit.resid)
    assert copy.copy(fit).model is fit.model
    copy.deepcopy(fit).remove_data()
    assert len(fit.resid) == len(data)
