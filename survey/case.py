"""A case of the survey, in SI units. Both solvers start from this description.

Formulas are written so that Python and llgpipe read them alike. Bodies are centred on the origin.
"""

from dataclasses import dataclass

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


@dataclass(frozen=True)
class Region:
    """A box of another material, between two corners."""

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
    def materials(self) -> list[Material]:
        return [self.material, self.region.material] if self.region else [self.material]


@dataclass(frozen=True)
class Pulse:
    """The field B course(t) profile(x, y)."""

    B: Vector
    course: str
    profile: str = "1"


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


@dataclass(frozen=True)
class Run:
    duration: float
    samples: int
    B: Vector = ZERO
    pulse: Pulse | None = None
    zhang_li: ZhangLi | None = None
    slonczewski: Slonczewski | None = None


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
    """Every reference grid divides these cells evenly. A region or cut ends on their faces."""
    probe: Vector | None = None
    amplitude: float = 0.0
    """Of a weak wave, which is judged at the probe."""
    description: str = ""
    named: Named | None = None
    """What llgpipe is given in place of `initial`."""
