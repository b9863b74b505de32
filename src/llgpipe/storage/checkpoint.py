"""checkpoint.npz: plain arrays, each with the checksum of its zip entry, and no pickle."""

import dataclasses
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from llgpipe.case.schema import Case
from llgpipe.errors import InputError
from llgpipe.mesh.forest import Forest
from llgpipe.simulation.state import Memory, Progress
from llgpipe.simulation.watch import Watch
from llgpipe.stepping.past import Past
from llgpipe.storage.files import FORMAT_VERSION, check_version, replacing
from llgpipe.storage.migration import upgraded_case, upgraded_history, watch_of_format_1

_FOREST = [field.name for field in dataclasses.fields(Forest)]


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

    def warnings(self) -> list[str]:
        watch = self.memory.watch if self.memory else watch_of_format_1(self.case, self.history)
        return watch.warnings(self.case)


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    arrays: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "case": _bytes(checkpoint.case.model_dump_json()),
        "history": _bytes(checkpoint.history),
        "samples": _bytes(checkpoint.samples),
        "cost": _bytes(json.dumps(checkpoint.cost)),
        "finished": checkpoint.finished,
    }
    if memory := checkpoint.memory:
        arrays |= {f"forest_{name}": getattr(memory.forest, name) for name in _FOREST}
        arrays |= {"t": memory.past.t, "steps": memory.past.steps}
        arrays |= {"m": memory.past.m, "x": memory.past.x, "squares": memory.squares}
        arrays |= {"step": memory.step, "order": memory.order, "gamma": memory.factored_gamma}
        arrays["watch"] = _bytes(json.dumps(dataclasses.asdict(memory.watch)))
        progress = dataclasses.asdict(dataclasses.replace(memory.progress, pairs=()))
        arrays |= {"progress": _bytes(json.dumps(progress)), "pairs": memory.progress.pairs}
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
        case, history = Case.model_validate(upgraded_case(data)), upgraded_history(history)
        watch = watch_of_format_1(case, history)
    else:
        case, watch = Case.model_validate(data), Watch(**json.loads(_text(arrays["watch"])))
    memory = _memory(arrays, watch) if "m" in arrays else None
    cost = json.loads(_text(arrays["cost"]))
    samples = _text(arrays["samples"]) if "samples" in arrays else ""
    return Checkpoint(case, history, cost, memory, bool(arrays["finished"]), samples)


def _memory(arrays: Any, watch: Watch) -> Memory:
    steps = tuple(arrays["steps"].tolist())
    progress = Progress()
    if "progress" in arrays:
        pairs = tuple((s, y) for s, y in arrays["pairs"])
        progress = Progress(**json.loads(_text(arrays["progress"])) | {"pairs": pairs})
    return Memory(
        step=int(arrays["step"]),
        order=int(arrays["order"]),
        forest=Forest(**{name: arrays[f"forest_{name}"] for name in _FOREST}),
        past=Past(float(arrays["t"]), tuple(arrays["m"]), tuple(arrays["x"]), steps),
        squares=arrays["squares"],
        factored_gamma=float(arrays["gamma"]),
        origin=arrays["origin"] if "origin" in arrays else arrays["m"][-1],
        watch=watch,
        progress=progress,
    )


def _bytes(text: str) -> np.ndarray:
    return np.frombuffer(text.encode(), dtype=np.uint8)


def _text(array: np.ndarray) -> str:
    return array.tobytes().decode()
