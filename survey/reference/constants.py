"""Constants of nature, in SI units."""

import math

MU0 = 4e-7 * math.pi
# llgpipe's default γ0 = 2.211e5 m/(A s), in rad/(T s).
GAMMA = 2.211e5 / MU0
HBAR = 1.054571817e-34
ELEMENTARY_CHARGE = 1.602176634e-19
