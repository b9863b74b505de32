"""Constants of nature in SI units, and the conventions of the DMI."""

import math

MU0 = 4e-7 * math.pi
# llgpipe's default γ0 = 2.211e5 m/(A s), in rad/(T s).
GAMMA = 2.211e5 / MU0
HBAR = 1.054571817e-34
ELEMENTARY_CHARGE = 1.602176634e-19

# Along an axis, the DMI is d·(m × ∂m). For each axis: the component k of d, and the sign of d_k/D.
DMI_VECTORS = {
    "D_interface": [(1, -1), (0, 1)],
    "D_bulk": [(0, -1), (1, -1), (2, -1)],
}
