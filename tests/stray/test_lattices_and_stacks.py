"""The stray field of periodic boxes and of stacks, against closed forms and Newell's sums."""

import numpy as np
import pytest
from prisms import aharoni, newell_energy

from llgpipe.fem.space import Space
from llgpipe.mesh.forest import Forest
from llgpipe.mesh.mesh import as_layers, box_mesh
from llgpipe.mesh.periodicity import Periodicity
from llgpipe.mesh.seam import made_periodic
from llgpipe.stray import stray_field

NM = 1e-9


def energy(size, cells, texture, axes=(), layers=(), accuracy=1e-2, saturation=None, refine=None):
    """In units of μ0 Ms² nm³. `size` ends with the thickness of a film."""
    box = tuple((0, length * NM) for length in size[: len(cells)])
    mesh = box_mesh(box, cells)
    forest = Forest.plant(made_periodic(mesh, Periodicity(box, axes)) if axes else mesh)
    for _ in range(3 if refine else 0):
        forest = forest.refine(refine(*forest.mesh.corners().mean(axis=1) / NM))
    space = Space(forest.stacked(as_layers(NM * np.array(layers))), 4 if len(cells) == 2 else 3)
    thickness = np.ptp(layers, axis=1).mean() if layers else size[2] if len(cells) == 2 else None
    s = saturation(*space.quadrature_points(slice(None)) / NM) if saturation else 1.0
    field = stray_field(space, s, thickness and thickness * NM, accuracy)
    x = space.node_points() / NM
    m = np.array(np.broadcast_arrays(*texture(*x, *[0] * (3 - len(x))), x[0]))[:3].astype(float)
    u = np.random.default_rng(0).normal(size=m.shape)
    load = field.load(m)
    assert np.vdot(u, load) == pytest.approx(np.vdot(m, field.load(u)), abs=1e-9 * space.volume)
    return -np.vdot(m, load) / 2 * (thickness * NM if thickness else 1) / NM**3


def factors(size, cells, **more):
    uniform = (energy(size, cells, lambda *_, e=e: e, **more) for e in np.eye(3))
    return np.array([*uniform]) * 2 / np.prod(size)


@pytest.mark.parametrize("cells", [(3, 2), (1, 1), (2, 2, 1)])
def test_an_endless_film_has_the_factors_of_a_plane(cells):
    assert factors((50, 30, 10), cells, axes=(0, 1)) == pytest.approx([0, 0, 1], abs=3e-3)


@pytest.mark.parametrize(
    ("size", "cells"), [((40, 100, 5), (2, 4)), ((3, 200, 4), (1, 16)), ((30, 20, 10), (2, 2, 1))]
)
def test_an_endless_strip_has_aharonis_factors(size, cells):
    expected = aharoni((1e6, *size[1:]))
    assert factors(size, cells, axes=(0,)) == pytest.approx(expected, rel=3e-3, abs=1e-4)


@pytest.mark.parametrize("accuracy", [1e-2, 1e-3])
@pytest.mark.parametrize("refine", [None, lambda x, y: np.hypot(x, y - 10) < 25])
def test_a_plane_wave_has_the_energy_of_kalinikos_and_slavin(accuracy, refine):
    k, size = 2 * np.pi * np.array([2 / 130, 1 / 70]), (130, 70, 6)
    kd = np.linalg.norm(k) * size[2]
    P = 1 - (1 - np.exp(-kd)) / kd
    for direction, factor in (((*k / np.linalg.norm(k), 0), P), ((0, 0, 1), 1 - P)):

        def wave(x, y, z, direction=direction):
            return np.outer(direction, np.cos(k[0] * x + k[1] * y + 0.4))

        found = energy(size, (14, 7), wave, (0, 1), accuracy=accuracy, refine=refine)
        assert found == pytest.approx(factor * np.prod(size) / 4, rel=accuracy / 2)


def twisted(x, y, z):
    """Uniform across each nanometre of z."""
    turn = x / 25 + y / 40 + 1.3 * (z > 2) + 2 * (z > 4)
    return np.cos(turn) * 0.8, np.sin(turn) * 0.8, 0.6 * np.cos(x / 15 + 2 * (z > 4) + (z > 2))


def opposed(x, y, z):
    return np.sign(2 - z) * np.array([np.cos(x / 20), np.sin(x / 20), 0 * x])


@pytest.mark.parametrize("texture", [twisted, opposed])
@pytest.mark.parametrize("layers", [[(0, 2), (2, 4), (4, 6)], [(0, 2), (4, 5)]])
def test_a_stack_has_newells_energy(layers, texture):
    def saturation(x, y, z):
        return np.where(z < 2, 1, 0.6) * np.where((x > 30) & (z < 2), 0.5, 1)

    def sampled(x, y, z):
        is_inside = sum((low < z) & (z < high) for low, high in layers)
        return np.array(texture(x, y, z)) * saturation(x, y, z) * is_inside

    coarse, fine = (newell_energy((60, 30, 6), (30 * n, 15 * n, 6), sampled) for n in (1, 2))
    found = energy((60, 30), (4, 2), texture, layers=layers, saturation=saturation)
    assert found == pytest.approx(fine + (fine - coarse) / 3, rel=3e-3)


def test_a_periodic_stack_has_the_energy_of_its_fourier_mode():
    k, layers = 2 * np.pi / 80, [(0, 3), (4, 6)]
    amplitudes = np.array([[1, 0.5j], [-0.7, 0.8j]])

    def wave(x, y, z):
        along, across = (amplitudes[(z > 3.5).astype(int)].T * np.exp(1j * k * x)).real
        return along, 0, across

    z = (np.arange(1200) + 0.5) / 200
    is_inside = (z < 3) | (z > 4)
    along, across = amplitudes[(z > 3.5).astype(int)].T * is_inside
    charges = np.concatenate([1j * k * along / 200, np.diff(across, prepend=0, append=0)])
    places = np.concatenate([z, np.arange(1201) / 200])
    potential = np.exp(-k * np.abs(places[:, None] - places)) @ charges / (2 * k)
    expected = np.vdot(charges, potential).real / 4 * 80 * 20
    assert energy((80, 20), (4, 1), wave, (0, 1), layers) == pytest.approx(expected, rel=3e-3)
