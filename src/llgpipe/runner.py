"""Run a case into a folder, from the start or from its checkpoint."""

import contextlib
import dataclasses
import logging
import resource
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from llgpipe.case.observables import own_columns
from llgpipe.case.schema import Case
from llgpipe.cost.estimate import estimate
from llgpipe.cost.forecast import forecast
from llgpipe.cost.pace import Pace
from llgpipe.display import display_of
from llgpipe.errors import InputError, RunError
from llgpipe.loading.cases import input_warnings, stored_state, stored_targets
from llgpipe.loading.origins import naming_origins, with_origins
from llgpipe.progress import Progress
from llgpipe.records import COLUMNS, State
from llgpipe.simulation.memory import Memory
from llgpipe.storage import provenance, snapshots
from llgpipe.storage.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from llgpipe.storage.files import write_json, write_text
from llgpipe.storage.final import write_final
from llgpipe.storage.folder import (
    CHECKPOINT,
    FAILURE,
    HISTORY,
    SAMPLES,
    SUMMARY,
    case_for,
    read_summary,
    stored_case,
    write_case,
)
from llgpipe.storage.found import found_summary, write_finding
from llgpipe.storage.history import SAMPLE_COLUMNS, History, header
from llgpipe.storage.lock import locked
from llgpipe.storage.signals import deferred_signals
from llgpipe.storage.summary import summarize
from llgpipe.worker import Stopped, Worker

if TYPE_CHECKING:
    from llgpipe.simulation.run import Simulation

_log = logging.getLogger("llgpipe")


def run_case(
    case: Case,
    folder: Path,
    checkpoint_seconds: float,
    progress: Callable[[State], None] | None = None,
    wait: bool = False,
) -> dict[str, Any]:
    """Bring the run to its end and return its summary. With `wait`, queue for a busy folder.

    `progress` is called with each state, in place of the display of the progress.
    """
    try:
        with locked(folder, wait):
            with naming_origins(case):
                case = case_for(folder, case)
            is_whole = (folder / SUMMARY).exists() and (folder / HISTORY).exists()
            if is_whole and not case.continues(stored_case(folder)):
                _log.info("%s holds the finished run", folder)
            else:
                _Run(case, folder).finish(checkpoint_seconds, progress)
            return read_summary(folder)
    except OSError as error:
        raise RunError(
            f"cannot write to {folder}: {error.strerror}; once that is mended, "
            "the same command carries on"
        ) from None


def simulation_of(case: Case, memory: Memory | None = None) -> "Simulation":
    """From its `memory`, or else from its start, for which the case's files are read."""
    # Late, so that refusing a folder or finding it finished does not wait for NGSolve.
    from llgpipe.simulation.run import Simulation

    if memory:
        return Simulation(case, memory, targets=stored_targets(case))
    return Simulation(case, None, stored_state(case), input_warnings(case), stored_targets(case))


def announce_cost(case: Case) -> None:
    if sentences := forecast(case):
        _log.warning("cost: %s", sentences)


def state_with_origins(state: State, case: Case) -> State:
    if not state.warnings:
        return state
    warnings = tuple(with_origins(warning, case) for warning in state.warnings)
    return dataclasses.replace(state, warnings=warnings)


