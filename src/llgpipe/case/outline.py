"""The magnet's shape: its domain, less what `domain.where` and Ms = 0 leave out."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
import sympy

from llgpipe.case import macromesh
from llgpipe.case.domain import Domain
from llgpipe.case.problem import Problem
from llgpipe.case.reader import Reader
from llgpipe.case.sampling import as_function
from llgpipe.case.stack import in_each_layer
from llgpipe.case.vacuum import is_magnetic
from llgpipe.errors import InputError
from llgpipe.formulas.features import Searchable
from llgpipe.formulas.parser import X, Y, Z
from llgpipe.formulas.switches import levels
from llgpipe.mesh.carving import carve, mean_width
from llgpipe.mesh.location import locate
from llgpipe.mesh.mesh import Mesh, box_mesh, extruded
from llgpipe.mesh.seam import in_matching_order, made_periodic

# For the checks of the input, which need no more than the places of the parts.
_ROUGHLY = 0.01
_ROUGHLY_IN_A_BODY = 0.04


@dataclass(frozen=True)
class Outline:
    domain: Domain
    indicator: sympy.Expr
    """1 in the magnet, and 0 in the rest of the domain."""

    @property
    def is_whole(self) -> bool:
        """Whether the magnet fills its domain."""
        return self.indicator == 1

    @property
    def levels(self) -> list[sympy.Expr]:
        """Functions on whose zeros its edges lie, apart from the domain's and those of groups."""
        return [level for level in levels([self.indicator]) if level.free_symbols <= {X, Y, Z}]

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Whether these points (d, n) of the domain are in the magnet."""
        return _function(self.indicator, self.domain)(points) > 0

    def rough_mesh(self) -> Mesh:
        return _rough_mesh(self)

    def bounds(self) -> np.ndarray:
        """The box around the magnet, of shape (d, 2). Curves that a condition cuts err a little."""
        if self.is_whole:
            return macromesh.bounds(self.domain)
        points = self.rough_mesh().points
        return np.column_stack([points.min(axis=0), points.max(axis=0)])

    def cut_from(self, mesh: Mesh, accuracy: float) -> tuple[Mesh, float]:
        """The magnet's part of a mesh of the domain, and its error relative to its mean width."""
        if self.is_whole:
            return mesh, 0
        is_prism = (self.domain.box or self.domain.cylinder) and not self.indicator.has(Z)
        if mesh.dimension == 3 and is_prism:
            # Layers of the cut base have far fewer cells than a body that is cut, and no slivers.
            base, error = self.cut_from(_base_of(mesh), accuracy)
            if periodicity := self.domain.periodicity:
                base = in_matching_order(made_periodic(base, periodicity), periodicity)
            return extruded(base, _layers(base, np.unique(mesh.points[:, 2]))), error
        functions = [_function(level, self.domain) for level in self.levels]
        sides = [sympy.Piecewise((1, level > 0), (0, True)) for level in self.levels]
        box = macromesh.bounds(self.domain)[: mesh.dimension]
        hints = Searchable(sides).search(box, (0, 0)).points[:, : macromesh.HINTS]
        mesh, gap = carve(mesh, self.holds, functions, accuracy, hints, self._labels(mesh))
        if not len(mesh.cells):
            raise self._emptiness()
        return mesh, gap / mean_width(mesh)

    def _labels(self, mesh: Mesh) -> np.ndarray:
        """A number for each cell that changes between the physical groups."""
        if not (masks := macromesh.groups(self.domain)):
            return np.zeros(len(mesh.cells), dtype=np.int64)
        labels = np.unique(np.column_stack([*masks.values()]), axis=0, return_inverse=True)[1]
        centres = mesh.corners().mean(axis=1)
        return labels.ravel()[locate(macromesh.imported_mesh(self.domain), centres)[0]]

    def _emptiness(self) -> InputError:
        box = " × ".join(f"[{low:.4g}, {high:.4g}]" for low, high in macromesh.bounds(self.domain))
        if self.domain.where:
            return InputError(f"leaves no magnet in the domain, which spans {box}", "domain.where")
        cause = "is 0 in the whole domain, as it is given here or by regions, so there is no magnet"
        return InputError(cause, "material.Ms")


@functools.lru_cache(maxsize=64)
def outline_of(problem: Problem) -> Outline:
    domain, indicator = problem.domain, sympy.S.One
    reader = Reader(problem, len(macromesh.bounds(domain)))
    if domain.where:
        inside = reader.read(domain.where, "domain.where", steady=True, condition=True)
        indicator = sympy.Piecewise((1, inside), (0, True))
    if problem.material:
        indicator *= is_magnetic(reader.material()["Ms"])
    in_plane, *others = in_each_layer(domain, indicator)
    if any(other != in_plane for other in others):
        cause = "must all have one outline, so where and an Ms of 0 cannot differ between them"
        raise InputError(cause, "domain.layers")
    return Outline(domain, in_plane)


_function = functools.lru_cache(maxsize=64)(as_function)


# The runs of a sweep mostly share their shape.
@functools.lru_cache(maxsize=16)
def _rough_mesh(outline: Outline) -> Mesh:
    box = outline.domain.box
    if box:
        mesh = box_mesh(box, [16 if len(box) == 2 else 6] * len(box))
    else:
        mesh = macromesh.unrefined_mesh(outline.domain, _ROUGHLY)
    return outline.cut_from(mesh, _ROUGHLY if mesh.dimension == 2 else _ROUGHLY_IN_A_BODY)[0]


def _base_of(prism: Mesh) -> Mesh:
    facets, z = prism.facets()[0], prism.points[:, 2]
    used, cells = np.unique(facets[(z[facets] == z.min()).all(axis=1)], return_inverse=True)
    return Mesh(prism.points[used, :2], cells.reshape(-1, 3))


def _layers(base: Mesh, z: np.ndarray) -> np.ndarray:
    """These layers, divided until they suit the small and the large triangles alike."""
    widths = base.diameters()
    most = math.sqrt(np.quantile(widths, 0.1) * widths.max())
    parts = (np.linspace(a, b, math.ceil((b - a) / most) + 1) for a, b in itertools.pairwise(z))
    return np.unique(np.concatenate([*parts]))
