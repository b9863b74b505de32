"""Where each part of a figure goes, in cm from its top left corner, and which points are drawn."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from llgpipe.plots.panels import Curve, Figure, Picture, Plot, text_cm
from llgpipe.plots.scales import Scale, data_scale, linear_scale, named_scale

WIDTH_CM = 16.0
LABEL_CM = 0.6
"""The room for the label of an axis, or for a title."""
BAR_GAP_CM, BAR_CM = 0.3, 0.25
WHEEL_CM = 1.0
_BAR_ROOM_CM = 1.7
_BELOW_CM = 1.15
_ENTRY_CM = 0.45
# pdflatex runs out of memory not far above this many points in a plot.
_POINTS = 4500
_LEGEND_ENTRIES = 24


@dataclass(frozen=True)
class Legend:
    centre: float
    top: float
    columns: int


@dataclass(frozen=True)
class Frame:
    panel: Plot | Picture
    """A plot here has only the curves that can be seen, as arrays of numbers."""
    left: float
    top: float
    width: float
    height: float
    x: Scale
    y: Scale
    legend: Legend | None = None
    has_key: bool = False
    """Whether the bar or the wheel of its colours stands beside it."""


@dataclass(frozen=True)
class Page:
    width: float
    height: float
    rows: list[list[Frame]]


def lay_out(figure: Figure) -> Page:
    rows = [[visible(p) if isinstance(p, Plot) else p for p in row] for row in figure.rows]
    plot_rows = [found for row in rows if (found := [p for p in row if isinstance(p, Plot)])]
    plots = [plot for row in plot_rows for plot in row]
    across = max(map(len, plot_rows), default=1)
    is_narrow = across == 1 and len(plot_rows) == len(rows)
    longest = max((text_cm(label) for plot in plots for label in _entries(plot)), default=0)
    width = 12.0 if is_narrow and longest < 10 else WIDTH_CM
    # Where the plots have one legend between them, the plot that knows all its entries holds it.
    fullest = max(plots, key=lambda plot: len(_entries(plot)), default=None)
    if not fullest or any(not _entries(p).items() <= _entries(fullest).items() for p in plots):
        fullest = None
    margin = LABEL_CM + 0.3 + max((axis_scale(plot, "y").label_cm for plot in plots), default=0)
    height = {1: 5.0, 2: 4.4}.get(len(plot_rows), 3.6)

    top, framed = 0.0, []
    for row in rows:
        if pictures := [panel for panel in row if isinstance(panel, Picture)]:
            frames = _picture_row(pictures, top, _has_keys(figure))
            top = max(frame.top + frame.height for frame in frames) + _BELOW_CM
        else:
            cell = min(width / across, 12.0)
            start, above = (width - across * cell) / 2, top + 0.25
            frames, top = [], above + height + _BELOW_CM
            bottom = top
            for i, plot in enumerate(p for p in row if isinstance(p, Plot)):
                inner = cell - margin - 0.5
                x, y = axis_scale(plot, "x", inner), axis_scale(plot, "y")
                frame = Frame(plot, start + i * cell + margin, above, inner, height, x, y)
                if not fullest and _entries(plot):
                    legend, end = _legend(plot, frame.left + inner / 2 - 0.4, top, inner + 1.6)
                    frame, bottom = replace(frame, legend=legend), max(bottom, end)
                frames.append(frame)
            top = bottom
        framed.append(frames)
    if fullest and _entries(fullest):
        legend, top = _legend(fullest, width / 2 + 0.3, top, width - 1)
        framed = [
            [replace(f, legend=legend) if f.panel is fullest else f for f in r] for r in framed
        ]
    return Page(width, top, framed)


def _entries(plot: Plot) -> dict[str, tuple[object, ...]]:
    return {curve.label: (curve.color, curve.style) for curve in plot.curves if curve.label}


def _legend(plot: Plot, centre: float, top: float, room: float) -> tuple[Legend, float]:
    """Below the axes it cannot hide data. Also gives its lower end."""
    labels = [curve.label for curve in plot.curves if curve.label]
    most = max(1, int(room / (1.2 + max(map(text_cm, labels)))))
    lines = math.ceil(len(labels) / most)
    return Legend(centre, top, math.ceil(len(labels) / lines)), top + _ENTRY_CM * lines + 0.15


def _has_key(picture: Picture) -> bool:
    return bool(picture.bar) or picture.has_wheel


def _has_keys(figure: Figure) -> bool:
    return any(isinstance(p, Picture) and _has_key(p) for row in figure.rows for p in row)


def _picture_row(pictures: list[Picture], top: float, has_keys: bool) -> list[Frame]:
    """The pictures of a row show one window, so only the first labels its y axis."""
    left, right, bottom, upper = pictures[0].extent
    aspect, count = (upper - bottom) / (right - left), len(pictures)
    labels = linear_scale(bottom, upper).label_cm + 0.3
    room = WIDTH_CM - LABEL_CM - (_BAR_ROOM_CM if has_keys else 0.4)
    width = min((room - 0.3 * (count - 1)) / count - labels, 12.0, 7 / aspect)
    # A very thin or very tall domain is stretched, so that something of it can be seen.
    height, width = max(width * aspect, 0.8), max(width, 0.8)
    pitch = max(width, min(3.2, room / count - labels - 0.3)) + labels + 0.3
    start = LABEL_CM + labels + (room - count * pitch + 0.3) / 2
    x = linear_scale(left, right, width)
    y = linear_scale(bottom, upper, most=min(max(int(height / 0.55), 2), 7))
    frames = []
    for i, picture in enumerate(pictures):
        shown = replace(picture, ylabel="") if i else picture
        has_key = _has_key(picture) and i == count - 1
        box = start + i * pitch, top + LABEL_CM, width, height
        frames.append(Frame(shown, *box, x, y, has_key=has_key))
    return frames


def axis_scale(plot: Plot, axis: str, room: float | None = None) -> Scale:
    if not plot.curves:
        return Scale(0, 1, {})
    if axis == "x" and plot.names:
        return named_scale(plot.names)
    if axis == "x":
        x = np.concatenate([curve.x for curve in plot.curves])
        return data_scale(float(x.min()), float(x.max()), plot.xlog, room)
    y = np.concatenate([band(c, plot.ylog)[1] if c.error is not None else c.y for c in plot.curves])
    low, high = float(y.min()), float(y.max())
    if not plot.ylog and (missing := plot.least_span - (high - low)) > 0:
        low, high = low - missing / 2, high + missing / 2
    return data_scale(low, high, plot.ylog, room, plot.noise)


def band(curve: Curve, is_log: bool) -> tuple[np.ndarray, np.ndarray]:
    """The outline of the curve's errors, there above it and back below it."""
    below = curve.y - curve.error
    if is_log:
        below = np.maximum(below, curve.y / 10)
    return np.append(curve.x, curve.x[::-1]), np.append(curve.y + curve.error, below[::-1])


