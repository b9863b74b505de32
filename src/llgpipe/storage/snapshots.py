"""Snapshots as VTU files with a PVD index, which ParaView opens as a time series."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from llgpipe.errors import InputError
from llgpipe.mesh.mesh import Mesh, as_layers
from llgpipe.mesh.piecewise import Piecewise
from llgpipe.mesh.subcells import subcells
from llgpipe.meshfiles.vtu import DEGREE, LAYERS, from_subcells
from llgpipe.records import Snapshot
from llgpipe.storage.files import replacing

_CELL_TYPES = {(2, 3): "triangle", (2, 4): "quad", (3, 4): "tetra"}
_INDEXES = {"m": "snapshots.pvd", "mesh": "meshes.pvd"}
TABLE = "snapshots.csv"
COLUMNS = {"t": float, "stage": int, "Bx": float, "By": float, "Bz": float, "jump": str}
Entry = dict[str, Any]
"""A row of that table."""


def _file(kind: str, number: int) -> str:
    return f"snapshots/{kind}_{number:04d}.vtu"


def write_snapshot(folder: Path, number: int, snapshot: Snapshot, si: bool = False) -> None:
    """m on linear cells between the nodes, and the elements themselves in a second file.

    With `si`, the field data say that the snapshot is in metres and seconds.
    """
    facts = {"t [s]": [snapshot.t], "length unit [m]": [1.0]} if si else {"t": [snapshot.t]}
    facts[DEGREE] = [_degree(snapshot)]
    nodes = Mesh(snapshot.points, snapshot.subcells, layers=snapshot.layers)
    elements = Mesh(snapshot.vertices, snapshot.cells, layers=snapshot.layers)
    if snapshot.layers:
        facts[LAYERS] = np.ravel(snapshot.layers).tolist()
    _write(folder / _file("m", number), nodes, {"m": snapshot.m}, facts)
    _write(folder / _file("mesh", number), elements, {}, facts)


def as_piecewise(snapshot: Snapshot) -> Piecewise:
    """The finite element function that the snapshot was taken of."""
    nodes = snapshot.points, snapshot.subcells, snapshot.m
    return from_subcells(*nodes, _degree(snapshot), snapshot.layers)


def as_snapshot(t: float, m: Piecewise) -> Snapshot:
    """The snapshot of a finite element function."""
    m = m.unwrapped()
    mesh, p, xi = m.mesh, m.degree, m.reference_nodes
    points = np.empty((m.values.shape[1], mesh.dimension))
    points[m.nodes.T] = mesh.points[mesh.cells[:, :1]] + xi @ mesh.jacobians().swapaxes(1, 2)
    knots = np.arange(p + 1) / p if mesh.is_simplicial else np.sort(xi[:, 0])[:: p + 1]
    tiles = subcells(np.abs(xi[..., None] - knots).argmin(axis=-1), mesh.is_simplicial)
    return Snapshot(
        t=t,
        points=points,
        m=m.values.T.copy(),
        subcells=m.nodes.T[:, tiles].reshape(-1, tiles.shape[1]).astype(np.int64),
        vertices=mesh.points,
        cells=mesh.cells if mesh.is_simplicial else mesh.cells[:, [0, 1, 3, 2]],
        layers=mesh.layers,
    )


def _degree(snapshot: Snapshot) -> int:
    return round((len(snapshot.subcells) / len(snapshot.cells)) ** (1 / snapshot.points.shape[1]))


def _write(
    path: Path, mesh: Mesh, data: dict[str, np.ndarray], facts: dict[str, list[float]]
) -> None:
    """The films of a stack lie at their heights."""
    import meshio

    points, cells, d = mesh.points, mesh.cells, mesh.dimension
    if cells.shape[1] == d + 1:
        # VTK takes the sign of a volume from the order of the vertices.
        inverted = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
        cells = np.where(inverted[:, None], cells[:, [1, 0, *range(2, d + 1)]], cells)
    padded = mesh.vertices().T if mesh.layers else np.pad(points, ((0, 0), (0, 3 - d)))
    with replacing(path) as scratch:
        meshio.vtu.write(
            scratch, meshio.Mesh(padded, {_CELL_TYPES[d, cells.shape[1]]: cells}, data)
        )
        # meshio reads field data but does not write it.
        arrays = "".join(
            f'<DataArray type="Float64" Name="{name}" NumberOfTuples="{len(values)}" '
            f'format="ascii">{" ".join(repr(float(value)) for value in values)}</DataArray>\n'
            for name, values in facts.items()
        )
        piece = f"<FieldData>\n{arrays}</FieldData>\n<Piece".encode()
        scratch.write_bytes(scratch.read_bytes().replace(b"<Piece", piece, 1))


def entry_of(snapshot: Snapshot) -> Entry:
    field = dict(zip(("Bx", "By", "Bz"), snapshot.B or (None,) * 3, strict=True))
    return {"t": snapshot.t, "stage": snapshot.stage, **field, "jump": snapshot.jump}


def write_index(folder: Path, entries: Sequence[Entry]) -> None:
    """List the snapshots so far, in a table and for ParaView."""
    if not entries:
        return
    times = [entry["t"] for entry in entries]
    # ParaView would draw those of one time on top of each other.
    steps = times if len(set(times)) == len(times) else range(len(times))
    for kind, name in _INDEXES.items():
        root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
        collection = ElementTree.SubElement(root, "Collection")
        for number, t in enumerate(steps):
            ElementTree.SubElement(collection, "DataSet", timestep=str(t), file=_file(kind, number))
        ElementTree.indent(root)
        with replacing(folder / name) as scratch:
            ElementTree.ElementTree(root).write(scratch, encoding="utf-8", xml_declaration=True)
    with replacing(folder / TABLE) as scratch, scratch.open("w", newline="") as file:
        writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(entries)


def read_index(folder: Path) -> list[Entry]:
    """Older releases wrote no table, and took snapshots only by time."""
    table, index = folder / TABLE, folder / _INDEXES["m"]
    if table.exists():
        rows = csv.DictReader(table.read_text().splitlines())
        return [{k: COLUMNS[k](text) if text else None for k, text in row.items()} for row in rows]
    listed = ElementTree.parse(index).iter("DataSet") if index.exists() else ()
    return [dict.fromkeys(COLUMNS) | {"t": float(item.attrib["timestep"])} for item in listed]


def snapshot_times(folder: Path) -> list[float]:
    return [entry["t"] for entry in read_index(folder)]


def read_snapshot(folder: Path, number: int) -> Snapshot:
    entries = read_index(folder)
    number = range(len(entries))[number]
    entry = entries[number]
    field, mesh = (_read(folder / _file(kind, number)) for kind in _INDEXES)
    d = mesh.cells[0].dim
    return Snapshot(
        t=entry["t"],
        points=field.points[:, :d],
        m=field.point_data["m"],
        subcells=field.cells[0].data,
        vertices=mesh.points[:, :d],
        cells=mesh.cells[0].data,
        stage=entry["stage"],
        B=None if entry["Bx"] is None else (entry["Bx"], entry["By"], entry["Bz"]),
        jump=entry["jump"],
        layers=as_layers(field.field_data.get(LAYERS, [])),
    )


def _read(path: Path) -> Any:
    import meshio

    try:
        return meshio.vtu.read(path)
    except Exception:  # meshio raises whatever its parsers run into
        raise InputError("is missing or damaged", file=str(path)) from None
