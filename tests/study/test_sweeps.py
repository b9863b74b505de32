import json
import re

import jsonschema
import pytest
import yaml
from helpers import ROOT

from llgpipe import InputError
from llgpipe.cli import main
from llgpipe.cost.estimate import estimate_within_limits
from llgpipe.pipeline import resources
from llgpipe.pipeline.plan import make_plan
from llgpipe.study.paper import FIGURES, Criteria
from llgpipe.study.reference import json_schema, key_reference

SHIPPED = sorted((ROOT / "config").rglob("*.yaml"))


@pytest.fixture
def plan(tmp_path):
    def make(study, overrides=None, more=""):
        file = tmp_path / "mine.yaml"
        file.write_text(f"studies:\n  s: {{case: {{problem: bump}}, {study}}}\n{more}")
        return make_plan([file], overrides)

    return make


def values(plan, key):
    return [row[key] for row in plan.studies["s"].rows]


def test_the_default_configuration_is_the_whole_paper():
    plan = make_plan([ROOT / "config/config.yaml"])
    assert [len(study.rows) for study in plan.studies.values()] == [52, 43, 4, 1, 1, 8]
    assert list(plan.figure_studies()) == list(FIGURES)
    assert plan.paper.criteria == Criteria()


def test_equal_values_are_one_run(plan):
    listed = plan("sweep: {time.tol: [1e-5, 1.0e-5, 0.00001, 3e-6], time.order: [2, 2.0]}")
    assert values(listed, "time.tol") == [1e-5, 3e-6]
    assert repr(values(listed, "time.order")) == "[2, 2]"
    for sequence in ("ratio: 0.3", "stop: 3e-6"):
        ranged = plan(f"sweep: {{time.tol: {{start: 1e-5, {sequence}, count: 2}}}}")
        assert list(ranged.runs) == list(listed.runs)


def test_any_key_can_be_swept(plan):
    sweep = (
        "problem.damping: [1], problem.parameters.C0: [1e2], space.cells: [[2, 4]], solver: direct"
    )
    (case,) = plan(f"sweep: {{{sweep}, time.predictor.extra_state: true}}").runs.values()
    assert (case.problem.damping, case.problem.parameters["C0"]) == (1, "100.0")
    assert (case.space.cells, case.solver) == ((2, 4), "direct")
    assert case.time.predictor.extra_state is True
    assert values(plan("sweep: {problem: [rotation, bump]}"), "problem") == ["rotation", "bump"]


def test_exclusions(plan):
    result = plan(
        "sweep: {time.order: [1, 2, 3], time.tol: [1e-3, 1e-4, 1e-5]}, exclude: ["
        "{time.order: 1, time.tol: {below: 1e-3}}, {time.order: [2, 3.0], time.tol: 0.001}]"
    )
    assert values(result, "time.order") == [1, 2, 2, 3, 3]
    assert values(result, "time.tol") == [1e-3, 1e-4, 1e-5, 1e-4, 1e-5]


def test_studies_share_a_case_whatever_its_threads(plan):
    other = "  t: {case: {problem: {base: bump}, time: {order: 2}, threads: 2}}"
    result = plan("sweep: {time.order: [1, 2]}", more=other)
    assert [case.threads for case in result.runs.values()] == [1, 2]


def test_command_line_values_arrive_as_text(plan):
    time = {"tol": "1e-4", "predictor": {"extra_state": "false"}}
    result = plan("", {"name": 7, "studies": {"s": {"case": {"time": time}}}})
    (case,) = result.runs.values()
    assert (result.name, case.time.tol, case.time.predictor.extra_state) == ("7", 1e-4, False)


def cases(plan):
    return [plan.runs[run] for run in plan.studies["s"].runs]


def test_one_default_changes_the_solver_of_every_run():
    plan = make_plan([ROOT / "config/quick.yaml"], {"defaults": {"solver": "direct"}})
    assert {case.solver for case in plan.runs.values()} == {"direct"}


@pytest.mark.parametrize(
    ("defaults", "case", "same"),
    [
        ("time: {order: 3, tol: 1e-4}", "time: {step: 1e-3}", "time: {order: 3, step: 1e-3}"),
        ("time: {step: 1e-3}", "time: {tol: 1e-4}", "time: {tol: 1e-4}"),
        ("time: {step: 1e-3}", "time: {order: Auto}", "time: {order: auto}"),
        ("time: {step: 1e-3}", "time: {order: 1}", "time: {order: 1, step: 1e-3}"),
        ("time: {step: 1e-3}", "time: ", "time: {step: 1e-3}"),
        ("space: {tol: 0.1, degree: 1}", "space: {tol: }", "space: {degree: 1}"),
        ("space: {tol: 0.1}", "space: {shape: quad}", "space: {shape: quad}"),
        ("space: {cells: [2, 3]}", "space: {cells: 4}", "space: {cells: 4}"),
        ("problem: {damping: 2}", "problem: rotation", "problem: {base: rotation, damping: 2}"),
        ("problem: rotation", "problem: {damping: 2}", "problem: {base: rotation, damping: 2}"),
        ("problem: rotation", "problem: blowup", "problem: blowup"),
    ],
)
def test_the_case_wins_over_the_defaults(tmp_path, defaults, case, same):
    def digest(defaults, case):
        problem = "" if "problem" in case else "problem: bump, "
        file = tmp_path / "mine.yaml"
        file.write_text(f"defaults: {{{defaults}}}\nstudies: {{s: {{case: {{{problem}{case}}}}}}}")
        return cases(make_plan([file]))[0].digest()

    assert digest(defaults, case) == digest("", same)


