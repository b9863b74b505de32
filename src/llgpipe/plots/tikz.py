"""Export a figure as one tikzpicture.

matplot2tikz, the maintained fork of tikzplotlib, translates the curves. It escapes text wrongly,
drops the offset of an axis, and garbles arrows and shaded meshes. So text goes around it as
placeholders, and the axes and pictures are written directly for pgfplots.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import matplot2tikz
import matplotlib.figure
import numpy as np
from matplotlib.colors import to_rgb
from PIL import Image

from llgpipe.analysis.text import to_tex
from llgpipe.plots.colors import color_stops, wheel_key
from llgpipe.plots.layout import BAR_CM, BAR_GAP_CM, WHEEL_CM, Frame, Page, arrowheads, band
from llgpipe.plots.panels import Curve, Picture, Plot
from llgpipe.plots.pdflatex import PREAMBLE
from llgpipe.plots.render import BAND_OPACITY, color_of, draw_curves
from llgpipe.plots.scales import Scale
from llgpipe.storage.files import replacing, write_text

# The layout leaves room for this size, whatever the document's is.
_FONT = r"font=\fontsize{9}{10}\selectfont"
_SMALL = r"font=\fontsize{8}{9}\selectfont"


def write_tikz(page: Page, path: Path, caption: str = "") -> None:
    """Write the code to `path`, and its images to the folder `graphics` beside it."""
    parts = []
    for i, row in enumerate(page.rows):
        for j, frame in enumerate(row):
            if isinstance(frame.panel, Plot):
                colors, options, body = _plot(frame, frame.panel)
            else:
                image = f"graphics/{path.stem}-{i + 1}-{j + 1}.png"
                _write_image(path.parent / image, frame.panel.pixels)
                colors, (options, body) = [], _picture(frame, frame.panel, image)
            parts += colors
            for name, scale in (("x", frame.x), ("y", frame.y)):
                if origin := _origin(scale):
                    parts.append(f"% The numbers below count {name} from {origin!r}.")
            options = _axis(frame) + options
            parts += [r"\begin{axis}[", ",\n".join(options), "]", body, r"\end{axis}"]
            if frame.has_key and isinstance(frame.panel, Picture) and frame.panel.has_wheel:
                image = f"graphics/{path.stem}-wheel.png"
                _write_image(path.parent / image, wheel_key())
                parts.append(_wheel(frame, image, frame.panel.bar))
    head = [f"% {to_tex(caption)}", f"% Needs in the preamble: {PREAMBLE}"]
    if any("Stealth" in part for part in parts):
        head.append(r"\usetikzlibrary{arrows.meta}%")
    lines = [*head, rf"\begin{{tikzpicture}}[{_FONT}]", *parts, r"\end{tikzpicture}", ""]
    write_text(path, "\n".join(lines))


def _write_image(path: Path, pixels: np.ndarray) -> None:
    with replacing(path) as scratch:
        Image.fromarray(pixels).save(scratch, "PNG")


def _origin(scale: Scale) -> float:
    """TeX's arithmetic cannot resolve a narrow range far from zero, so that is moved to zero."""
    is_narrow = scale.high - scale.low < 1e-2 * max(abs(scale.low), abs(scale.high))
    return float(next(iter(scale.ticks))) if is_narrow else 0.0


def _axis(frame: Frame) -> list[str]:
    options = [
        f"at={{({frame.left:.2f}cm,{-frame.top:.2f}cm)}}, anchor=north west",
        f"scale only axis, width={frame.width:.2f}cm, height={frame.height:.2f}cm",
        "scaled ticks=false, tick align=outside, tick pos=left, tick style={black}",
        "major tick length=1mm, minor tick length=0.6mm",
        f"tick label style={{{_SMALL}}}",
    ]
    for name, scale in (("x", frame.x), ("y", frame.y)):
        origin = _origin(scale)
        labels = ",".join(f"{{{to_tex(label)}}}" for label in scale.ticks.values())
        ticks = ",".join(f"{tick - origin:.8g}" for tick in scale.ticks)
        options += [f"{name}mode=log"] * scale.log
        options += [
            f"{name}label={{{to_tex(getattr(frame.panel, f'{name}label'))}}}",
            f"{name}min={scale.low - origin:.8g}, {name}max={scale.high - origin:.8g}",
            f"{name}tick={{{ticks}}}, {name}ticklabels={{{labels}}}"
            if ticks
            else rf"{name}tick=\empty",
        ]
        if scale.minor:
            options.append(f"minor {name}tick={{{','.join(f'{x:.8g}' for x in scale.minor)}}}")
    return options


