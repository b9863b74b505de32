"""Parse Gmsh's MSH 2, 4.0 and 4.1, as text or binary.

meshio fails on ordinary exports, and the gmsh package needs OpenGL and X11 to be imported.
"""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from llgpipe.errors import InputError
from llgpipe.meshfiles.parsed import Block, Parsed, decode_name

# The number of nodes by element type, for the simplices of each dimension up to order 5.
_NODES = [
    {15: 1},
    {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 137: 16},
]
_OTHERS = {
    "quadrilaterals": (3, 10, 16, 36, 37, 38, 39, 40, 41),
    "hexahedra": (5, 12, 17, 92, 93),
    "prisms": (6, 13, 18),
    "pyramids": (7, 14, 19),
}
_EXPORT = "export it with Mesh.MshFileVersion = 4.1"
_WHOLE = "export it with Mesh.PartitionSplitMeshFiles = 0"
_SECTION = re.compile(rb"\$(\w+)[ \t\r]*\n")

Groups = dict[tuple[int, int], tuple[int, ...]]


def parse_gmsh(raw: bytes) -> Parsed:
    file = _File(raw)
    groups: Groups = {}
    warnings = []
    if file.version < 4:
        tags, points = _nodes_2(file)
        found = [_elements_2(file, *section) for section in file.counted("Elements")]
        blocks = [block for some, _ in found for block in some]
        partitions = {partition for _, some in found for partition in some}
        if len(partitions) == 1:
            warnings.append(f"holds one partition only; if there are more, {_WHOLE}")
    else:
        parts = _entities(file, "PartitionedEntities")
        groups = _entities(file, "Entities") | parts
        tags, points = _nodes_4(file)
        blocks, meshed = _elements_4(file, groups)
        # Gmsh saves the entities in physical groups, or all if there is no group.
        top = max((dimension for dimension, _ in meshed), default=None)
        saved = {key for key in parts if key[0] == top and (parts[key] or not any(parts.values()))}
        if saved - meshed:
            raise InputError(f"lacks some of its partitions; {_WHOLE}")
    if len(tags) and not file.sections("Elements"):
        raise ValueError("the elements are missing")
    order = np.argsort(tags)
    repeated = np.diff(tags[order]) == 0
    if np.diff(points[order], axis=0)[repeated].any():
        raise InputError("gives one node number to two points; merge the meshes in Gmsh")
    for block in blocks:
        index = order[np.searchsorted(tags, block.nodes, sorter=order).clip(max=len(tags) - 1)]
        block.nodes[:] = np.where(tags[index] == block.nodes, index, -1)
    listed = re.findall(rb'(\d)\s+(\d+)\s+"(.*)"', b"\n".join(file.sections("PhysicalNames")))
    names = {(int(d), int(number)): decode_name(name) for d, number, name in listed}
    blocks = [block for block in blocks if len(block.nodes)]
    return Parsed(points, blocks, names, any(d == 3 for d, _ in groups), warnings)


