"""The magnetization and its mesh as images.

A mesh of 3,000 triangles already exhausts pdflatex, so both go into TikZ as graphics.
"""

from collections.abc import Iterable
from dataclasses import replace

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.path import Path
from matplotlib.transforms import Bbox, BboxTransform, Transform

from llgpipe.analysis.text import Tex, joined
from llgpipe.analysis.units import Unit, unit_for
from llgpipe.plots.colors import COLORMAP, lies_in_plane, wheel_colors
from llgpipe.plots.panels import Picture
from llgpipe.plots.sections import Extent, Section

_ARROWS = 180
# |m| may exceed 1 a little, and the renderer holds values from 0 to 1.
_REACH = 1.25


def needs_wheel(cuts: Iterable[Section]) -> bool:
    """Whether m lies mostly in the plane of any of them. Pictures that go together agree on it."""
    return any(lies_in_plane(_by_area(cut), cut.normal) for cut in cuts)


def _by_area(cut: Section) -> np.ndarray:
    """m times the root of its triangle's area, so that sums of squares are integrals."""
    areas = np.abs(np.linalg.det(cut.triangles[:, 1:] - cut.triangles[:, :1]))
    return cut.m * np.sqrt(areas)[:, None, None]


def field_picture(
    cut: Section, si: bool = False, extent: Extent | None = None, pixels: int = 400_000,
    wheel: bool = False,
) -> Picture:  # fmt: skip
    """The part of m in the plane as arrows. Colour is its part across, or its place on a wheel."""
    extent = extent or cut.extent
    renderer, transform = _canvas(extent, pixels)
    # The renderer interpolates colours linearly, so m goes through it as red, green and blue.
    colors = np.pad((cut.m / _REACH + 1) / 2, ((0, 0), (0, 0), (0, 1)), constant_values=1)
    renderer.draw_gouraud_triangles(renderer.new_gc(), cut.triangles, colors.clip(0, 1), transform)
    image = np.asarray(renderer.buffer_rgba())
    m, inside = (image[..., :3] / 127.5 - 1) * _REACH, image[..., 3] > 127
    if wheel:
        shades = wheel_colors(m, cut.normal)[..., :3]
    else:
        shades = matplotlib.colormaps[COLORMAP]((m[..., cut.normal] + 1) / 2, bytes=True)[..., :3]
    shades[~inside], m[~inside] = 255, np.nan
    picture = _picture(cut, si, extent, shades, arrows_on(m[..., cut.axes], extent))
    return replace(picture, bar="" if wheel else Tex(f"$m_{'xyz'[cut.normal]}$"), has_wheel=wheel)


def arrows_on(image: np.ndarray, extent: Extent) -> np.ndarray:
    """Rows (x, y, u, v) on a grid, for an image of plane vectors up to length 1, or NaN."""
    left, right, bottom, top = extent
    width, height = right - left, top - bottom
    gap = max(np.sqrt(width * height / _ARROWS), max(width, height) / 60)
    u, v = np.meshgrid(*(pixel_centres(max(1, round(side / gap))) for side in (width, height)))
    values = image[((1 - v) * image.shape[0]).astype(int), (u * image.shape[1]).astype(int)]
    vectors = 0.9 * min(gap, width, height) * values
    tails = np.stack([left + u * width, bottom + v * height], axis=-1) - vectors / 2
    return np.concatenate([tails, vectors], axis=-1)[np.linalg.norm(values, axis=-1) > 0.17]


def mesh_picture(cut: Section, si: bool = False, side: int = 2400, weight: float = 1) -> Picture:
    """`side` is the longer side in pixels. A picture that is shown small needs more `weight`."""
    left, right, bottom, top = cut.extent
    aspect = min(right - left, top - bottom) / max(right - left, top - bottom)
    renderer, transform = _canvas(cut.extent, side**2 * aspect)
    pen = renderer.new_gc()
    pen.set_foreground("#12284b")
    pen.set_snap(False)
    pen.set_linewidth(weight * side / 576 * float(np.clip(25 / np.sqrt(len(cut.edges)), 0.15, 0.7)))
    # The renderer refuses a path with too many crossings.
    for edges in np.array_split(cut.edges, len(cut.edges) // 2000 + 1):
        codes = np.tile([Path.MOVETO, Path.LINETO], len(edges))
        renderer.draw_path(pen, Path(edges.reshape(-1, 2), codes), transform)
    cover = np.asarray(renderer.buffer_rgba())[..., 3]
    shades = np.linspace((255, 255, 255), (0x12, 0x28, 0x4B), 256).astype(np.uint8)[cover]
    picture = _picture(cut, si, cut.extent, shades, np.empty((0, 4)))
    return replace(picture, title=joined(picture.title, f", {cut.elements:,} elements"))


def _canvas(extent: Extent, pixels: float) -> tuple[RendererAgg, Transform]:
    left, right, bottom, top = extent
    sides = np.array([right - left, top - bottom])
    width, height = np.clip(sides * np.sqrt(pixels / sides.prod()), 64, 4000).astype(int)
    window = Bbox([[left, bottom], [right, top]])
    return RendererAgg(width, height, 72), BboxTransform(window, Bbox([[0, 0], [width, height]]))


def pixel_centres(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


def _picture(
    cut: Section, si: bool, extent: Extent, pixels: np.ndarray, arrows: np.ndarray
) -> Picture:
    length = unit_for("m", extent) if si else Unit()
    time = unit_for("s", [cut.t]) if si else Unit()
    title = cut.title or joined(Tex("$t$"), f" = {time.text(float(cut.t))}")
    if cut.level is not None:
        title = joined(title, ", ", Tex(f"${'xyz'[cut.normal]}$"), f" = {length.text(cut.level)}")
    xlabel, ylabel = (length.label(Tex(f"${'xyz'[axis]}$")) for axis in cut.axes)
    left, right, bottom, top = (end / length.size for end in extent)
    return Picture(title, xlabel, ylabel, (left, right, bottom, top), pixels, arrows / length.size)
