"""The paper's way: NGSolve assembles the saddle point matrix and UMFPACK factors it, each step.

It shares no assembly code with the iterative solver, and NGSolve differentiates the terms' energies
itself. That makes it the iterative solver's oracle. Only the stray field enters as ours.
"""

import contextlib
from typing import Any

import netgen.meshing
import ngsolve
import numpy as np
from ngsolve import Cross, InnerProduct, grad

from llgpipe.errors import RunError
from llgpipe.fem.mass import solve_mass
from llgpipe.mesh.mesh import Mesh
from llgpipe.physics.coefficients import Values
from llgpipe.physics.field import EffectiveField
from llgpipe.physics.shared_nodes import SharedNodes, is_needed
from llgpipe.physics.system import Inertia, System
from llgpipe.physics.terms.term import Term

Array = np.ndarray


def ngsolve_mesh(mesh: Mesh) -> ngsolve.Mesh:
    """The same cells, listed so that NGSolve's reference coordinates are ours."""
    order = [*range(1, mesh.dimension + 1), 0] if mesh.is_simplicial else [0, 1, 3, 2]
    result = netgen.meshing.Mesh(dim=mesh.dimension)
    result.AddPoints(np.pad(mesh.points, ((0, 0), (0, 3 - mesh.dimension))))
    region = result.AddRegion("domain", dim=mesh.dimension)
    cells = np.ascontiguousarray(mesh.cells[:, order], dtype=np.int32)
    result.AddElements(dim=mesh.dimension, index=region, data=cells, base=0)
    return ngsolve.Mesh(result)


class DirectSolver:
    """Solves systems on one space. Coefficients reach NGSolve as polynomials per cell."""

    def __init__(self, field: EffectiveField, inertia: Inertia, normalize: bool) -> None:
        self.space, element = field.space, field.space.element
        mesh = ngsolve_mesh(self.space.mesh)
        self._broken = broken = ngsolve.L2(mesh, order=element.degree)
        shapes = broken.GetFE(ngsolve.ElementId(0))
        self._to_modes = np.linalg.inv([shapes.CalcShape(*x).NumPy() for x in element.nodes])
        self._data = [ngsolve.GridFunction(broken) for _ in range(9)]
        self._theta, self._pull = ngsolve.Parameter(0), ngsolve.Parameter(0)
        a, b, exchange = map(self._coefficient, (inertia.a, inertia.b, field.stiffness))

        self._shared = SharedNodes(self.space, self._to_modes) if is_needed(self.space) else None
        product = (broken if self._shared else ngsolve.H1(mesh, order=element.degree)) ** 4
        trial, test = product.TnT()
        v, phi = trial[0:3], test[0:3]
        predictor, external, base = (ngsolve.CF(tuple(self._data[i : i + 3])) for i in (0, 3, 6))
        normal = predictor / ngsolve.Norm(predictor) if normalize else predictor
        grad_predictor, grad_base = (
            ngsolve.CF(tuple(map(grad, self._data[i : i + 3])), dims=(3, element.dimension))
            for i in (0, 6)
        )
        grad_v, grad_phi = grad(trial)[0:3, :], grad(test)[0:3, :]
        dx = ngsolve.dx(intrules={element.kind: element.rule})
        self._matrix = ngsolve.BilinearForm(product)
        self._matrix += (
            (a * v + b * Cross(normal, v) + trial[3] * normal) * phi + (normal * v) * test[3]
        ).Compile() * dx
        self._matrix += (self._theta * exchange * InnerProduct(grad_v, grad_phi)).Compile() * dx
        self._load = ngsolve.LinearForm(product)
        self._load += (external * phi - exchange * InnerProduct(grad_base, grad_phi)).Compile() * dx
        defect = (1 + normal * normal) / 2 - normal * base
        self._load += (self._pull * defect * test[3]).Compile() * dx
        if self._shared and field.interlayer:
            coupling = self._coefficient(np.abs(field.interlayer.coupling))
            mass = ngsolve.BilinearForm(coupling * v * phi * dx).Assemble()
            self._shared.couple_layers(mass.mat, field.interlayer.signs)
        self._terms = []
        for term, coefficients in field.model.equation.terms:
            self._terms.append([ngsolve.GridFunction(broken) for _ in coefficients])
            form = _form(term, self._terms[-1], predictor, grad_predictor, phi, grad_phi)
            self._load += form.Compile() * dx
        self._solution = ngsolve.GridFunction(product)
        rule = ngsolve.IntegrationRule([tuple(x) for x in element.nodes], [0.0] * element.size)
        self._nodes = mesh.MapToAllElements(rule, ngsolve.VOL)

    def solve(self, system: System) -> Array:
        """(v, λ) as four rows."""
        space, field = self.space, system.field
        # The projection of the field onto each cell has the same moments as the field itself.
        external = space.element.inverse_mass @ field.external(system.t).moments / space.volumes
        if field.stray:
            external += solve_mass(space, field.stray_load(system.predictor), 1e-13)[:, space.nodes]
        local = (*system.predictor[:, space.nodes], *external, *system.base[:, space.nodes])
        for function, values in zip(self._data, local, strict=True):
            self._set(function, values)
        for functions, (_, coefficients) in zip(self._terms, field.terms(system.t), strict=True):
            for function, values in zip(functions, coefficients, strict=True):
                self._set(function, self._projected(values))
        self._theta.Set(system.theta)
        self._pull.Set(1 / system.theta if system.unit_length and system.theta else 0)
        ngsolve.SetNumThreads(space.threads)
        try:
            with ngsolve.TaskManager() if space.threads > 1 else contextlib.nullcontext():
                self._matrix.Assemble()
                self._load.Assemble()
                if self._shared:
                    load = self._load.vec.FV().NumPy()
                    return self._shared.solve(self._matrix.mat, load, system.base, system.theta)
                self._solution.vec.data = (
                    self._matrix.mat.Inverse(inverse="umfpack") * self._load.vec
                )
        except netgen.meshing.NgException as error:
            raise RunError(f"UMFPACK failed at t = {system.t:.6g}: {error}") from None
        x = np.empty((4, space.size))
        x[:, space.nodes.T.ravel()] = self._solution(self._nodes).T
        return x

    def _coefficient(self, values: Values) -> Any:
        if isinstance(values, float):
            return ngsolve.Parameter(values)
        function = ngsolve.GridFunction(self._broken)
        self._set(function, self._projected(values))
        return function

    def _projected(self, values: Values) -> Array:
        element = self.space.element
        shape = (len(element.weights), self.space.cell_count)
        return element.inverse_mass @ element.tests @ np.broadcast_to(values, shape)

    def _set(self, function: ngsolve.GridFunction, local: Array) -> None:
        function.vec.FV().NumPy()[:] = (self._to_modes @ local).T.ravel()


def _form(term: type[Term], c: list[Any], m: Any, g: Any, phi: Any, grad_phi: Any) -> Any:
    """(F, φ) for one term: the derivative of its energy, or else its torque."""
    m, g, d = m.MakeVariable(), g.MakeVariable(), g.dims[1]
    parts = [m[i] for i in range(3)]
    rows = [[g[i, j] if j < d else 0 for j in range(3)] for i in range(3)]
    if term.column is None:
        return ngsolve.CF(tuple(term.force(c, parts, rows)[0] or ())) * phi
    density = term.density(c, parts, rows)
    form = density.Diff(m) * phi
    return -(form + InnerProduct(density.Diff(g), grad_phi) if term.uses_gradient else form)
