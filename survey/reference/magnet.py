"""The discrete energy of a body, and its derivative.

Along an axis, exchange and DMI are A |∂m|² + d·(m × ∂m). A link is two half cells in series, with
m on their common face eliminated. That gives the harmonic mean of A, the mean of d/A, and a rest
(|d × m|²/4A of the link, less that of the half cell) which acts like an anisotropy. The rest
vanishes within a material. At a boundary it is the energy of the outer half cell under the natural
condition, without which the scheme would be of first order.

Within a material, links to second neighbours cancel the error of second order, which would shrink
skyrmions and pin vortices. Edges, interfaces and the stray field keep theirs.
"""

import numpy as np

from survey.reference import stencils
from survey.reference.constants import MU0
from survey.reference.demag import Demag
from survey.reference.grid import Grid

# For each axis of differentiation: the component k of d, and the sign of d_k/D.
_DMI_VECTORS = {
    "D_interface": [(1, -1), (0, 1)],
    "D_bulk": [(0, -1), (1, -1), (2, -1)],
}


class Magnet:
    """Energies are in J per volume of a whole cell. A force is −∂E/∂m."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.Ms = grid.constant("Ms")
        self.moment = self.Ms * grid.share
        self.per_moment = np.divide(1, self.moment, np.zeros(grid.count), where=grid.share > 0)
        self.Ku = grid.constant("Ku") * grid.share
        self.Ku_axis = stencils.normalized(grid.constant("Ku_axis"))
        self.Kc = grid.constant("Kc") * grid.share
        self.has_uniaxial = bool(self.Ku.any())
        self.has_cubic = bool(self.Kc.any())
        self.demag = Demag(grid.shape, grid.spacing) if grid.body.stray_field else None

        A = grid.constant("A")
        axes = range(grid.body.dimension)
        A_link = [2 / (1 / A + 1 / grid.following(A, axis)) for axis in axes]
        stiffness = 2 * grid.faces * A_link / grid.spacing[axes, None] ** 2
        self.stiffness = self._exchange_of_fourth_order(stiffness)
        """Of the links along each of `grid.link_strides`."""

        self.dmi_links: list[tuple[int, int, np.ndarray]] = []
        self.dmi_rest = np.zeros((3, grid.count))
        """The energy of the rest is the sum of dmi_rest_k (1 − m_k²)."""
        for name, vectors in _DMI_VECTORS.items():
            D = grid.constant(name)
            if not D.any():
                continue
            for axis, (k, sign) in zip(axes, vectors, strict=False):
                D_link = A_link[axis] * (D / A + grid.following(D / A, axis)) / 2
                links = sign * grid.faces[axis] * D_link / grid.spacing[axis]
                # An inner cell b between a and c adds d·((b − a) × (c − b))/6h.
                own = links * grid.is_inner[axis] / 6
                next_one = grid.following(own, axis)
                self.dmi_links.append((grid.strides[axis], k, links + own + next_one))
                self.dmi_links.append((2 * grid.strides[axis], k, -next_one))
                of_link = grid.faces[axis] * D_link**2 / (4 * A_link[axis])
                of_cell = grid.share * D**2 / (4 * A)
                self.dmi_rest[k] += (of_link + grid.preceding(of_link, axis)) / 2 - of_cell

        anisotropy = 2 * (abs(self.Ku) + abs(self.Kc)) * self.per_moment
        self.field_scale = float((MU0 * self.Ms + anisotropy).max())
        """The largest field but for exchange, in T."""

    def stiffest_field(self) -> float:
        """Gershgorin's bound, in T, on the field per angle of the shortest spin wave."""
        root = np.sqrt(self.per_moment)
        rows = np.zeros(self.grid.count)
        for stride, links in zip(self.grid.link_strides, self.stiffness, strict=True):
            coupling = abs(links) * root * np.roll(root, -stride)
            rows += (links + np.roll(links, stride)) * root**2
            rows += coupling + np.roll(coupling, stride)
        return float(rows.max()) + self.field_scale

    def force(self, m: np.ndarray, precision: type = np.float64) -> np.ndarray:
        """Of all terms but the applied field. `precision` is that of the FFT."""
        force = self._stray_force(m, precision)
        stencils.add_exchange(m, self.grid.link_strides, self.stiffness, force)
        if self.dmi_links:
            self._add_dmi(m, force)
        if self.has_uniaxial:
            stencils.add_uniaxial(m, self.Ku, self.Ku_axis, force)
        if self.has_cubic:
            stencils.add_cubic(m, self.Kc, force)
        return force

    def varying_energy(self, m: np.ndarray, force: np.ndarray, applied: np.ndarray) -> float:
        """The energy but for a constant, from the forces of the magnet and of the applied field.

        A term of degree n in m has the energy −m·force/n, and all but two have the degree 2.
        """
        energy = -np.vdot(m, force) / 2 - np.vdot(m, applied)
        if self.has_cubic:
            energy -= self._cubic_energy(m)
        return float(energy)

    def energies(self, m: np.ndarray, B: np.ndarray) -> np.ndarray:
        """Exchange, anisotropy, DMI, stray field and Zeeman energy, in J."""
        exchange, dmi = np.zeros_like(m), np.zeros_like(m)
        stencils.add_exchange(m, self.grid.link_strides, self.stiffness, exchange)
        self._add_dmi(m, dmi)
        parts = [
            -np.vdot(m, exchange) / 2,
            self.Ku @ (1 - (m * self.Ku_axis).sum(axis=0) ** 2) + self._cubic_energy(m),
            self.dmi_rest.sum() - np.vdot(m, dmi) / 2,
            -np.vdot(m, self._stray_force(m, np.float64)) / 2,
            -np.vdot(m, self.moment * B),
        ]
        return np.array(parts) * self.grid.spacing.prod()

    def largest_angle(self, m: np.ndarray) -> float:
        return stencils.largest_angle(m, self.grid.strides, self.grid.faces)

    def _exchange_of_fourth_order(self, stiffness: np.ndarray) -> np.ndarray:
        """An inner cell b adds A |a − 2b + c|²/12h², which is a sum over its three links."""
        grid = self.grid
        has_dmi = any(material.D_interface or material.D_bulk for material in grid.body.materials)
        first, second = [], []
        for axis, links in enumerate(stiffness):
            own = links * grid.is_inner[axis] / 12
            next_one = grid.following(own, axis)
            first.append(links + 2 * (own + next_one))
            second.append(-next_one)
            if not has_dmi and not grid.body.has_curved_edge:
                # Where ∂ₙm = 0, a cell at the boundary is its own outer neighbour.
                before, after = grid.preceding(links, axis), grid.following(links, axis)
                first[-1] += links / 12 * ((before == 0).astype(float) + (after == 0))
        return np.array(first + second)

    def _stray_force(self, m: np.ndarray, precision: type) -> np.ndarray:
        if self.demag is None:
            return np.zeros(m.shape)
        return self.demag.field((self.moment * m).astype(precision)) * (MU0 * self.moment)

    def _add_dmi(self, m: np.ndarray, force: np.ndarray) -> None:
        for stride, k, links in self.dmi_links:
            stencils.add_dmi(m, stride, k, links, force)
        force += 2 * self.dmi_rest * m

    def _cubic_energy(self, m: np.ndarray) -> float:
        x, y, z = m**2
        return float(self.Kc @ (x * y + y * z + z * x))
