"""Run the examples of the manual. As a script, it draws their pictures again."""

import contextlib
import io
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import pyplot
from PIL import Image

from llgpipe.cli import main

DOCS = Path(__file__).resolve().parent
_PARTS = re.compile(r"```(\w+)\n(.*?)```|pictures/([\w-]+)\.webp", re.DOTALL)


def pictures(page: str) -> Iterator[tuple[str, Image.Image]]:
    """Run the page's blocks in the working folder, and yield each picture that it shows.

    A block of YAML is a file if its first line is a comment with the name.
    """
    matplotlib.use("agg")
    names: dict[str, Any] = {}
    for language, code, picture in _PARTS.findall(page):
        if language == "python":
            exec(code, names)
        elif language == "yaml" and code.startswith("# "):
            Path(code.split()[1]).write_text(code, "utf-8")
        elif language == "sh":
            for line in code.splitlines():
                call(*shlex.split(line, comments=True))
        elif picture:
            yield picture, _picture(picture)


def call(program: str, *arguments: str) -> None:
    if program == "cd":
        os.chdir(*arguments)
    elif program == "llgpipe":
        if main(list(arguments)):
            raise RuntimeError(f"llgpipe {shlex.join(arguments)} has failed")
    else:
        subprocess.run([sys.executable, "-m", program, *arguments], check=True)


def _picture(name: str) -> Image.Image:
    """The figure that has just been drawn, or else the workflow's of that name."""
    if not pyplot.get_fignums():
        return Image.open(next(Path("results").glob(f"*/figures/{name}.png")))
    file = io.BytesIO()
    pyplot.savefig(file, format="png", dpi=100, bbox_inches="tight")
    pyplot.close("all")
    return Image.open(file)


def _save_small(image: Image.Image, name: str) -> None:
    image.thumbnail((620, 440), Image.Resampling.LANCZOS)
    image.convert("RGB").save(DOCS / "pictures" / f"{name}.webp", quality=88, method=6)


def readme_example() -> str:
    readme = (DOCS.parent / "README.md").read_text("utf-8")
    return readme.partition("## A real magnet")[2].partition("\n## ")[0]


if __name__ == "__main__":
    pages = [(DOCS / name).read_text("utf-8") for name in ("tutorial.md", "gallery.md")]
    for text in (readme_example(), *pages):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            call("llgpipe", "init", ".")
            for stem, drawn in pictures(text):
                _save_small(drawn, stem)
