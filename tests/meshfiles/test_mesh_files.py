import meshio
import numpy as np
import pytest
from helpers import history, irregular_mesh, wave
from netgen.csg import unit_cube
from netgen.geom2d import unit_square

import llgpipe
from llgpipe.analysis.study import fit_rate
from llgpipe.case.macromesh import groups, macro_mesh


def write(path, points, cells, kind="triangle", version="2.2", binary=False):
    points = np.pad(np.array(points, dtype=float), ((0, 0), (0, 3 - len(points[0]))))
    tags = {
        name: [np.ones(len(cells), dtype=int)] for name in ("gmsh:physical", "gmsh:geometrical")
    }
    mesh = meshio.Mesh(points, {kind: cells}, cell_data=tags if version == "2.2" else None)
    meshio.gmsh.write(path, mesh, version, binary)
    return path


def on(path, dimension=2):
    return wave(dimension) | {"domain": {"mesh": str(path)}}


@pytest.mark.parametrize("version", ["2.2", "4.1"])
@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(("d", "kind"), [(2, "triangle"), (3, "tetra")])
def test_gmsh_files_give_their_mesh(tmp_path, version, binary, d, kind):
    mesh = irregular_mesh(d, 3)
    path = write(tmp_path / "pièce 1.msh", mesh.points, mesh.cells, kind, version, binary)
    read = macro_mesh(llgpipe.load_case({"problem": on(path, d)}))
    np.testing.assert_allclose(read.points, mesh.points, atol=1e-15)
    assert sorted(read.cells.tolist()) == sorted(mesh.cells.tolist())


@pytest.mark.parametrize("name", ["square.vol", "square.vol.gz"])
def test_an_unstructured_netgen_mesh_converges(tmp_path, name):
    unit_square.GenerateMesh(maxh=0.2).Save(str(tmp_path / name))
    spaces = ({"degree": 2, "refinements": n} for n in (1, 2))
    errors = [history(on(tmp_path / name), space, {"step": 2e-3}).error.max() for space in spaces]
    assert fit_rate([2, 1], errors) == pytest.approx(2, abs=0.15)


def test_an_unstructured_3d_mesh_adapts(tmp_path):
    unit_cube.GenerateMesh(maxh=0.5).Save(str(tmp_path / "cube.vol"))
    run = history(on(tmp_path / "cube.vol", 3), {"degree": 2, "tol": 0.08}, {"step": 5e-3})
    # The file's own mesh errs by 0.19.
    assert run.error.max() < 0.11


def test_a_run_follows_the_content_of_its_mesh_and_not_the_place(tmp_path):
    def digest(name, seed):
        mesh = irregular_mesh(2, seed)
        write(tmp_path / name, mesh.points, mesh.cells)
        return llgpipe.load_case({"problem": on(tmp_path / name)}).digest()

    assert digest("a.msh", 1) == digest("b.msh", 1) != digest("a.msh", 2)


SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


@pytest.mark.parametrize(
    ("points", "cells", "kind", "cause"),
    [
        ([[0, 0], [1, 0], [2, 0]], [[0, 1, 2]], "triangle", "degenerate"),
        (SQUARE, [[0, 1, 2], [0, 1, 3]], "triangle", "overlapping"),
        ([*SQUARE, [0, 0]], [[0, 1, 2], [4, 2, 3]], "triangle", "two points in one place"),
        ([*SQUARE, [0.5, 0.5]], [[0, 1, 2], [0, 4, 3], [4, 2, 3]], "triangle", "hanging node"),
        ([[0, 0, 0], [1, 0, 0], [0, 1, 1]], [[0, 1, 2]], "triangle", "one plane"),
        (SQUARE, [[0, 1, 2, 3]], "quad", "quadrilaterals.*RecombineAll = 0"),
    ],
)
def test_faulty_meshes_are_refused(tmp_path, points, cells, kind, cause):
    path = write(tmp_path / "bad.msh", points, np.array(cells), kind)
    with pytest.raises(llgpipe.InputError, match=f"problem.domain.mesh: .*bad.msh .*{cause}"):
        llgpipe.load_case({"problem": on(path)})


@pytest.mark.parametrize("share", [0, 0.3, 0.9])
@pytest.mark.parametrize("name", ["cut.msh", "cut.vol"])
def test_a_truncated_file_is_refused(tmp_path, name, share):
    path, mesh = tmp_path / name, irregular_mesh(2, 0)
    if name == "cut.msh":
        write(path, mesh.points, mesh.cells)
    else:
        unit_square.GenerateMesh(maxh=0.1).Save(str(path))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(llgpipe.InputError, match=name):
        llgpipe.load_case({"problem": on(path)})


SECTIONS = {
    "2.2": """$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 1 1 0\n$EndNodes
$Elements\n1\n1 2 2 1 1 1 2 3\n$EndElements
$Nodes\n1\n4 0 1 0\n$EndNodes
$Elements\n1\n2 2 2 2 2 1 3 4\n$EndElements
""",
    "4.1": """$Entities\n0 0 1 0\n1 0 0 0 1 1 0 1 1 0\n$EndEntities
$Nodes\n1 3 1 3\n2 1 0 3\n1\n2\n3\n0 0 0\n1 0 0\n1 1 0\n$EndNodes
$Elements\n1 1 1 1\n2 1 2 1\n1 1 2 3\n$EndElements
$Entities\n0 0 1 0\n2 0 0 0 1 1 0 1 2 0\n$EndEntities
$Nodes\n1 1 4 4\n2 2 0 1\n4\n0 1 0\n$EndNodes
$Elements\n1 1 2 2\n2 2 2 1\n2 1 3 4\n$EndElements
""",
}


@pytest.mark.parametrize("version", SECTIONS)
def test_gmsh_sections_may_repeat(tmp_path, version):
    head = f"$MeshFormat\n{version} 0 8\n$EndMeshFormat\n$Comments\n$Nodes\n$EndComments\n"
    for number, name in enumerate("ab", 1):
        head += f'$PhysicalNames\n1\n2 {number} "{name}"\n$EndPhysicalNames\n'
    path = tmp_path / "two.msh"
    path.write_text(head + SECTIONS[version])
    found = groups(llgpipe.load_case({"problem": on(path)}).problem.domain)
    assert [found[name].tolist() for name in "ab"] == [[True, False], [False, True]]
    path.write_text(
        head + SECTIONS[version].replace("\n4 0 1", "\n3 0 1").replace("\n4\n", "\n3\n")
    )
    with pytest.raises(llgpipe.InputError, match="one node number to two points"):
        llgpipe.load_case({"problem": on(path)})
