"""Find the cells that miss a feature of the initial state or of the drive."""

import functools

import numpy as np

from llgpipe.fem.space import Space
from llgpipe.formulas.features import Searchable, Witnesses
from llgpipe.formulas.parser import Z
from llgpipe.mesh.location import ROUNDING, locate
from llgpipe.mesh.marking import mark_for_refinement
from llgpipe.mesh.mesh import Mesh

Array = np.ndarray
_WITNESSES = 4000
# No mesh resolves a jump, so smaller cells than this share of the domain are left alone.
_SMALLEST = 5e-5
# Polynomials may miss the drive by this share of its variation, in L¹. Quadrature errs far less.
_MISFIT = 0.1
_FAINT = 0.01


def witnesses_in(mesh: Mesh, data: Searchable, duration: float, direction: bool) -> Witnesses:
    """The strongest witnesses of `data` within the domain."""
    box = np.column_stack([mesh.points.min(axis=0), mesh.points.max(axis=0)])
    boxes = [box]
    if mesh.layers:
        # The layers share their mesh, so one speaks for all unless the data differ between them.
        middles = np.mean(mesh.layers, axis=1)[: None if Z in data.symbols else 1]
        boxes = [np.vstack([box, [z, z]]) for z in middles]
    found = Witnesses.joined([data.search(one, (0, duration), direction) for one in boxes])
    if len(found.times):
        found = found[locate(mesh, found.points)[2] <= ROUNDING]
    return found[:_WITNESSES]


def unseen_cells(witnesses: Witnesses, space: Space, m: Array) -> Array:
    """The cells in which the interpolant m of the initial state misses a witness."""
    marked = np.zeros(space.cell_count, dtype=bool)
    if len(witnesses.times):
        cells, shapes = _shapes_at(space, witnesses.points)
        ours = np.einsum("ni,in->n", shapes, m[witnesses.components, space.nodes[:, cells]])
        marked[cells[np.abs(ours - witnesses.values) > witnesses.heights / 2]] = True
    return marked & _divisible(space)


class DriveResolution:
    """How well one space's quadrature sees a drive."""

    def __init__(self, drive: Searchable, witnesses: Witnesses, space: Space) -> None:
        self.drive, self.points, self.space = drive, witnesses.points, space
        self._located = _shapes_at(space, self.points) if self.points.size else None
        self.lacking_cells = functools.lru_cache(maxsize=1)(self._lacking_cells)

    def _lacking_cells(self, t: float) -> Array:
        """The cells to refine. None if the drive is resolved at time t."""
        space, element = self.space, self.space.element
        # A little inside, since a jump may lie on a cell's boundary.
        nodes = element.nodes + 1e-3 * (element.nodes.mean(axis=0) - element.nodes)
        at_nodes = self._values(space.points_at(nodes), t)
        values = self._values(space.quadrature_points(slice(None)), t)
        witnessed = self._values(self.points, t)
        weights = element.weights[:, None] * space.volumes
        errors, marked = np.zeros(space.cell_count), np.zeros(space.cell_count, dtype=bool)
        for inner, outer, own in zip(values, at_nodes, witnessed, strict=True):
            everywhere = np.concatenate([inner.ravel(), outer.ravel(), own])
            if (span := np.ptp(everywhere)) <= 1e-9 * np.abs(everywhere).max():
                continue
            projection = element.inverse_mass @ element.tests @ inner
            misfit = np.abs(projection - outer).mean(axis=0)
            variation = np.vdot(weights, np.abs(inner - np.average(inner, weights=weights)))
            errors += misfit * weights.sum(axis=0) / (variation + 1e-12 * span * weights.sum())
            if self._located:
                cells, shapes = self._located
                missed = np.abs(np.einsum("ni,in->n", shapes, projection[:, cells]) - own)
                marked[cells[missed > np.maximum(_FAINT * span, 4 * misfit[cells])]] = True
        errors *= _divisible(space)
        if errors.sum() > _MISFIT:
            marked |= mark_for_refinement(errors, 0.3)
        return marked & _divisible(space)

    def _values(self, points: Array, t: float) -> Array:
        # The solver names a value that is not finite, if it meets one.
        return np.nan_to_num(self.drive(points, t), nan=0, posinf=0, neginf=0)


def _shapes_at(space: Space, points: Array) -> tuple[Array, Array]:
    cells, xi, _ = locate(space.mesh, points)
    return cells, space.element.tabulate(xi.T)


def _divisible(space: Space) -> Array:
    return space.diameters > _SMALLEST * space.extent


def coarse_for(what: str) -> str:
    return f"The {what} has features that this mesh misses. Set space.rtol, and the mesh adapts."
