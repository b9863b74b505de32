"""The torques of currents, each as a field B whose torque is −γ m × B."""

import numpy as np

from survey.case import Run, Vector, ZhangLi
from survey.reference import stencils
from survey.reference.constants import ELEMENTARY_CHARGE, GAMMA, HBAR
from survey.reference.grid import Grid, evaluate
from survey.reference.magnet import Magnet


class Currents:
    def __init__(self, magnet: Magnet, run: Run) -> None:
        self.run, grid = run, magnet.grid
        thickness = grid.by_layer(grid.body.joined_thicknesses)
        charge = ELEMENTARY_CHARGE * (magnet.Ms * thickness)
        if run.zhang_li:
            self.differences = _differences(grid, run.zhang_li)
        if contact := run.slonczewski:
            self.contact = _unit(contact.direction), HBAR * contact.J * contact.P / charge
        if track := run.spin_orbit:
            self.track = _unit(track.polarization), HBAR * track.J * track.theta_SH / charge

    def add_field(self, m: np.ndarray, t: float, B: np.ndarray) -> None:
        if drift := self.run.zhang_li:
            stencils.add_zhang_li(m, *self.differences, drift.beta, B)
        if contact := self.run.slonczewski:
            stencils.add_slonczewski(m, *self.contact, contact.Lambda, contact.field_like, B)
        if track := self.run.spin_orbit:
            # Slonczewski's torque with Λ = 1, and the spin Hall angle for the polarization.
            p, strength = self.track
            now = evaluate(track.course, t=t) * strength
            stencils.add_slonczewski(m, p, now, 1.0, track.field_like, B)


def _unit(vector: Vector) -> np.ndarray:
    return np.array(vector) / np.linalg.norm(vector)


def _differences(grid: Grid, drift: ZhangLi) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The strides of the links, and their weights in (u·∇)m/γ at their first and second cells.

    Central differences: of fourth order within a material, and one-sided at a boundary.
    """
    rows = []
    for distance in (1, 2):
        for axis, (faces, is_inner) in enumerate(zip(grid.faces, grid.is_inner, strict=True)):
            back = grid.preceding(faces, axis)
            speed = drift.u[axis] / grid.spacing[axis] / GAMMA
            weight = speed / np.where(faces + back > 0, faces + back, 1)
            has_second_neighbours = grid.preceding(is_inner, axis) & grid.following(is_inner, axis)
            ahead = behind = -weight * has_second_neighbours / 6
            if distance == 1:
                first = weight * (1 + has_second_neighbours / 3)
                ahead, behind = faces * first, back * first
            leaving = grid.links(ahead, axis, distance)
            entering = grid.links(grid.following(behind, axis, distance), axis, distance)
            for (stride, sense, out), (*_, into) in zip(leaving, entering, strict=True):
                of_first, of_second = (out, into) if sense > 0 else (-into, -out)
                rows.append((stride, of_first, np.roll(of_second, stride)))
    strides, of_first, of_second = map(np.array, zip(*rows, strict=True))
    return strides, of_first, of_second
