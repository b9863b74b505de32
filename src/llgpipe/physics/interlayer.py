"""Exchange between neighbouring layers of a stack, with the energy −J m₁·m₂ per area.

At unit length that is ½ |J| |m₁ ∓ m₂|² − |J|. This form is positive and linear in m like exchange
within a layer, and the solvers take it implicitly with that.
"""

import numpy as np

from llgpipe.fem import quadrature
from llgpipe.fem.space import Space
from llgpipe.linalg.layered import Links
from llgpipe.physics.coefficients import Values, cell_means, variation

Array = np.ndarray


class Interlayer:
    def __init__(self, space: Space, coupling: Values, constant: Values) -> None:
        """`coupling` is J on the cells of the lower layer. `constant` adds to its energy."""
        self.space = space
        self.coupling = coupling * np.ones((1, space.cell_count))
        self._constant = constant * np.ones((1, space.cell_count))
        means = cell_means(space, self.coupling)
        self.signs = np.where(space.by_layer(means)[:-1].sum(axis=1) < 0, -1.0, 1.0)
        self._means = np.abs(means)
        self._varies = variation(space, self.coupling) is not None

    def links(self, exchange: Values) -> Links:
        """For a preconditioner whose γ is a multiple of `exchange`."""
        return Links(self.space.by_layer(self._means)[:-1] / np.max(exchange), self.signs)

    def load(self, m: Array) -> Array:
        """The derivative of the energy."""
        space = self.space
        pull = space.by_layer(self._tested(self._difference(m)))
        load = pull.copy()
        load[:, 1:] -= self.signs[:, None] * pull[:, :-1]
        return load.reshape(m.shape)

    def energy(self, m: Array) -> float:
        difference = self._difference(m)
        constant = self._constant[0] @ self.space.volumes * self.space.element.weights.sum()
        return float(np.vdot(difference, self._tested(difference)) / 2 + constant)

    def density(self, m: Array) -> Array:
        """At the quadrature points. Each of the two layers has half."""
        difference = quadrature.values(self.space, self._difference(m), slice(None))
        whole = np.abs(self.coupling) * (difference**2).sum(axis=0) / 2 + self._constant
        by_layer = self.space.by_layer(whole)
        return (by_layer + np.roll(by_layer, 1, axis=1)).reshape(whole.shape) / 2

    def _difference(self, m: Array) -> Array:
        """mₗ ∓ mₗ₊₁ on layer l, and zero on the top one."""
        layers = self.space.by_layer(m)
        difference = np.zeros(layers.shape)
        difference[:, :-1] = layers[:, :-1] - self.signs[:, None] * layers[:, 1:]
        return difference.reshape(m.shape)

    def _tested(self, u: Array) -> Array:
        """(|J| u, φ)."""
        if self._varies:
            return quadrature.multiply(self.space, np.abs(self.coupling)[None, None], u)
        return self.space.apply((self._means * self.space.volumes)[None], u)
