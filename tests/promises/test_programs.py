"""The first promise: a program written against a release gives the same results today."""

import pytest

from tests.promises.corrected import unexcused
from tests.promises.program import CASES
from tests.promises.releases import RELEASES, ROOT, describe, differences, released_code, run


@pytest.mark.parametrize("part", [*CASES, "rest"])
@pytest.mark.parametrize("commit", RELEASES)
def test_a_released_program_gives_the_same_results(commit, part, tmp_path):
    released = run(released_code(commit, tmp_path / "release"), tmp_path, "use", part)
    assert len(released) > 500
    found = unexcused(differences(released, run(ROOT, tmp_path, "use", part)), part)
    assert not found, describe(found)