def test_defaults_lie_under_swept_keys_and_sections(plan):
    more = "defaults: {time: {order: 3, tol: 1e-4}}"
    for sweep in ("time.step: [1e-3]", "time: [{step: 1e-3}]"):
        (case,) = cases(plan(f"sweep: {{{sweep}}}", more=more))
        assert (case.time.order, case.time.step, case.time.tol) == (3, 1e-3, None)


def test_a_sweep_reaches_into_lists(plan):
    more = "defaults: {problem: {initial: [0, 0, 1], domain: {box: [&side [0, 1], *side]}}}"
    result = plan("sweep: {problem.domain.box.1.1: [2, 3e0]}", more=more)
    assert [c.problem.domain.box for c in cases(result)] == [((0, 1), (0, y)) for y in (2, 3)]
    assert values(result, "problem.domain.box.1.1") == [2, 3]


BIG = "{start: 1, ratio: 0.99, count: 1000}"


@pytest.mark.parametrize(
    ("study", "more", "message"),
    [
        ("sweep: {time.ordr: [1]}", "", "studies.s.sweep.time.ordr: .*did you mean order"),
        ("sweep: {tme.order: [1]}", "", "studies.s.sweep.tme.order: .*did you mean time"),
        ("sweep: {time.order: [1, 7]}", "", "studies.s.sweep.time.order: .*not '7'"),
        ("sweep: {time.order: []}", "", "sweep.time.order: has no values"),
        ("sweep: {time.tol: [0,1, 0,2]}", "", "sweep.time.tol: 0,1 looks like a decimal comma"),
        ("sweep: {time.tol: {start: 1, count: 2}}", "", "sweep.time.tol: give either ratio or"),
        ("sweep: {problem.parameters.c0: [1]}", "", "c0: no formula uses it"),
        (f"sweep: {{time.tol: {BIG}, space.tol: {BIG}}}", "", "1,000,000 runs, above the limit"),
        ("sweep: {time.order: [1]}, exclude: [{time.order: 1}]", "", "exclude: leaves no run"),
        ("sweep: {time.order: [1]}, exclude: [{time.order: 3}]", "", "none of the swept values"),
        ("figures: [{x: steps, y: eror_max}]", "", r"figures\[0\].y: .*did you mean error_max"),
        ("figures: [{x: steps, y: error_max, also: t}]", "", "also: unknown study"),
        ("", "defaults: {solver: drect}", r"case.solver: .*\(from defaults\)"),
        ("sweep: {space.cells.2: [1]}", "defaults: {space: {cells: [1, 1]}}", "a list of 2"),
        ("sweep: {space.cells.0: [1]}", "", "must give the list space.cells"),
        ("", "name: ../up", "name: .*cannot name a folder"),
        ("", "name: recorded", "name: .*committed results"),
        ("", "paper: {bump: t}", "paper.bump: unknown study"),
        ("", "paper: {domain_wall: s}", "paper.domain_wall: .*snapshots"),
    ],
)
def test_refusals(plan, study, more, message):
    with pytest.raises(InputError, match=rf"mine\.yaml: .*{message}"):
        plan(study, more=more)


def test_resources_grow_with_the_case_and_with_each_retry(plan):
    cases = plan("sweep: {space.degree: 1, space.tol: [0.2, 0.02]}").runs.values()
    small, large = map(estimate_within_limits, cases)
    for need in (resources.memory_mb, resources.runtime_minutes):
        assert need(small, 1) < need(large, 1) == need(large, 3) / 4


def test_the_list_command_shows_each_run(capsys):
    assert main(["list", str(ROOT / "config/config.yaml")]) == 0
    output = capsys.readouterr().out
    assert len(re.findall("^  [0-9a-f]{16} ", output, re.MULTILINE)) == 109
    assert "time.order = 3, time.tol = 0.0001" in output


@pytest.mark.parametrize("file", SHIPPED, ids=lambda file: file.name)
def test_shipped_configurations_pass_both_schemas(file):
    assert make_plan([file]).runs
    jsonschema.validate(yaml.safe_load(file.read_text("utf-8")), json_schema())


@pytest.mark.parametrize("case", [{"space": {"degre": 2}}, {"time": {"tol": "tight"}}])
def test_the_json_schema_finds_typing_errors(case):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"problem": "bump", **case}, json_schema())


def test_the_reference_files_are_in_step_with_the_schema():
    advice = "run `make reference`"
    assert json.loads((ROOT / "config/schema.json").read_text()) == json_schema(), advice
    assert (ROOT / "docs/keys.md").read_text("utf-8") == key_reference(), advice
    assert "None" not in key_reference()
