"""A positive matrix P that is close to the Hessian of any state. It measures and preconditions.

P is exchange, plus the stiffness of the other terms as if they all held m. The stray field of a
film holds m_z alone, and leaving it out for m_x and m_y keeps their soft modes within reach.
"""

import math

import numpy as np

from llgpipe.formulas.units import MU0
from llgpipe.physics.coefficients import cell_means
from llgpipe.physics.field import EffectiveField
from llgpipe.physics.response import Response

Array = np.ndarray
# The share of μ0 Ms² with which the stray field holds a turn. In a film's plane it is about the
# thickness over the width, and in a body a difference of demagnetizing factors. Only the number of
# iterations depends on them.
_IN_PLANE = 0.03
_IN_BODY = 0.15


class Metric:
    def __init__(self, field: EffectiveField) -> None:
        space, equation = field.space, field.model.equation
        strength = math.sqrt(field.external(0).squared_norm / space.volume)
        stiffness = field.moment * strength + field.stiffness * (math.pi / space.extent) ** 2
        for term, coefficients in field.terms(0):
            stiffness = stiffness + 2 * term.stiffness(coefficients, field.stiffness / 2)
        stray = MU0 * field.moment * field.saturation * equation.stray_field

        def response(share: float) -> Response:
            return Response(field, cell_means(space, (stiffness + share * stray) / field.weight))

        self._all = response(_IN_PLANE if equation.thickness else _IN_BODY)
        self._out_of_plane = response(1) if equation.thickness and equation.stray_field else None

    def apply(self, u: Array) -> Array:
        """P u."""
        load = self._all.load(u)
        if self._out_of_plane:
            load[2:] = self._out_of_plane.load(u[2:])
        return load

    def without_exchange(self, u: Array) -> Array:
        """The part of P u that holds m in all directions."""
        return self._all.restoring(u)

    def solve(self, load: Array) -> Array:
        """P⁻¹ load."""
        u = self._all.to_load(load)
        if self._out_of_plane:
            u[2] = self._out_of_plane.to_load(load)[2]
        return u
