"""The main picture of each model. Series differ in marker as well as in colour."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from qualreg.errors import QualregError
from qualreg.labels import label

# The palette of Okabe and Ito, which readers with any common colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "osD^vPX"
_ROW_INCHES = 0.24
_MAX_INCHES = 150


def _figure(width: float, height: float) -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise QualregError("Plots need matplotlib. Install it: pip install matplotlib") from None
    return plt.figure(figsize=(width, min(height, _MAX_INCHES)), layout="constrained")


def _text(value: Any, width: int = 48) -> str:
    return textwrap.fill(label(value), width, break_on_hyphens=False).replace("$", r"\$")


def _style(i: int) -> dict[str, str]:
    return {"color": _COLOURS[i % len(_COLOURS)], "marker": _MARKERS[i % len(_MARKERS)]}


def _tidy(axes: Any, grid: str) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis=grid, color="0.92")
    axes.set_axisbelow(True)


def _row_layout(index: pd.Index) -> tuple[list[float], list[tuple[float, str, bool]], float]:
    """Place each row, and above each group of rows its heading."""
    rows = []
    ticks = []
    y = 0.0
    previous: Sequence[Any] = []
    for key in index:
        *outer, inner = key if isinstance(index, pd.MultiIndex) else (key,)
        names = [(inner, False)]
        if outer != previous:
            names.insert(0, (": ".join(map(label, outer)), True))
        for name, heading in names:
            text = _text(name)
            height = 1 + 0.7 * text.count("\n") + 0.3 * heading
            ticks.append((y + height / 2 + 0.15 * heading, text, heading))
            y += height
        rows.append(ticks[-1][0])
        previous = outer
    return rows, ticks, y


def intervals(
    series: Mapping[str, pd.DataFrame], title: str, axis: str, lines: Iterable[float] = (0,)
) -> Any:
    """Draw a row per label. Each frame has `value`, and may have `low`, `high` and `size`."""
    rows, ticks, height = _row_layout(next(iter(series.values())).index)
    stretch = max(1, 0.45 * len(series))
    figure = _figure(8, max(1.5 + _ROW_INCHES * stretch * height, 2.8))
    axes = figure.subplots()
    for x in lines:
        axes.axvline(x, color="0.45", linewidth=0.8, linestyle="--")
    for i, (name, frame) in enumerate(series.items()):
        y = np.add(rows, (i - (len(series) - 1) / 2) * 0.7 / len(series))
        if "low" in frame:
            axes.hlines(y, frame["low"], frame["high"], color=_style(i)["color"], linewidth=1.3)
        axes.scatter(
            frame["value"], y, frame.get("size", 22), label=_text(name), zorder=3, **_style(i)
        )
    axes.set_yticks([y for y, _, _ in ticks], [text for _, text, _ in ticks], fontsize=9)
    for tick, (_, _, heading) in zip(axes.get_yticklabels(), ticks, strict=True):
        tick.set_fontweight("bold" if heading else "normal")
    axes.tick_params(axis="y", length=0)
    axes.set(ylim=(max(height, 1) + 0.2, -0.2), xlabel=_text(axis, 60))
    _tidy(axes, "y")
    figure.suptitle(_text(title, 75))
    if len(series) > 1:
        figure.legend(loc="outside lower center", ncols=min(len(series), 4), frameon=False)
    return figure


def histograms(
    shares: pd.DataFrame, edges: Any, cut: float | None, bounds: Sequence[float], title: str
) -> Any:
    """Draw each group's distribution of fitted values, one group per column of `shares`."""
    count = shares.shape[1]
    figure = _figure(8, 1.6 + max(count * (1.3 if count < 5 else 0.45), 2.6))
    panels = figure.subplots(count, sharex=True, sharey=True, squeeze=False)[:, 0]
    for i, (axes, (name, values)) in enumerate(zip(panels, shares.items(), strict=True)):
        axes.stairs(100 * values, edges, fill=True, color=_COLOURS[i if count == 2 else 0])
        axes.set_ylabel(_text(name, 24), rotation=0, ha="right", va="center")
        for x in bounds:
            axes.axvline(x, color="0.5", linewidth=0.8, linestyle=":")
        if cut is not None and np.isfinite(cut):
            axes.axvline(cut, color="black", linestyle="--", label=f"Cut-off, {cut:.3f}")
        axes.yaxis.set_major_formatter("{x:.0f}%")
        _tidy(axes, "y")
    panels[-1].set_xlabel("Fitted value (dotted lines: the range of the outcome)")
    if handles := panels[0].get_legend_handles_labels()[0]:
        figure.legend(handles=handles, loc="outside lower center", frameon=False)
    figure.suptitle(_text(title, 75))
    return figure