def arrowheads(plot: Plot, number: int) -> np.ndarray:
    """Short steps (x, y, Δx, Δy) along a curve, two on each leg between its turning points."""
    curve = plot.curves[number]
    points = np.column_stack([curve.x, curve.y])
    steps = np.diff(points, axis=0)
    spans = [np.ptp(np.concatenate([getattr(c, axis) for c in plot.curves])) for axis in "xy"]
    lengths = np.linalg.norm(steps / np.maximum(spans, [1e-300, plot.least_span or 1e-300]), axis=1)
    moving = np.flatnonzero(np.abs(steps[:, 0]) > 1e-9 * spans[0])
    turns = moving[1:][np.diff(np.sign(steps[moving, 0])) != 0]
    way = np.append(0, np.cumsum(lengths))
    # Staggered, so that the arrows of curves that lie on one another do not.
    shares = np.array([0.2, 0.5]) + 0.2 * (number + 0.5) / len(plot.curves)
    heads = []
    for start, end in itertools.pairwise(way[[0, *turns, -1]]):
        for place in start + shares * (end - start) if end > start else ():
            i = np.searchsorted(way, place) - 1
            direction = steps[i] / lengths[i]
            heads.append([*(points[i] + (place - way[i]) * direction), *(0.01 * direction)])
    return np.reshape(heads, (-1, 4))


def visible(plot: Plot, most: int = _POINTS) -> Plot:
    """With only the curves and the points that can be seen, as arrays of numbers."""
    few = sum(bool(curve.label) for curve in plot.curves) <= _LEGEND_ENTRIES
    # A band has twice the points of its curve.
    budget = most // max(sum(1 if curve.error is None else 3 for curve in plot.curves), 1)
    curves = []
    for curve in plot.curves:
        x, y = np.asarray(curve.x, dtype=float), np.asarray(curve.y, dtype=float)
        if len(kept := _shown_points(x, y, plot, budget)):
            error = None if curve.error is None else np.nan_to_num(curve.error[kept])
            label = curve.label if few else ""
            curves.append(replace(curve, x=x[kept], y=y[kept], error=error, label=label))
    return replace(plot, curves=curves)


def _shown_points(x: np.ndarray, y: np.ndarray, plot: Plot, budget: int) -> np.ndarray:
    """The points that the scales can show. A long curve keeps its ends and its local extremes."""
    is_shown = np.isfinite(x + y) & ((x > 0) | (not plot.xlog)) & ((y > 0) | (not plot.ylog))
    shown, x, y = np.flatnonzero(is_shown), x[is_shown], y[is_shown]
    if len(x) <= max(budget, 20):
        return shown
    # The way covered along x also orders a curve that turns back, such as a loop.
    position = np.cumsum(np.abs(np.diff(np.log(x) if plot.xlog else x, prepend=np.nan)[1:]))
    edges = np.linspace(0, position[-1], max(budget // 2, 10))
    parts = np.split(np.arange(len(x)), np.searchsorted(position, edges))
    extremes = [part[[y[part].argmin(), y[part].argmax()]] for part in parts if len(part)]
    return shown[np.unique(np.concatenate([[0, len(x) - 1], *extremes]))]