class _Numbers:
    """The numbers of a section in turn. Their types matter only in a binary file."""

    def __init__(self, raw: bytes, binary: bool, size: str) -> None:
        self.raw, self.size, self.position = raw, size, 0
        self.text = None if binary else np.fromstring(raw, sep=" ")

    def take(self, count: int, kind: str) -> np.ndarray:
        if count < 0:
            raise ValueError("a negative count")
        if self.text is None:
            values = np.frombuffer(self.raw, f"<{kind}", count, self.position)
            self.position += values.nbytes
        else:
            values = self.text[self.position : self.position + count].reshape(count)
            self.position += count
        return values.astype(float if kind == "f8" else np.int64)

    def ints(self, count: int) -> list[int]:
        return self.take(count, "i4").tolist()

    def sizes(self, count: int) -> list[int]:
        return self.take(count, self.size).tolist()

    def counted(self) -> list[int]:
        return self.ints(*self.sizes(1))

    def tagged(self, count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
        """Rows of a tag and `width` coordinates, of which three are kept."""
        if self.text is not None:
            rows = self.take(count * (1 + width), "f8").reshape(count, 1 + width)
            return rows[:, 0].astype(np.int64), rows[:, 1:4]
        rows = np.frombuffer(self.raw, f"<i4, ({width},)<f8", count, self.position)
        self.position += rows.nbytes
        return rows["f0"].astype(np.int64), rows["f1"][:, :3]


class _File:
    def __init__(self, raw: bytes) -> None:
        header = re.search(rb"\$MeshFormat\s+([\d.]+)\s+([01])\s+([48])\r?\n(.{4})", raw, re.DOTALL)
        if header is None:
            raise InputError(f"is not a readable mesh: it has no $MeshFormat; {_EXPORT}")
        self.version, self.binary = float(header[1]), header[2] == b"1"
        self.size = f"u{int(header[3])}"
        if not (2 <= self.version < 3 or self.version in (4, 4.1)):
            raise InputError(f"has Gmsh's format {self.version:g}; {_EXPORT}")
        if self.binary and header[4] != b"\1\0\0\0":
            raise InputError("is binary with another byte order; export it with Mesh.Binary = 0")
        self._sections = _split(raw)

    def sections(self, name: str) -> list[bytes]:
        """The format lets a section come any number of times."""
        return self._sections.get(name.encode(), [])

    def numbers(self, name: str) -> list[_Numbers]:
        return [_Numbers(section, self.binary, self.size) for section in self.sections(name)]

    def counted(self, name: str) -> list[tuple[int, _Numbers]]:
        """Sections of format 2, which start with a count in text."""
        parts = (section.partition(b"\n") for section in self.sections(name))
        return [(int(count), _Numbers(rest, self.binary, self.size)) for count, _, rest in parts]


def _split(raw: bytes) -> dict[bytes, list[bytes]]:
    """The sections by name. One is read to its end, so that a comment may quote another."""
    sections, position = defaultdict(list), 0
    while start := _SECTION.search(raw, position):
        end = raw.find(b"$End" + start[1], start.end())
        if end < 0 and start[1].endswith((b"Nodes", b"Elements", b"Entities", b"Names")):
            raise ValueError("a section has no end")
        if end < 0:
            break
        sections[start[1]].append(raw[start.end() : end])
        position = end + 1
    return sections


def _simplex(kind: int) -> tuple[int, int]:
    """The dimension and the number of nodes of an element type."""
    for dimension, nodes in enumerate(_NODES):
        if kind in nodes:
            return dimension, nodes[kind]
    for name, kinds in _OTHERS.items():
        if kind in kinds:
            raise InputError(
                f"has {name}; only triangles or tetrahedra can be used, so mesh without Recombine "
                "(Mesh.RecombineAll = 0, Mesh.SubdivisionAlgorithm = 0)"
            )
    raise InputError(
        f"has elements of Gmsh's type {kind}; export triangles or tetrahedra "
        "with Mesh.ElementOrder = 1 and Mesh.RecombineAll = 0"
    )


def _joined(rows: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """The tags and the points of several blocks of nodes."""
    none = np.empty(0, dtype=np.int64), np.empty((0, 3))
    tags, points = map(np.concatenate, zip(none, *rows, strict=True))
    return tags, points


def _nodes_2(file: _File) -> tuple[np.ndarray, np.ndarray]:
    rows = [numbers.tagged(count, 3) for count, numbers in file.counted("Nodes")]
    for count, numbers in file.counted("ParametricNodes"):
        for _ in range(count):
            rows.append(numbers.tagged(1, 3))
            dimension, _ = numbers.ints(2)
            numbers.take(dimension % 3, "f8")
    return _joined(rows)


def _elements_2(file: _File, count: int, numbers: _Numbers) -> tuple[list[Block], set[int]]:
    """The elements of a section, and the partitions that they name."""
    total = len(numbers.raw) // 4 if numbers.text is None else len(numbers.text)
    values, at, left = numbers.ints(total), 0, 0
    alike, partitions = defaultdict(list), set()
    for _ in range(count):
        if not file.binary:
            kind, tags = values[at + 1 : at + 3]
            at += 2
        elif not left:
            kind, left, tags = values[at : at + 3]
            at += 3
        start, left = at + 1 + tags, left - 1
        group = abs(values[at + 1]) if tags else 0
        if tags > 3:
            partitions.add(values[at + 4])
        at = start + _simplex(kind)[1]
        alike[kind, group].append(values[start:at])
    if at != total:
        raise ValueError("the count of elements is wrong")
    return [
        Block(_simplex(kind)[0], np.array(nodes), (group,) if group else ())
        for (kind, group), nodes in alike.items()
    ], partitions


def _entities(file: _File, name: str) -> Groups:
    """The physical groups of each entity, by its dimension and tag."""
    groups: Groups = {}
    for numbers in file.numbers(name):
        groups |= _entities_of(file, numbers, partitioned=name != "Entities")
    return groups


def _entities_of(file: _File, numbers: _Numbers, partitioned: bool) -> Groups:
    if partitioned:
        numbers.ints(2 * numbers.sizes(2)[1])
    groups = {}
    for dimension, count in enumerate(numbers.sizes(4)):
        for _ in range(count):
            tag = numbers.ints(3 if partitioned else 1)[0]
            if partitioned:
                numbers.counted()
            numbers.take(6 if dimension or file.version == 4 else 3, "f8")
            groups[dimension, tag] = tuple(map(abs, numbers.counted()))
            if dimension:
                numbers.counted()
    return groups


def _blocks_4(file: _File, name: str) -> Iterator[tuple[_Numbers, list[int], int]]:
    """For each block of these sections: the numbers to read it from, its head and its count."""
    for numbers in file.numbers(name):
        for _ in range(numbers.sizes(2 if file.version == 4 else 4)[0]):
            yield numbers, numbers.ints(3), numbers.sizes(1)[0]


def _nodes_4(file: _File) -> tuple[np.ndarray, np.ndarray]:
    rows, old = [], file.version == 4
    for numbers, head, count in _blocks_4(file, "Nodes"):
        width = 3 + head[2] * head[old]
        if old:
            rows.append(numbers.tagged(count, width))
        else:
            tags = numbers.take(count, numbers.size)
            rows.append((tags, numbers.take(count * width, "f8").reshape(count, width)[:, :3]))
    return _joined(rows)


def _elements_4(file: _File, groups: Groups) -> tuple[list[Block], set[tuple[int, int]]]:
    """The elements, and the entities that they belong to."""
    blocks, meshed, old = [], set(), file.version == 4
    for numbers, head, count in _blocks_4(file, "Elements"):
        dimension, size = _simplex(head[2])
        rows = numbers.take(count * (1 + size), "i4" if old else numbers.size)
        nodes = rows.reshape(count, 1 + size)[:, 1:]
        entity = dimension, head[not old]
        blocks.append(Block(dimension, nodes, groups.get(entity, ())))
        meshed.add(entity)
    return blocks, meshed
