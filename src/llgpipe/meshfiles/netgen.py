"""Parse Netgen's .vol files. meshio fails on sections that current versions write."""

import re
from collections import defaultdict

import numpy as np

from llgpipe.errors import InputError
from llgpipe.meshfiles.parsed import Block, Parsed, decode_name


def parse_netgen(raw: bytes) -> Parsed:
    lines = [line.split() for line in raw.splitlines()]
    lines = [line for line in lines if line and not line[0].startswith(b"#")]

    def section(name: bytes, required: bool = True) -> list[list[bytes]]:
        start = next((i for i, line in enumerate(lines) if re.fullmatch(name, line[0])), None)
        if start is None and not required:
            return []
        if start is None or len(lines) <= start + 1 + int(lines[start + 1][0]):
            raise InputError("is not a readable mesh: it is cut short, or is no Netgen mesh")
        return lines[start + 2 :][: int(lines[start + 1][0])]

    # The column `count` of a row says how many nodes follow.
    rows, dimension, material, count, sizes = section(b"volumeelements"), 3, 0, 1, (4, 10)
    if not rows:
        rows, dimension, material, count = section(b"surfaceelements(gi|uv)?"), 2, 1, 4
        sizes = (3, 6)
    alike = defaultdict(list)
    for row in rows:
        size = int(row[count])
        if size not in sizes:
            raise InputError(
                f"has elements with {size} nodes; only triangles or tetrahedra can be used, "
                "so mesh without quad_dominated and without boundary layers"
            )
        alike[int(row[material]), size].append(row[count + 1 :][:size])
    blocks = [
        Block(dimension, np.array(nodes, dtype=np.int64) - 1, (number,))
        for (number, _), nodes in alike.items()
    ]
    # In a mesh that was made as 3D, the faces of a film are boundaries, and named as such.
    is_surface = dimension == 2 and _dimension(lines) == 3
    names = {
        (dimension, int(row[0])): decode_name(b" ".join(row[1:]))
        for row in section(b"bcnames" if is_surface else b"materials", required=False)
    }
    return Parsed(np.array(section(b"points"), dtype=float), blocks, names)


def _dimension(lines: list[list[bytes]]) -> int:
    """That of the space in which the mesh was made."""
    return int(lines[lines.index([b"dimension"]) + 1][0]) if [b"dimension"] in lines else 3
