"""Follow one call of Snakemake from its first job to its last line.

If Snakemake lacks what internals.py uses, the call goes on plainly. Its results are the same, but
it has no servers, no count of runs, and no report around a failed run.
"""

import atexit
import contextlib
import os
import shutil
import signal
import sys
import threading
import traceback
from collections.abc import Collection
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

from llgpipe.errors import InputError
from llgpipe.pipeline import client, internals, lifeline, relay, server, simulation, terminal
from llgpipe.pipeline.client import ANALYSIS_JOBS, SIMULATE
from llgpipe.pipeline.secondpass import analyse_without_failed_runs
from llgpipe.pipeline.wiring import Wiring
from llgpipe.storage.folder import FAILURE, SUMMARY
from llgpipe.storage.lock import locked


def attach(workflow: Any, wiring: Wiring) -> "Session":
    """Call this from the Snakefile."""
    os.environ["LLGPIPE_PROJECT"] = str(Path(workflow.basedir).absolute())
    if wiring.partial:
        lifeline.watch()
    # A node inherits these, but they are of another machine.
    for variable in (client.SERVER_NAME, lifeline.LIFELINE):
        os.environ.pop(variable, None)
    try:
        return Session(workflow, wiring)
    except InputError as error:
        terminal.say(str(error))
        sys.exit(2)


