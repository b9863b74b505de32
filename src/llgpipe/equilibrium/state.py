"""What a relaxation remembers while it is under way. A checkpoint keeps it."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class DescentState:
    solves: int = 0
    """0 between two relaxations."""
    iterations: int = 0
    kicks: int = 0
    theta: float = 0
    pairs: tuple[tuple[np.ndarray, np.ndarray], ...] = ()
    rotation_since_coarsening: float = 0

    def after_relaxation(self) -> "DescentState":
        return DescentState(rotation_since_coarsening=self.rotation_since_coarsening)
