"""The discrete energy of a body, and its derivative.

Along an axis, exchange and DMI are A |∂m|² + d·(m × ∂m). A link is two half cells in series, with
m on their common face eliminated. That gives the harmonic mean of A, the mean of d/A, and a rest
(|d × m|²/4A of the link, less that of the half cell) which acts like an anisotropy. The rest
vanishes within a material. At a boundary it is the energy of the outer half cell under the natural
condition, without which the scheme would be of first order.

Within a material, links to second neighbours cancel the error of second order, which would shrink
skyrmions and pin vortices. Edges, interfaces and the stray field keep theirs.
"""

import copy

import numpy as np

from survey.reference import interlayer, stencils
from survey.reference.anchors import Anchors
from survey.reference.constants import DMI_VECTORS, MU0
from survey.reference.demag import Demag
from survey.reference.grid import Grid, Links

_NEXT_LAYER = np.array([1])


class Magnet:
    """Energies are in J per volume of a whole cell. A force is −∂E/∂m."""

    def __init__(self, grid: Grid, initial: tuple[str, str, str] | None = None) -> None:
        """Only a body with fixed cells needs its start."""
        self.grid = grid
        self.Ms = grid.constant("Ms")
        self.moment = self.Ms * grid.volume
        self.is_free = (grid.share > 0) & ~grid.is_fixed
        self.per_moment = np.divide(1, self.moment, np.zeros(grid.count), where=self.is_free)
        """0 in the cells that do not move."""
        self.Ku, self.Ku2, self.Kc = (grid.constant(K) * grid.volume for K in ("Ku", "Ku2", "Kc"))
        self.Ku_axis = stencils.normalized(grid.constant("Ku_axis"))
        self.has_uniaxial = bool(self.Ku.any())
        self.has_quartic = bool(self.Ku2.any())
        self.has_cubic = bool(self.Kc.any())
        self.demag = Demag(grid) if grid.body.stray_field else None
        self.anchors = None
        if grid.is_fixed.any():
            assert initial
            self.anchors = Anchors(grid, initial)
        self.coupling, self.parallel_energy = np.zeros(grid.count), 0.0
        if grid.body.layers:
            self.coupling, self.parallel_energy = interlayer.coupling(grid)

        A = grid.constant("A") * grid.height
        axes = range(grid.body.dimension)
        A_link = [2 / (1 / A + 1 / grid.following(A, axis)) for axis in axes]
        stiffness = 2 * grid.faces * A_link / grid.spacing[axes, None] ** 2
        self.strides, self.stiffness = _as_arrays(self._exchange_of_fourth_order(stiffness))
        self._faces = _as_arrays([part for a in axes for part in grid.links(grid.faces[a], a)])

        self.dmi_links: list[tuple[int, int, np.ndarray]] = []
        self.dmi_rest = np.zeros((3, grid.count))
        """The energy of the rest is the sum of dmi_rest_k (1 − m_k²)."""
        for name, vectors in DMI_VECTORS.items():
            D = grid.constant(name) * grid.height
            if not D.any():
                continue
            for axis, (k, sign) in zip(axes, vectors, strict=False):
                D_link = A_link[axis] * (D / A + grid.following(D / A, axis)) / 2
                links = sign * grid.faces[axis] * D_link / grid.spacing[axis]
                # An inner cell b between a and c adds d·((b − a) × (c − b))/6h.
                own = links * grid.is_inner[axis] / 6
                next_one = grid.following(own, axis)
                parts = grid.links(links + own + next_one, axis) + grid.links(-next_one, axis, 2)
                self.dmi_links += [(stride, k, sense * values) for stride, sense, values in parts]
                of_link = grid.faces[axis] * D_link**2 / (4 * A_link[axis])
                # The anchors have the whole energy of the half cells at a border.
                anchored = (grid.borders[axis] + grid.preceding(grid.borders[axis], axis)) / 2
                of_cell = (grid.share - anchored) * ~grid.is_fixed * D**2 / (4 * A)
                self.dmi_rest[k] += (of_link + grid.preceding(of_link, axis)) / 2 - of_cell

        anisotropy = 2 * (abs(self.Ku) + 2 * abs(self.Ku2) + abs(self.Kc)) * self.per_moment
        self.field_scale = float((MU0 * self.Ms + anisotropy).max())
        """The largest field but for exchange, in T."""

    def with_anisotropy(self, Ku: float) -> "Magnet":
        """The same magnet with this Ku everywhere. It keeps its `field_scale`."""
        other = copy.copy(self)
        other.Ku, other.has_uniaxial = Ku * self.grid.volume, True
        return other

    def stiffest_field(self) -> float:
        """Gershgorin's bound, in T, on the field per angle of the shortest spin wave."""
        root = np.sqrt(self.per_moment)
        rows = self.anchors.stiffness * root**2 if self.anchors else np.zeros(self.grid.count)
        for stride, links in (
            *zip(self.strides, self.stiffness, strict=True),
            (1, abs(self.coupling)),
        ):
            coupling = abs(links) * root * np.roll(root, -stride)
            rows += (links + np.roll(links, stride)) * root**2
            rows += coupling + np.roll(coupling, stride)
        return float(rows.max()) + self.field_scale

    def force(self, m: np.ndarray, precision: type = np.float64) -> np.ndarray:
        """Of all terms but the applied field. `precision` is that of the FFT."""
        force = self._stray_force(m, precision)
        self._add_exchange(m, force)
        if self.dmi_links:
            self._add_dmi(m, force)
        if self.anchors:
            force += self.anchors.pull
        if self.has_uniaxial:
            stencils.add_uniaxial(m, self.Ku, self.Ku_axis, force)
        if self.has_quartic:
            stencils.add_uniaxial(m, 2 * self.Ku2 * (1 - self._along(m) ** 2), self.Ku_axis, force)
        if self.has_cubic:
            stencils.add_cubic(m, self.Kc, force)
        return force

    def varying_energy(self, m: np.ndarray, force: np.ndarray, applied: np.ndarray) -> float:
        """The energy but for a constant, from the forces of the magnet and of the applied field.

        A term of degree n in m has the energy −m·force/n, and most have the degree 2.
        """
        energy = -np.vdot(m, force) / 2 - np.vdot(m, applied)
        if self.anchors:
            energy -= np.vdot(m, self.anchors.pull) / 2
        if self.has_quartic:
            energy -= self.Ku2 @ np.square(self._along(m) ** 2)
        if self.has_cubic:
            energy -= self._cubic_energy(m)
        return float(energy)

    def energies(self, m: np.ndarray, B: np.ndarray) -> np.ndarray:
        """Exchange, anisotropy, DMI, stray field and Zeeman energy, in J."""
        exchange, dmi = np.zeros_like(m), np.zeros_like(m)
        self._add_exchange(m, exchange)
        self._add_dmi(m, dmi)
        across = 1 - (m * self.Ku_axis).sum(axis=0) ** 2
        parts = [
            self.parallel_energy - np.vdot(m, exchange) / 2,
            self.Ku @ across + self.Ku2 @ across**2 + self._cubic_energy(m),
            self.dmi_rest.sum() - np.vdot(m, dmi) / 2,
            -np.vdot(m, self._stray_force(m, np.float64)) / 2,
            -np.vdot(m, self.moment * B),
        ]
        if self.anchors:
            parts[0] += self.anchors.exchange_energy(m)
            parts[2] += self.anchors.dmi_energy(m)
        return np.array(parts) * self.grid.spacing.prod()

    def largest_angle(self, m: np.ndarray) -> float:
        return stencils.largest_angle(m, *self._faces)

    def _exchange_of_fourth_order(self, stiffness: np.ndarray) -> list[Links]:
        """An inner cell b adds A |a − 2b + c|²/12h², which is a sum over its three links."""
        grid = self.grid
        has_dmi = any(material.D_interface or material.D_bulk for material in grid.body.materials)
        first, second = [], []
        for axis, links in enumerate(stiffness):
            own = links * grid.is_inner[axis] / 12
            next_one = grid.following(own, axis)
            nearest = links + 2 * (own + next_one)
            if not has_dmi and not grid.body.has_curved_edge:
                # Where ∂ₙm = 0, a cell at the boundary is its own outer neighbour.
                is_edge = (grid.faces[axis] + grid.borders[axis] == 0).astype(float)
                edges = grid.preceding(is_edge, axis) + grid.following(is_edge, axis)
                nearest += links / 12 * edges
            first += grid.links(nearest, axis)
            second += grid.links(-next_one, axis, 2)
        return first + second

    def _add_exchange(self, m: np.ndarray, force: np.ndarray) -> None:
        stencils.add_exchange(m, self.strides, self.stiffness, force)
        if self.grid.body.layers:
            stencils.add_exchange(m, _NEXT_LAYER, self.coupling.reshape(1, -1), force)

    def _stray_force(self, m: np.ndarray, precision: type) -> np.ndarray:
        if self.demag is None:
            return np.zeros(m.shape)
        return self.demag.field((self.moment * m).astype(precision)) * (MU0 * self.moment)

    def _add_dmi(self, m: np.ndarray, force: np.ndarray) -> None:
        for stride, k, links in self.dmi_links:
            stencils.add_dmi(m, stride, k, links, force)
        force += 2 * self.dmi_rest * m

    def _along(self, m: np.ndarray) -> np.ndarray:
        return np.einsum("kn,kn->n", m, self.Ku_axis)

    def _cubic_energy(self, m: np.ndarray) -> float:
        x, y, z = m**2
        return float(self.Kc @ (x * y + y * z + z * x))


def _as_arrays(links: list[Links]) -> tuple[np.ndarray, np.ndarray]:
    """Their strides and values."""
    return np.array([part.stride for part in links]), np.array([part.values for part in links])
