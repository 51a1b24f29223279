"""A progress bar for long runs."""

import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def progress(items: Iterable[T], total: int, name: str) -> Iterable[T]:
    """Show a bar once a run has taken two seconds, if someone is watching."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(items, name, total, leave=False, delay=2, disable=not watched)
