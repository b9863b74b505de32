import pytest
from helpers import write_yaml

import llgpipe
from llgpipe.loading.cases import case_warnings
from llgpipe.loading.origins import with_origins
from llgpipe.pipeline.plan import make_plan, read_planned_run

MAGNET = {
    "domain": {"box": [[0, "20 nm"], [0, "10 nm"]], "thickness": "2 nm"},
    "material": {"Ms": "800 kA/m", "A": "13 pJ/m", "alpha": 0.5},
    "initial": [1, 0.1, 0],
    "stages": ["relax", {"run": {"duration": "1 ps", "alpha": 0.01}}],
}


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("space.max_dofs = 5,000,000 DOFs;", "space.max_dofs = 5,000,000 DOFs (the default);"),
        ("below time.min_step = 1e-24.", "below time.min_step = 1e-24 (the default)."),
        ("Lower space.rtol.", "Lower space.rtol (now 0.01, the default)."),
        ("Raise max_solves, or", "Raise max_solves (now 5,000, the default), or"),
        ("material.gamma0 = 221100", "material.gamma0 = 221100 (the default)"),
        ("time.rtol = 0.001 and material.Ms", None),
        ("Set time.step; see max_torque in runs/space.rtol/history.csv", None),
    ],
)
def test_only_keys_that_were_not_given_get_a_remark(message, expected):
    case = llgpipe.load_case({"problem": MAGNET, "time": {"rtol": 1e-3}})
    assert with_origins(message, case) == (expected or message)


def test_a_damping_is_traced_to_its_source():
    def warning(problem):
        return case_warnings(llgpipe.load_case({"problem": problem, "time": {"order": 5}}))[0]

    assert "(from the built-in problem rotation) is below" in warning("rotation")
    assert warning({"base": "rotation", "damping": 0.01}).startswith("problem.damping = 0.01 is")
    assert warning(MAGNET).startswith("problem.stages[1].run.alpha = 0.01 is")


def test_a_fault_in_built_in_data_says_that_they_are_built_in():
    with pytest.raises(llgpipe.InputError, match="exact is from the built-in problem rotation"):
        llgpipe.load_case({"problem": {"base": "rotation", "domain": {"box": [[0, 0.7], [0, 1]]}}})


def test_errors_leave_a_run_with_the_origin(tmp_path, monkeypatch):
    def fail(*_):
        raise llgpipe.RunError("raise space.max_dofs")

    monkeypatch.setattr("llgpipe.simulation.run.Simulation._start", fail)
    expected = r"raise space.max_dofs \(now 5,000,000, the default\)($|\. The history)"
    with pytest.raises(llgpipe.RunError, match=expected):
        next(llgpipe.simulate({"problem": "bump"}))
    with pytest.raises(llgpipe.RunError, match=expected):
        llgpipe.run({"problem": "bump"}, tmp_path)
    assert "the default" in (tmp_path / "failure.json").read_text()


def test_a_first_mesh_that_is_too_large_is_blamed_on_a_given_key():
    with pytest.raises(llgpipe.InputError, match=r"^space.refinements: .*,000 \(the default\)$"):
        llgpipe.load_case({"problem": "bump", "space": {"refinements": 7}})


def test_a_job_knows_which_keys_were_given(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    studies = {"s": {"case": {"problem": MAGNET}}}
    configuration = {"defaults": {"space": {"degree": 3}}, "studies": studies}
    plan = make_plan([write_yaml(tmp_path / "s.yaml", configuration)])
    plan.write()
    case, *_ = read_planned_run(plan.folder, *plan.runs)
    remarked = with_origins("space.degree, space.rtol", case)
    assert remarked == "space.degree, space.rtol (now 0.01, the default)"
