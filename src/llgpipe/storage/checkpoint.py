"""checkpoint.npz: plain arrays, each with the checksum of its zip entry, and no pickle."""

import dataclasses
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from llgpipe.case.schema import Case
from llgpipe.equilibrium.state import DescentState
from llgpipe.errors import InputError
from llgpipe.mesh.forest import Forest
from llgpipe.motion.passage import Passage
from llgpipe.motion.state import MotionState
from llgpipe.simulation.diagnostics import Diagnostics
from llgpipe.simulation.memory import Memory
from llgpipe.stepping.past import Past
from llgpipe.storage.files import FORMAT_VERSION, check_version, replacing
from llgpipe.storage.migration import (
    diagnostics_of_format_1,
    figures_of_format_2,
    upgraded_case,
    upgraded_history,
    warnings_of_format_1,
)

_FOREST = ("points", "cells", "root", "level", "path", "root_seams")


@dataclass(frozen=True)
class Checkpoint:
    case: Case
    history: str
    """The text of history.csv so far."""
    cost: dict[str, Any]
    """Time, memory and provenance so far, as they go into the summary."""
    memory: Memory | None
    """None if format 1 finished the run."""
    finished: bool
    samples: str = ""
    """The text of samples.csv so far."""
    snapshots: list[dict[str, Any]] | None = None
    """The rows of snapshots.csv so far; None if an older release wrote it."""

    def sweep_results(self) -> dict[str, Any]:
        """What the sweeps found between their rows, as it goes into the summary."""
        descent = self.memory.descent if self.memory else DescentState()
        found: dict[str, Any] = {"switching_fields": descent.switching_fields}
        if descent.coercive_field is not None:
            found["coercive_field"] = descent.coercive_field
        return found

    def warnings(self) -> list[str]:
        if self.memory is None:
            return warnings_of_format_1(self.case, self.history)
        return self.memory.diagnostics.warnings(self.case, self.memory.motion)


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    arrays: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "case": _bytes(checkpoint.case.model_dump_json()),
        "history": _bytes(checkpoint.history),
        "samples": _bytes(checkpoint.samples),
        "snapshots": _bytes(json.dumps(checkpoint.snapshots)),
        "cost": _bytes(json.dumps(checkpoint.cost)),
        "finished": checkpoint.finished,
    }
    if memory := checkpoint.memory:
        arrays |= {f"forest_{name}": getattr(memory.forest, name) for name in _FOREST}
        arrays |= {"t": memory.past.t, "steps": memory.past.steps}
        arrays |= {"m": memory.past.m, "x": memory.past.x, "squares": memory.squares}
        arrays |= {"step": memory.step, "order": memory.order, "gamma": memory.factored_gamma}
        figures = {
            "stage": memory.stage,
            "rows": memory.rows,
            "at_lattice": memory.at_lattice,
            "centre": memory.centre,
            "motion": dataclasses.asdict(memory.motion),
            "descent": dataclasses.asdict(dataclasses.replace(memory.descent, fields={})),
            "diagnostics": dataclasses.asdict(memory.diagnostics),
        }
        arrays["figures"] = _bytes(json.dumps(figures, default=np.generic.item))
        arrays |= {f"descent_{name}": u for name, u in memory.descent.fields.items()}
        arrays |= {} if checkpoint.finished else {"origin": memory.origin}
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def read_checkpoint(path: Path, case: Case) -> Checkpoint:
    """The checkpoint of `case`. Raises InputError if it is damaged or of another case."""
    try:
        with zipfile.ZipFile(path) as archive:
            if broken := archive.testzip():
                raise ValueError(f"wrong checksum of {broken}")
        with np.load(path, allow_pickle=False) as arrays:
            check_version(int(arrays["format_version"]), path)
            checkpoint = _checkpoint(arrays)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a broken archive fails in many ways
        raise InputError(
            f"this checkpoint is damaged ({error}); delete it to compute the run from t = 0",
            file=str(path),
        ) from None
    if checkpoint.case.identity() != case.identity() and not case.continues(checkpoint.case):
        raise InputError(
            "this checkpoint belongs to another case; move it away to compute the run from t = 0",
            file=str(path),
        )
    return checkpoint


def _checkpoint(arrays: Any) -> Checkpoint:
    data, history = json.loads(_text(arrays["case"])), _text(arrays["history"])
    if arrays["format_version"] == 1:
        data, history = upgraded_case(data), upgraded_history(history)
    case = Case.model_validate(data)
    memory = _memory(arrays, _figures(arrays, case, history)) if "m" in arrays else None
    cost = json.loads(_text(arrays["cost"]))
    samples = _text(arrays["samples"]) if "samples" in arrays else ""
    snapshots = json.loads(_text(arrays["snapshots"])) if "snapshots" in arrays else None
    return Checkpoint(case, history, cost, memory, bool(arrays["finished"]), samples, snapshots)


def _figures(arrays: Any, case: Case, history: str) -> dict[str, Any]:
    """The running figures of the stages, in the present format."""
    if arrays["format_version"] == 1:
        diagnostics = dataclasses.asdict(diagnostics_of_format_1(case, history))
        return {"stage": 0, "rows": 0, "motion": {}, "descent": {}, "diagnostics": diagnostics}
    if arrays["format_version"] == 2:
        watch, progress = (json.loads(_text(arrays[name])) for name in ("watch", "progress"))
        return figures_of_format_2(watch, progress, history)
    figures = json.loads(_text(arrays["figures"]))
    # Nothing needs these any more.
    figures["motion"].pop("peak_speed", None)
    figures["descent"].pop("strictness_for_motion", None)
    return figures


def _memory(arrays: Any, figures: dict[str, Any]) -> Memory:
    steps = tuple(arrays["steps"].tolist())
    prefix = "descent_"
    fields = {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}
    passage = Passage(**figures["motion"].get("passage", {}))
    return Memory(
        step=int(arrays["step"]),
        order=int(arrays["order"]),
        forest=Forest(**{name: arrays[f"forest_{name}"] for name in _FOREST}),
        past=Past(float(arrays["t"]), tuple(arrays["m"]), tuple(arrays["x"]), steps),
        squares=arrays["squares"],
        factored_gamma=float(arrays["gamma"]),
        origin=arrays["origin"] if "origin" in arrays else arrays["m"][-1],
        stage=figures["stage"],
        rows=figures["rows"],
        at_lattice=figures.get("at_lattice", False),
        centre=tuple(figures["centre"]) if figures.get("centre") else None,
        motion=MotionState(**figures["motion"] | {"passage": passage}),
        descent=DescentState(**figures["descent"] | {"fields": fields}),
        diagnostics=Diagnostics(**figures["diagnostics"]),
    )


def _bytes(text: str) -> np.ndarray:
    return np.frombuffer(text.encode(), dtype=np.uint8)


def _text(array: np.ndarray) -> str:
    return array.tobytes().decode()
