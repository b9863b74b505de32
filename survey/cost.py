"""The cells that a case needs, and a model of its reference's CPU time.

The model counts cells and steps and measures nothing, so the draw is the same on every machine.
Its constants are measured on one core of an AMD EPYC. Runs take 0.5 to 4 times what it says, and
relaxations 0.1 to 3 times.
"""

import itertools
import math

from survey.case import Body, Relax, Run, Stage
from survey.materials import shortest_length, switching_field
from survey.reference.constants import GAMMA, MU0
from survey.reference.motion import STABLE_STEP
from survey.references import GRIDS, TWINS

# The coarsest grid's spacing as a share of the finest detail. With 0.7, the lattice pins a wall by
# about exp(−π²/0.7) = 1e-6 of its energy, and errors are of second order.
_WIDEST_SPACING = 0.7
# Finer grids are taken from these while the reference stays below _SPARE_SECONDS.
_FINER_SPACINGS = (0.6, 0.5, 0.42, 0.35, 0.3, 0.25)
# Modelled CPU seconds of a reference: at most, and up to which a cheap one is refined.
_MOST_SECONDS = 14.0
_SPARE_SECONDS = 9.0
# A kind of case is given up if so many attempts find no affordable size.
ATTEMPTS = 300
# Seconds per cell for one velocity, without the stray field.
_LOCAL_SECONDS = 22e-9
# What the stray field adds to that, by dimension.
_STRAY_SECONDS = {2: 80e-9, 3: 220e-9}
# And for each further layer on which a cell of a stack acts.
_LAYER_SECONDS = 15e-9
# The interpreter's share of one velocity, in cells.
_OVERHEAD_CELLS = 700
# A step of the descent costs this many velocities.
_DESCENT_STEP = 3
# Steps of a relaxation per cell along the body's longest side.
_STEPS_PER_CELL = 8
# And at least so many per root of the stiffest field over the switching field, which is what counts
# in a small soft body.
_STEPS_PER_ROOT_OF_CONDITION = 6
# The case's cells along an axis, at least. The coarsest grid has twice as many.
_FEWEST_CELLS = 2
# A rim needs more cells than a straight edge, as it cuts them at random.
_FEWEST_CELLS_OF_DISK = 12


def affordable_cells(
    body: Body, start_length: float, stages: tuple[Stage, ...]
) -> tuple[int, int, int] | None:
    detail = finest_detail(body, start_length, stages)
    cells = cells_for(body, _WIDEST_SPACING * detail)
    if reference_seconds(body, stages, cells) > _MOST_SECONDS:
        return None
    for spacing in _FINER_SPACINGS:
        finer = cells_for(body, spacing * detail)
        if reference_seconds(body, stages, finer) <= _SPARE_SECONDS:
            cells = finer
    return cells


def largest_field(stages: tuple[Stage, ...]) -> float:
    fields = []
    for stage in stages:
        fields += [stage.B] if isinstance(stage, Run | Relax) else [stage.start, stage.stop]
    return max(math.hypot(*B) for B in fields)


def finest_detail(body: Body, start_length: float, stages: tuple[Stage, ...]) -> float:
    # m bends around what is cut away, on the scale of that. A cut gets five cells across the body.
    shape = min(body.size[:2]) / 6 if body.cut else body.hole / 3 or math.inf
    length = shortest_length(body, largest_field(stages))
    return min(length, start_length, shape, max(body.size) / 8)


def cells_for(body: Body, coarsest_spacing: float) -> tuple[int, int, int]:
    fewest = _FEWEST_CELLS_OF_DISK if body.is_round else _FEWEST_CELLS
    spacing = coarsest_spacing * GRIDS[0].refinement
    x, y, z = (max(math.ceil(size / spacing), fewest) for size in body.size)
    return x, y, z if body.dimension == 3 else 1


def reference_seconds(body: Body, stages: tuple[Stage, ...], cells: tuple[int, int, int]) -> float:
    layers, between_layers = len(body.spans), _interlayer_field(body)
    stray = _STRAY_SECONDS[body.dimension] + (layers - 1) * _LAYER_SECONDS
    per_cell = _LOCAL_SECONDS + body.stray_field * stray
    exchange = max(2 * material.A / material.Ms for material in body.materials)
    seconds = 0.0
    for variant in GRIDS + TWINS:
        counts = [n * variant.refinement for n in cells[: body.dimension]]
        spacings = [size / n for size, n in zip(body.size, counts, strict=False)]
        # The largest eigenvalue of the second difference of fourth order is 16/3h².
        laplacian = sum(16 / (3 * h**2) for h in spacings)
        frequency = GAMMA * (exchange * laplacian + MU0 * body.material.Ms + between_layers)
        velocities = 0.0
        for stage in stages:
            if isinstance(stage, Run):
                velocities += 4 * stage.duration * frequency / STABLE_STEP
            else:
                relaxations = 1 if isinstance(stage, Relax) else stage.count
                root = math.sqrt(frequency / (GAMMA * switching_field(body)))
                steps = max(_STEPS_PER_CELL * max(counts), _STEPS_PER_ROOT_OF_CONDITION * root)
                velocities += relaxations * _DESCENT_STEP * steps
        seconds += velocities * per_cell * (layers * math.prod(counts) + _OVERHEAD_CELLS)
    return seconds


def _interlayer_field(body: Body) -> float:
    """In T, that of the stiffest motion of layers against each other."""
    fields = [0.0]
    for pair in itertools.pairwise(body.layers):
        joined = 2 / sum(layer.thickness / (2 * layer.material.A) for layer in pair)
        moment = min(layer.material.Ms * layer.thickness for layer in pair)
        fields.append(4 * (abs(pair[1].J_rkky) if pair[1].gap else joined) / moment)
    return max(fields)
