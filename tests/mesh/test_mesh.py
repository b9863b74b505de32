import math

import numpy as np
import pytest
from helpers import irregular_mesh, random_forests
from hypothesis import given, settings
from hypothesis import strategies as st

from llgpipe.errors import RunError
from llgpipe.mesh.forest import Forest, overlap
from llgpipe.mesh.marking import mark_for_coarsening, mark_for_refinement
from llgpipe.mesh.mesh import box_mesh, halve

dimensions, seeds = st.sampled_from([2, 3]), st.integers(0, 10_000)


def assert_conforming(mesh):
    """The cells fill the unit box, and only facets on its boundary lack a partner."""
    assert np.abs(mesh.determinants()).sum() == pytest.approx(math.factorial(mesh.dimension))
    facets, _, inverse = mesh.facets()
    counts = np.bincount(inverse)[inverse]
    centres = mesh.points[facets].mean(axis=1)
    on_boundary = (np.minimum(centres, 1 - centres) < 1e-14).any(axis=1)
    assert np.array_equal(counts, np.where(on_boundary, 1, 2))
    assert np.array_equal(np.unique(mesh.cells), np.arange(len(mesh.points)))


def quality(mesh):
    """Volume over diameter^d, which is bounded below exactly if the angles are."""
    return (np.abs(mesh.determinants()) / mesh.diameters() ** mesh.dimension).min()


def everything(forest):
    return np.ones(len(forest.cells), dtype=bool)


@settings(max_examples=12)
@given(dimensions, seeds)
def test_random_adaptation_conforms_keeps_shapes_and_returns_to_the_macro_mesh(d, seed):
    macro = Forest.plant(irregular_mesh(d, seed, cells=5 - d))
    # All shapes that bisection can make appear within the first few levels.
    levels = [macro]
    for _ in range(2 * d):
        levels.append(levels[-1].refine(everything(levels[-1]), times=1))
    bound = min(quality(level.mesh) for level in levels)
    for forest in random_forests(macro, seed, 8):
        assert_conforming(forest.mesh)
        assert quality(forest.mesh) >= bound * (1 - 1e-9)
    while (coarser := forest.coarsen(everything(forest))) is not forest:
        forest = coarser
    assert np.array_equal(forest.cells, macro.cells)
    assert np.array_equal(forest.points, macro.points)


def test_a_marked_triangle_becomes_four_with_the_same_angles():
    forest = Forest.plant(box_mesh([(0, 1)] * 2, [4, 4]))
    finer = forest.refine(np.arange(32) == 9)
    assert np.array_equal(finer.level[finer.root == 9], [2] * 4)
    assert quality(finer.mesh) == pytest.approx(0.5)


def test_coarsening_spares_unmarked_cells():
    forest = Forest.plant(box_mesh([(0, 1)] * 2, [4, 4]))
    fine = forest.refine(everything(forest), times=4)
    marked = fine.points[fine.cells, 0].mean(axis=1) < 0.5
    coarse = fine.coarsen(marked)
    left = coarse.points[coarse.cells, 0].mean(axis=1) < 0.5
    assert (~left).sum() == (~marked).sum()
    assert coarse.level.min() == 2


def test_refinement_at_a_point_ends_with_a_message():
    forest = Forest.plant(box_mesh([(0, 1)] * 2, [4, 4]))
    for _ in range(30):
        old, forest = forest, forest.refine((forest.cells == 0).any(axis=1))
    first, _ = overlap(forest, old)
    assert np.array_equal(old.root[first], forest.root)
    assert (forest.level - old.level[first]).max() == 2
    with pytest.raises(RunError, match="bisected 60 times"):
        forest.refine((forest.cells == 0).any(axis=1))


@pytest.mark.parametrize("d", [2, 3])
def test_halving_conforms_and_keeps_shapes(d):
    meshes = [irregular_mesh(d, 1, cells=2)]
    for _ in range(3):
        meshes.append(halve(meshes[-1]))
    assert_conforming(meshes[-1])
    assert (np.diff(meshes[-1].cells) > 0).all()
    assert len(meshes[-1].cells) == len(meshes[0].cells) * 8**d
    assert quality(meshes[-1]) == pytest.approx(quality(meshes[1]))


@given(st.lists(st.integers(0, 20), min_size=1).filter(any), st.floats(0.01, 0.99))
def test_marked_sets_are_extremal(values, theta):
    squares = np.array(values, dtype=float)
    share = (1 - theta) * squares.sum()
    refined = mark_for_refinement(squares, theta)
    assert squares[refined].sum() >= share > np.sort(squares)[::-1][: refined.sum() - 1].sum()
    coarsened = mark_for_coarsening(squares, share)
    assert squares[coarsened].sum() <= share < np.sort(squares)[: coarsened.sum() + 1].sum()
