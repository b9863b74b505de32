"""The terms beside exchange, the applied field and the stray field: one file each."""

from llgpipe.physics.terms.bulk_dmi import BulkDmi
from llgpipe.physics.terms.cubic import Cubic
from llgpipe.physics.terms.interface_dmi import InterfaceDmi
from llgpipe.physics.terms.second_uniaxial import SecondUniaxial
from llgpipe.physics.terms.slonczewski import Slonczewski
from llgpipe.physics.terms.spin_orbit import SpinOrbit
from llgpipe.physics.terms.term import Term
from llgpipe.physics.terms.uniaxial import Uniaxial
from llgpipe.physics.terms.zhang_li import ZhangLi

TERMS: tuple[type[Term], ...] = (
    Uniaxial,
    SecondUniaxial,
    Cubic,
    InterfaceDmi,
    BulkDmi,
    ZhangLi,
    Slonczewski,
    SpinOrbit,
)
