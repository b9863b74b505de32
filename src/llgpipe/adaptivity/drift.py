"""The mesh pulls at a texture, and over a run that moves ⟨m⟩.

The mesh errs by ρ² C/2 in the energy, depending on where the texture is. That is a torque which
moves ⟨m⟩ at a rate like D ρ²/V, where D is the diffusivity of exchange and V the volume.
"""

import math

from llgpipe.fem.space import Space

LEAST_RANGE = 0.01
"""The accuracy refers to the range of ⟨m⟩ in a run, which counts as no less than this."""
AT_HOME = 1.0
"""In radians. Another mesh shifts an equilibrium by up to 0.01, and a state rings about that.

So within this turn of the state that it inherits, a run keeps its mesh, and the stage before it
has to make one that is fine enough. Beyond it, a texture passes over cells anyway.
"""
# The drift D ρ² T/V may be this many times rtol² of the range: 0.15% at the default accuracy. In
# the survey, ⟨m⟩ erred by up to four times that drift, beside a quarter of the accuracy.
_DRIFT = 15.0


def harmless_gradient(space: Space, diffusivity: float, duration: float, swing: float) -> float:
    """With ρ = rtol times this, the drift is harmless to a ⟨m⟩ whose range is `swing`."""
    swing = min(max(swing, LEAST_RANGE), 1)
    return math.sqrt(_DRIFT * swing * space.volume / (diffusivity * duration))
