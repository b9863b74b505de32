"""Store what a stage has found, and read it back for the summary."""

from pathlib import Path
from typing import Any

from llgpipe.case.schema import Case
from llgpipe.findings import Finding, FoundModes
from llgpipe.storage.barriers import barrier_summary, write_path
from llgpipe.storage.modes import modes_summary, write_modes


def write_finding(folder: Path, stage: int, finding: Finding) -> None:
    if isinstance(finding, FoundModes):
        write_modes(folder, stage, finding)
    else:
        write_path(folder, stage, finding)


def found_summary(folder: Path, case: Case) -> dict[str, Any]:
    """The numbers of the last stage of each kind."""
    last = {stage.kind: number for number, stage in enumerate(case.problem.stages)}
    summary = modes_summary(folder, last["modes"]) if "modes" in last else {}
    return summary | (barrier_summary(folder, last["barrier"]) if "barrier" in last else {})
