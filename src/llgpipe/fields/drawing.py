"""A Field in a plane, on Matplotlib axes."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from llgpipe.analysis.text import Tex, joined, to_matplotlib
from llgpipe.analysis.units import Unit, unit_for
from llgpipe.errors import InputError
from llgpipe.fields.instant import Instant
from llgpipe.plots.colors import COLORMAP, lies_in_plane, wheel_colors
from llgpipe.plots.labels import state_title
from llgpipe.plots.render import draw_arrows, draw_wheel, new_axes
from llgpipe.plots.sections import middle
from llgpipe.plots.snapshots import arrows_on, pixel_centres

if TYPE_CHECKING:
    from llgpipe.fields.field import Field

Array = np.ndarray
_PIXELS = 120_000
# A point outside costs a sum over the whole magnet. The field is smooth there.
_STRAY_PIXELS = 10_000
# The share of the values that the colours span. The rest lies at singular edges.
_SPANNED = 0.995
# It is light where the field is weak, so that black arrows and outlines show.
_SIZES = "YlOrRd"
_SYMBOLS = {"B_eff": r"B^\mathrm{eff}", "B_stray": r"B^\mathrm{stray}", "m": "m"}


def draw_field(
    axes: Axes | None, field: "Field", instant: Instant, normal: int, level: float | None,
    component: str | None,
) -> Axes:  # fmt: skip
    """The plane at `level` across the axis `normal`, or else the one through the magnet."""
    along, bounds = [axis for axis in range(3) if axis != normal], instant.bounds
    through = _through(instant, normal)
    place, window = through if level is None else level, bounds[along]
    if not np.ptp(window, axis=1).all():
        raise InputError("this domain is a plane without a thickness, so it has no side view")
    is_stray = field.name == "B_stray"
    distance = max(bounds[normal, 0] - place, place - bounds[normal, 1])
    if is_stray and not instant.case.problem.domain.periodic:
        window = window + max(np.ptp(window, axis=1).max() / 5, distance) * np.array([-1, 1])
    values = _sampled(field, window, normal, place, _STRAY_PIXELS if is_stray else _PIXELS)
    if np.isnan(values).all():
        raise InputError(f"the plane {'xyz'[normal]} = {place:g} misses the magnet")

    length = unit_for("m", window.ravel().tolist()) if instant.is_si else Unit()
    left, right, bottom, top = window.ravel() / length.size
    extent, aspect = (left, right, bottom, top), (top - bottom) / (right - left)
    axes = axes or new_axes(float(np.clip(4.4 * aspect + 0.9, 1.8, 4.4)))
    # Above a magnet, a microscope senses the component across its plane.
    sensed = "xyz"[normal] if is_stray and distance > 0 else None
    _draw_colors(axes, field, values, extent, normal, component or sensed)
    if values.ndim == 3 and (component is None or field.name == "m"):
        longest = 1 if field.name == "m" else _reach(np.linalg.norm(values, axis=-1))
        scaled = values / np.maximum(longest, np.linalg.norm(values, axis=-1, keepdims=True))
        draw_arrows(axes, arrows_on(scaled[..., along], extent))
    if is_stray:
        cut = place if distance < 0 else through
        inside = _sampled(
            lambda x: instant.contains(instant.wrapped(x.T)), window, normal, cut, _PIXELS
        )
        axes.contour(
            inside, [0.5], extent=extent, origin="upper", colors="black", linewidths=0.6,
            linestyles="solid" if distance < 0 else "dashed",
        )  # fmt: skip

    title = state_title(instant)
    if level is not None or instant.m.mesh.dimension == 3 or instant.snapshot.layers:
        title = joined(title, ", ", Tex(f"${'xyz'[normal]}$"), f" = {length.text(place)}")
    xlabel, ylabel = (to_matplotlib(length.label(Tex(f"${'xyz'[axis]}$"))) for axis in along)
    axes.set(title=to_matplotlib(title), xlabel=xlabel, ylabel=ylabel)
    # A very thin domain is stretched, so that something of it can be seen.
    axes.set_aspect(float(np.clip(aspect, 1 / 20, 20) / aspect))
    return axes


def _through(instant: Instant, normal: int) -> float:
    snapshot = instant.snapshot
    if normal == snapshot.vertices.shape[1]:
        return instant.halfway_up
    return middle(snapshot.vertices[snapshot.cells, normal])


def _sampled(
    function: Callable[[Array], Array], window: Array, normal: int, place: float, pixels: int
) -> Array:
    """An image, with its top row first."""
    sides = np.ptp(window, axis=1)
    width, height = np.clip(sides * np.sqrt(pixels / sides.prod()), 32, 2000).astype(int)
    u, v = np.meshgrid(pixel_centres(width), pixel_centres(height)[::-1])
    points = window[:, 0] + np.column_stack([u.ravel(), v.ravel()]) * sides
    values = function(np.insert(points, normal, place, axis=1))
    return values.reshape(height, width, *values.shape[1:])


def _draw_colors(
    axes: Axes, field: "Field", values: Array, extent: tuple[float, float, float, float],
    normal: int, component: str | None,
) -> None:  # fmt: skip
    """A vector that lies mostly in the plane shows its direction if it is m, and else its size."""
    if values.ndim == 2:
        label = "energy density"
    elif component or not lies_in_plane(values, normal):
        component = component or "xyz"[normal]
        label = Tex(f"${_SYMBOLS[field.name]}_{component}$")
        values = values[..., "xyz".index(component)]
    elif field.name == "m":
        axes.imshow(wheel_colors(values, normal), extent=extent)
        draw_wheel(axes)
        return
    else:
        label, values = Tex(f"$|{_SYMBOLS[field.name]}|$"), np.linalg.norm(values, axis=-1)

    if field.name == "m":
        low, high = -1.0, 1.0
    elif component:
        low, high = -_reach(values), _reach(values)
    else:
        low, high = np.nanquantile(values, [1 - _SPANNED, _SPANNED])
        # Differences below the accuracy get no contrast.
        high = max(high, low + 0.1 * _reach(values))
    unit = unit_for(field.unit, [float(low), float(high)])
    image = axes.imshow(
        values / unit.size, COLORMAP if component else _SIZES, extent=extent,
        vmin=low / unit.size, vmax=high / unit.size, interpolation="bilinear",
    )  # fmt: skip
    bar = axes.inset_axes((1.03, 0, 0.035, 1))
    axes.figure.colorbar(image, cax=bar, label=to_matplotlib(unit.label(label)))


def _reach(values: Array) -> float:
    return float(np.nanquantile(np.abs(values), _SPANNED)) or 1.0
