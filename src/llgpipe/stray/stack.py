"""The stray field of a stack of films, whose layers share one plane mesh and one set of grids.

A Gaussian is a product of a factor in the plane and one across it. So between two layers it has
only another weight. Beside the three kinds of charge of a film, a layer has s m_z itself as a
fourth: the charges on its faces act on the charges within the other layers.

The shares of the levels extrapolate the sum as for one film of the whole thickness. What that
leaves out between two layers is narrower than the cells, and is added as local integrals.
"""

import numpy as np

from llgpipe.fem.space import Space
from llgpipe.stray import ladder
from llgpipe.stray.charges import Charges
from llgpipe.stray.facets import RIM_FACTOR, rough_part
from llgpipe.stray.field import attainable
from llgpipe.stray.grids import Grids
from llgpipe.stray.summation import MixedSummation

Array = np.ndarray
_KINDS = 4
# Those with which the kinds enter the load.
_SIGNS = np.array([-1, 1, 1, -1])[:, None]


class StackField:
    """Like `StrayField`, with the energy per mean thickness of the layers."""

    def __init__(
        self, space: Space, saturation: float | Array, accuracy: float, length: float
    ) -> None:
        self.space, layers = space, space.mesh.layers
        self._plane = plane = Space(space.forest.plane(), space.element.degree, space.threads)
        thicknesses = np.ptp(layers, axis=1)
        self._shares, whole = thicknesses / thicknesses.mean(), float(thicknesses.sum())
        accuracy, self.warnings = attainable(plane, whole, accuracy)
        values = space.by_layer(saturation * np.ones((1, space.cell_count))).swapaxes(0, 1)
        # In this mixture no jumps cancel, so its facets are charged wherever a layer's are.
        mixture = np.tensordot(np.sqrt(np.pi + np.arange(len(layers))), values, 1)
        self._any = Charges(plane, mixture, accuracy / 10)
        self._layers = [Charges(plane, s, accuracy / 10, like=self._any) for s in values]
        grids = Grids(self._any, whole, accuracy, length)
        self.warnings += grids.warnings
        weights = _by_kind(*ladder.stack_weights(grids.widths, layers))
        self._summation, self._kinds = MixedSummation(grids, weights), weights.shape[-1]

        rungs = grids.ladder
        between, with_faces = ladder.stack_weights(rungs.widths, layers)
        sheets, areas = np.sqrt(np.pi) * rungs.widths * between, np.pi * rungs.widths**2
        local = rungs.left_out(sheets), rungs.fading_of(sheets)
        self.facets = _Facets(self._layers, *grids.facet_factors(self._any, *local))
        left_out = _by_kind(rungs.left_out(areas * between), rungs.left_out(areas * with_faces))
        self._narrow = _NarrowGaussians(self._any, grids, np.moveaxis(left_out, 0, -1))

    def load(self, m: Array) -> Array:
        """(s h, φ) for each shape function φ. The energy is −½ Σ m · load."""
        plane, count = self._plane, self._plane.cell_count
        states = self.space.by_layer(m).swapaxes(0, 1)
        charges = np.zeros((len(self._any.owners), self._kinds, plane.element.size))
        for i, (layer, state) in enumerate(zip(self._layers, states, strict=True)):
            own = charges[:, _KINDS * i : _KINDS * (i + 1)]
            own[:, :3] = layer(state)
            own[:count, 3] = (layer.saturation * state[2][plane.nodes]).T
        moments = self._summation(charges) + self._narrow(charges)
        loads = []
        for i, layer in enumerate(self._layers):
            own = _SIGNS * moments[:, _KINDS * i : _KINDS * (i + 1)]
            load = layer.transpose(own[:, :3])
            load[2] += plane.sum_moments((layer.saturation * own[:count, 3].T)[None])[0]
            load[2] -= self._shares[i] * layer.squared_saturation(states[i, 2])
            loads.append(load)
        return np.hstack(loads) + self.facets.load(m)


