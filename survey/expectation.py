"""From the reference's solutions to expected values, their bounds, and the rows it can't decide."""

from dataclasses import dataclass

import numpy as np

from survey.case import Case, Run, Sweep
from survey.extrapolation import extrapolate
from survey.materials import stray_energy
from survey.reference.solve import Solution
from survey.references import SMALLEST_MOTION, Reference

ACCURACY = 0.01
# The way of a relaxation tells only how good the start was. So a relaxed ⟨m⟩ is never asked for
# more than three decimals, which is what the standard problems publish.
_SMALLEST_RELAXATION = 0.1
# In rad. An energy near zero counts as that of this tilt towards the hardest axis.
_SMALLEST_TILT = 1e-3
# In rad, between neighbours on the finest grid. Walls and cores of the drawn cases have 0.35 to
# 0.5 there, and a Bloch point has π/2 or more on any grid.
_COLLAPSE_ANGLE = 1.2
_SMALLEST_BUDGET = 30.0
_BUDGET_PER_REFERENCE = 10

GRIDS_DISAGREE = "grids disagree"
ON_A_JUMP = "field on a jump"


@dataclass(frozen=True)
class Quantity:
    """Its arrays have the shape (rows, components)."""

    value: np.ndarray
    uncertainty: np.ndarray
    bound: np.ndarray
    """What the accuracy allows, without the uncertainty."""


@dataclass(frozen=True)
class Expectation:
    stages: np.ndarray
    """The stage of each row. Row 0 is the start, of stage −1, and is not judged."""
    quantities: dict[str, Quantity]
    doubts: list[str]
    """For each row, why the reference can't decide it; empty if it can."""
    budget: float
    accuracy: float


def observables(
    case: Case, stages: np.ndarray, m: np.ndarray, energy: np.ndarray, probe: np.ndarray
) -> dict[str, np.ndarray]:
    """What is judged. A run after another stage must get its own change of ⟨m⟩ right, too.

    The means of a stack's layers count as further components of ⟨m⟩, and so share its scale.
    """
    values = {"m": m, "energy": energy[:, None], "change of m": np.zeros_like(m)}
    for number, stage in enumerate(case.stages):
        if number > 0 and isinstance(stage, Run):
            rows = np.flatnonzero(stages == number)
            values["change of m"][rows] = m[rows] - m[rows[0] - 1]
    return values | ({"probe": probe} if case.probe else {})


def expect(case: Case, reference: Reference, accuracy: float = ACCURACY) -> Expectation:
    finest = reference.grids[-1]
    stages = np.array([row.stage for row in finest.rows])
    grids = [_values(case, stages, solution) for solution in reference.grids]
    twins = [_values(case, stages, solution) for solution in reference.twins]
    scales = _scales(case, stages, grids[-1], np.array([row.energies for row in finest.rows]))
    bounds = {name: accuracy * scale for name, scale in scales.items()}
    quantities = {}
    for name, bound in bounds.items():
        value, uncertainty = extrapolate([grid[name] for grid in grids])
        spread = np.max([abs(twin[name] - grids[0][name]) for twin in twins], axis=0)
        quantities[name] = Quantity(value, uncertainty + spread, bound)

    doubts = [""]
    for index, row in enumerate(finest.rows[1:], start=1):
        stage = case.stages[row.stage]
        solutions = reference.grids + reference.twins
        strays = [twin for twin in twins if _differ(twin, grids[0], bounds, index)]
        if doubts[-1] and not (isinstance(stage, Sweep) and _is_passing(doubts[-1])):
            doubt = doubts[-1]
        elif row.largest_angle > _COLLAPSE_ANGLE:
            doubt = "collapse at the scale of the cells"
        elif row.on_jump:
            doubt = ON_A_JUMP
        elif not all(solution.rows[index].converged for solution in solutions):
            doubt = "the reference does not converge"
        elif strays and isinstance(stage, Run):
            doubt = "chaos"
        elif strays:
            energy = {"energy": bounds["energy"] * ACCURACY}
            is_degenerate = not any(_differ(twin, grids[0], energy, index) for twin in strays)
            doubt = "choice between " + ("states of equal energy" if is_degenerate else "minima")
        elif any((q.uncertainty[index] > q.bound[index]).any() for q in quantities.values()):
            doubt = GRIDS_DISAGREE
        else:
            doubt = ""
        doubts.append(doubt)
    budget = _budget(reference, grids, quantities, doubts)
    return Expectation(stages, quantities, doubts, budget, accuracy)


def _is_passing(doubt: str) -> bool:
    """Whether a later field of a sweep can be judged again, once all solutions agree there."""
    return doubt in (GRIDS_DISAGREE, ON_A_JUMP) or doubt.startswith("choice")


def _values(case: Case, stages: np.ndarray, solution: Solution) -> dict[str, np.ndarray]:
    m = np.array([row.m for row in solution.rows])
    energy = np.array([sum(row.energies) for row in solution.rows])
    return observables(case, stages, m, energy, np.array([row.probe for row in solution.rows]))


def _differ(
    a: dict[str, np.ndarray], b: dict[str, np.ndarray], bounds: dict[str, np.ndarray], row: int
) -> bool:
    return any((abs(a[name][row] - b[name][row]) > bounds[name][row]).any() for name in bounds)


def _scales(
    case: Case, stages: np.ndarray, values: dict[str, np.ndarray], energies: np.ndarray
) -> dict[str, np.ndarray]:
    scales = {name: np.ones((len(stages), 1)) for name in values}
    material = case.body.material
    hardest = (stray_energy(material) + abs(material.Ku)) * np.prod(case.body.size)
    sizes = np.maximum(abs(energies).sum(axis=1, keepdims=True), hardest * _SMALLEST_TILT**2)
    least = SMALLEST_MOTION
    for number, stage in enumerate(case.stages):
        rows = np.flatnonzero(stages == number)
        own, so_far = slice(rows[0] - 1, rows[-1] + 1), slice(rows[-1] + 1)
        if not isinstance(stage, Run):
            least = _SMALLEST_RELAXATION
        scales["m"][rows] = np.clip(_range(values["m"][so_far]), least, 1)
        scales["change of m"][rows] = np.clip(_range(values["m"][own]), SMALLEST_MOTION, 1)
        # As for m, the scale of a run is that of its whole motion, also where this has died out.
        scales["energy"][rows] = sizes[rows].max() if isinstance(stage, Run) else sizes[rows]
        if case.probe:
            scales["probe"][rows] = max(_range(values["probe"][own]) / 2, case.amplitude)
    return scales


def _range(vectors: np.ndarray) -> float:
    return float(np.ptp(vectors, axis=0).max())


def _budget(
    reference: Reference,
    grids: list[dict[str, np.ndarray]],
    quantities: dict[str, Quantity],
    doubts: list[str],
) -> float:
    """By the coarsest grid that meets the accuracy; if none does, their extrapolation counts."""
    rows = [row for row, doubt in enumerate(doubts) if row > 0 and not doubt]
    limit = {name: quantity.value for name, quantity in quantities.items()}
    bounds = {name: quantity.bound for name, quantity in quantities.items()}
    seconds = sum(solution.seconds for solution in reference.grids)
    for values, solution in zip(grids, reference.grids, strict=True):
        if GRIDS_DISAGREE not in doubts and not any(
            _differ(values, limit, bounds, r) for r in rows
        ):
            seconds = solution.seconds
            break
    return max(_SMALLEST_BUDGET, _BUDGET_PER_REFERENCE * seconds)
