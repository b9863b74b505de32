"""Pictures of fields that are linear, so that each pixel and arrow is known."""

import matplotlib
import numpy as np
import pytest
from helpers import irregular_mesh

from llgpipe import Snapshot
from llgpipe.mesh.mesh import box_mesh
from llgpipe.plots.colors import COLORMAP
from llgpipe.plots.sections import section
from llgpipe.plots.snapshots import field_picture, mesh_picture, needs_wheel

SLOPES = np.array([[0.9, 0, 0.1], [-0.2, 0.8, 0], [0.3, -0.5, 0.6]])


def snapshot(points, cells, scale=1):
    m = np.pad(points, ((0, 0), (0, 3 - points.shape[1]))) @ SLOPES.T
    return Snapshot(2e-9, points * scale, m, cells, points * scale, cells)


@pytest.mark.parametrize("normal", range(3))
@pytest.mark.parametrize("mesh", [irregular_mesh(3, 1), box_mesh([(0, 1)] * 3, [2] * 3)])
def test_a_slice_covers_the_body_once_and_carries_m(mesh, normal):
    cut = section(snapshot(mesh.points, mesh.cells), normal)
    areas = np.abs(np.linalg.det(cut.triangles[:, 1:] - cut.triangles[:, :1])) / 2
    assert areas.sum() == pytest.approx(1)
    assert cut.m == pytest.approx(np.insert(cut.triangles, normal, 0.5, axis=2) @ SLOPES.T)


def test_a_slice_does_not_fall_between_two_bodies():
    cube = box_mesh([(0, 1)] * 3, [1] * 3)
    points = np.vstack([cube.points, cube.points + np.array([0, 0, 3])])
    assert len(section(snapshot(points, np.vstack([cube.cells, cube.cells + 8]))).triangles)


def test_colours_arrows_and_units():
    mesh = irregular_mesh(2, 1)
    cut = section(snapshot(mesh.points, mesh.cells, 2e-7))
    picture = field_picture(cut, si=True)
    assert (picture.title, picture.xlabel) == ("$t$ = 2 ns", "$x$ (nm)")
    assert picture.extent == pytest.approx((0, 200, 0, 200))
    for (row, column), mz in (((0, 0), -0.5), ((-1, -1), 0.3), ((-1, 0), 0)):
        color = matplotlib.colormaps[COLORMAP]((mz + 1) / 2, bytes=True)[:3]
        assert picture.pixels[row, column] == pytest.approx(np.array(color, float), abs=4)
    tails, vectors = picture.arrows[:, :2], picture.arrows[:, 2:]
    m = (tails + vectors / 2) / 200 @ SLOPES[:2, :2].T
    assert vectors / np.abs(vectors).max() == pytest.approx(m / np.abs(m).max(), abs=0.02)
    assert mesh_picture(cut, side=200).title.endswith("18 elements")


@pytest.mark.parametrize(
    ("m", "color"),
    [((1, 0, 0), (255, 51, 51)), ((-1, 0, 0), (51, 255, 255)), ((0, 0.8, -0.6), (61, 102, 20))],
)
def test_a_state_in_the_plane_takes_its_colour_from_the_wheel(m, color):
    mesh = box_mesh([(0, 1)] * 2, [1] * 2)
    cut = section(Snapshot(0, mesh.points, np.tile(m, (4, 1)), mesh.cells, mesh.points, mesh.cells))
    assert needs_wheel([cut])
    picture = field_picture(cut, pixels=4000, wheel=True)
    assert picture.pixels[20, 30] == pytest.approx(np.array(color, float), abs=10)
