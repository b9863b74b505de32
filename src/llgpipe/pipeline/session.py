"""Follow one call of Snakemake from its first job to its last line.

Snakemake's hooks are skipped with --no-hooks, on a cluster's nodes and when nothing is left to do.
A handler of its log hears of the first job and of the end in all of these.
"""

import contextlib
import logging
import os
import shlex
import shutil
import subprocess
import sys
import traceback
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.logging import LogEvent, logger
from snakemake.settings.enums import Quietness

from llgpipe.errors import InputError
from llgpipe.pipeline import client, simulation, terminal
from llgpipe.pipeline.server import servers
from llgpipe.pipeline.wiring import PARTIAL, Wiring
from llgpipe.storage.folder import SUMMARY
from llgpipe.storage.lock import locked

_SIMULATE = "simulate_case"
_ROUTINE_EVENTS = (
    LogEvent.GROUP_INFO,
    LogEvent.JOB_FINISHED,
    LogEvent.JOB_INFO,
    LogEvent.JOB_STARTED,
    LogEvent.PROGRESS,
    LogEvent.RESOURCES_INFO,
    LogEvent.RUN_INFO,
    LogEvent.WORKFLOW_STARTED,
)
_ROUTINE_LINES = ("Assuming ", "Building DAG", "Group jobs: ", "Select jobs", "Using shell")


def attach(workflow: Any, wiring: Wiring) -> None:
    """Call this from the Snakefile."""
    os.environ["LLGPIPE_PROJECT"] = str(Path(workflow.basedir).absolute())
    # A node inherits the variable, but must do its own work.
    os.environ.pop(client.SERVERS, None)
    if wiring.file:
        # Nodes read the file too, from another folder.
        settings = workflow.config_settings
        others = [entry for entry in settings.config_args if not entry.startswith("file=")]
        settings.config_args = [*others, shlex.quote(f"file={str(wiring.file.absolute())!r}")]
    logger.addHandler((_Main if workflow.is_main_process else _Session)(workflow, wiring))


class _Session(logging.Handler):
    """Keeps the servers while jobs run."""

    def __init__(self, workflow: Any, wiring: Wiring) -> None:
        super().__init__()
        self.workflow, self.wiring = workflow, wiring
        self._servers = contextlib.ExitStack()
        self._has_begun = self._has_ended = False

    def emit(self, record: logging.LogRecord) -> None:
        event = getattr(record, "event", None)
        if event == LogEvent.JOB_STARTED and not self._has_begun:
            self.begin()
            self._has_begun = True
        elif event == LogEvent.JOB_FINISHED:
            self.note_finished(vars(record)["job_id"])

    def close(self) -> None:
        super().close()
        if self._has_ended:
            return
        self._has_ended = True
        try:
            self._servers.close()
            self.end()
        except KeyboardInterrupt:
            pass
        except Exception:
            # Snakemake would swallow it.
            traceback.print_exc()

    def begin(self) -> None:
        if self.workflow.remote_exec:
            # A node reads no profile, and one failed run should not stop its group.
            self.workflow.scheduler.keepgoing = True
        if self.workflow.local_exec:
            _lift_rate_limit(self.workflow.scheduler)
        rules = [job.rule.name for job in self.workflow.dag.local_needrun_jobs]
        kinds = {
            client.kind_of(rule) for rule in rules if rule in (_SIMULATE, *client.ANALYSIS_JOBS)
        }
        is_alone = self.workflow.remote_exec and len(rules) == 1
        if sys.platform == "linux" and not is_alone:
            self._servers.enter_context(servers(kinds, self.wiring.plan.folder))

    def note_finished(self, job: int) -> None:
        pass

    def end(self) -> None:
        pass


