"""Reference elements: NGSolve's shape functions and quadrature, in the Lagrange basis."""

import functools
import itertools

import ngsolve
import numpy as np

from llgpipe.mesh.subcells import subcells


class Element:
    """P_p on the unit simplex with equispaced nodes, or Q_p on the square with Gauss–Lobatto nodes.

    Tables are indexed by (point, shape function). The quadrature is exact up to degree 2p + 2.
    """

    def __init__(self, dimension: int, degree: int, simplex: bool) -> None:
        self.dimension, self.degree, self.simplex = dimension, degree, simplex
        self.kind = ngsolve.QUAD if not simplex else ngsolve.TRIG if dimension == 2 else ngsolve.TET
        lattice = [i[::-1] for i in itertools.product(range(degree + 1), repeat=dimension)]
        self.lattice = np.array([i for i in lattice if not simplex or sum(i) <= degree])
        self.nodes = self.lattice / degree if simplex else _lobatto(degree)[self.lattice]
        self.size = len(self.nodes)
        self.node_weights = self.vertex_weights(self.nodes)
        self._shapes = ngsolve.fem.H1FE(self.kind, degree)
        self._to_lagrange = np.linalg.inv([self._shapes.CalcShape(*x).NumPy() for x in self.nodes])

        self.rule = ngsolve.IntegrationRule(self.kind, 2 * degree + 2)
        self.points = np.array(self.rule.points)[:, :dimension]
        self.weights = np.array(self.rule.weights)
        self.values = self.tabulate(self.points)
        self.tests = np.ascontiguousarray(self.values.T * self.weights)
        """Takes values at the quadrature points to integrals against each shape function."""
        self.mass = self.tests @ self.values
        self.inverse_mass = np.linalg.inv(self.mass)
        self.gradients = gradients = self.tabulate_gradients(self.points)
        self.gradient_tests = np.ascontiguousarray(gradients.transpose(0, 2, 1) * self.weights)
        products = np.einsum("q,aqi,bqj->abij", self.weights, gradients, gradients, optimize=True)
        self.axis_pairs = list(itertools.combinations_with_replacement(range(dimension), 2))
        stiffness = [products[a, b] + (a != b) * products[b, a] for a, b in self.axis_pairs]
        self.matrices = np.array([self.mass, *stiffness])
        """The mass matrix, then a part of the stiffness matrix for each pair of axes."""
        first_order = self.tests @ gradients
        self.couplings = np.ascontiguousarray([*first_order, *first_order.transpose(0, 2, 1)])
        """∫ φᵢ ∂φⱼ along each axis, and then their transposes."""
        self.node_gradients = self.tabulate_gradients(self.nodes)
        # Extrema are sought at the quadrature points and at the vertices.
        samples = np.concatenate(
            [self.points, self.nodes[self.node_weights.max(axis=1) > 1 - 1e-9]]
        )
        self.sample_tables = np.array([self.tabulate(samples), *self.tabulate_gradients(samples)])

    def tabulate(self, points: np.ndarray) -> np.ndarray:
        """The shape functions at reference points."""
        return np.array([self._shapes.CalcShape(*x).NumPy() for x in points]) @ self._to_lagrange

    def at_barycentric(self, coordinates: np.ndarray) -> np.ndarray:
        """Those of a simplex as Πⱼ binom(p λⱼ, iⱼ), indexed by (shape function, point).

        NGSolve takes a call for each point, which is twenty times slower for some hundred.
        """
        p, binomials = self.degree, [np.ones_like(coordinates)]
        for i in range(p):
            binomials.append(binomials[-1] * (p * coordinates - i) / (i + 1))
        indices = np.column_stack([p - self.lattice.sum(axis=1), self.lattice])
        return np.array(binomials)[indices, np.arange(len(coordinates))].prod(axis=1)

    def tabulate_gradients(self, points: np.ndarray) -> np.ndarray:
        """Their derivatives, indexed by (axis, point, shape function)."""
        tables = np.array([self._shapes.CalcDShape(*x).NumPy() for x in points])
        return np.ascontiguousarray(tables.transpose(2, 0, 1) @ self._to_lagrange)

    def vertex_weights(self, points: np.ndarray) -> np.ndarray:
        """Reference points as convex combinations of the vertices."""
        if self.simplex:
            return np.column_stack([1 - points.sum(axis=1), points])
        x, y = points.T
        return np.column_stack([(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y])

    @functools.cached_property
    def subcells(self) -> np.ndarray:
        """Linear cells between the nodes that tile the element, for drawing."""
        return subcells(self.lattice, self.simplex)


reference_element = functools.cache(Element)


def _lobatto(degree: int) -> np.ndarray:
    inner = np.polynomial.Legendre.basis(degree).deriv().roots().astype(float)
    return np.concatenate([[0], (inner + 1) / 2, [1]])
