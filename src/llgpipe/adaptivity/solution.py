"""What a step or a relaxation arrives at."""

from dataclasses import dataclass

import numpy as np

from llgpipe.adaptivity.discretization import Discretization
from llgpipe.stepping.past import Past


@dataclass(frozen=True)
class Solution:
    """The newest states, on their mesh."""

    discretization: Discretization
    past: Past
    origin: np.ndarray
    """The state in which the stage began, on this mesh."""
    order: int
    """That of the last step; 0 if there was none."""
    squares: np.ndarray
    """ρ_K² of the newest state; empty on a fixed mesh."""
    is_steady: bool = False
    """Whether the drive has stayed as it was in the state before."""

    @property
    def m(self) -> np.ndarray:
        return self.past.m[-1]
