"""Cases as people write them, and bad ones."""

import pytest

import llgpipe
from llgpipe.cli import main

CLEAN = """\
# Une paroi, déplacée
problem:
  domain: {box: [[0, 1], [0, 1]]}
  damping: 0.5
  exchange: 0.3
  final_time: 0.1
  initial: ["sin(cos(pi*x))", 0, "cos(cos(pi*x))"]
  field: ["4*sin(20*t)", 0, -3]
space: {degree: 2, max_dofs: 100000}
time: {tol: 0.00001, predictor: {extra_state: false}}
"""
FORMULAS = CLEAN[CLEAN.index("  initial") : CLEAN.index("space")]


@pytest.mark.parametrize(
    "raw",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", " \t\n").encode(),
        CLEAN.replace(": ", ":\N{NO-BREAK SPACE}").encode(),
        CLEAN.replace("0.00001", "1e-5").replace("100000", "1.0e5").encode(),
        CLEAN.replace("degree: 2", "degree: 2.0").replace("-3", "'-3.0'").encode(),
        CLEAN.replace("false", "No").encode(),
        ("---\n" + CLEAN + "output:\nsolver: Iterative\n").encode(),
    ],
    ids=range(12),
)
def test_spellings_give_the_clean_case(tmp_path, raw):
    (tmp_path / "clean.yaml").write_text(CLEAN, "utf-8")
    (tmp_path / "variant é.yaml").write_bytes(raw)
    case = llgpipe.load_case(tmp_path / "variant é.yaml")
    assert case == llgpipe.load_case(tmp_path / "clean.yaml")
    assert (case.time.tol, case.space.max_dofs, case.space.degree) == (1e-5, 100_000, 2)


@pytest.mark.parametrize(
    ("old", "new", "key", "cause"),
    [
        ("degree", "degre", "space.degre", "did you mean degree?"),
        ("  exchange", "  damping: 1\n  exchange", "problem.damping", "given twice (line 5)"),
        ("damping: 0.5", "damping: 0,5", "problem.damping", "decimal comma"),
        ("0.00001", "0,00001", "time.tol", "decimal comma"),
        ("0, -3]", "0, -3,5]", "problem.field", "decimal comma"),
        ("damping: 0.5", "damping: 0", "problem.damping", "greater than 0"),
        ("damping: 0.5", "damping: .nan", "problem.damping", "finite"),
        ("-3]", ".inf]", "problem.field[2]", "finite"),
        ("  damping: 0.5\n", "", "problem.damping", "required"),
        ("degree: 2", "degree: 2.5", "space.degree", "whole number"),
        ("degree: 2", "degree: true", "space.degree", "number"),
        ("tol:", "step: 1e-3, tol:", "time.step", "not both"),
        ("tol: 0.00001", "order: 6", "time.order", "1, 2, 3, 4, 5, auto, blend or filtered"),
        ("tol: 0.00001", "step: 1e-12", "time.step", "10,000,000 steps"),
        ("degree: 2", "cells: [1e5, 1e5]", "space.cells", "limit of 50,000,000"),
        ("degree: 2", "cells: [2, 2, 2]", "space.cells", "needs 2 numbers"),
        ("degree: 2", "tol: 0.1, shape: quad", "space.shape", "cannot adapt"),
        ("[0, 1]]", "[1, 1]]", "problem.domain.box", "lower to a higher"),
        ("box: [[0, 1], [0, 1]]", "mesh: gone.msh", "problem.domain.mesh", "No such file"),
        (FORMULAS, "  initial: [0, 0, 0]\n", "problem.initial", "length zero"),
        (FORMULAS, "  initial: [x - 0.5, y - 0.5, 0]\n", "problem.initial", "zero at (0.5, 0.5)"),
        (FORMULAS, "  initial: [t, 0, 1]\n", "problem.initial", "depend on t"),
        ("4*sin(20*t)", "sqrt(x - 0.5)", "problem.field", "not finite"),
        ("4*sin(20*t)", "4*sin(w*t)", "problem.field[0]", "unknown name 'w'"),
        (FORMULAS, "  exact: [t, 0, 1]\n", "problem.exact", "not of unit length"),
        (FORMULAS, "  exact: [sin(x), 0, cos(x)]\n", "problem.exact", "boundary condition"),
        ("time: {", "output: {snapshots: [0.2]}\ntime: {", "output.snapshots", "between 0 and"),
        ("time: {", "output: {probe: [2, 0]}\ntime: {", "output.probe", "outside"),
        ("time: {", "format_version: 2\ntime: {", "format_version", "1"),
        ("  damping", "\tdamping", "line 4", "tabs"),
        ("# Une", "#" * 1_000_000, "", "1,000,000 bytes"),
        (CLEAN, "", "", "mapping"),
        (CLEAN, "problem: rotaton", "problem", "did you mean rotation?"),
        (CLEAN, "problem: &a [*a]", "problem", "nested deeper"),
    ],
    ids=lambda text: text[:24],
)
def test_bad_input_is_refused_with_file_key_and_cause(tmp_path, capsys, old, new, key, cause):
    assert old in CLEAN
    file = tmp_path / "case.yaml"
    file.write_text(CLEAN.replace(old, new), "utf-8")
    assert main(["run", str(file), "--out", str(tmp_path / "out")]) == 2
    message = capsys.readouterr().err
    assert message.startswith(f"llgpipe: {file}: {key}")
    assert cause in message
    assert not (tmp_path / "out").exists()


def test_a_legacy_code_page_in_a_value_is_not_guessed(tmp_path):
    file = tmp_path / "case.yaml"
    file.write_bytes(CLEAN.replace("box: [[0, 1], [0, 1]]", "mesh: pièce.msh").encode("cp1252"))
    with pytest.raises(llgpipe.InputError, match="save the file as UTF-8"):
        llgpipe.load_case(file)


def test_a_base_problem_keeps_what_is_not_overridden():
    own = {"base": "domain_wall", "damping": 0.02, "parameters": {"c": 0.5}}
    case = llgpipe.load_case({"problem": own})
    assert (case.problem.damping, case.problem.exchange) == (0.02, 0.1)
    assert (case.problem.parameters["c"], case.problem.parameters["d"]) == ("0.5", "0.125")
    assert llgpipe.load_case(case.model_dump(mode="json")) == case


@pytest.mark.parametrize(("order", "warned"), [(3, False), (4, True)])
def test_low_damping_for_the_order_gives_a_warning(tmp_path, capsys, order, warned):
    file = tmp_path / "case.yaml"
    file.write_text(
        f"{{problem: rotation, space: {{cells: 2}}, time: {{order: {order}, step: 0.02}}}}"
    )
    assert main(["run", str(file), "--out", str(tmp_path / "out")]) == 0
    assert ("stability threshold of BDF(4)" in capsys.readouterr().err) == warned
