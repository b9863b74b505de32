"""Draw a figure with Matplotlib, as PDF and PNG."""

import io
from collections.abc import Callable
from typing import Any

import matplotlib
import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.offsetbox import AnnotationBbox, OffsetImage
from PIL import Image

from llgpipe.analysis.text import to_matplotlib
from llgpipe.limits import STEPS
from llgpipe.plots.colors import COLORMAP, wheel_key
from llgpipe.plots.layout import (
    BAR_CM,
    BAR_GAP_CM,
    WHEEL_CM,
    Frame,
    Page,
    arrowheads,
    axis_scale,
    band,
    visible,
)
from llgpipe.plots.panels import Curve, Picture, Plot

# Okabe and Ito's palette, which readers with a colour vision deficiency can tell apart.
_COLORS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
BAND_OPACITY = 0.25
_MARKERS = "os^Dv"
_DASHES = ("-", "--", "-.")
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titley": 1.0,
    "axes.linewidth": 0.6,
    "pdf.fonttype": 42,
}


def render(page: Page, *formats: str, caption: str = "") -> list[bytes]:
    """The page in each of `formats`, which are `pdf` and `png`. A PNG keeps the caption."""
    with matplotlib.rc_context(_STYLE):
        canvas = matplotlib.figure.Figure((page.width / 2.54, page.height / 2.54))
        for frame in (frame for row in page.rows for frame in row):
            _draw_frame(canvas, page, frame)
        files = [io.BytesIO() for _ in formats]
        for file, name in zip(files, formats, strict=True):
            metadata = {"CreationDate": None} if name == "pdf" else {"Description": caption}
            canvas.savefig(file, format=name, dpi=400 if name == "pdf" else 220, metadata=metadata)
    return [file.getvalue() for file in files]


def stored_caption(png: bytes) -> str:
    return str(Image.open(io.BytesIO(png)).info.get("Description", ""))


def _draw_frame(canvas: matplotlib.figure.Figure, page: Page, frame: Frame) -> None:
    def add_axes(left: float, width: float) -> Axes:
        bottom = 1 - (frame.top + frame.height) / page.height
        size = width / page.width, frame.height / page.height
        return canvas.add_axes((left / page.width, bottom, *size))

    axes, panel = add_axes(frame.left, frame.width), frame.panel
    if isinstance(panel, Plot):
        _draw_plot(axes, panel)
    else:
        _draw_picture(axes, panel)
    for name, axis, scale in (("x", axes.xaxis, frame.x), ("y", axes.yaxis, frame.y)):
        if scale.log:
            getattr(axes, f"set_{name}scale")("log")
            axis.set_ticks(scale.minor, minor=True)
            axis.set_minor_formatter("")
        axis.set_ticks(list(scale.ticks), [to_matplotlib(text) for text in scale.ticks.values()])
        getattr(axes, f"set_{name}lim")(scale.low, scale.high)
    axes.set_xlabel(to_matplotlib(panel.xlabel))
    axes.set_ylabel(to_matplotlib(panel.ylabel))
    # Left to itself, Matplotlib measures every tick label to place these.
    axes.xaxis.set_label_coords(0.5, -0.62 / frame.height)
    axes.yaxis.set_label_coords(-(frame.y.label_cm + 0.38) / frame.width, 0.5)
    if frame.has_key and isinstance(panel, Picture) and panel.has_wheel:
        draw_wheel(axes, panel.bar)
    elif frame.has_key and isinstance(panel, Picture):
        bar = add_axes(frame.left + frame.width + BAR_GAP_CM, BAR_CM)
        colors = ScalarMappable(Normalize(-1, 1), COLORMAP)
        canvas.colorbar(colors, cax=bar, ticks=[-1, 0, 1]).set_label(panel.bar, labelpad=0)
    if frame.legend and isinstance(panel, Plot):
        entries = [pair for pair in zip(axes.lines, panel.curves, strict=True) if pair[1].label]
        canvas.legend(
            [line for line, _ in entries],
            # Given explicitly, a label may begin with an underscore.
            [to_matplotlib(curve.label) for _, curve in entries],
            loc="upper center",
            bbox_to_anchor=(frame.legend.centre / page.width, 1 - frame.legend.top / page.height),
            ncols=frame.legend.columns,
            frameon=False,
            borderpad=0,
            borderaxespad=0.1,
            columnspacing=1,
            handletextpad=0.5,
            labelspacing=0.35,
        )


def new_axes(height: float) -> Axes:
    """In a figure of pyplot that is this many inches high, which a notebook or `show` displays."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(5.6, height), layout="compressed").add_subplot()


def draw_alone(axes: Axes, plot: Plot) -> None:
    """A plot with linear scales on a user's axes. Matplotlib sets the ticks, to allow zooming."""
    plot = visible(plot, most=STEPS)
    _draw_plot(axes, plot)
    scale = axis_scale(plot, "y")
    xlabel, ylabel = to_matplotlib(plot.xlabel), to_matplotlib(plot.ylabel)
    axes.set(xlabel=xlabel, ylabel=ylabel)
    # Curves that the axes held before stay in view.
    axes.update_datalim([(0, scale.low), (0, scale.high)], updatex=False)
    axes.autoscale_view()
    if any(curve.label for curve in plot.curves):
        axes.legend()


