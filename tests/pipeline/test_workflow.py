"""Snakemake from end to end."""

import html
import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest
import yaml
from helpers import ROOT, needs_tex, new_project, snakemake, start_snakemake, write_yaml

import llgpipe
from llgpipe.cli import main
from llgpipe.pipeline.plan import make_plan

NAME = "tps_bdf2 50% a&b </i>'$x'"
STEM = "tps_bdf2 50% a&b %3C%2Fi%3E'$x'"
TINY = {"problem": "rotation", "space": {"cells": [4, 1], "degree": 4}, "time": {"step": 0.01}}


def planned_jobs(project, *arguments, fresh=False):
    output = snakemake(project, "--dry-run", "--cores=2", *arguments, fresh=fresh)
    return {rule: int(n) for rule, n in re.findall(r"^(\w+) +(\d+)$", output, re.MULTILINE)}


@needs_tex
def test_a_tiny_paper_has_all_eight_figures_and_claims_nothing(tmp_path):
    project = new_project(tmp_path)
    configuration = yaml.safe_load((ROOT / "config/quick.yaml").read_text())
    studies = configuration["studies"]
    studies["example1"]["sweep"] = {"time.order": [2], "time.tol": [2e-4, 1e-4]}
    studies["example2"] |= {"sweep": {"space.degree": [2], "space.tol": [0.2, 0.1]}, "exclude": []}
    studies["example3_uniform"]["sweep"] = {"space.cells": [[12, 12]]}
    studies["example3_adaptive"]["case"]["time"]["tol"] = 1e-4
    studies["example4"]["case"]["space"]["tol"] = 0.01
    file = write_yaml(project / "t.yaml", configuration)
    output = snakemake(project, "--cores=2", "--configfile", file, fresh=True)
    *_, done, verdicts, report = output.splitlines()
    assert "warning: study example3_uniform" not in output
    assert "Example 3 is under-resolved on purpose (1 of its runs)" in output
    assert done == "llgpipe: done: 7 runs, 5 tables, 8 figures"
    assert re.fullmatch(r"llgpipe: verdicts: \d+ left to the whole paper .*", verdicts)
    assert report == "llgpipe: report: results/quick/report.html"

    results = project / "results/quick"
    for number in range(1, 9):
        for pattern in ("{}.tex", "{}.pdf", "{}.png", "compiled/{}.pdf"):
            file = results / "figures" / pattern.format(f"figure-6-{number}")
            assert file.stat().st_size > 500
            assert b"published" not in file.read_bytes()
    assert set(pd.read_csv(results / "verdicts.csv").verdict) == {"not run"}
    page = (results / "report.html").read_text("utf-8")
    assert page.count('src="data:image/png') == 8
    assert "Example 3 is under-resolved on purpose" in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)

    assert main(["record", str(results), str(tmp_path / "kept")]) == 0
    assert len(list((tmp_path / "kept/figures").iterdir())) == 8
    snakemake(project, "--report", "summary.html", "--configfile", "t.yaml")
    assert "figure-6-8.png" in (project / "summary.html").read_text("utf-8")


@needs_tex
def test_an_own_sweep_computes_only_what_is_new(tmp_path, monkeypatch):
    project = new_project(tmp_path / "mes données")
    study = {"case": TINY, "sweep": {"time.step": ["1e-3", "1.0e-3", 2e-3]}}
    shared = {"case": TINY | {"time": {"step": 1e-3}}, "figures": []}
    configuration = {"name": "é 1", "studies": {NAME: study, "shared": shared}}
    file = write_yaml(project / "my sweep.yaml", configuration)
    output = snakemake(project, "--cores=2", "--configfile", file)
    assert re.findall(r"(\d) of 2 runs done", output) == ["0", "1", "2"]
    assert len(output.splitlines()) < 12

    results = project / "results/é 1"
    assert [path.name for path in (project / "results").iterdir()] == ["é 1"]
    assert len(list((results / "runs").iterdir())) == 2
    table = pd.read_csv(results / "tables" / f"{STEM}.csv", dtype={"run": str})
    assert table[["time.step", "steps"]].to_numpy().tolist() == [[1e-3, 100], [2e-3, 50]]
    rates = pd.read_csv(results / "tables/rates" / f"{STEM}.csv").set_index("y")
    assert rates.rate["error_max"] == pytest.approx(2, abs=0.15)
    assert len(list((results / "figures/compiled").glob("*.pdf"))) == 1
    titles = re.findall("<h3>(.*)</h3>", (results / "report.html").read_text("utf-8"))
    assert "<" not in titles[0]
    assert html.unescape(titles[0]) == NAME

    (project / "wide.yaml").write_text(file.read_text("utf-8"), "utf-16")
    assert planned_jobs(project, "--config", "file=wide.yaml") == {}

    # A copy of the package stands in for an edited one.
    copy = shutil.copytree(ROOT / "src/llgpipe", tmp_path / "edited/llgpipe")
    with monkeypatch.context() as patch:
        patch.setenv("PYTHONPATH", str(copy.parent))
        for module, runs in (("plots/render.py", 0), ("linalg/gmres.py", 2)):
            with (copy / module).open("a") as source:
                source.write("# edited\n")
            jobs = planned_jobs(project, "--configfile", file, fresh=True)
            assert (jobs.get("simulate_case", 0), jobs["draw_figure"]) == (runs, 1)

    jobs = planned_jobs(project, "--configfile", file, "--config", "defaults={verify: true}")
    assert (jobs["simulate_case"], jobs["gather_table"]) == (2, 2)

    run = results / "runs" / table["run"][1]
    run.rename(tmp_path / "aside")
    assert planned_jobs(project, "--configfile", file)["simulate_case"] == 1
    (tmp_path / "aside").rename(run)

    study["sweep"]["time.step"].append(4e-3)
    jobs = planned_jobs(project, "--configfile", write_yaml(file, configuration))
    assert (jobs["simulate_case"], jobs["gather_table"]) == (1, 1)


