import io
from functools import partial

import numpy as np
import pytest
from tqdm import tqdm

from qualreg import progress
from qualreg.core.chunk import Chunk
from qualreg.core.rows import MemoryRows
from qualreg.inference.resampling import Resampler
from tests.support import close

GROUPS, COUNTS = np.arange(40) // 4, 1.0 + np.arange(40) % 3


def resampler(counts, clustered):
    chunk = Chunk(
        range(40), {}, {"i": np.arange(40.0), "j": np.arange(40.0)}, None, counts, {"psu": GROUPS}
    )
    return Resampler(MemoryRows(chunk), "test", 0, "psu" if clustered else None)


@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize("counts", [None, COUNTS])
def test_folds_hold_each_row_out_once(counts, clustered):
    parts = np.array(
        [[r.whole("").counts for r in pair] for pair in resampler(counts, clustered).folds(3)]
    )
    total = np.ones(40) if counts is None else counts
    close(parts[:, 1].sum(axis=0), total)
    close(parts.sum(axis=1), [total] * 3)
    in_one_fold = (parts[:, 1] > 0).reshape(3, 10, 4).any(axis=2).sum(axis=0) == 1
    assert in_one_fold.all() == clustered


def test_repeated_rows_are_drawn_like_single_ones():
    drawn = np.array([rows.whole("").counts for rows in resampler(COUNTS, False).bootstrap(3000)])
    assert (drawn.sum(axis=1) == COUNTS.sum()).all()
    close(drawn.mean(axis=0), COUNTS, 0.08)
    close(drawn.var(axis=0), COUNTS * (1 - COUNTS / COUNTS.sum()), 0.15)


def test_permutations_split_repeated_rows():
    chunk = next(resampler(COUNTS, False).permutations(["j"], 1)).whole("")
    close(chunk.values["i"], np.repeat(np.arange(40), COUNTS.astype(int)))
    close(np.sort(chunk.values["j"]), chunk.values["i"])
    assert (chunk.values["j"] != chunk.values["i"]).mean() > 0.8


@pytest.mark.parametrize("terminal", [True, False])
def test_the_progress_bar_shows_only_in_a_terminal(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.delitem(progress.sys.modules, "ipykernel", raising=False)
    at_once = partial(tqdm, file=stream)
    monkeypatch.setattr(progress, "tqdm", lambda *a, **k: at_once(*a, **k | {"delay": 0}))
    assert list(progress.progress(range(3), 3, "bootstrap")) == [0, 1, 2]
    assert ("bootstrap" in stream.getvalue()) == terminal