def draw_picture_alone(axes: Axes | None, picture: Picture) -> Axes:
    """A picture with a wheel, on a user's axes or on new ones."""
    left, right, bottom, top = picture.extent
    aspect = (top - bottom) / (right - left)
    axes = axes or new_axes(float(np.clip(4.4 * aspect + 0.9, 1.8, 4.4)))
    _draw_picture(axes, picture)
    draw_wheel(axes, picture.bar)
    axes.set(xlabel=to_matplotlib(picture.xlabel), ylabel=to_matplotlib(picture.ylabel))
    axes.set_aspect(float(np.clip(aspect, 1 / 20, 20) / aspect))
    return axes


def _draw_plot(axes: Axes, plot: Plot) -> None:
    draw_curves(axes, plot, to_matplotlib)
    axes.grid(color="#dddddd", linewidth=0.6)
    for number, curve in enumerate(plot.curves):
        color = color_of(curve)
        if curve.error is not None:
            axes.fill(*band(curve, plot.ylog), color=color, alpha=BAND_OPACITY, lw=0, zorder=1.8)
        for x, y, u, v in arrowheads(plot, number) if curve.is_directed else ():
            head = {"arrowstyle": "-|>", "color": color, "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", (x + u, y + v), (x, y), arrowprops=head)


def draw_curves(axes: Axes, plot: Plot, text: Callable[[str], str]) -> None:
    """Each label passes through `text`."""
    for i, curve in enumerate(plot.curves):
        look = _look(curve)
        if curve.style == "marked":
            look["markevery"] = _staggered(curve, plot.xlog, (i + 0.5) / len(plot.curves))
        axes.plot(curve.x, curve.y, label=text(curve.label) if curve.label else None, **look)
    if not plot.curves:
        axes.set(xlim=(0, 1), ylim=(0, 1))
        axes.text(0.5, 0.5, "no values to show", ha="center")


def _staggered(curve: Curve, log: bool, phase: float) -> list[int]:
    """A few points of the curve, elsewhere than on the other curves, so that equal ones show."""
    way = np.cumsum(np.abs(np.diff(np.log(curve.x) if log else curve.x)))
    way = np.concatenate([[0], way])
    wanted = way[-1] * (np.arange(3) + phase) / 3
    return sorted({int(np.abs(way - place).argmin()) for place in wanted})


def color_of(curve: Curve) -> str:
    return "#000000" if curve.color is None else _COLORS[curve.color % len(_COLORS)]


def _look(curve: Curve) -> dict[str, Any]:
    number, color = curve.color or 0, color_of(curve)
    dashes = _DASHES[number // len(_COLORS) % len(_DASHES)]
    # Dashes and open markers of other shapes let an equal curve below shine through.
    open_marks = {
        "linestyle": _DASHES[number % len(_DASHES)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "markersize": 4,
        "markerfacecolor": "none",
        "markeredgewidth": 0.8,
    }
    looks: dict[str, dict[str, Any]] = {
        "points": {"linestyle": dashes, "marker": open_marks["marker"], "markersize": 3},
        "open": open_marks,
        "marked": open_marks,
        "line": {"linestyle": dashes},
        "guide": {"linestyle": ":"},
        "published": {
            "linestyle": "",
            "marker": "o",
            "markersize": 5.5 if len(curve.x) < 60 else 3,
            "zorder": 1.9,
            "markerfacecolor": "none",
            "markeredgewidth": 0.5 if len(curve.x) < 60 else 0.3,
        },
    }
    return {"color": color, "linewidth": 1, **looks[curve.style]}


def _draw_picture(axes: Axes, picture: Picture) -> None:
    axes.imshow(picture.pixels, extent=picture.extent, aspect="auto")
    axes.set_title(to_matplotlib(picture.title))
    draw_arrows(axes, picture.arrows)


def draw_arrows(axes: Axes, arrows: np.ndarray) -> None:
    """Rows (x, y, u, v) in the units of the axes."""
    if len(arrows):
        axes.quiver(*arrows.T, angles="xy", scale_units="xy", scale=1, units="inches", width=0.008)


def draw_wheel(axes: Axes, label: str = "") -> None:
    """The key to the colours of directions, to the right of the axes."""
    key, points_per_cm = wheel_key(), 72 / 2.54
    ring = OffsetImage(key, zoom=WHEEL_CM * points_per_cm / len(key))
    centre = (BAR_GAP_CM + WHEEL_CM / 2) * points_per_cm, 0
    place: dict[str, Any] = {"xycoords": "axes fraction", "annotation_clip": False}
    box = AnnotationBbox(ring, (1, 0.5), centre, boxcoords="offset points", frameon=False, **place)
    axes.add_artist(box)
    axes.annotate(
        label or "$m$",
        (1, 0.5),
        centre,
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=6 if label else 8,
        **place,
    )
