"""The first promise: a program written against a release gives the same results today."""

import re

import pytest

from tests.promises.program import CASES
from tests.promises.releases import RELEASES, ROOT, describe, differences, released_code, run

# The observations that may differ, by part: a pattern for their keys, and the reason.
CORRECTED = {}


@pytest.mark.parametrize("part", [*CASES, "rest"])
@pytest.mark.parametrize("commit", RELEASES)
def test_a_released_program_gives_the_same_results(commit, part, tmp_path):
    released = run(released_code(commit, tmp_path / "release"), tmp_path, "use", part)
    assert len(released) > 500
    found = differences(released, run(ROOT, tmp_path, "use", part))
    for pattern in CORRECTED.get(part, {}):
        corrected = [key for key in found if re.fullmatch(pattern, key)]
        assert corrected, f"{pattern} excuses nothing"
        found = {key: pair for key, pair in found.items() if key not in corrected}
    assert not found, describe(found)
