"""The lowest modes, by the block form of Davidson's method.

Each round adds the preconditioned residuals of the modes to a subspace. A block finds both modes
of a degenerate pair, and starts from those of the last mesh.

SciPy's solvers were measured on the fifteen modes of the FMR problem, by their products with the
Hessian from a random start. This one takes 324 for an error of 2e-6. `lobpcg` takes about 500 even
if it is stopped at the best moment, which its Euclidean residual does not tell, and it cannot
include damping. `eigs`, with conjugate gradients for H⁻¹, takes 496 for an error of 2e-4, and
cannot start from the modes of the last mesh, which saves us another 40%. Both need H to be
definite, and with a zero mode it is not.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from llgpipe.equilibrium.relaxation import RESOLVED_FORCE
from llgpipe.modes.pencil import Pencil
from llgpipe.modes.subspace import Ritz, Subspace, real_parts

Array = np.ndarray
RESOLVED_FIELD = RESOLVED_FORCE
"""In tesla. A relaxation resolves no smaller force, so a mode that is softer is a zero mode."""
# The subspace holds this many times the vectors of the modes. It restarts with half of them.
_BLOCKS = 4
_MAX_ROUNDS = 300
# The squared residual is the error of a frequency times its relative gap to the modes beyond the
# block. With this share of the tolerance, a gap of 1% leaves a tenth of the tolerance.
_RESIDUAL = 1e-3
# In a wide film all modes may lie within the tolerance. To tell them apart, their error is held to
# this share of their mean spacing.
_OF_SPACING = 0.01
# The spare modes need only show that nothing lower hides in them.
_SPARE_LOOSENING = 10.0


@dataclass(frozen=True)
class Eigenmodes:
    """The wanted modes and then the spare ones, by their frequency without damping."""

    subspace: Subspace
    undamped: Ritz
    damped: Ritz
    has_converged: bool

    @property
    def frequencies(self) -> Array:
        """Angular, and without damping."""
        return self.undamped.rates.imag


def spare_modes(count: int) -> int:
    """So many more are computed. They speed up the highest, and could turn out to be lower."""
    return 3 + count // 5


def lowest_modes(
    pencil: Pencil, count: int, guesses: Array, accuracy: float, report: Callable[[int], None]
) -> Eigenmodes:
    """`guesses` are turns (any number, 3, nodes). `report` is told how many modes are done."""
    total, response = count + spare_modes(count), pencil.field.model.response
    subspace = Subspace(pencil, 2 * _BLOCKS * total + 3, RESOLVED_FIELD * response / 100)
    # The spare modes begin as noise on every mesh, so that they find what the last one lacked.
    random = np.random.default_rng(pencil.space.size)
    start = [pencil.across(u) for u in guesses[: 2 * count + 1]]
    subspace.extend(start + [pencil.noise(random) for _ in range(2 * total + 1 - len(start))])
    is_damped, has_converged, earlier = False, False, np.empty((0, 0))
    is_open = np.ones(total, dtype=bool)
    for _ in range(_MAX_ROUNDS):
        undamped = subspace.undamped(total)
        modes = subspace.damped(undamped) if is_damped else undamped
        allowed = _allowed_residuals(subspace, undamped, accuracy)
        allowed[count:] *= _SPARE_LOOSENING
        # Those that are done are looked at again only at the end.
        updates, was_all = [], bool(is_open.all())
        numbers = np.flatnonzero(is_open[: len(allowed)])
        chosen = Ritz(modes.rates[numbers], modes.vectors[:, numbers])
        for j, parts in zip(numbers, subspace.residual_parts(chosen, is_damped), strict=True):
            turns = np.array([pencil.precondition(part) for part in parts])
            is_open[j] = np.vdot(turns, parts) > allowed[j]
            updates += list(turns) if is_open[j] else []
        report(int((~is_open[:count]).sum()))
        if not updates:
            if has_converged := was_all and (is_damped or not pencil.is_damped):
                break
            is_damped, is_open[:] = is_damped or was_all, True
            continue
        present = real_parts(modes.vectors)
        if subspace.size + len(updates) > subspace.capacity - 3:
            # With the modes of the round before, a restart loses as little as conjugate gradients.
            other = real_parts(undamped.vectors) if is_damped else earlier
            other = np.pad(other, ((0, subspace.size - len(other)), (0, 0)))
            both = np.hstack([present, other])
            subspace.shrink(both[:, both.any(axis=0)])
            present = np.empty((0, 0))
        earlier = present
        subspace.extend(updates)
    # The tails of all higher modes in the spectrum.
    subspace.extend([pencil.precondition(load) for load in pencil.drives()])
    undamped = subspace.undamped(total)
    return Eigenmodes(subspace, undamped, subspace.damped(undamped), has_converged)


def _allowed_residuals(subspace: Subspace, modes: Ritz, accuracy: float) -> Array:
    """Their squares, in the norm of the preconditioner."""
    frequencies = modes.rates.imag
    resolved = shifts_by_field(subspace, modes, RESOLVED_FIELD)
    spacings = np.maximum(np.ptp(frequencies) / len(frequencies), resolved)
    gaps = np.maximum(frequencies[-1] - frequencies, spacings) / frequencies[-1]
    to_tell_apart = _OF_SPACING * spacings * gaps
    return np.minimum(_RESIDUAL * tolerances(subspace, modes, accuracy), to_tell_apart)


def tolerances(subspace: Subspace, modes: Ritz, accuracy: float) -> Array:
    """The error that each undamped frequency may have."""
    return np.maximum(accuracy * modes.rates.imag, shifts_by_field(subspace, modes, RESOLVED_FIELD))


def shifts_by_field(subspace: Subspace, modes: Ritz, field: float) -> Array:
    """How far the frequencies rise if this field holds m everywhere."""
    stiffness = field * subspace.pencil.field.model.response
    sizes = subspace.sizes(real_parts(modes.vectors)).reshape(-1, 2)
    return shifts(modes.rates.imag, stiffness * sizes)


def shifts(frequencies: Array, energies: Array) -> Array:
    """The same if u·Hu of both axes of each mode rises by `energies` (modes, 2).

    This is Kittel's root. Unlike a derivative, it holds for a wall that nothing pins.
    """
    return np.sqrt((frequencies[:, None] + 2 * energies).prod(axis=1)) - frequencies
