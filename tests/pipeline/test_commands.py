import errno
import fcntl
import json
import re
import sys

import pytest
from helpers import write_yaml

import llgpipe
from llgpipe.cli import main
from llgpipe.pipeline import code, rehearsal
from llgpipe.pipeline.plan import make_plan

TINY = {"problem": "rotation", "space": {"cells": [4, 1], "degree": 4}, "time": {"step": 0.05}}


@pytest.mark.parametrize("command", ["run", "list", "init", "schema", "record", "export", "job"])
def test_help_says_what_a_command_does(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    _usage, description, *arguments = capsys.readouterr().out.split("\n\n")
    assert description.endswith(".")
    assert not re.search(r"^  \S+\n(?!   )", "\n".join(arguments), re.MULTILINE)


def test_a_run_ends_with_its_warnings(tmp_path, capsys):
    command = ["run", str(write_yaml(tmp_path / "c.yaml", TINY)), "--out", str(tmp_path / "run")]
    assert main(command) == 0
    summary = tmp_path / "run/summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"warnings": ["Off by 9%."]}))
    assert main(command) == 0
    assert capsys.readouterr().err.endswith("warning: Off by 9%.\n")


def test_export_writes_the_final_state(tmp_path, capsys):
    run = llgpipe.run(TINY, tmp_path / "run")
    assert main(["export", str(run.folder), "--out", str(tmp_path / "o"), "--cell", "0.25"]) == 0
    assert capsys.readouterr().out == f"1 OVF file(s) in {tmp_path / 'o'}\n"
    assert b"xnodes: 4\n" in (tmp_path / "o/final.ovf").read_bytes()


def test_the_servers_rehearse_without_error(tmp_path, monkeypatch):
    """A server would go on after one, but each of its jobs would be slow."""
    monkeypatch.chdir(tmp_path)
    studies = {"s": {"case": {"problem": rehearsal._MAGNET}}}
    plan = make_plan([write_yaml(tmp_path / "s.yaml", {"studies": studies})])
    plan.write()
    code.load("solver")
    code.load("analysis")
    rehearsal.solver(plan.folder)
    rehearsal.analysis(plan.folder)
    assert {"llgpipe.runner", "llgpipe.pipeline.jobs"} <= set(sys.modules)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_flock_is_refused_at_once(tmp_path, monkeypatch, capsys, code):
    def refuse(*_):
        raise OSError(code, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)
    case = write_yaml(tmp_path / "c.yaml", TINY)
    assert main(["run", str(case), "--out", str(tmp_path / "run")]) == 2
    assert "has no flock" in capsys.readouterr().err
    assert not (tmp_path / "run/case.json").exists()