class _Run:
    def __init__(self, case: Case, folder: Path) -> None:
        self.case, self.folder = case, folder
        self.started = time.monotonic()
        # Now, since the files may be edited while the run goes on.
        self.revision = provenance.solver_revision()
        path = folder / CHECKPOINT
        self.resumed = resumed = read_checkpoint(path, case) if path.exists() else None
        goes_on = (folder / SUMMARY).exists() and case.continues(stored_case(folder))
        if goes_on and not (resumed and resumed.memory):
            raise InputError(
                "holds no state to go on from, as its checkpoint is gone or an older release "
                "finished it; choose another folder",
                file=str(folder),
            )
        (folder / SUMMARY).unlink(missing_ok=True)
        (folder / FAILURE).unlink(missing_ok=True)
        write_case(folder, case)
        own = own_columns(case)
        text = resumed.history if resumed else header([*COLUMNS, *own])
        self.history = History(folder / HISTORY, text)
        self.samples = None
        if case.output.every:
            text = resumed.samples if resumed else header([*SAMPLE_COLUMNS, *own])
            self.samples = History(folder / SAMPLES, text)
        listed = resumed.snapshots if resumed else []
        self.snapshots = snapshots.read_index(folder) if listed is None else list(listed)
        self.memory = resumed.memory if resumed else None
        """The last good state, which goes with the history."""
        self.is_saved = True
        self.progress = Progress(case)

    def finish(self, interval: float, progress: Callable[[State], None] | None) -> None:
        # The last checkpoint stays: Snakemake deletes the summary of a job that it did not see
        # end, and this makes the repeat instant.
        final = self.resumed
        if final is None or not final.finished or self.case.continues(final.case):
            final = self._simulate(interval, progress)
        write_text(self.folder / HISTORY, final.history)
        warnings = [with_origins(warning, self.case) for warning in final.warnings()]
        numbers = summarize(final.history) | final.sweep_results()
        numbers |= found_summary(self.folder, self.case) | {"warnings": warnings}
        case = self.case.model_dump(mode="json")
        write_json(self.folder / SUMMARY, {**numbers, **final.cost, "case": case})

    def _simulate(self, interval: float, progress: Callable[[State], None] | None) -> Checkpoint:
        """Whatever stops the run, its last good state is stored."""
        announce_cost(self.case)
        pace = Pace(self.case, estimate(self.case).seconds)
        display = contextlib.nullcontext(lambda: None) if progress else display_of(self.progress)

        def while_waiting() -> None:
            pace.check()
            show()

        with (
            deferred_signals() as signals,
            display as show,
            Worker(lambda: bool(signals), while_waiting) as worker,
        ):
            try:
                with naming_origins(self.case):
                    report = progress or (lambda _: show())
                    return self._advance_to_end(worker, pace, interval, report)
            except Stopped:
                self._save_if_new()
                _log.warning("stopped at t = %.6g; the same command resumes", self._time())
            except (InputError, RunError, MemoryError) as error:
                cause = "the memory ran out" if isinstance(error, MemoryError) else str(error)
                write_json(self.folder / FAILURE, {"cause": cause})
                with contextlib.suppress(MemoryError):
                    self._save_if_new()
                if isinstance(error, InputError):
                    raise
                history = self.folder / HISTORY
                raise RunError(f"{cause}. The history so far is in {history}") from None
        # The program has a handler of its own for the signal, which raised nothing.
        raise RunError("the run was stopped by a signal; the same command resumes")

    def _advance_to_end(
        self, worker: Worker, pace: Pace, interval: float, report: Callable[[State], None]
    ) -> Checkpoint:
        """The worker does all that can take long. Its results count once they have arrived here."""
        if self.memory:
            self._say_resuming(self.memory)
        simulation = worker.call(self._begin)
        pauses, saved = self._pauses(simulation), time.monotonic()
        while True:
            try:
                state, entries = worker.call(lambda: next(pauses))
            except StopIteration:
                break
            assert simulation.memory
            self.memory, self.is_saved = simulation.memory, False
            self.snapshots += entries
            if state:
                state = state_with_origins(state, self.case)
                self._record(state)
                pace.see(self.memory.stage, state.t, self.memory.rows, state.record.dofs)
                self._see(self.memory, state.record.dofs)
            if time.monotonic() - saved >= interval:
                self._save_if_new()
                saved = time.monotonic()
            if state:
                report(state)
        assert self.memory
        past, space = self.memory.past, simulation.discretization.space
        worker.call(lambda: write_final(self.folder, simulation.t, space.function(past.m[-1])))
        # One state is enough to go on to a later time.
        return self._save(dataclasses.replace(self.memory, past=past.newest()), finished=True)

    def _begin(self) -> "Simulation":
        """In the worker's thread, whose relaxations then report their steps."""
        from llgpipe.equilibrium.stage import WATCHER

        WATCHER.set(self.progress.see_descent)
        simulation = simulation_of(self.case, self.memory)
        if self.memory:
            self._see(self.memory, simulation.discretization.space.dofs)
        return simulation

    def _see(self, memory: Memory, dofs: int) -> None:
        self.progress.see(memory.stage, memory.rows, memory.step, self._time(), dofs)

    def _say_resuming(self, memory: Memory) -> None:
        _log.info("resuming from the checkpoint at t = %.6g, step %d", self._time(), memory.step)
        if len(self._cost()["solver_revisions"]) > 1:
            _log.warning("another revision of the solver began this run; the summary lists both")

    def _time(self) -> float:
        """That of the last good state."""
        if self.memory is None:
            return 0
        return self.case.problem.stage_starts[self.memory.stage] + self.memory.past.t

    def _pauses(
        self, simulation: "Simulation"
    ) -> Iterator[tuple[State | None, list[snapshots.Entry]]]:
        """Those of the simulation, each with the snapshots that were written since the last."""
        written, is_si = 0, bool(self.case.problem.material)
        for state in simulation.pauses():
            new = simulation.snapshots[written:]
            for number, snapshot in enumerate(new, len(self.snapshots)):
                snapshots.write_snapshot(self.folder, number, snapshot, is_si)
            if state and (finding := simulation.stage.finding):
                write_finding(self.folder, simulation.stage.number, finding)
            written = 0 if state else len(simulation.snapshots)
            yield state, [snapshots.entry_of(snapshot) for snapshot in new]

    def _record(self, state: State) -> None:
        if self.samples:
            for sample in state.samples:
                self.samples.append(sample)
        self.history.append(state.record)

    def _save_if_new(self) -> None:
        if not self.is_saved:
            self._save(self.memory)

    def _save(self, memory: Memory | None, finished: bool = False) -> Checkpoint:
        snapshots.write_index(self.folder, self.snapshots)
        samples = self.samples.text() if self.samples else ""
        checkpoint = Checkpoint(
            self.case, self.history.text(), self._cost(), memory, finished, samples, self.snapshots
        )
        write_checkpoint(self.folder / CHECKPOINT, checkpoint)
        self.is_saved = True
        return checkpoint

    def _cost(self) -> dict[str, Any]:
        before = self.resumed.cost if self.resumed else {}
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        megabytes = round(peak / (2**20 if sys.platform == "darwin" else 2**10))
        return {
            "wall_seconds": round(
                before.get("wall_seconds", 0) + time.monotonic() - self.started, 3
            ),
            "peak_memory_mb": max(before.get("peak_memory_mb", 0), megabytes),
            "solver_revision": self.revision,
            "solver_revisions": list(
                dict.fromkeys([*before.get("solver_revisions", []), self.revision])
            ),
            "versions": provenance.versions(),
            "machine": provenance.machine(),
        }