class _Main(_Session):
    """The call that the user made, or its second pass."""

    def __init__(self, workflow: Any, wiring: Wiring) -> None:
        super().__init__(workflow, wiring)
        self._summarized = [run for run in wiring.plan.runs if self._has_summary(run)]
        self._waiting: set[int] = set()
        self._progress: terminal.Progress | None = None
        output = workflow.output_settings
        self._is_quiet = Quietness.ALL in (output.quiet or ())
        if not (output.dryrun or output.verbose or output.printshellcmds):
            for handler in logger.handlers:
                if handler.name == "DefaultStreamHandler":
                    handler.addFilter(_is_news)

    def begin(self) -> None:
        workflow, plan = self.workflow, self.wiring.plan
        try:
            # Tries the file system's locks, before any job is submitted.
            with locked(plan.folder, wait=True):
                plan.write()
        except (InputError, OSError) as error:
            raise WorkflowError(f"llgpipe: {error}") from None
        if workflow.touch:
            return
        super().begin()
        if self.wiring.partial:
            return
        runs = [job for job in workflow.dag.jobs if job.rule.name == _SIMULATE]
        needed = list(filter(workflow.dag.needrun, runs))
        self._ask_again([job.wildcards.run for job in needed if self._is_forced(job)])
        if needed and not self._is_quiet:
            terminal.say(*(f"warning: {warning}" for warning in plan.warnings()))
        if needed and not {Quietness.ALL, Quietness.PROGRESS} & set(
            workflow.output_settings.quiet or ()
        ):
            self._waiting = {job.jobid for job in needed}
            self._progress = terminal.Progress(len(runs) - len(needed), len(runs))

    def note_finished(self, job: int) -> None:
        if self._progress and job in self._waiting:
            self._progress.advance()

    def end(self) -> None:
        scheduler, plan = self.workflow.scheduler, self.wiring.plan
        if self.workflow.dryrun or self.workflow.touch:
            return
        if scheduler is None:
            # No job ran, so --delete-all-output took these.
            self._ask_again([run for run in self._summarized if not self._has_summary(run)])
            return
        failed = {job for item in scheduler.failed for job in (item if item.is_group() else [item])}
        runs = {job.wildcards.run for job in failed if job.rule.name == _SIMULATE}
        left = set(self.workflow.dag.needrun_jobs()) - failed
        is_cut_short = bool(scheduler.running or scheduler.open_jobs)
        if runs and not is_cut_short and self._analyse_without_failed_runs(left):
            left = set()
        lines = [] if self.wiring.partial else terminal.warnings(plan)
        lacking = {run for run in runs if not simulation.is_computed(self.wiring.run_folder(run))}
        lines += terminal.failures(plan, lacking)
        for job in failed:
            if job.rule.name in client.ANALYSIS_JOBS:
                label = " ".join([job.rule.name, *job.wildcards])
                lines.append(terminal.job_failure(label, Path(job.log[0])))
        if not self.wiring.partial:
            lines += self._results(left | failed)
        if self._has_begun and is_cut_short:
            lines.append("stopped before the end; the same command carries on")
        if not self._is_quiet:
            terminal.say(*lines)

    def _ask_again(self, runs: list[str]) -> None:
        for run in runs:
            simulation.ask_again(self.wiring.run_folder(run))
        if runs:
            shutil.rmtree(self.wiring.plan.folder / "distances", ignore_errors=True)

    def _has_summary(self, run: str) -> bool:
        return (self.wiring.run_folder(run) / SUMMARY).exists()

    def _is_forced(self, job: Any) -> bool:
        """Snakemake also forces a job whose end it missed, but that asks for no new work."""
        workflow = self.workflow
        return job.rule in workflow.dag.forcerules or (
            workflow.dag.reason(job).forced
            and not workflow.async_run(workflow.persistence.incomplete(job))
        )

    def _analyse_without_failed_runs(self, left: set[Any]) -> bool:
        """Let a second Snakemake do the jobs that failed runs have held back."""
        targets = [str(job.output[0]) for job in left if job.rule.name in client.ANALYSIS_JOBS]
        if self.wiring.partial or not targets:
            return False
        resources = self.workflow.resource_settings
        cores = resources.cores if self.workflow.local_exec else resources.local_cores
        command = [sys.executable, "-Pm", "snakemake", "--force", *targets]
        command += [f"--snakefile={self.workflow.main_snakefile}", f"--cores={cores or 1}"]
        command += ["--profile=none", "--workflow-profile=none", "--scheduler=greedy"]
        command += ["--keep-going", "--rerun-incomplete"]
        command += [] if self.workflow.execution_settings.lock else ["--nolock"]
        if not self._is_quiet:
            terminal.say("making the tables, figures and report without the failed runs")
        environment = os.environ | {PARTIAL: self.wiring.folder}
        with subprocess.Popen(
            command, env=environment, stderr=subprocess.PIPE, text=True, errors="replace"
        ) as second:
            try:
                messages = second.communicate()[1]
            except KeyboardInterrupt:
                second.terminate()
                second.communicate()
                raise
        if second.returncode:
            print(messages, end="", file=sys.stderr)
        return second.returncode == 0

    def _results(self, undone: set[Any]) -> list[str]:
        """The verdicts and the report, if this call vouches for them."""
        current = {job.rule.name: job for job in self.workflow.dag.jobs if job not in undone}
        lines = []
        if job := current.get("judge_claims"):
            lines.append(terminal.verdicts(Path(job.output[0])))
        if job := current.get("write_report"):
            path = Path(job.output[0]).absolute()
            start = Path(self.workflow.rundir)
            lines.append(
                f"report: {path.relative_to(start) if path.is_relative_to(start) else path}"
            )
        return lines


def _lift_rate_limit(scheduler: Any) -> None:
    """Under its default limit, Snakemake plans anew each second for each job that has ended.

    That took 817 rounds for 60 runs, and no option turns the limit off.
    """
    limiter = scheduler.job_rate_limiter
    if limiter and (limiter.max_jobs, limiter.timespan) == (100, 1):
        scheduler.job_rate_limiter = None
        scheduler.resources["_job_count"] = sys.maxsize


def _is_news(record: logging.LogRecord) -> bool:
    """Snakemake's log file keeps what the terminal is spared."""
    is_routine = getattr(record, "event", None) in _ROUTINE_EVENTS
    return record.levelno > logging.INFO or not (
        is_routine or str(record.msg).startswith(_ROUTINE_LINES)
    )
