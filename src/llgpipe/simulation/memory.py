"""What a simulation remembers."""

from dataclasses import dataclass

import numpy as np

from llgpipe.equilibrium.state import DescentState
from llgpipe.mesh.forest import Forest
from llgpipe.motion.state import MotionState
from llgpipe.simulation.diagnostics import Diagnostics
from llgpipe.stepping.past import Past


@dataclass(frozen=True)
class Memory:
    """All that a simulation needs to go on."""

    step: int
    stage: int
    rows: int
    """Steps or relaxations of that stage."""
    order: int
    forest: Forest
    past: Past
    """Its time counts from the start of the stage."""
    squares: np.ndarray
    """ρ_K² of the newest state; empty on a fixed mesh."""
    factored_gamma: float
    at_lattice: bool
    origin: np.ndarray
    """The state in which the stage began, on this mesh."""
    motion: MotionState
    descent: DescentState
    diagnostics: Diagnostics
    centre: tuple[float, float] | None = None
    """Where a skyrmion or vortex was last seen."""