def _by_kind(between: Array, with_faces: Array) -> Array:
    """From two arrays (layer, layer, ...) to matrices over all kinds, padded to whole triples."""
    between, with_faces = (np.moveaxis(a, (0, 1), (-2, -1)) for a in (between, with_faces))
    size = _KINDS * between.shape[-1]
    matrices = np.zeros((*between.shape[:-2], size + -size % 3, size + -size % 3))
    kinds = [slice(kind, size, _KINDS) for kind in range(_KINDS)]
    for kind in kinds[:3]:
        matrices[..., kind, kind] = between
    matrices[..., kinds[0], kinds[3]] = with_faces
    matrices[..., kinds[3], kinds[0]] = with_faces.mT
    return matrices


class _NarrowGaussians:
    """Their sum over the charges in the cells, and between these and the facets.

    It is a multiple of the product of two charges. A facet sees half of it on either side.
    """

    def __init__(self, charges: Charges, grids: Grids, left_out: Array) -> None:
        """`left_out` is indexed by (kind, kind, depth)."""
        space, self._charges = charges.space, charges
        vertex_depths = grids.depths[: space.cell_count]
        depths = vertex_depths @ space.element.vertex_weights(space.element.points).T
        steps = ladder.at_depths(np.eye(left_out.shape[-1]), depths) @ space.element.weights
        steps *= space.volumes / space.element.weights.sum()
        self._in_cells = np.tensordot(steps, left_out, (0, 2))
        self._on_facets = self._in_cells[charges.cells] / space.volumes[charges.cells, None, None]
        ones = np.ones(left_out.shape[-1])
        shapes, weights = grids.facet_factors(charges, ones / 2, 0 * ones)
        self._facet_masses = (weights[:, None] * shapes.mT) @ shapes
        facets, self._functions = np.nonzero(charges.beyond.T >= 0)
        self._inner = facets
        self._far_functions, self._far_cells = np.divmod(
            charges.beyond[self._functions, facets], space.cell_count
        )

    def __call__(self, charges: Array) -> Array:
        space, owners = self._charges.space, self._charges.cells
        in_cells, on_facets = np.split(charges, [space.cell_count])
        near = self._inner, slice(None), self._functions
        far = self._far_cells, slice(None), self._far_functions
        both_sides = in_cells[owners]
        both_sides[near] += in_cells[far]
        moments = self._in_cells @ in_cells @ space.element.mass
        to_cells = self._on_facets @ on_facets @ self._facet_masses
        np.add.at(moments, owners, to_cells)
        np.add.at(moments.swapaxes(1, 2), (self._far_cells, self._far_functions), to_cells[near])
        return np.concatenate([moments, self._on_facets @ both_sides @ self._facet_masses])


class _Facets:
    """What `facets.Facets` is for one film. The sheets of all layers act on each other."""

    def __init__(self, layers: list[Charges], shapes: Array, factors: Array) -> None:
        """`factors` is indexed by (layer, layer, facet, point)."""
        first = layers[0]
        plane, self._normals = first.space, first.normals
        blocks = plane.size * np.arange(len(layers))[:, None]
        self._nodes = plane.nodes[:, first.cells].T[:, None] + blocks
        """Indexed by (facet, layer, shape function), as the jumps are."""
        self._jumps = np.array([layer.jumps.T for layer in layers]).swapaxes(0, 1)
        self._shapes, self._rough = shapes, rough_part(plane.element)
        self._factors = np.ascontiguousarray(factors.transpose(2, 3, 0, 1))

    def load(self, m: Array, factor: float = 1.0) -> Array:
        """factor · (s h, φ)."""
        x, y, z = m[:, self._nodes]
        along_x, along_y = self._normals.T[:, :, None, None]
        parts = np.stack([along_x * x + along_y * y, z, z @ self._rough.T], axis=-1)
        at_points = np.einsum(
            "fqi,flik->fqlk", self._shapes, self._jumps[..., None] * parts, optimize=True
        )
        sheets, faces, rough = self._jumps * np.einsum(
            "fqi,fqlk->kfli", self._shapes, self._factors @ at_points, optimize=True
        )
        local = -along_x * sheets, -along_y * sheets, faces - RIM_FACTOR * rough @ self._rough
        nodes = self._nodes.ravel()
        return factor * np.array([np.bincount(nodes, part.ravel(), m.shape[1]) for part in local])