def _plot(frame: Frame, plot: Plot) -> tuple[list[str], list[str], str]:
    """The definitions of its colours, its options and its curves."""
    if not plot.curves:
        return [], [], r"\node at (0.5,0.5) {no values to show};"
    texts: list[str] = []

    def placeholder(text: str) -> str:
        texts.append(f"{{{to_tex(text)}}}")
        return f"TEXT{len(texts) - 1}END"

    x, y = _origin(frame.x), _origin(frame.y)
    curves = [
        replace(c, x=c.x - x, y=c.y - y, label=c.label if frame.legend else "") for c in plot.curves
    ]
    canvas = matplotlib.figure.Figure()
    axes = canvas.add_axes((0, 0, 1, 1), xticks=[], yticks=[])
    draw_curves(axes, replace(plot, curves=curves, xlog=frame.x.log), placeholder)
    options = ["grid=major, grid style={black!13}, every axis plot/.append style={thick}"]
    if legend := frame.legend:
        axes.legend(loc="upper right")
        place = (
            (legend.centre - frame.left) / frame.width,
            1 - (legend.top - frame.top) / frame.height,
        )
        options.append(
            "legend cell align=left, legend image post style={mark indices={2}}, "
            + "legend style={{at={{({:.3f},{:.3f})}}, ".format(*place)
            + f"anchor=north, draw=none, fill=none, inner ysep=0pt, {_SMALL}, "
            + f"legend columns={legend.columns}, "
            + "/tikz/every even column/.append style={column sep=2mm}}"
        )
    code = matplot2tikz.get_tikz_code(
        canvas, wrap=False, include_disclaimer=False, float_format=".8g"
    )
    head, _, body = code.rpartition(r"\end{axis}")[0].partition("\n]\n")
    body = re.sub(r"TEXT(\d+)END", lambda match: texts[int(match[1])], body).strip()
    lines = [*_bands(frame, plot), body, *_arrowheads(frame, plot)]
    return re.findall(r"\\definecolor.*", head), options, "\n".join(lines)


def _bands(frame: Frame, plot: Plot) -> Iterator[str]:
    for curve in plot.curves:
        if curve.error is not None:
            outline = np.column_stack(band(curve, plot.ylog)) - (_origin(frame.x), _origin(frame.y))
            style = f"draw=none, fill={_color(curve)}, fill opacity={BAND_OPACITY}, forget plot"
            yield f"\\addplot [{style}] table {{%\n{_table(outline, '%.8g')}}} -- cycle;"


def _arrowheads(frame: Frame, plot: Plot) -> Iterator[str]:
    for number, curve in enumerate(plot.curves):
        for x, y, u, v in arrowheads(plot, number) if curve.is_directed else ():
            x, y = x - _origin(frame.x), y - _origin(frame.y)
            step = f"(axis cs:{x:.8g},{y:.8g}) -- (axis cs:{x + u:.8g},{y + v:.8g})"
            yield f"\\draw [color={_color(curve)}, -{{Stealth[length=5pt]}}] {step};"


def _color(curve: Curve) -> str:
    return "{{rgb,1:red,{:.3f};green,{:.3f};blue,{:.3f}}}".format(*to_rgb(color_of(curve)))


def _table(rows: np.ndarray, style: str, header: str = "") -> str:
    table = io.StringIO()
    np.savetxt(table, rows, style, header=header, comments="")
    return table.getvalue()


def _wheel(frame: Frame, image: str, name: str) -> str:
    label = f"\\tiny {name}" if name else "$m$"
    x, y = frame.left + frame.width + BAR_GAP_CM + WHEEL_CM / 2, -frame.top - frame.height / 2
    ring = f"\\includegraphics[width={WHEEL_CM}cm]{{{image}}}"
    return f"\\path ({x:.2f}cm,{y:.2f}cm) node[inner sep=0pt] {{{ring}}} node {{{label}}};"


def _picture(frame: Frame, picture: Picture, image: str) -> tuple[list[str], str]:
    x, y = _origin(frame.x), _origin(frame.y)
    extent = np.subtract(picture.extent, (x, x, y, y))
    limits = "xmin={:.8g}, xmax={:.8g}, ymin={:.8g}, ymax={:.8g}".format(*extent)
    options = [f"axis on top, title={{{to_tex(picture.title)}}}, title style={{yshift=-2mm}}"]
    lines = [f"\\addplot graphics [{limits}] {{{image}}};"]
    if frame.has_key and not picture.has_wheel:
        stops = " ".join(f"rgb255=({r},{g},{b})" for r, g, b in color_stops())
        options += [
            f"colormap={{m}}{{{stops}}}",
            "colorbar, point meta min=-1, point meta max=1",
            f"colorbar shift/.style={{xshift={BAR_GAP_CM}cm}}",
            f"colorbar style={{width={BAR_CM}cm, ytick={{-1,0,1}}, ylabel={{{picture.bar}}}, "
            "ylabel style={yshift=2mm}}",
        ]
    if len(picture.arrows):
        table = _table(picture.arrows - (x, y, 0, 0), "%.5g", "x y u v")
        style = "black, thin, -{Stealth[length=2.2pt]}, quiver={u=\\thisrow{u}, v=\\thisrow{v}}"
        lines.append(f"\\addplot [{style}] table {{%\n{table}}};")
    return options, "\n".join(lines)
