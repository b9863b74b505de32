"""What a figure shows, apart from how it is drawn. Matplotlib and TikZ both start from this."""

import re
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np

from llgpipe.analysis.text import Tex
from llgpipe.analysis.units import Unit
from llgpipe.plots.scales import CHARACTER_CM


@dataclass(frozen=True)
class Curve:
    x: Any
    y: Any
    label: str = ""
    color: int | None = 0
    """A place in the palette; None for black."""
    style: Literal["points", "line", "open", "marked", "guide", "published"] = "points"
    """`open` and `marked` are `points` and `line` for curves that may lie on one another."""
    error: Any = None
    """That of y at each point. It is drawn as a band."""
    is_directed: bool = False
    """Whether arrows show the order of its points."""


@dataclass(frozen=True)
class Plot:
    xlabel: str
    ylabel: str
    curves: list[Curve]
    xlog: bool = True
    ylog: bool = True
    published: list[Curve] = field(default_factory=list)
    """Shown in the report alone."""
    names: list[str] = field(default_factory=list)
    """What x = 0, 1, … stand for, if they are no numbers."""
    noise: float = 0
    """Smaller changes of y are drawn as none."""
    least_span: float = 0
    """That of a linear y axis, which would else magnify what lies below the accuracy."""

    def in_units(self, x: Unit, y: Unit) -> Self:
        """The same with its SI numbers in these units, which the labels then name."""
        curves = [
            replace(
                curve,
                x=np.asarray(curve.x, float) / x.size,
                y=np.asarray(curve.y, float) / y.size,
                error=None if curve.error is None else curve.error / y.size,
            )
            for curve in self.curves
        ]
        return replace(
            self,
            xlabel=x.label(self.xlabel),
            ylabel=y.label(self.ylabel),
            curves=curves,
            least_span=self.least_span / y.size,
        )


@dataclass(frozen=True)
class Picture:
    """An image in the plane, with arrows on top."""

    title: str
    xlabel: str
    ylabel: str
    extent: tuple[float, float, float, float]
    pixels: np.ndarray
    arrows: np.ndarray
    """Rows (x, y, u, v) in the units of the axes."""
    bar: str = ""
    """What the colours show from −1 to 1, or on the wheel if that is not m."""
    has_wheel: bool = False
    """Whether they show the direction instead."""


Panel = Plot | Picture


@dataclass(frozen=True)
class Figure:
    caption: str
    rows: list[list[Panel]]
    """A row holds either plots or pictures."""

    def with_published(self) -> Self:
        rows: list[list[Panel]] = [
            [replace(p, curves=p.curves + p.published) if isinstance(p, Plot) else p for p in row]
            for row in self.rows
        ]
        return replace(self, rows=rows)


def no_figure(caption: str) -> Figure:
    """Stands in where the runs are missing."""
    return Figure(caption, [[Plot("", "", [])]])


def in_rows(plots: list[Plot]) -> list[list[Panel]]:
    """Two abreast, unless each needs a legend of its own that is wider than half a page."""
    legends = {tuple(curve.label for curve in plot.curves) for plot in plots}
    is_wide = any(text_cm(label) > 6 for legend in legends for label in legend)
    count = 1 if is_wide and len(legends) > 1 else 2
    return [list(plots[i : i + count]) for i in range(0, len(plots), count)]


def in_even_rows(pictures: list[Panel], bounds: np.ndarray) -> list[list[Panel]]:
    """Up to three abreast, or two if the magnet is long. None is left to fill a row alone."""
    width, height = np.ptp(bounds[:2], axis=1)
    count = -(-len(pictures) // (2 if width > 2 * height else 3))
    return [[pictures[i] for i in row] for row in np.array_split(range(len(pictures)), count)]


def text_cm(text: str) -> float:
    """An estimate of the printed width."""
    return CHARACTER_CM * len(re.sub(r"\\[a-z]+ ?", "#", re.sub(r"\\mathrm|[${}^_]", "", text)))


def largest(curves: list[Curve], axis: str) -> float:
    """The largest size of their values along `x` or `y`."""
    values = np.concatenate([[0], *(np.asarray(getattr(curve, axis), float) for curve in curves)])
    return float(np.nanmax(np.abs(values)))


def guide(curve: Curve, rate: float, label: str = "", color: int | None = None) -> list[Curve]:
    """A line of slope `rate` a little below `curve`, if that has two points in a log-log plot."""
    x, y = np.asarray(curve.x, dtype=float), np.asarray(curve.y, dtype=float)
    valid = (x > 0) & (y > 0)
    if len(set(x[valid])) < 2:
        return []
    ends = np.array([x[valid].min(), x[valid].max()])
    level = np.median(np.log(y[valid]) - rate * np.log(x[valid]))
    line = 0.65 * np.exp(level + rate * np.log(ends))
    return [Curve(ends, line, label or Tex(f"slope ${rate:.3g}$"), color, "guide")]
