"""Real materials, with constants as micromagnetic studies commonly take them."""

import math
from dataclasses import dataclass

from survey.case import Body, Material
from survey.reference.constants import MU0


@dataclass(frozen=True)
class Entry:
    name: str
    material: Material
    thickness: tuple[float, float]
    """The usual range for a film, in nm. One layer of cells suits up to 3 exchange lengths."""
    is_bulk: bool = True
    """False if its constants come from an interface, so that there are no blocks of it."""


SOFT = [
    Entry("YIG", Material(140e3, 3.7e-12, 5e-4, Kc=-610.0), (10, 50)),
    Entry("Py", Material(800e3, 13e-12, 0.01), (2, 15)),
    Entry("CoFeB", Material(1.2e6, 18e-12, 0.006), (1.5, 8)),
    Entry("Fe", Material(1.71e6, 21e-12, 0.004, Kc=48e3), (1, 8)),
    Entry("Ni", Material(490e3, 9e-12, 0.045, Kc=-5.7e3), (3, 20)),
]
UNIAXIAL = [
    Entry("Bi:YIG", Material(120e3, 4e-12, 0.002, Ku=15e3), (5, 30)),
    Entry("CoFeB/MgO", Material(1.1e6, 16e-12, 0.015, Ku=0.95e6), (0.9, 1.3), is_bulk=False),
    Entry("Co", Material(1.4e6, 30e-12, 0.02, Ku=0.52e6, Ku_axis=(1.0, 0.0, 0.0)), (2, 10)),
    Entry("FePt", Material(1.14e6, 10e-12, 0.1, Ku=6.6e6), (2, 5)),
    Entry("NdFeB", Material(1.28e6, 7.7e-12, 0.1, Ku=4.3e6), (2, 5)),
]
CHIRAL = [
    Entry("Co/Pt", Material(580e3, 15e-12, 0.3, 0.8e6, D_interface=3e-3), (0.4, 1), is_bulk=False),
    Entry(
        "Pt/Co/AlOx",
        Material(1.1e6, 16e-12, 0.3, 1.27e6, D_interface=-2.2e-3),
        (0.6, 1),
        is_bulk=False,
    ),
    Entry("FeGe", Material(384e3, 8.78e-12, 0.1, D_bulk=1.58e-3), (5, 20)),
]


def stray_energy(material: Material) -> float:
    """μ0 Ms²/2 in J/m³."""
    return MU0 * material.Ms**2 / 2


def helix_field(material: Material) -> float:
    """D²/(2 A Ms) in T, which saturates a helimagnet."""
    return material.D_bulk**2 / (2 * material.A * material.Ms)


def effective_anisotropy(body: Body) -> float:
    """Ku in J/m³, less the shape anisotropy of a perpendicular film."""
    material = body.material
    if body.stray_field and body.dimension == 2 and material.Ku > 0 and material.Ku_axis[2] > 0.9:
        return material.Ku - stray_energy(material)
    return material.Ku


def switching_field(body: Body) -> float:
    """The order of the field, in T, that reverses the body. The draw's fields are shares of it."""
    material = body.material
    anisotropy = max(effective_anisotropy(body), 0) + abs(material.Kc) + abs(material.Ku2)
    field = 2 * anisotropy / material.Ms
    if body.stray_field and material.Ku <= 0:
        thinnest, width, _ = sorted(body.extent)
        field += 0.5 * MU0 * material.Ms * thinnest / (thinnest + width)
    # Soft magnets are studied in some tens of mT.
    return max(field, helix_field(material), 0.03 * MU0 * material.Ms)


def coupling_field(body: Body) -> float:
    """In T, that which saturates the two layers of a synthetic antiferromagnet; else 0."""
    if len(body.layers) != 2 or body.layers[0].fixed:
        return 0.0
    J = max(-body.layers[1].J_rkky, 0.0)
    return sum(J / (layer.material.Ms * layer.thickness) for layer in body.layers)


def shortest_length(body: Body, B: float = 0.0) -> float:
    """The width of the narrowest wall, core or edge layer in a field B; infinite without any."""
    curvatures, B = [], B + coupling_field(body)
    for material in body.materials:
        anisotropy = abs(material.Ku) + abs(material.Kc) + abs(material.Ku2)
        energy = max(anisotropy, body.stray_field * stray_energy(material))
        twist = (material.D_interface + material.D_bulk) / material.A
        curvatures.append(max((energy + material.Ms * B / 2) / material.A, twist**2))
    return 1 / math.sqrt(max(curvatures)) if any(curvatures) else math.inf