def test_a_failed_run_leaves_a_gap_until_it_succeeds(tmp_path):
    project = new_project(tmp_path)
    study = {"case": TINY, "sweep": {"time.step": [0.01, 0.02]}, "figures": []}
    file = write_yaml(project / "s.yaml", {"studies": {"s": study}})
    results = project / "results/s"
    blocked = results / "runs" / make_plan([file]).studies["s"].runs[0] / "checkpoint.npz"
    blocked.parent.mkdir(parents=True)
    blocked.write_text("damaged")

    output = snakemake(project, "--cores=1", "--configfile", file, status=1)
    *_, failure, report = output.splitlines()
    assert re.search(r"failed: study s, time.step = 0.01: .*checkpoint.npz", failure)
    assert report.endswith("results/s/report.html")
    assert pd.read_csv(results / "tables/s.csv").steps.fillna(0).tolist() == [0, 5]
    assert main(["record", str(results), str(tmp_path / "kept")]) == 2
    with_gap = (results / "report.html").read_bytes()

    blocked.unlink()
    snakemake(project, "--cores=1", "--configfile", file)
    assert pd.read_csv(results / "tables/s.csv").steps.tolist() == [10, 5]
    assert (results / "report.html").read_bytes() != with_gap

    for number, summary in enumerate(results.glob("runs/*/summary.json")):
        times = summary.stat()
        content = json.loads(summary.read_text()) | {"warnings": [f"|m| is off by {number}.5%."]}
        summary.write_text(json.dumps(content))
        os.utime(summary, ns=(times.st_atime_ns, times.st_mtime_ns))
    output = snakemake(project, "--cores=1", "--configfile", file)
    nothing, warning, _done, report = output.splitlines()[-4:]
    assert "Nothing to be done" in nothing
    assert re.search(r"warning: study s, time.step = 0.01 .and 1 more.*is off by", warning)


def test_forcing_and_deleting_compute_again_but_a_lost_summary_does_not(tmp_path, monkeypatch):
    project = new_project(tmp_path)
    file = write_yaml(project / "s.yaml", {"studies": {"s": {"case": TINY, "figures": []}}})
    (run,) = make_plan([file]).runs
    results, summary = project / "results/s", f"results/s/runs/{run}/summary.json"

    def call(*arguments):
        """Whether the last job computed the run, and its benchmark."""
        snakemake(project, summary, "--cores=1", f"--configfile={file}", *arguments)
        log = (results / f"logs/simulate_case/{run}.log").read_text()
        return "step 1," in log, (results / f"benchmarks/{run}.tsv").read_text()

    computed, benchmark = call()
    assert computed
    assert pd.read_csv(io.StringIO(benchmark), sep="\t").max_rss[0] > 50
    # For one job, a server only costs time.
    monkeypatch.setenv("LLGPIPE_SERVERS", "off")
    (project / summary).unlink()
    assert call() == (False, benchmark)
    assert call("--forceall")[0]
    call("--delete-all-output")
    assert call()[0]