def transformations(curves: Mapping[str, pd.Series], joined: Iterable[str], title: str) -> Any:
    """Draw a panel per variable. The points of the variables in `joined` are connected."""
    across = 1 if len(curves) == 1 else 2 if len(curves) == 4 else min(len(curves), 3)
    down = math.ceil(len(curves) / across)
    joined = set(joined)
    listed = [s for name, s in curves.items() if not _is_scale(s, name in joined)]
    named = [s.index.get_level_values(-1).nunique() for s in listed]
    width = np.clip(0.15 * max(named, default=0) + 0.8, 3.4, 7)
    figure = _figure(max(width * across, 6), 3.4 * down + 0.5)
    for number, (name, curve) in enumerate(curves.items(), 1):
        axes = figure.add_subplot(down, across, number)
        _draw_curve(axes, curve, name in joined)
        axes.set_title(_text(name, 36), fontsize=10)
        axes.set_ylabel("Transformed value" if (number - 1) % across == 0 else "")
        _tidy(axes, "y")
    figure.suptitle(_text(title, 75))
    return figure


def _is_scale(curve: pd.Series, joined: bool) -> bool:
    """Say whether the categories are numbers that belong on an axis, not names to list."""
    values = curve.index.get_level_values(-1).dropna()
    return values.infer_objects().dtype.kind in "iuf" and (joined or values.nunique() > 60)


def _draw_curve(axes: Any, curve: pd.Series, joined: bool) -> None:
    scale = _is_scale(curve, joined)
    nested = curve.index.nlevels > 1
    labels = curve.index.get_level_values(-1).dropna().unique()
    parts = curve.groupby(level=0, sort=False) if nested else [("", curve)]
    for i, (name, part) in enumerate(parts):
        values = part.index.get_level_values(-1)
        known = ~values.isna()
        x = values[known].astype(float) if scale else labels.get_indexer(values[known])
        look: dict[str, Any] = {"linestyle": "-" if joined else "", "markersize": 4, **_style(i)}
        if joined and len(x) > 60:
            look |= {"markevery": len(x) // 8}
        axes.plot(x, part.to_numpy()[known], label=_text(name, 20), **look)
        for value in part.to_numpy()[~known]:
            axes.axhline(value, color="0.4", linestyle=":", label="missing")
    if scale and len(labels) <= 8:
        axes.set_xticks(labels.astype(float))
    elif not scale:
        names = [_text(value, 26) for value in labels]
        upright = sum(map(len, names)) > 30
        axes.set_xticks(range(len(names)), names, fontsize=8, rotation=90 if upright else 0)
    if nested or curve.index.get_level_values(-1).hasnans:
        axes.legend(fontsize=8, frameon=False)


def heat_map(matrix: pd.DataFrame, title: str) -> Any:
    """Draw a correlation matrix. Beyond 80 columns the axes are numbered, not named."""
    size = len(matrix)
    names = [_text(name, 40) for name in matrix.index] if size <= 80 else []
    margin = 0.065 * min(max(map(len, names), default=0), 40)
    side = 2.5 + margin + np.clip(0.22 * size, 2.5, 14)
    figure = _figure(side + 1, side)
    axes = figure.subplots()
    image = axes.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1)
    if names:
        axes.set_xticks(range(size), names, rotation=90, fontsize=8)
        axes.set_yticks(range(size), names, fontsize=8)
    if size <= 12:
        for (i, j), value in np.ndenumerate(matrix.to_numpy()):
            colour = "white" if abs(value) > 0.6 else "black"
            axes.text(j, i, f"{value:.2f}", ha="center", va="center", color=colour, fontsize=8)
    figure.colorbar(image, ax=axes, shrink=0.7, label="Correlation")
    figure.suptitle(title)
    return figure
