"""The second promise: what a release stored opens today, whole.

Both sides run in one environment, since pandas and Python do not promise their own pickles.
"""

import pytest

from tests.promises.program import CASES
from tests.promises.releases import RELEASES, ROOT, describe, differences, released_code, run


@pytest.mark.parametrize("part", CASES)
@pytest.mark.parametrize("commit", RELEASES)
def test_what_a_release_stored_opens(commit, part, tmp_path):
    released = run(released_code(commit, tmp_path / "release"), tmp_path, "save", part)
    assert len(released) > 500
    found = differences(released, run(ROOT, tmp_path, "open", part))
    assert not found, describe(found)

    # What the checkout stores itself must lose nothing either.
    today = tmp_path / "today"
    today.mkdir()
    found = differences(released, run(ROOT, today, "save", part))
    assert not found, describe(found)