class Session:
    """`begin` and `note_end` serve as Snakemake's hooks."""

    def __init__(self, workflow: Any, wiring: Wiring) -> None:
        self.workflow, self.wiring, self.plan = workflow, wiring, wiring.plan
        self._wants_servers = server.are_wanted()
        self._summarized = [run for run in self.plan.runs if self._has_summary(run)]
        self._while_jobs_run = contextlib.ExitStack()
        self._lifeline: lifeline.Lifeline | None = None
        self._progress: terminal.Progress | None = None
        self._waiting: Collection[int] = ()
        self._has_begun = self._has_ended = self._has_succeeded = self._was_terminated = False
        self._is_listening = False
        self._options = internals.Options()
        try:
            if wiring.file:
                internals.pass_file_to_nodes(workflow, wiring.file)
            self._options = internals.options(workflow)
            if self._options.is_main and not self._options.shows_routine:
                internals.hide_routine()
            internals.listen(self.begin, self._note_finished, self._end)
            self._is_listening = True
        except internals.Missing as missing:
            # Nothing may tell us of the first job, so its plan has to be there from now on.
            self._begin_plainly(missing)

    def begin(self) -> None:
        """Before the first job."""
        if self._has_begun:
            return
        try:
            work = internals.work(self.workflow)
        except internals.Missing as missing:
            self._begin_plainly(missing)
            return
        self._prepare(work.forced)
        if work.only_touches:
            return
        # It only saves time.
        with contextlib.suppress(internals.Missing):
            internals.tune_scheduler(self.workflow)
        self._start_servers(work.local_rules)
        if self._options.is_main and not self.wiring.partial and work.needed:
            self._ask_again(work.forced)
            self._announce(set(work.needed.values()))
            if self._options.shows_progress:
                self._waiting = work.needed
                done = work.run_count - len(work.needed)
                self._progress = terminal.Progress(done, work.run_count)

    def note_end(self, has_succeeded: bool) -> None:
        """After the last job."""
        self._has_succeeded = has_succeeded
        if not self._is_listening:
            self._end()

    def _begin_plainly(self, missing: internals.Missing) -> None:
        self._say(f"this Snakemake is not as expected ({missing}); going on with plain jobs")
        # We cannot tell which runs are forced, so each finished run that gets a job is.
        os.environ[simulation.NEVER_RESTORE] = "1"
        self._prepare(forced=())
        self._announce({run for run in self.plan.runs if not self._has_summary(run)})

    def _prepare(self, forced: Collection[str]) -> None:
        """What every job needs: the plan, and a way to end with us."""
        try:
            if self._options.is_main:
                # Tries the file system's locks, before any job is submitted.
                with locked(self.plan.folder, wait=True):
                    self.wiring.write_plan(forced)
            self._lifeline = lifeline.Lifeline(self.plan.folder.absolute())
        except (InputError, OSError) as error:
            raise WorkflowError(f"llgpipe: {error}") from None
        atexit.register(self._lifeline.cut)
        self._stop_jobs_on_sigterm(self._lifeline)
        self._has_begun = True

    def _stop_jobs_on_sigterm(self, line: lifeline.Lifeline) -> None:
        """Snakemake's own handler would wait for them, however long they take."""
        snakemakes = signal.getsignal(signal.SIGTERM)
        if not callable(snakemakes) or threading.current_thread() is not threading.main_thread():
            return

        def stop(number: int, frame: Any) -> None:
            self._was_terminated = True
            line.cut()
            snakemakes(number, frame)

        signal.signal(signal.SIGTERM, stop)

    def _start_servers(self, rules: list[str]) -> None:
        kinds = {client.kind_of(rule) for rule in rules if rule in (SIMULATE, *ANALYSIS_JOBS)}
        is_alone_on_node = not self._options.is_main and len(rules) == 1
        if self._wants_servers and not is_alone_on_node:
            self._while_jobs_run.enter_context(server.servers(kinds, self.plan.folder))

    def _announce(self, runs: Collection[str]) -> None:
        self._say(*terminal.before_runs(self.plan, runs))
        self._while_jobs_run.enter_context(relay.receiving(self.plan.folder, self._say_pace))

    def _say_pace(self, run: str, sentence: str) -> None:
        self._say(f"cost: {terminal.label(self.plan, run)}: {sentence}")

    def _note_finished(self, job: int) -> None:
        if self._progress and job in self._waiting:
            self._progress.advance()

    def _end(self) -> None:
        if self._has_ended:
            return
        self._has_ended = True
        try:
            self._while_jobs_run.close()
            if self._options.is_main:
                self._conclude()
        except KeyboardInterrupt:
            pass
        except Exception:
            # Snakemake would swallow it.
            traceback.print_exc()

    def _conclude(self) -> None:
        try:
            if not self._is_listening:
                self._conclude_plainly()
            elif internals.is_pretending(self.workflow):
                pass
            elif outcome := internals.outcome(self.workflow):
                self._conclude_from(outcome)
            else:
                # No job ran, so --delete-all-output took these.
                self._ask_again([run for run in self._summarized if not self._has_summary(run)])
        except internals.Missing:
            self._conclude_plainly()

    def _conclude_from(self, outcome: internals.Outcome) -> None:
        plan, done = self.plan, outcome.done
        # Jobs that SIGTERM has stopped are no failures.
        failed = [] if self._was_terminated else outcome.failed
        runs = {job.wildcards[0] for job in failed if job.rule == SIMULATE}
        held_back = [job for job in outcome.left if job.rule in ANALYSIS_JOBS]
        if runs and held_back and not (outcome.is_cut_short or self.wiring.partial):
            self._say("making the tables, figures and report without the failed runs")
            targets = [job.outputs[0] for job in held_back]
            if analyse_without_failed_runs(self.wiring.folder, targets, outcome.flags):
                done = [*done, *held_back]
        lines = [] if self.wiring.partial else terminal.warnings(plan)
        lacking = {run for run in runs if not simulation.is_computed(self.wiring.run_folder(run))}
        lines += terminal.failures(plan, lacking)
        for job in failed:
            if job.rule in ANALYSIS_JOBS:
                label = " ".join([job.rule, *job.wildcards])
                lines.append(terminal.job_failure(label, Path(job.logs[0])))
        if not self.wiring.partial:
            lines += self._results({job.rule for job in done})
        if self._has_begun and (outcome.is_cut_short or self._was_terminated):
            lines.append("stopped before the end; the same command carries on")
        self._say(*lines)

    def _conclude_plainly(self) -> None:
        """From the files alone."""
        failed = [run for run in self.plan.runs if (self.wiring.run_folder(run) / FAILURE).exists()]
        self._say(*terminal.warnings(self.plan), *terminal.failures(self.plan, failed))
        if self._has_succeeded and (self.plan.folder / "report.html").exists():
            self._say(terminal.report(self.plan, self.wiring.called_from))

    def _results(self, done: Collection[str]) -> list[str]:
        """What the rules that are `done` vouch for."""
        is_whole = all(map(self._has_summary, self.plan.runs))
        lines = [terminal.done(self.plan)] if is_whole and "write_report" in done else []
        if "judge_claims" in done:
            lines.append(terminal.verdicts(self.plan.folder / "verdicts.csv", is_whole))
        if "write_report" in done:
            lines.append(terminal.report(self.plan, self.wiring.called_from))
        return lines

    def _ask_again(self, runs: list[str]) -> None:
        for run in runs:
            simulation.ask_again(self.wiring.run_folder(run))
        if runs:
            shutil.rmtree(self.plan.folder / "distances", ignore_errors=True)

    def _has_summary(self, run: str) -> bool:
        return (self.wiring.run_folder(run) / SUMMARY).exists()

    def _say(self, *lines: str) -> None:
        if not self._options.is_silent:
            terminal.say(*lines)
