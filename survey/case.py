"""A case of the survey, in SI units. Both solvers start from this description.

Formulas are written so that Python and llgpipe read them alike. Bodies are centred on the origin,
but a stack lies on z = 0.
"""

import itertools
import math
from dataclasses import asdict, dataclass, replace

Vector = tuple[float, float, float]
ZERO: Vector = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Material:
    Ms: float
    A: float
    alpha: float
    Ku: float = 0.0
    Ku_axis: Vector = (0.0, 0.0, 1.0)
    Kc: float = 0.0
    """With its axes along x, y and z."""
    D_interface: float = 0.0
    D_bulk: float = 0.0
    Ku2: float = 0.0


@dataclass(frozen=True)
class Region:
    """A box of another material, between two corners.

    In a stack it gives all layers those constants in which it differs from the body's material.
    """

    low: Vector
    high: Vector
    material: Material


@dataclass(frozen=True)
class Cut:
    """A box of vacuum between two corners, through the whole height."""

    low: Vector
    high: Vector
    spelling: str = "where"
    """How llgpipe is told: by `where`, by a `region` without Ms, or as a `polygon`."""


@dataclass(frozen=True)
class Fixed:
    """A box between two corners in which m stays as it starts."""

    low: Vector
    high: Vector


Box = Region | Cut | Fixed


@dataclass(frozen=True)
class Layer:
    name: str
    thickness: float
    material: Material
    gap: float = 0.0
    """To the layer below. Without one, the two are joined by exchange."""
    J_rkky: float = 0.0
    """Across that gap."""
    fixed: bool = False


@dataclass(frozen=True)
class Body:
    shape: str
    """`film` (a rectangle), `disk`, `ellipse`, or `block`, the one in which m varies along z."""
    size: Vector
    material: Material
    stray_field: bool
    region: Region | None = None
    cut: Cut | None = None
    hole: float = 0.0
    """The radius of a round hole in the middle of a film."""
    periodic: tuple[int, ...] = ()
    """The axes along which the body repeats."""
    shift: Vector = ZERO
    """The centre of the unit cell that llgpipe is given. It moves the seam, and nothing else."""
    layers: tuple[Layer, ...] = ()
    """Of a stack of films, from the bottom. With their gaps they add up to the height in `size`."""
    fixed: tuple[Fixed, ...] = ()

    @property
    def is_round(self) -> bool:
        return self.shape in ("disk", "ellipse")

    @property
    def has_curved_edge(self) -> bool:
        return self.is_round or self.hole > 0

    @property
    def dimension(self) -> int:
        return 3 if self.shape == "block" else 2

    @property
    def extent(self) -> Vector:
        """The size, which is infinite along a periodic axis."""
        x, y, z = (math.inf if axis in self.periodic else s for axis, s in enumerate(self.size))
        return x, y, z

    @property
    def spans(self) -> list[tuple[float, float]]:
        """The bottom and top of each layer. A body without layers counts as one."""
        if not self.layers:
            return [(-self.size[2] / 2, self.size[2] / 2)]
        steps = (step for layer in self.layers for step in (layer.gap, layer.thickness))
        heights = list(itertools.accumulate(steps))
        return list(zip(heights[::2], heights[1::2], strict=True))

    @property
    def joined_thicknesses(self) -> list[float]:
        """For each layer, that of the run of joined layers to which it belongs."""
        runs: list[list[float]] = []
        for layer in self.layers:
            if layer.gap or not runs:
                runs.append([])
            runs[-1].append(layer.thickness)
        return [sum(run) for run in runs for _ in run] or [self.size[2]]

    @property
    def layer_materials(self) -> list[Material]:
        return [layer.material for layer in self.layers] or [self.material]

    @property
    def region_materials(self) -> list[Material]:
        """Those of the layers within the region."""
        if not self.region:
            return []
        plain, other = asdict(self.material), asdict(self.region.material)
        changes = {key: value for key, value in other.items() if value != plain[key]}
        return [replace(material, **changes) for material in self.layer_materials]

    @property
    def materials(self) -> list[Material]:
        return self.layer_materials + self.region_materials

    @property
    def mean_columns(self) -> list[str]:
        """The components of ⟨m⟩ and then of each layer's, as llgpipe's history names them."""
        suffixes = ["", *(f"_{layer.name}" for layer in self.layers)]
        return [f"m{axis}{suffix}" for suffix in suffixes for axis in "xyz"]


@dataclass(frozen=True)
class Pulse:
    """The field B course(t) profile(x, y)."""

    B: Vector
    course: str
    profile: str = "1"
    table: tuple[tuple[float, float], ...] = ()
    """Rows of t and B, whose linear interpolant the course calls `pulse`."""


@dataclass(frozen=True)
class ZhangLi:
    u: Vector
    beta: float


@dataclass(frozen=True)
class Slonczewski:
    J: float
    P: float
    Lambda: float
    direction: Vector
    field_like: float = 0.0


@dataclass(frozen=True)
class SpinOrbit:
    """The current density is J course(t)."""

    J: float
    theta_SH: float
    polarization: Vector
    field_like: float = 0.0
    course: str = "1"


@dataclass(frozen=True)
class Modulation:
    """The anisotropy Ku + change course(t), in all regions and layers."""

    Ku: float
    change: float
    course: str


@dataclass(frozen=True)
class Run:
    duration: float
    samples: int
    B: Vector = ZERO
    pulse: Pulse | None = None
    zhang_li: ZhangLi | None = None
    slonczewski: Slonczewski | None = None
    spin_orbit: SpinOrbit | None = None
    modulation: Modulation | None = None

    @property
    def is_driven(self) -> bool:
        """Whether anything can raise the energy."""
        return any((self.pulse, self.zhang_li, self.slonczewski, self.spin_orbit, self.modulation))


@dataclass(frozen=True)
class Relax:
    B: Vector = ZERO


@dataclass(frozen=True)
class Sweep:
    start: Vector
    stop: Vector
    count: int


Stage = Run | Relax | Sweep


@dataclass(frozen=True)
class Named:
    """A start as llgpipe knows it by name."""

    name: str
    keys: tuple[tuple[str, object], ...]


@dataclass(frozen=True)
class Case:
    body: Body
    initial: tuple[str, str, str]
    stages: tuple[Stage, ...]
    cells: tuple[int, int, int]
    """Every reference grid divides these cells evenly. Each box ends on their faces."""
    probe: Vector | None = None
    amplitude: float = 0.0
    """Of a weak wave, which is judged at the probe."""
    description: str = ""
    named: Named | None = None
    """What llgpipe is given in place of `initial`."""
