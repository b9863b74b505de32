"""Read Gmsh and Netgen files, and refuse meshes that the solver could not trust."""

import contextlib
import functools
import hashlib
import io
import itertools
from pathlib import Path

import numpy as np

from llgpipe.config import limits
from llgpipe.errors import InputError
from llgpipe.mesh.mesh import Mesh


def mesh_digest(path: Path) -> str:
    """The SHA-256 digest of a mesh file."""
    try:
        status = path.stat()
        if status.st_size > limits.MESH_BYTES:
            raise InputError(f"{path} is larger than the limit of {limits.MESH_BYTES:,} bytes")
        if not path.is_file():
            raise InputError(f"{path} is not a file")
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_mesh(path: Path, digest: str | None) -> Mesh:
    """The triangles or tetrahedra of the file, which must still have `digest`."""
    if mesh_digest(path) != digest:
        raise InputError(f"{path} has changed: its digest is not the sha256 of this case")
    try:
        return _read(path, digest)
    except InputError as error:
        raise InputError(f"{path} {error.cause}") from None


@functools.lru_cache(maxsize=8)
def _read(path: Path, digest: str) -> Mesh:
    import meshio

    readers = {".msh": meshio.gmsh.read, ".vol": meshio.netgen.read}
    reader = readers.get(Path(path.name.lower().removesuffix(".gz")).suffix)
    if reader is None:
        raise InputError("must be a Gmsh (.msh) or Netgen (.vol, .vol.gz) file")
    try:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            raw = reader(path)
    except Exception as error:  # meshio raises whatever its parsers run into
        raise InputError(f"is not a readable mesh ({str(error) or 'unknown format'})") from None
    dimension = max((block.dim for block in raw.cells), default=0)
    blocks = [block for block in raw.cells if block.dim == dimension]
    kinds = sorted({block.type for block in blocks})
    if kinds not in (["triangle"], ["tetra"]):
        found = ", ".join(kinds) or "no"
        raise InputError(f"has {found} elements; only linear triangles or tetrahedra can be used")
    # Gmsh 2.2 repeats an element for each physical group that holds it.
    cells = np.unique(np.sort(np.concatenate([block.data for block in blocks]), axis=1), axis=0)
    if cells.min() < 0 or cells.max() >= len(raw.points):
        raise InputError("has an element with a point that does not exist")
    used, renumbered = np.unique(cells, return_inverse=True)
    points = np.asarray(raw.points[used], dtype=float)
    if not np.isfinite(points).all():
        raise InputError("has a coordinate that is not finite")
    if np.ptp(points[:, dimension:], axis=0).sum() > 1e-12 * np.ptp(points, axis=0).max():
        raise InputError("has triangles that do not lie in one plane z = const")
    mesh = Mesh(np.ascontiguousarray(points[:, :dimension]), renumbered.reshape(cells.shape))
    _check(mesh)
    return mesh


def _check(mesh: Mesh) -> None:
    flat = np.abs(mesh.determinants()) <= 1e-10 * mesh.diameters() ** mesh.dimension
    if flat.any():
        centre = mesh.points[mesh.cells[flat.argmax()]].mean(axis=0)
        raise InputError(f"has a degenerate element, of no volume, at {format_point(centre)}")
    if len(np.unique(mesh.points, axis=0)) < len(mesh.points):
        raise InputError("has two points in one place, which cuts the domain; merge them")
    facets, normals, inverse = facets_of(mesh)
    counts = np.bincount(inverse)
    balance = np.stack([np.bincount(inverse, column) for column in normals.T], axis=1)
    overlapping = (counts > 2) | ((counts == 2) & (np.linalg.norm(balance, axis=1) > 1))
    if overlapping.any():
        centre = mesh.points[facets[overlapping[inverse].argmax()]].mean(axis=0)
        raise InputError(f"has overlapping elements at {format_point(centre)}")
    _refuse_hanging_nodes(mesh, facets[counts[inverse] == 1])


def _refuse_hanging_nodes(mesh: Mesh, unmatched: np.ndarray) -> None:
    """A hanging node lies inside an edge of a facet that has no partner."""
    from scipy.spatial import KDTree

    pairs = list(itertools.combinations(range(mesh.dimension), 2))
    a, b = mesh.points[unmatched[:, pairs].reshape(-1, 2).T]
    vertices = mesh.points[np.unique(unmatched)]
    length = np.linalg.norm(b - a, axis=1)
    # Only a third point can be nearer to the midpoint than the two ends.
    distance, nearest = KDTree(vertices).query((a + b) / 2)
    point = vertices[nearest]
    detour = np.linalg.norm(point - a, axis=1) + np.linalg.norm(point - b, axis=1) - length
    hanging = (distance < 0.499 * length) & (detour < 1e-12 * length)
    if hanging.any():
        raise InputError(f"has a hanging node at {format_point(point[hanging.argmax()])}")


def facets_of(mesh: Mesh) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each side of each simplex: its vertices, its outer normal and its facet's number."""
    d = mesh.dimension
    sides = [[j for j in range(d + 1) if j != i] for i in range(d + 1)]
    facets = mesh.cells[:, sides].reshape(-1, d)
    gradients = np.linalg.inv(mesh.jacobians())
    normals = np.concatenate([gradients.sum(axis=1, keepdims=True), -gradients], axis=1)
    normals = normals.reshape(-1, d)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return facets, normals, np.unique(facets, axis=0, return_inverse=True)[1].ravel()


def format_point(point: np.ndarray) -> str:
    """A point for a message."""
    return "(" + ", ".join(f"{x:.6g}" for x in point) + ")"
