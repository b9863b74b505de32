"""The solutions that make up the reference of a case, cached outside the repository."""

import dataclasses
import functools
import hashlib
import json
import os
from pathlib import Path

import numpy as np

from survey.case import Body, Case, Layer, Material, Pulse, Relax, Run, Slonczewski, Sweep, ZhangLi
from survey.reference import descent
from survey.reference.solve import Row, Solution, Variant, solve

# Costs grow like the fourth power of the refinement, so steps of 2 would leave the coarsest grid
# too coarse to extrapolate from.
GRIDS = (Variant(2), Variant(3), Variant(4, locates_jumps=True))

# A run whose ⟨m⟩ moves by less counts as moving by this much. A motion of 1% is about the least
# that is read from a plot of ⟨m⟩; weaker waves are judged at their probe.
SMALLEST_MOTION = 0.01
# Relative to the motion: a hundredth of the accuracy. What magnifies it to the bound is chaos.
_DISTURBANCE = 1e-4
# A step of the flow lasts 1/(the stiffest field), which on the coarsest grid is about 1/20 of the
# time in which anisotropy or stray field turn m. So these follow it for 15 such times.
_FLOW_STEPS = 300
# Twins of the coarsest grid. The first takes the other of two mirror states, and both descend
# along other paths.
TWINS = (
    Variant(2, sign=-1, path=descent.Path(0.1, _FLOW_STEPS)),
    Variant(2, seed=1, path=descent.Path(0.5, second_kick=0.03)),
)
# Where a kick chooses between a C and an S state, those two agree with the grids by chance in one
# case of four. With these it is one of 256.
_TWINS_AT_SADDLE = tuple(Variant(2, seed=seed) for seed in range(2, 8))
# Without the stray field, nothing but the far edges pulls at a wall. llgpipe states that a force
# below 0.004 mT leaves it in place, so a case that hangs on one has two answers.
_FAINT_TWIN = Variant(2, path=descent.Path(faint_torque=4e-6))
# Of each step of a sweep. A thick film took the branch of a slow sweep with these.
_SUBSTEPS = 8


@dataclasses.dataclass(frozen=True)
class Reference:
    grids: list[Solution]
    """From the coarsest to the finest."""
    twins: list[Solution]

    @property
    def seconds(self) -> float:
        return sum(solution.seconds for solution in self.grids + self.twins)


def reference(case: Case) -> Reference:
    grids = [_cached(case, variant) for variant in GRIDS]
    disturbance = float(f"{_DISTURBANCE * _weakest_motion(case, grids[0]):.1g}")
    left_saddle = any(row.left_saddle for grid in grids for row in grid.rows)
    variants = TWINS + _TWINS_AT_SADDLE if left_saddle else TWINS
    twins = [dataclasses.replace(variant, disturbance=disturbance) for variant in variants]
    if not case.body.stray_field and any(isinstance(stage, Relax) for stage in case.stages):
        twins.append(_FAINT_TWIN)
    solutions = [_cached(case, variant) for variant in twins]
    if len(case.stages) == 1 and isinstance(case.stages[0], Sweep):
        solutions.append(_slow_sweep(case, case.stages[0]))
    return Reference(grids, solutions)


def _slow_sweep(case: Case, sweep: Sweep) -> Solution:
    """With fields in between. A long step may pass a branching and land in another minimum."""
    slow = dataclasses.replace(sweep, count=_SUBSTEPS * (sweep.count - 1) + 1)
    solution = _cached(dataclasses.replace(case, stages=(slow,)), Variant(2))
    return Solution([solution.rows[0], *solution.rows[1::_SUBSTEPS]], solution.seconds)


def _weakest_motion(case: Case, solution: Solution) -> float:
    """The smallest range of ⟨m⟩ in a run, or the amplitude of a wave."""
    motions = [case.amplitude or 1.0]
    for number, stage in enumerate(case.stages):
        if isinstance(stage, Run):
            means = [row.m for row in solution.rows if row.stage == number]
            motions.append(max(np.ptp(means, axis=0).max(), SMALLEST_MOTION))
    return min(motions)


def _cached(case: Case, variant: Variant) -> Solution:
    key = repr((dataclasses.replace(case, description=""), variant, _source_digest()))
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "llgpipe-survey")
    file = folder / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.json"
    if file.exists():
        stored = json.loads(file.read_text())
        return Solution([Row(**row) for row in stored["rows"]], stored["seconds"])
    _load_kernels()
    solution = solve(case, variant)
    folder.mkdir(parents=True, exist_ok=True)
    # Another survey may read the cache meanwhile.
    scratch = file.with_suffix(f".{os.getpid()}.part")
    scratch.write_text(json.dumps(dataclasses.asdict(solution)))
    scratch.replace(file)
    return solution


@functools.cache
def _source_digest() -> str:
    files = sorted((Path(__file__).parent / "reference").glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


@functools.cache
def _load_kernels() -> None:
    """The reference's time sets llgpipe's budget, so it must not include compiling."""
    # Once it has freed a block this large, glibc reuses memory for the solver's temporary arrays.
    # Mapping each of them anew adds half to the time of a film's stray field.
    np.empty(30_000_000, np.uint8)
    material = Material(Ms=1e6, A=1e-11, alpha=0.1, Ku=1e5, Kc=1e4, D_bulk=1e-3)
    x = (1.0, 0.0, 0.0)
    run = Run(1e-14, 1, x, Pulse(x, "t"), ZhangLi(x, 0.1), Slonczewski(1e10, 0.5, 1.0, x))
    body = Body("film", (8e-9, 8e-9, 1e-9), material, stray_field=True)
    layers = Layer("lower", 5e-10, material), Layer("upper", 5e-10, material)
    for one in (body, dataclasses.replace(body, layers=layers)):
        solve(Case(one, ("1", "1", "1"), (run, Relax(x)), (2, 2, 1)), Variant(2))
