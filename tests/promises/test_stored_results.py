"""The second promise: what a release stored opens today, whole.

Both sides run in one environment, since pandas and Python do not promise their own pickles.
"""

import os
import pickle
import subprocess
import sys

import pandas as pd
import pytest

from tests.promises.corrected import unexcused
from tests.promises.program import CASES
from tests.promises.releases import RELEASES, ROOT, describe, differences, released_code, run
from tests.support import skips


@pytest.mark.parametrize("part", CASES)
@pytest.mark.parametrize("commit", RELEASES)
def test_what_a_release_stored_opens(commit, part, tmp_path):
    released = run(released_code(commit, tmp_path / "release"), tmp_path, "save", part)
    assert len(released) > 500
    found = unexcused(differences(released, run(ROOT, tmp_path, "open", part)), part)
    assert not found, describe(found)

    # What the checkout stores itself must lose nothing either.
    today = tmp_path / "today"
    today.mkdir()
    found = unexcused(differences(released, run(ROOT, today, "save", part)), part)
    assert not found, describe(found)


SAVE_WITH_PREDICTIONS = """
import pickle, sys
import pandas as pd
import qualreg as qr

data = pd.read_pickle("data.pickle")
fits = [qr.ols(f"y ~ {right}", data).fit() for right in sys.argv[1:]]
with open("fits.pickle", "wb") as file:
    pickle.dump([(fit, fit.predict(data)) for fit in fits], file)
"""


def test_a_saved_formula_keeps_the_meaning_that_its_coefficients_have(tmp_path):
    since_corrected = [
        "x + -1",
        "I(age^2)",
        "age | k",
        "I(~member)",
        "I((x > 0) + (age > 40))",
        "I(k.replace(4, np.nan) > 2)",
        "np.where(asked == 1, answer, 0)",
        "I(center(age) * x)",
    ]
    skips().to_pickle(tmp_path / "data.pickle")
    subprocess.run(
        [sys.executable, "-P", "-c", SAVE_WITH_PREDICTIONS, *since_corrected],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(released_code("378e50a", tmp_path / "release"))},
        check=True,
    )
    for fit, predicted in pickle.loads((tmp_path / "fits.pickle").read_bytes()):
        pd.testing.assert_series_equal(fit.predict(skips()), predicted)
        pd.testing.assert_series_equal(pickle.loads(pickle.dumps(fit)).predict(skips()), predicted)
