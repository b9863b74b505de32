"""The operator and the preconditioner for v ∈ W_h³ and λ ∈ W_h with the rows

    (α v + β m̂ × v + λ m̂, φ) + (γ ∇v, ∇φ)    and    (m̂ · v, ψ).

In the tangent plane, m̂ × acts like the imaginary unit. So the system is close to
S = (α + iβ) M + γ K, which does not depend on m̂ and preconditions GMRES for many steps.
"""

from typing import Protocol

import numpy as np

from llgpipe.fem import kernels, triangles
from llgpipe.fem.mass import roughly_solve_mass
from llgpipe.fem.predictor import Predictor
from llgpipe.jit.workers import kernel

Array = np.ndarray
PerCell = float | Array


class Preconditioner(Protocol):
    """An approximate inverse of S."""

    def factor(self, alpha: PerCell, gamma: PerCell, beta: PerCell = 1.0) -> None: ...

    def solve(self, r: Array) -> Array: ...


class Saddle:
    """The system with its rows scaled, so that the residual weighs large and small cells alike.

    The matrices `local` add (A v, φ), as `quadrature.multiply` takes them.
    """

    def __init__(
        self, inner: Preconditioner, predictor: Predictor,
        alpha: PerCell, gamma: PerCell, beta: PerCell = 1.0, local: Array | None = None,
    ) -> None:  # fmt: skip
        self.local = np.empty((0, 0, 0, 0)) if local is None else local
        self.space = space = predictor.space
        self.inner, self.predictor = inner, predictor
        self.elliptic = space.factors(alpha, gamma)
        self.beta = np.full(space.cell_count, beta, dtype=float)
        mass, stiffness = space.diagonals
        size = np.hypot(alpha, beta)
        if np.ndim(size) or np.ndim(gamma):
            own = np.einsum("tii->it", space.element.matrices)
            diagonal = space.sum_moments((own @ space.factors(size, gamma))[None])[0]
        else:
            diagonal = size * mass + gamma * stiffness
        self.root = np.sqrt(diagonal)
        self._constraint_weights = self.root / mass
        self.weights = space.on_free_nodes(np.array([1 / self.root, self._constraint_weights]))
        length = np.sqrt(np.einsum("cn,cn->n", predictor.nodal, predictor.nodal))
        self.normal = predictor.nodal / length
        self.reach = self.normal if predictor.normalize else self.normal / length
        """The v with m̂ · v = 1 along the normal."""

    def right_hand_side(self, load: Array, constraint: Array | float) -> Array:
        rhs = np.empty((4, self.space.size))
        np.multiply(self.weights[0], load, out=rhs[:3])
        rhs[3] = self.weights[1] * constraint
        return rhs

    def apply(self, x: Array) -> Array:
        space, element, predictor = self.space, self.space.element, self.predictor
        tables = (
            space.nodes, element.matrices, self.elliptic, element.values, element.tests,
            space.volumes, np.ascontiguousarray(x), self.beta,
        )  # fmt: skip
        if element.size == 3 and not len(self.local):
            at_nodes = predictor.nodal, predictor.normalize
            image = space.integrate(triangles.apply_saddle, 4, *tables, *at_nodes)
        else:
            at_points = predictor.at_points, self.local
            image = space.integrate(kernels.apply_saddle, 4, *tables, *at_points)
        return _weighted(self.weights, image)

    def precondition(self, scaled: Array) -> Array:
        """The normal part of v from the constraint, its tangential part from S, then λ."""
        space, normal, root = self.space, self.normal, self.root
        x = np.empty_like(scaled)
        v = x[:3]
        np.multiply(self.reach, self._solve_mass(scaled[3:] / self._constraint_weights), out=v)
        tangential = _tangential_rest(normal, root, scaled, space.apply(self.elliptic, v))
        _add_tangential(normal, self.inner.solve(tangential), v)
        rest = _normal_rest(self.reach, root, scaled, space.apply(self.elliptic, v))
        x[3:] = self._solve_mass(rest)
        return x

    def _solve_mass(self, load: Array) -> Array:
        return roughly_solve_mass(self.space, load)


class NodalSaddle(Saddle):
    """The same with the constraint at each node alone. It is solvable however rough m̂ is."""

    def apply(self, x: Array) -> Array:
        v, mass = x[:3], self.space.diagonals[0]
        image = super().apply(np.vstack([v, np.zeros_like(mass)]))
        image[:3] += self.weights[0] * mass * x[3] * self.predictor.nodal
        image[3] = self.weights[1] * mass * np.einsum("cn,cn->n", self.predictor.nodal, v)
        return image

    def _solve_mass(self, load: Array) -> Array:
        return self.space.on_free_nodes(load / self.space.diagonals[0])


@kernel
def _weighted(weights: Array, image: Array) -> Array:
    result = np.empty(image.shape)
    for c in range(4):
        for i in range(image.shape[1]):
            result[c, i] = weights[c // 3, i] * image[c, i]
    return result


@kernel
def _tangential_rest(n: Array, root: Array, scaled: Array, image: Array) -> Array:
    """P r = r − (n · r) n, for r = root · scaled − image."""
    r = np.empty(n.shape)
    for i in range(n.shape[1]):
        dot = 0.0
        for c in range(3):
            r[c, i] = root[i] * scaled[c, i] - image[c, i]
            dot += n[c, i] * r[c, i]
        for c in range(3):
            r[c, i] -= dot * n[c, i]
    return r


@kernel
def _normal_rest(n: Array, root: Array, scaled: Array, image: Array) -> Array:
    """n · r, for the same r."""
    rest = np.zeros((1, n.shape[1]))
    for i in range(n.shape[1]):
        for c in range(3):
            rest[0, i] += n[c, i] * (root[i] * scaled[c, i] - image[c, i])
    return rest


@kernel
def _add_tangential(n: Array, z: Array, v: Array) -> None:
    """v += P Re z + n × Im z."""
    for i in range(n.shape[1]):
        dot = n[0, i] * z[0, i] + n[1, i] * z[1, i] + n[2, i] * z[2, i]
        for c in range(3):
            a, b = (c + 1) % 3, (c + 2) % 3
            v[c, i] += z[c, i] - dot * n[c, i] + n[a, i] * z[3 + b, i] - n[b, i] * z[3 + a, i]
