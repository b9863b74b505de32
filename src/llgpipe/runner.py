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

from llgpipe.case.schema import Case
from llgpipe.errors import InputError, RunError
from llgpipe.loading.cases import input_warnings, stored_state
from llgpipe.records import State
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
from llgpipe.storage.history import HEADER, SAMPLE_HEADER, History
from llgpipe.storage.lock import locked
from llgpipe.storage.signals import deferred_signals
from llgpipe.storage.summary import summarize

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
    """Bring the run to its end and return its summary. With `wait`, queue for a busy folder."""
    try:
        with locked(folder, wait):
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
        return Simulation(case, memory)
    return Simulation(case, stored=stored_state(case), warnings=input_warnings(case))


class _Run:
    def __init__(self, case: Case, folder: Path) -> None:
        self.case, self.folder = case, folder
        self.started = time.monotonic()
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
        self.history = History(folder / HISTORY, resumed.history if resumed else HEADER)
        self.samples = None
        if case.output.every:
            self.samples = History(folder / SAMPLES, resumed.samples if resumed else SAMPLE_HEADER)
        self.snapshots = len(snapshots.snapshot_times(folder)) if resumed else 0

    def finish(self, interval: float, progress: Callable[[State], None] | None) -> None:
        # The last checkpoint stays: Snakemake deletes the summary of a job that it did not see
        # end, and this makes the repeat instant.
        final = self.resumed
        if final is None or not final.finished or self.case.continues(final.case):
            final = self._simulate(final.memory if final else None, interval, progress)
        write_text(self.folder / HISTORY, final.history)
        numbers = summarize(final.history) | {"warnings": final.warnings()}
        case = self.case.model_dump(mode="json")
        write_json(self.folder / SUMMARY, {**numbers, **final.cost, "case": case})

    def _simulate(
        self, memory: Memory | None, interval: float, progress: Callable[[State], None] | None
    ) -> Checkpoint:
        simulation = simulation_of(self.case, memory)
        if memory:
            _log.info(
                "resuming from the checkpoint at t = %.6g, step %d", simulation.t, memory.step
            )
            if len(self._cost()["solver_revisions"]) > 1:
                _log.warning(
                    "another revision of the solver began this run; the summary lists both"
                )
        saved = time.monotonic()
        with deferred_signals() as signals:
            for state in self._states(simulation):
                if state:
                    self._store(state)
                stopping = bool(signals)
                if stopping or time.monotonic() - saved >= interval:
                    self._save(simulation.memory)
                    saved = time.monotonic()
                if progress and state:
                    progress(state)
                if stopping:
                    _log.warning("stopped at t = %.6g; the same command resumes", simulation.t)
                    break
        if signals:
            raise RunError("the run was stopped by a signal; the same command resumes")
        assert simulation.memory
        past = simulation.memory.past
        write_final(self.folder, simulation.t, simulation.discretization.space.function(past.m[-1]))
        # One state is enough to go on to a later time.
        last = dataclasses.replace(simulation.memory, past=past.newest())
        return self._save(last, finished=True)

    def _states(self, simulation: "Simulation") -> Iterator[State | None]:
        """The simulation's states. If it fails, the cause and the last good state are stored."""
        try:
            yield from simulation.pauses()
        except (InputError, RunError, MemoryError) as error:
            cause = "the memory ran out" if isinstance(error, MemoryError) else str(error)
            write_json(self.folder / FAILURE, {"cause": cause})
            if simulation.memory:
                with contextlib.suppress(MemoryError):
                    self._save(simulation.memory)
            if isinstance(error, InputError):
                raise
            raise RunError(f"{cause}. The history so far is in {self.folder / HISTORY}") from None

    def _store(self, state: State) -> None:
        for snapshot in state.snapshots:
            number = self.case.output.snapshots.index(snapshot.t)
            snapshots.write_snapshot(
                self.folder, number, snapshot, bool(self.case.problem.material)
            )
            self.snapshots = max(self.snapshots, number + 1)
        if self.samples:
            for sample in state.samples:
                self.samples.append(sample)
        self.history.append(state.record)

    def _save(self, memory: Memory | None, finished: bool = False) -> Checkpoint:
        snapshots.write_index(self.folder, self.case.output.snapshots[: self.snapshots])
        samples = self.samples.text() if self.samples else ""
        checkpoint = Checkpoint(
            self.case, self.history.text(), self._cost(), memory, finished, samples
        )
        write_checkpoint(self.folder / CHECKPOINT, checkpoint)
        return checkpoint

    def _cost(self) -> dict[str, Any]:
        before = self.resumed.cost if self.resumed else {}
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        megabytes = round(peak / (2**20 if sys.platform == "darwin" else 2**10))
        revision = provenance.solver_revision()
        return {
            "wall_seconds": round(
                before.get("wall_seconds", 0) + time.monotonic() - self.started, 3
            ),
            "peak_memory_mb": max(before.get("peak_memory_mb", 0), megabytes),
            "solver_revision": revision,
            "solver_revisions": list(
                dict.fromkeys([*before.get("solver_revisions", []), revision])
            ),
            "versions": provenance.versions(),
            "machine": provenance.machine(),
        }
