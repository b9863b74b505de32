"""Rebuild the finite element function of a VTU snapshot."""

from pathlib import Path

import numpy as np

from llgpipe.errors import InputError
from llgpipe.mesh.mesh import Layers, Mesh, as_layers, invert
from llgpipe.mesh.piecewise import Piecewise

DEGREE = "degree"
"""The field datum p. Each element is pᵈ consecutive cells of the file."""
LAYERS = "layers [m]"
"""The field datum of a stack: the bottom and the top of each film."""


def read_vtu(path: Path) -> Piecewise:
    """A snapshot that does not state its degree is taken as linear between its points."""
    import meshio

    try:
        raw = meshio.vtu.read(path)
        (block,), m = raw.cells, raw.point_data["m"]
        degree = int(raw.field_data.get(DEGREE, [1])[0])
        if block.type in ("triangle", "quad", "tetra") and np.isfinite(m).all():
            layers = as_layers(raw.field_data.get(LAYERS, []))
            return from_subcells(raw.points[:, : block.dim], block.data, m, degree, layers)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=str(path)) from None
    except Exception:  # meshio raises whatever its parsers run into
        pass
    raise InputError("is damaged, or is not a snapshot m_….vtu of llgpipe", file=str(path))


def from_subcells(
    points: np.ndarray, subcells: np.ndarray, m: np.ndarray, p: int, layers: Layers = ()
) -> Piecewise:
    """The function of degree p with values m (n, 3) at points (n, d)."""
    d = points.shape[1]
    simplex = subcells.shape[1] == d + 1
    points = np.asarray(points, dtype=float)
    used = np.sort(subcells.reshape(-1, p**d * subcells.shape[1]), axis=1).astype(np.int64)
    starts = np.diff(used, axis=1, prepend=-1, append=-1) != 0
    nodes = used[starts[:, :-1]].reshape(len(used), -1)
    # The corners of an element are the nodes that only one of its subcells has.
    cells = used[starts[:, :-1] & starts[:, 1:]].reshape(len(used), subcells.shape[1])
    if not simplex:
        upper = points[cells] > points[cells].mean(axis=1, keepdims=True)
        cells = np.take_along_axis(cells, np.argsort(upper @ [1, 2], axis=1), axis=1)
    mesh = Mesh(points, cells, layers=layers)
    xi = (points[nodes] - points[cells[:, :1]]) @ invert(mesh.jacobians())[0].swapaxes(1, 2)
    knots = np.arange(p + 1) / p if simplex else np.sort(xi[0, :, 0])[:: p + 1]
    index = np.searchsorted((knots[1:] + knots[:-1]) / 2, xi)
    if not np.allclose(knots[index], xi, atol=1e-3) or m.shape != (len(points), 3):
        raise ValueError("these are not the nodes of Lagrange elements")
    order = np.argsort(index @ (p + 1) ** np.arange(d), axis=1)
    nodes = np.take_along_axis(nodes, order, axis=1)
    return Piecewise(mesh, p, knots[index[0, order[0]]], nodes.T.copy(), m.T.astype(float, "C"))
