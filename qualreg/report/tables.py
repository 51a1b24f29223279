"""The parts of a report, with their numbers already turned into text."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qualreg.labels import label

Style = Callable[[Iterable[float]], list[str]]

UNDEFINED = "n/a"


def _each(write: Callable[[float], str]) -> Style:
    """Make a style from the way to write one finite number."""

    def one(value: float) -> str:
        if np.isnan(value):
            return UNDEFINED
        if np.isinf(value):
            return str(value)
        return re.sub(r"^-(?=[0.]+%?$)", "", write(value))  # "-0.000" loses its sign

    return lambda values: [one(float(value)) for value in values]


def fixed(decimals: int) -> Style:
    """Write a statistic that has no unit."""
    return _each(lambda x: f"{x:.{decimals}f}" if abs(x) < 1e7 else f"{x:.3e}")


counts = _each(lambda x: f"{x:,.0f}" if abs(x - round(x)) < 1e-6 else f"{x:,.1f}")
percents = _each(lambda x: f"{x:.1%}")
pvalues = _each(lambda x: f"{x:.3f}" if x >= 0.001 else "<0.001")


def amounts(values: Iterable[float]) -> list[str]:
    """Write quantities of any size with aligned decimals; none that matters is shown as zero."""
    array = np.fromiter(values, float)
    largest = np.abs(array[np.isfinite(array)]).max(initial=0)
    decimals = 4 if largest < 1e4 else 2

    def write(x: float) -> str:
        if abs(x) >= 1e10 or 1e-13 * largest < abs(x) < 10.0 ** (1 - decimals) / 2:
            return f"{x:.2e}"
        return f"{x:.{decimals}f}"

    return _each(write)(array)


def show(value: float, style: Style = amounts) -> str:
    """Write one number."""
    return style([value])[0]


@dataclass(frozen=True)
class Facts:
    """Named values, set in two columns."""

    left: Sequence[tuple[str, str]]
    right: Sequence[tuple[str, str]] = ()
    title: str = ""

    def rows(self) -> list[list[str]]:
        """Return the cells: name, value, name, value."""
        sides = [side for side in (self.left, self.right) if side]
        height = max(map(len, sides))
        blank = ("", "")
        padded = [list(side) + [blank] * (height - len(side)) for side in sides]
        return [[label(cell) for pair in row for cell in pair] for row in zip(*padded, strict=True)]


@dataclass(frozen=True)
class Line:
    """A row of a table. One without cells is the heading of the rows below it."""

    label: str
    cells: Sequence[str] = ()
    depth: int = 0


@dataclass(frozen=True)
class Grid:
    """A table with a label for each row."""

    title: str
    header: Sequence[str]
    lines: Sequence[Line]


Section = Facts | Grid | str  # text is a paragraph


def grid(
    title: str, frame: pd.DataFrame, columns: Mapping[Any, tuple[str, Style]] | Style = amounts
) -> Grid:
    """Set a DataFrame: the chosen columns under new headings, or all columns in one style.

    The outer levels of its index become headings.
    """
    if isinstance(columns, Mapping):
        header = [heading for heading, _ in columns.values()]
        cells = [style(frame[name]) for name, (_, style) in columns.items()]
    else:
        header = [label(name) for name in frame.columns]
        cells = [columns(values) for _, values in frame.items()]
    lines: list[Line] = []
    previous: tuple[Any, ...] = ()
    for key, *row in zip(frame.index, *cells, strict=True):
        *outer, inner = key if isinstance(frame.index, pd.MultiIndex) else (key,)
        for depth, heading in enumerate(outer):
            if tuple(outer[: depth + 1]) != previous[: depth + 1]:
                lines.append(Line(label(heading), (), depth))
        lines.append(Line(label(inner), row, len(outer)))
        previous = tuple(outer)
    return Grid(label(title), header, lines)


def panels(widths: Sequence[int], room: int) -> list[range]:
    """Split columns into runs that each fit the room."""
    runs = []
    start = 0
    used = 0
    for j, width in enumerate(widths):
        if used and used + width > room:
            runs.append(range(start, j))
            start = j
            used = 0
        used += width
    return [*runs, range(start, len(widths))]
