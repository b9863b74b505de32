"""Take a case through its stages on one grid."""

import time
from dataclasses import dataclass, field

import numpy as np

from survey.case import Case, Relax, Run, Sweep
from survey.reference import stencils
from survey.reference.descent import Descent, Path
from survey.reference.grid import Grid
from survey.reference.magnet import Magnet
from survey.reference.motion import Motion

# Plane waves in a random field: enough that it overlaps each of the few lowest modes.
_WAVES = 8
# A change of ⟨m⟩ between two fields of a sweep that is examined for a jump: five times the bound.
_SMALLEST_JUMP = 0.05
# A field this close to a jump, relative to its size, lies on it: 1% is llgpipe's due, and the
# finest grid errs by up to 2% in a field of nucleation at a corner.
_JUMP_MARGIN = 0.03


@dataclass(frozen=True)
class Variant:
    """One of the solutions that make up a reference."""

    refinement: int
    """Cells per cell of the case, along each axis."""
    seed: int = 0
    sign: int = 1
    """Of the random field that disturbs the start and kicks a relaxation."""
    disturbance: float = 0.0
    """Of the state at the start of each stage, in rad."""
    path: Path = field(default_factory=Path)
    locates_jumps: bool = False


@dataclass
class Row:
    """The start (of stage −1), a sample of a run, or a relaxed state."""

    stage: int
    m: list[float]
    """⟨m⟩, followed by that of each layer."""
    energies: list[float]
    probe: list[float]
    largest_angle: float
    """Between neighbouring cells, since the row before."""
    converged: bool = True
    on_jump: bool = False
    left_saddle: bool = False
    """Whether the kick of a relaxation had a say in where it ended."""


@dataclass
class Solution:
    rows: list[Row]
    seconds: float


def fields(stage: Relax | Sweep) -> np.ndarray:
    if isinstance(stage, Relax):
        return np.array([stage.B])
    return np.linspace(stage.start, stage.stop, stage.count)


def solve(case: Case, variant: Variant) -> Solution:
    began = time.process_time()
    cells = [n * variant.refinement for n in case.cells[: case.body.dimension]]
    grid = Grid(case.body, (*cells, 1)[:3])
    magnet = Magnet(grid, case.initial)
    noise = variant.sign * _random_field(grid, variant.seed) * ~grid.is_fixed

    def row(stage: int, m: np.ndarray, B: np.ndarray, angle: float, now: Magnet = magnet) -> Row:
        probe = grid.interpolate(m, case.probe) if case.probe else np.zeros(3)
        energies = now.energies(m, B.reshape(3, -1))
        return Row(stage, grid.means(m).tolist(), energies.tolist(), probe.tolist(), angle)

    def share_of_change(m: np.ndarray, B: np.ndarray, change: np.ndarray) -> float:
        relaxed = Descent(magnet, B, variant.path).relax(m, noise)
        return float((grid.means(relaxed) - grid.means(m)) @ change / (change @ change))

    m = grid.directions(case.initial)
    rows = [row(-1, m, np.zeros(3), magnet.largest_angle(m))]
    for number, stage in enumerate(case.stages):
        m = stencils.normalized(m + variant.disturbance * noise)
        if isinstance(stage, Run):
            motion = Motion(magnet, stage)
            for t, m, angle in motion.samples(m):  # noqa: B020
                rows.append(row(number, m, motion.applied_field(t), angle, motion.magnet_at(t)))
            continue
        sweep = fields(stage)
        for index, B in enumerate(sweep):
            before, descent = m, Descent(magnet, B, variant.path)
            m = descent.relax(before, noise)
            rows.append(row(number, m, B, descent.largest_angle))
            rows[-1].converged, rows[-1].left_saddle = descent.converged, descent.left_saddle
            change = grid.means(m) - grid.means(before)
            if variant.locates_jumps and index > 0 and abs(change).max() > _SMALLEST_JUMP:
                last = sweep[index - 1]
                rows[-2].on_jump |= share_of_change(before, _nudged(last, B), change) > 0.5
                rows[-1].on_jump |= share_of_change(before, _nudged(B, last), change) < 0.5
    return Solution(rows, time.process_time() - began)


def _nudged(B: np.ndarray, towards: np.ndarray) -> np.ndarray:
    """By the margin, but by so little of the way that a smooth change does not pass for a jump."""
    share = _JUMP_MARGIN * float(np.linalg.norm(B) / np.linalg.norm(towards - B))
    return B + min(share, 0.2) * (towards - B)


def _random_field(grid: Grid, seed: int) -> np.ndarray:
    """Smooth, the same on every grid, and of root mean square 1 in each component.

    It jumps at a seam, and so overlaps every wave of a periodic body.
    """
    random = np.random.default_rng(seed)
    wavevectors = random.normal(size=(_WAVES, 3)) * 2 * np.pi / grid.body.size
    phases = wavevectors @ grid.centres + random.uniform(0, 2 * np.pi, (_WAVES, 1))
    return random.normal(size=(3, _WAVES)) @ np.cos(phases) * np.sqrt(2 / _WAVES)
