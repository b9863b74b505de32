"""Let a run with a later end go on from the stored run of the same case."""

import collections
import contextlib
import json
import logging
import shutil
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from llgpipe.case.schema import Case
from llgpipe.errors import InputError
from llgpipe.pipeline import simulation
from llgpipe.pipeline.plan import Plan, run_name
from llgpipe.storage.files import read_json, replacing
from llgpipe.storage.folder import CASE, CHECKPOINT, COMPANION, stored_case, write_case
from llgpipe.storage.lock import locked

_log = logging.getLogger("llgpipe")


def earlier_runs(plan: Plan, forced: Collection[str] = ()) -> dict[str, str]:
    """For each new run that can go on from a stored one, the longest such.

    This is settled before the first job, so no number depends on which job ends first.
    """
    folder = plan.folder / "runs"
    new = {
        run: case
        for run, case in plan.runs.items()
        if run not in forced and not (folder / run / CASE).exists()
    }
    stored = collections.defaultdict(list)
    for run, case in _shorter_runs(folder, new) if new else ():
        # A run of this plan that is still to be computed is not at rest.
        is_due = run in plan.runs and (run in forced or not simulation.is_computed(folder / run))
        if not is_due:
            stored[_without_end(case)].append((case.problem.final_time, run, case))
    found = {}
    for run, case in new.items() if stored else ():
        alike = stored[_without_end(case)]
        if fitting := [(end, name) for end, name, other in alike if case.continues(other)]:
            found[run] = max(fitting)[1]
    return found


def _shorter_runs(folder: Path, new: Mapping[str, Case]) -> Iterator[tuple[str, Case]]:
    """The stored runs of this revision of the solver that end before some new one."""
    latest = max(case.problem.final_time for case in new.values())
    for checkpoint in folder.glob(f"*/{CHECKPOINT}"):
        run = checkpoint.parent
        # A damaged folder only means that there is nothing to go on from.
        with contextlib.suppress(InputError, KeyError, TypeError):
            # Reading the number alone spares a large sweep the parsing of its cases.
            if read_json(run / CASE)["case"]["problem"]["final_time"] < latest:
                case = stored_case(run)
                if run_name(case) == run.name and not simulation.is_asked_again(run):
                    yield run.name, case


def _without_end(case: Case) -> str:
    """Equal for two cases if one continues the other, and for few others."""
    identity = case.identity()
    del identity["problem"]["final_time"], identity["output"]["snapshots"]
    for stage in identity["problem"]["stages"][-1:]:
        (stage["run"] or {}).pop("duration", None)
    return json.dumps(identity, sort_keys=True)


def take_over(earlier: Path, folder: Path, case: Case) -> None:
    """Begin a new `folder` with a copy of the `earlier` run, which stays as it is."""
    # Late, as Snakemake's own process has no use for it.
    from llgpipe.storage.checkpoint import read_checkpoint

    with locked(folder, wait=True):
        if (folder / CASE).exists() or not (earlier / CHECKPOINT).exists():
            return
        with locked(earlier, wait=True):
            try:
                read_checkpoint(earlier / CHECKPOINT, case)
            except InputError:
                _log.warning("the checkpoint in %s is of no use; starting from t = 0", earlier)
                return
            write_case(folder, case)
            for name in ("snapshots", COMPANION):
                if (earlier / name).is_dir():
                    shutil.copytree(earlier / name, folder / name, dirs_exist_ok=True)
            for index in (*earlier.glob("*.pvd"), *earlier.glob("snapshots.csv")):
                shutil.copyfile(index, folder / index.name)
            # Last, so that a job that is killed before leaves a run that starts from t = 0.
            with replacing(folder / CHECKPOINT) as scratch:
                shutil.copyfile(earlier / CHECKPOINT, scratch)
    _log.info("going on from the shorter run in %s", earlier)
