"""A run's snapshots as frames for the report, which plays them with a few lines of script."""

import io
from dataclasses import dataclass

import numpy as np
from PIL import Image

from llgpipe.analysis.study import StudyResults
from llgpipe.analysis.text import number_text
from llgpipe.plots.colors import color_stops, wheel_colors
from llgpipe.plots.panels import Picture
from llgpipe.plots.snapshots import field_picture, mesh_picture, needs_wheel
from llgpipe.plots.studies import stored_section
from llgpipe.storage.results import Run

_FRAMES = 26
_WIDTH = 1000.0


@dataclass(frozen=True)
class Still:
    number: int
    title: str
    elements: str
    field: bytes
    """WebP, as is the mesh."""
    mesh: bytes | None
    """None if it is that of the frame before."""
    arrows: str
    """An SVG path."""


@dataclass(frozen=True)
class Animation:
    caption: str
    width: float
    height: float
    stills: list[Still]
    colors: list[tuple[int, int, int]]
    """Of m_z from −1 to 1, or of the angle in the plane from 0 to 360°."""
    has_wheel: bool


def animate(study: StudyResults) -> Animation | None:
    """The last finished run of the study, if it has snapshots at two times or more."""
    if not study.finished or len((run := study.runs[study.finished[-1]]).snapshot_times) < 2:
        return None
    stills, edges = list[Still](), None
    wheel = needs_wheel(stored_section(run, index) for index in (0, -1))
    for index in _chosen(run):
        cut = stored_section(run, index)
        field = field_picture(cut, study.si, pixels=150_000, wheel=wheel)
        is_new = edges is None or not np.array_equal(edges, cut.edges)
        mesh = _webp(mesh_picture(cut, side=1400, weight=1.3)) if is_new else None
        edges, elements = cut.edges, f"{cut.elements:,} elements"
        stills.append(Still(len(stills), field.title, elements, _webp(field), mesh, _arrows(field)))
    left, right, bottom, top = field.extent
    x, y = (label.replace("$", "") for label in (field.xlabel, field.ylabel))
    caption = (
        f"{', '.join(filter(None, (study.name, study.describe(study.finished[-1]))))}: "
        f"{len(stills)} of {len(run.snapshot_times)} snapshots. "
        f"{x} runs from {number_text(left)} to {number_text(right)}, "
        f"and {y} from {number_text(bottom)} to {number_text(top)}."
    )
    height = _WIDTH * (top - bottom) / (right - left)
    return Animation(
        caption, _WIDTH, round(height, 2), stills, _wheel_stops() if wheel else color_stops(), wheel
    )


def _wheel_stops() -> list[tuple[int, int, int]]:
    angles = np.linspace(0, 2 * np.pi, 13)
    colors = wheel_colors(np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]))
    return [(r, g, b) for r, g, b, _ in colors.tolist()]


def _chosen(run: Run) -> list[int]:
    count = len(run.snapshot_times)
    return np.linspace(0, count - 1, min(count, _FRAMES)).round().astype(int).tolist()


def _webp(picture: Picture) -> bytes:
    file = io.BytesIO()
    Image.fromarray(picture.pixels).save(file, "WEBP", quality=80, method=1)
    return file.getvalue()


def _arrows(picture: Picture) -> str:
    """In the plane of complex numbers, with y pointing down."""
    left, right, _, top = picture.extent
    x, y, u, v = picture.arrows.T
    zoom = _WIDTH / (right - left)
    tails, shafts = zoom * (x - left + 1j * (top - y)), zoom * (u - 1j * v)
    tips, barb = tails + shafts, 0.28 * np.exp(2.75j)
    corners = np.stack([tails, tips, tips + shafts * barb, tips, tips + shafts * barb.conjugate()])
    style = "M{} {}M{} {} {}"
    return "".join(style.format(*(f"{z.real:.1f} {z.imag:.1f}" for z in row)) for row in corners.T)
