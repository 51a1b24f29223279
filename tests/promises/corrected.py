"""The observations that may differ from a release's. `docs/upgrading.md` tells users of each."""

import re

# By part of the program: a pattern for the keys, and the reason.
CORRECTED = {
    "sur": {
        r".*\.[tf]_test\(0\)\.(pvalue|df_denom)|.*\.plot\(0\) axes 0": (
            "A test within one equation has that equation's degrees of freedom."
        ),
    },
    "optimal_scaling": {
        r"continuous, without rows\.get_robustcov_results\(0\)": (
            "It is refused as before, in other words, since it no longer fits again."
        ),
    },
}


def unexcused(found, part):
    """Return the differences that are no listed correction."""
    patterns = CORRECTED.get(part, {})
    return {
        key: pair
        for key, pair in found.items()
        if not any(re.fullmatch(pattern, key) for pattern in patterns)
    }
