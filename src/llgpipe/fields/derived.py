"""What follows from m inside the magnet, by the solver's own operators."""

import functools
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from llgpipe.adaptivity.phase import stray_accuracy
from llgpipe.case.schema import Case
from llgpipe.errors import InputError
from llgpipe.fem import quadrature
from llgpipe.fem.mass import solve_mass
from llgpipe.fem.space import Space
from llgpipe.fields.exterior import exterior_field
from llgpipe.fields.instant import Instant
from llgpipe.formulas.units import MU0
from llgpipe.mesh.forest import Forest
from llgpipe.mesh.location import locate
from llgpipe.mesh.mesh import Mesh
from llgpipe.mesh.piecewise import Piecewise
from llgpipe.physics.coefficients import Values, node_means
from llgpipe.physics.field import EffectiveField
from llgpipe.physics.model import Model
from llgpipe.simulation.run import Simulation
from llgpipe.stray import stray_field
from llgpipe.stray.charges import Charges

Array = np.ndarray
_ALL = slice(None)
# That of the energy. Beside a charged surface, the field itself errs by several times as much.
_STRAY_ACCURACY = 1e-3
# By dimension: the mesh for the stray field grows to this many nodes at most, in one to three
# seconds. Inside a uniform prism, the field then errs by 0.8%, and on the coarsest mesh by 4%.
_STRAY_NODES = {2: 20_000, 3: 50_000}


class Derived:
    """A state on its mesh, under the equation of its stage."""

    def __init__(self, instant: Instant) -> None:
        self.instant, case = instant, instant.case
        simulation = _simulation(case)
        self.model = _without_torques(simulation.models[instant.stage_number])
        self.space = Space(_forest(instant, simulation.macro), instant.m.degree, case.threads)
        self.m = instant.m(self.space.node_points())
        accuracy = stray_accuracy(case, simulation.models, self.space.mesh.dimension)
        self.forces = EffectiveField(self.space, self.model, accuracy)

    @functools.cached_property
    def _in_applied_field(self) -> EffectiveField:
        stage = self.instant.stage
        is_swept = stage and stage.hysteresis
        return self.forces.in_field(self.instant.applied) if is_swept else self.forces

    def effective_field(self) -> Piecewise:
        """−(δE/δm)/Ms, in its weak form."""
        load = self._in_applied_field.load(self.m, self.m, self.instant.stage_time)
        return self.space.function(_field_of(self.space, self.forces.moment, load))

    def energy_density(self) -> Piecewise:
        """Its projection on the polynomials of each cell, which keeps the energy."""
        space, forces, t = self.space, self._in_applied_field, self.instant.stage_time
        m, gradient = forces.at_points(self.m, _ALL)
        squared_gradient = (quadrature.gradients(space, self.m, _ALL) ** 2).sum(axis=(0, 1))
        density = forces.stiffness * squared_gradient / 2
        for term, coefficients in forces.terms(t):
            density += term.density(coefficients, m, gradient)
        load = forces.external(t).load
        if forces.stray:
            load = load + forces.stray_load(self.m) / 2
        field = quadrature.values(space, _field_of(space, forces.moment, load), _ALL)
        density -= forces.moment * (m * field).sum(axis=0)
        if forces.interlayer:
            density += forces.interlayer.density(self.m)
        return _on_each_cell(space, self.model.unit * (density / forces.thickness_share)[None])

    def magnetization(self) -> Piecewise:
        """M = Ms m in A/m. It jumps where Ms does."""
        m = quadrature.values(self.space, self.m, _ALL)
        return _on_each_cell(self.space, self.forces.saturation * m)

    def stray_field_outside(self, points: Array) -> Array:
        """In T, at points (3, n) none of which touches the magnet."""
        domain = self.instant.case.problem.domain
        if domain.periodic:
            raise InputError("B_stray of a periodic magnet is known only inside it", "points")
        return exterior_field(self.magnetization(), domain.thickness, points)

    def stray_field(self) -> Piecewise:
        """In T, and in a film the mean across its thickness.

        It is singular at charged edges, where m is smooth. So it gets a mesh that is finer there.
        """
        space, model = self.space, self.model
        while True:
            forces = EffectiveField(space, model)
            share = forces.saturation / model.saturation
            # A body's stored cells have lost the order that keeps both sides of a seam alike.
            if not space.mesh.is_simplicial or (
                space.mesh.periodicity and space.mesh.dimension == 3
            ):
                break
            marked = np.zeros(space.cell_count, dtype=bool)
            marked[Charges(space, share, _STRAY_ACCURACY).cells] = True
            if not marked.any():
                break
            finer = Space(space.forest.refine(marked, 1), space.element.degree, space.threads)
            if finer.size > _STRAY_NODES[space.mesh.dimension]:
                break
            space = finer
        stray = stray_field(space, share, model.equation.thickness, _STRAY_ACCURACY)
        load = MU0 * model.saturation * stray.load(self.instant.m(space.node_points()))
        return space.function(_field_of(space, share * forces.thickness_share, load))


@functools.lru_cache(maxsize=2)
def _simulation(case: Case) -> Simulation:
    """For its first mesh and its equations, which all states of a run share."""
    return Simulation(case)


def _without_torques(model: Model) -> Model:
    """Currents have no energy, and are no part of the effective field."""
    energies = tuple((term, c) for term, c in model.equation.terms if term.column)
    return replace(model, equation=replace(model.equation, terms=energies))


def _forest(instant: Instant, macro: Space) -> Forest:
    """The state's mesh. Each cell knows its macro cell, which decides on its material."""
    snapshot = instant.snapshot
    cells = np.split(snapshot.cells, len(snapshot.layers) or 1)[0]
    used, cells = np.unique(np.sort(cells, axis=1), return_inverse=True)
    plane = Mesh(snapshot.vertices[used], cells, macro.mesh.periodicity)
    forest = Forest.plant(plane).stacked(snapshot.layers)
    hosts = locate(macro.mesh, forest.mesh.with_heights(forest.mesh.corners().mean(axis=1)))[0]
    return replace(forest, root=macro.forest.root[hosts])


def _field_of(space: Space, moment: Values, load: Array) -> Array:
    """The B with (μ B, φ) = load. It stays smooth where μ jumps."""
    if np.ndim(moment) == 0:
        return solve_mass(space, load, 1e-10) / moment
    scale = 1 / np.sqrt(node_means(space, moment))

    def weighted_mass(b: Array) -> Array:
        values = moment * quadrature.values(space, b.reshape(load.shape), _ALL)
        return space.sum_moments(quadrature.moments(space, _ALL, values)).ravel()

    def roughly_inverse(residual: Array) -> Array:
        return (scale * solve_mass(space, scale * residual.reshape(load.shape), 1e-6)).ravel()

    matrix, inverse = (
        LinearOperator((load.size, load.size), product, dtype=float)
        for product in (weighted_mass, roughly_inverse)
    )
    return cg(matrix, load.ravel(), rtol=1e-9, M=inverse)[0].reshape(load.shape)


def _on_each_cell(space: Space, values: Array) -> Piecewise:
    """The discontinuous function nearest to values at (component, quadrature point, cell)."""
    element = space.element
    nodal = element.inverse_mass @ element.tests @ values
    numbers = np.arange(space.nodes.size).reshape(space.nodes.shape)
    return Piecewise(
        space.mesh, element.degree, element.nodes, numbers, nodal.reshape(len(values), -1)
    )
