"""An initial state from another run or from a file."""

import functools
from dataclasses import replace
from pathlib import Path

import numpy as np

from llgpipe.case import macromesh
from llgpipe.case.outline import Outline
from llgpipe.case.starts import Stored
from llgpipe.errors import InputError
from llgpipe.mesh.mesh import Layers
from llgpipe.mesh.piecewise import Piecewise
from llgpipe.meshfiles.gridded import Gridded
from llgpipe.meshfiles.reading import mesh_digest
from llgpipe.meshfiles.states import read_state
from llgpipe.storage.final import FINAL, read_final

# The boxes of two discretizations of one shape may differ by this share of their size.
_OVERHANG = 0.03


def resolved(stored: Stored, folder: Path) -> Stored:
    """With a full path and the digest. Paths are relative to `folder`."""
    key = "run" if stored.run else "file"
    path = (folder / Path(getattr(stored, key)).expanduser()).resolve()
    stored = stored.model_copy(update={key: str(path)})
    return stored.model_copy(update={"sha256": stored.sha256 or mesh_digest(_path(stored))})


def read_stored(stored: Stored, outline: Outline) -> tuple[Gridded | Piecewise, np.ndarray]:
    """The state, and the shift from a point of the domain to its place in it."""
    path, bounds = _path(stored), macromesh.bounds(outline.domain)
    if mesh_digest(path) != stored.sha256:
        raise InputError(f"{path} has changed: its digest is not the sha256 of this case")
    state = _read(path, stored.sha256)
    if isinstance(state, Piecewise) and len(state.bounds) > len(bounds):
        raise InputError(f"{path} holds a 3D state, and the domain has two dimensions")
    if len(bounds) == 2:
        state = _for_layers(state, outline.domain.film_bounds, path)
    d = min(len(bounds), len(state.bounds))
    theirs = state.bounds[:d]
    # A grid fills the whole domain, and a run only its magnet.
    for ours in (bounds[:d], outline.bounds()[:d]):
        margin = _OVERHANG * np.ptp(ours, axis=1)
        if ((theirs[:, 0] <= ours[:, 0] + margin) & (ours[:, 1] <= theirs[:, 1] + margin)).all():
            return state, np.zeros(d)
        # Finite difference codes put the origin into a corner.
        if (np.abs(np.ptp(theirs, axis=1) - np.ptp(ours, axis=1)) <= margin).all():
            return state, theirs.mean(axis=1) - ours.mean(axis=1)
    raise InputError(f"{path} covers {_shown(theirs)}, but the domain {_shown(ours)}")


def _for_layers(state: Gridded | Piecewise, layers: Layers, path: Path) -> Gridded | Piecewise:
    """A film's state fills all layers of a stack. Any other must have each layer's own."""
    if isinstance(state, Piecewise):
        if len(state.mesh.layers) not in (0, len(layers)):
            count = len(state.mesh.layers)
            raise InputError(f"{path} holds {count} layers, and the domain {len(layers) or 1}")
        return replace(state, mesh=replace(state.mesh, layers=state.mesh.layers and layers))
    if not layers or state.vectors.shape[2] == 1:
        return state
    height, theirs = layers[-1][1], np.ptp(state.bounds[2])
    if abs(theirs - height) > _OVERHANG * height:
        raise InputError(f"{path} is {theirs:.4g} m high, but the stack {height:.4g} m")
    return replace(state, layers=layers)


def _path(stored: Stored) -> Path:
    if stored.file:
        return Path(stored.file)
    path = Path(stored.run or "") / FINAL
    if not path.exists():
        raise InputError(
            f"{path.parent} holds no last state. Let that run finish; if an older release "
            "computed it, name one of its snapshots with file"
        )
    return path


@functools.lru_cache(maxsize=2)
def _read(path: Path, digest: str) -> Gridded | Piecewise:
    return (path.name == FINAL and read_final(path.parent)) or read_state(path)


def _shown(bounds: np.ndarray) -> str:
    return " × ".join(f"[{low:.4g}, {high:.4g}]" for low, high in bounds)
