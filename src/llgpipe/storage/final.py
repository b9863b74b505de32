"""The last state of a run, as a function that other runs and the analysis can evaluate."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from llgpipe.errors import InputError
from llgpipe.mesh.mesh import Mesh, as_layers
from llgpipe.mesh.piecewise import Piecewise
from llgpipe.storage.files import FORMAT_VERSION, check_version, replacing

FINAL = "final.npz"


def write_final(folder: Path, t: float, m: Piecewise) -> None:
    write_function(folder / FINAL, m, t=t)


def write_function(path: Path, m: Piecewise, **more: Any) -> None:
    """With `more` arrays beside it."""
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(
            file,
            format_version=FORMAT_VERSION,
            points=m.mesh.points,
            cells=m.mesh.cells.astype(np.uint32),
            degree=m.degree,
            reference_nodes=m.reference_nodes,
            nodes=m.nodes.astype(np.uint32),
            values=m.values,
            layers=np.reshape(m.mesh.layers, (-1, 2)),
            **more,
        )


def read_final(folder: Path) -> Piecewise | None:
    """None if the run has not ended, or is from a release that stored no final state."""
    stored = read_timed_final(folder)
    return stored[1] if stored else None


def read_timed_final(folder: Path) -> tuple[float, Piecewise] | None:
    """The same with its time."""
    path = folder / FINAL
    if not path.exists():
        return None
    m, t = read_function(path, "t")
    return float(t), m


def read_function(path: Path, beside: str) -> tuple[Piecewise, np.ndarray]:
    """With the array of that name."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            check_version(int(stored["format_version"]), path)
            layers = as_layers(stored["layers"]) if "layers" in stored else ()
            mesh = Mesh(stored["points"], stored["cells"].astype(np.int64), layers=layers)
            arrays = (stored[name] for name in ("reference_nodes", "nodes", "values"))
            return Piecewise(mesh, int(stored["degree"]), *arrays), stored[beside]
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=str(path)) from None
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError("is damaged, or was not written by llgpipe", file=str(path)) from None
