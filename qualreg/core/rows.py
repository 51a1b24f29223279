"""The one way in which qualreg reads rows: apply a function to each chunk and add the results.

A table in memory and a Dask frame are two sources of chunks. Reweighting, for GLS or for a
resample, wraps a source and copies nothing.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from qualreg.errors import UnavailableError

Array: TypeAlias = NDArray[Any]
T = TypeVar("T")

CHUNK_ROWS = 1 << 15  # the temporaries of a chunk stay in the processor's cache


def times(a: Array | None, b: Array | None) -> Array | None:
    """Multiply two row vectors, where None stands for a vector of ones."""
    if a is None:
        return b
    return a if b is None else a * b


@dataclass(frozen=True)
class Chunk:
    """Some rows of a sample.

    `weights` are precision weights and `counts` say how often each row is repeated; None means
    ones. `positions` are the rows' places in the sample.
    """

    positions: range | Array
    codes: Mapping[str, Array]
    values: Mapping[str, Array]
    weights: Array | None = None
    counts: Array | None = None
    groups: Array | None = None

    def __len__(self) -> int:
        return len(self.positions)

    @cached_property
    def mass(self) -> Array | None:
        """Weights times counts."""
        return times(self.weights, self.counts)

    @property
    def places(self) -> Array:
        """The positions as an array."""
        at = self.positions
        return np.arange(at.start, at.stop) if isinstance(at, range) else at

    def weigh(self, values: Array) -> Array:
        """Multiply by each row's mass."""
        return values if self.mass is None else values * self.mass

    def count(self, values: Array | None = None) -> float:
        """Add up `values`, or ones, over the repeated rows."""
        repeated = times(values, self.counts)
        return float(len(self) if repeated is None else repeated.sum())

    def take(self, rows: slice | Array) -> "Chunk":
        """Select rows."""
        return Chunk(
            self.positions[rows] if isinstance(rows, slice) else self.places[rows],
            {key: codes[rows] for key, codes in self.codes.items()},
            {key: values[rows] for key, values in self.values.items()},
            *(None if v is None else v[rows] for v in (self.weights, self.counts, self.groups)),
        )

    def split(self, size: int) -> Iterator["Chunk"]:
        """Yield consecutive pieces of at most `size` rows."""
        if len(self) <= size:
            yield self
        else:
            yield from (self.take(slice(i, i + size)) for i in range(0, len(self), size))


def add(a: Any, b: Any) -> Any:
    """Add two results of a pass: numbers, arrays, or tuples and lists of them."""
    if isinstance(a, tuple | list):
        return [add(x, y) for x, y in zip(a, b, strict=True)]
    return a + b


class Rows(ABC):
    """A source of chunks."""

    in_memory = True

    @abstractmethod
    def fold(self, function: Callable[[Chunk], T], join: Callable[[T, T], T], size: int) -> T:
        """Apply `function` to chunks of at most `size` rows and `join` the results in order."""

    @abstractmethod
    def whole(self, purpose: str) -> Chunk:
        """Return all rows as one chunk, or raise an error that names the `purpose`."""

    def sum(self, function: Callable[[Chunk], Any], size: int = CHUNK_ROWS) -> Any:
        """Add up `function` over the chunks."""
        return self.fold(function, add, size)

    def collect(self, function: Callable[[Chunk], T]) -> list[T]:
        """List a small result for each chunk."""
        return self.fold(lambda chunk: [function(chunk)], list.__add__, CHUNK_ROWS)

    def gather(self, function: Callable[[Chunk], Array], purpose: str) -> Array:
        """Return a value for every row."""
        return np.concatenate([function(c) for c in self.whole(purpose).split(CHUNK_ROWS)])

    def map(self, change: Callable[[Chunk], Chunk]) -> "Rows":
        """Return these rows with `change` applied to each chunk as it is read."""
        return _MappedRows(self, change)

    def recounted(self, counts: Array) -> "Rows":
        """Return these rows, repeated `counts[position]` times."""
        return self.map(partial(_recount, counts))


def _recount(counts: Array, chunk: Chunk) -> Chunk:
    return replace(chunk, counts=counts[chunk.places])


class MemoryRows(Rows):
    """Rows held in memory."""

    def __init__(self, chunk: Chunk) -> None:
        self._chunk: Chunk | None = chunk

    def fold(self, function: Callable[[Chunk], T], join: Callable[[T, T], T], size: int) -> T:
        """Run through the chunks in turn."""
        return reduce(join, map(function, self.whole("This statistic").split(size)))

    def whole(self, purpose: str) -> Chunk:
        """Return the rows, unless they were released."""
        if self._chunk is None:
            raise released(purpose)
        return self._chunk

    def release(self) -> None:
        """Forget the rows."""
        self._chunk = None


def released(purpose: str) -> UnavailableError:
    """Return the error for reading rows that were removed."""
    return UnavailableError(
        f"{purpose} needs the rows, which remove_data() has removed. Fit the model again."
    )


class _MappedRows(Rows):
    def __init__(self, source: Rows, change: Callable[[Chunk], Chunk]) -> None:
        self._source, self._change = source, change
        self.in_memory = source.in_memory

    def fold(self, function: Callable[[Chunk], T], join: Callable[[T, T], T], size: int) -> T:
        change = self._change  # a worker needs the change alone, not the source
        return self._source.fold(lambda chunk: function(change(chunk)), join, size)

    def whole(self, purpose: str) -> Chunk:
        return self._change(self._source.whole(purpose))
