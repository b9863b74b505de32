"""All that llgpipe uses of Snakemake beyond its documented interface. Checked with 9.27.

Each function raises Missing if Snakemake has changed, and session.py then does without it.
"""

import contextlib
import logging
import shlex
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from llgpipe.pipeline.client import SIMULATE

_ROUTINE_EVENTS = (
    "group_info job_finished job_info job_started progress resources_info run_info workflow_started"
).split()
_ROUTINE_LINES = ("Assuming ", "Building DAG", "Group jobs: ", "Select jobs", "Using shell")


class Missing(Exception):
    """This Snakemake lacks something."""


@contextlib.contextmanager
def _guarded() -> Iterator[None]:
    try:
        yield
    except (AttributeError, ImportError, TypeError) as error:
        raise Missing(str(error)) from error


@dataclass(frozen=True)
class Options:
    """Those of the call. The defaults serve where they are not known."""

    is_main: bool = True
    """False on a cluster's node."""
    is_silent: bool = False
    shows_progress: bool = True
    shows_routine: bool = True


@dataclass(frozen=True)
class Work:
    """What the call is about to do."""

    local_rules: list[str]
    """The rule of each job that runs on this machine."""
    run_count: int
    needed: dict[int, str]
    """The runs to compute, by the number of their job."""
    forced: list[str]
    only_touches: bool


@dataclass(frozen=True)
class Job:
    rule: str
    wildcards: tuple[str, ...]
    outputs: tuple[str, ...]
    logs: tuple[str, ...]


@dataclass(frozen=True)
class Outcome:
    done: list[Job]
    """In this call or before."""
    failed: list[Job]
    left: list[Job]
    is_cut_short: bool
    flags: list[str]
    """For another Snakemake that is to work in the same way on this machine."""


@_guarded()
def options(workflow: Any) -> Options:
    from snakemake.settings.enums import Quietness

    output = workflow.output_settings
    quiet = set(output.quiet or ())
    return Options(
        is_main=workflow.is_main_process,
        is_silent=Quietness.ALL in quiet,
        shows_progress=not quiet & {Quietness.ALL, Quietness.PROGRESS},
        shows_routine=output.dryrun or output.verbose or output.printshellcmds,
    )


@_guarded()
def pass_file_to_nodes(workflow: Any, file: Path) -> None:
    """Make `--config file=…` a full path, since nodes read it from another folder."""
    settings = workflow.config_settings
    others = [entry for entry in settings.config_args if not entry.startswith("file=")]
    settings.config_args = [*others, shlex.quote(f"file={str(file.absolute())!r}")]


@_guarded()
def listen(
    started: Callable[[], None], finished: Callable[[int], None], ended: Callable[[], None]
) -> None:
    """Call these when jobs start, when one has finished, and once Snakemake has unlocked.

    Its hooks are skipped with --no-hooks, on nodes and when nothing is left to do, and they run
    while it holds its lock. A logger plugin hears of events too late, in another thread.
    """
    from snakemake.logging import LogEvent, logger

    job_started, job_finished = LogEvent.JOB_STARTED, LogEvent.JOB_FINISHED

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            event = getattr(record, "event", None)
            if event == job_started:
                started()
            elif event == job_finished:
                finished(getattr(record, "job_id", -1))

        def close(self) -> None:
            super().close()
            ended()

    logger.addHandler(Listener())


@_guarded()
def hide_routine() -> None:
    """Spare the terminal the account of each job. Snakemake's log file keeps it."""
    from snakemake.logging import logger

    def is_news(record: logging.LogRecord) -> bool:
        is_routine = getattr(record, "event", None) in _ROUTINE_EVENTS
        return record.levelno > logging.INFO or not (
            is_routine or str(record.msg).startswith(_ROUTINE_LINES)
        )

    for handler in logger.handlers:
        if handler.name == "DefaultStreamHandler":
            handler.addFilter(is_news)


@_guarded()
def tune_scheduler(workflow: Any) -> None:
    scheduler = workflow.scheduler
    if workflow.remote_exec:
        # A node reads no profile, and one failed run should not stop its group.
        scheduler.keepgoing = True
    # Under its default limit, Snakemake plans anew each second for each job that has ended. That
    # took 817 rounds for 60 runs, and no option turns the limit off.
    limiter = scheduler.job_rate_limiter
    if workflow.local_exec and limiter and (limiter.max_jobs, limiter.timespan) == (100, 1):
        scheduler.resources["_job_count"] = sys.maxsize
        scheduler.job_rate_limiter = None


@_guarded()
def work(workflow: Any) -> Work:
    dag = workflow.dag
    runs = [job for job in dag.jobs if job.rule.name == SIMULATE]
    needed = list(filter(dag.needrun, runs))

    def is_forced(job: Any) -> bool:
        """Snakemake also forces a job whose end it missed, but that asks for no new work."""
        return job.rule in dag.forcerules or (
            dag.reason(job).forced and not workflow.async_run(workflow.persistence.incomplete(job))
        )

    return Work(
        local_rules=[job.rule.name for job in dag.local_needrun_jobs],
        run_count=len(runs),
        needed={job.jobid: job.wildcards.run for job in needed},
        forced=[job.wildcards.run for job in needed if workflow.is_main_process and is_forced(job)],
        only_touches=workflow.touch,
    )


@_guarded()
def is_pretending(workflow: Any) -> bool:
    return bool(workflow.dryrun or workflow.touch)


@_guarded()
def outcome(workflow: Any) -> Outcome | None:
    """None if the call was not one to run jobs, as with --delete-all-output."""
    scheduler, resources = workflow.scheduler, workflow.resource_settings
    if scheduler is None:
        return None
    failed = {job for item in scheduler.failed for job in (item if item.is_group() else [item])}
    left = set(workflow.dag.needrun_jobs()) - failed
    cores = resources.cores if workflow.local_exec else resources.local_cores
    flags = [f"--snakefile={workflow.main_snakefile}", f"--cores={cores or 1}"]
    return Outcome(
        done=[_job(job) for job in set(workflow.dag.jobs) - left - failed],
        failed=list(map(_job, failed)),
        left=list(map(_job, left)),
        is_cut_short=bool(scheduler.running or scheduler.open_jobs),
        flags=flags if workflow.execution_settings.lock else [*flags, "--nolock"],
    )


def _job(job: Any) -> Job:
    files = (tuple(map(str, names)) for names in (job.output, job.log))
    return Job(job.rule.name, tuple(job.wildcards), *files)