def test_the_same_command_carries_on_after_ctrl_c_and_after_a_kill(tmp_path):
    project = new_project(tmp_path)
    study = {"case": TINY | {"time": {"step": 2.5e-5}}, "figures": []}
    (run,) = make_plan([write_yaml(project / "s.yaml", {"studies": {"s": study}})]).runs
    arguments = ("--cores=1", "--forceall", "--configfile", "s.yaml")
    # Only the killed call also starts the server of the analysis.
    summary = f"results/s/runs/{run}/summary.json"

    def rows():
        return sum(
            f.read_bytes().count(b"\n") for f in project.glob("results/s/runs/*/history.csv")
        )

    def stop(send, number, row, target=summary):
        process = start_snakemake(project, target, *arguments)
        while rows() < row:
            assert process.poll() is None, process.communicate()[0]
            time.sleep(0.02)
        family = psutil.Process(process.pid).children(recursive=True)
        send(process.pid, number)
        output = process.communicate()[0]
        while any(map(is_alive, family)):
            time.sleep(0.02)
        assert rows() < 4002
        return output

    assert stop(os.killpg, signal.SIGINT, 300).endswith("the same command carries on\n")
    assert stop(os.kill, signal.SIGTERM, rows() + 100).endswith("the same command carries on\n")
    # Snakemake alone is killed, and must take its jobs with it.
    stop(os.kill, signal.SIGKILL, rows() + 300, "all")
    snakemake(project, "--unlock")
    snakemake(project, summary, *arguments)
    (log,) = project.glob("results/s/logs/simulate_case/*.log")
    assert int(re.search(r"resuming from the checkpoint .* step (\d+)", log.read_text())[1]) > 500
    assert rows() == 4002


def test_without_servers_the_second_pass_ends_with_a_killed_snakemake(tmp_path, monkeypatch):
    monkeypatch.setenv("LLGPIPE_SERVERS", "off")
    project = new_project(tmp_path)
    file = write_yaml(project / "s.yaml", {"studies": {"s": {"case": TINY, "figures": []}}})
    rule = project / "workflow/rules/simulate.smk"
    rule.write_text(rule.read_text().replace("exec llgpipe job simulate_case", "false"))
    process = start_snakemake(project, "--cores=1", "--configfile", file)
    while not (project / "results/s/logs/gather_table/s.log").exists():
        assert process.poll() is None, process.communicate()[0]
        time.sleep(0.01)
    family = psutil.Process(process.pid).children(recursive=True)
    commands = [" ".join(member.cmdline()) for member in family]
    process.send_signal(signal.SIGKILL)
    process.communicate()
    while any(map(is_alive, family)):
        time.sleep(0.02)
    assert any("snakemake --force" in command for command in commands)
    assert not any("pipeline.server" in command for command in commands)
    assert not (project / "results/s/report.html").exists()


def test_a_snakemake_without_the_internals_still_computes_and_forces(tmp_path):
    project = new_project(tmp_path)
    file = write_yaml(project / "s.yaml", {"studies": {"s": {"case": TINY, "figures": []}}})
    ((run, case),) = make_plan([file]).runs.items()
    folder = llgpipe.run(case, project / "results/s/runs" / run).folder
    (folder / ".finished").touch()
    snakefile = project / "Snakefile"
    bare = "attach(__import__('types').SimpleNamespace(basedir=workflow.basedir),"
    snakefile.write_text(snakefile.read_text().replace("attach(workflow,", bare))
    target = f"results/s/runs/{run}/summary.json"
    output = snakemake(
        project, target, "--cores=1", "--forceall", "--no-hooks", "--configfile", file
    )
    assert "going on with plain jobs" in output
    assert "step 1," in (project / f"results/s/logs/simulate_case/{run}.log").read_text()


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_bad_input_stops_snakemake_before_any_run(tmp_path):
    project = new_project(tmp_path)
    (project / "bad.yaml").write_text("studies: {s: {case: {problem: bump, time: {ordr: 2}}}}")
    output = snakemake(project, "--cores=1", "--configfile", "bad.yaml", status=2)
    assert "bad.yaml: studies.s.case.time.ordr: unknown key" in output
    assert "Traceback" not in output
    assert not (project / "results").exists()


def test_init_replaces_nothing(tmp_path, capsys):
    project = new_project(tmp_path)
    (project / "config/config.yaml").write_text("mine")
    assert main(["init", str(project)]) == 2
    assert "config.yaml: exists" in capsys.readouterr().err
    assert (project / "config/config.yaml").read_text() == "mine"


def test_the_job_graph_and_the_figures_import_no_solver():
    code = (
        "import sys, llgpipe.pipeline.session, llgpipe.pipeline.jobs;"
        "print(sorted({'ngsolve', 'netgen', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
