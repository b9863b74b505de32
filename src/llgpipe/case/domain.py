"""The schema of a domain."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from llgpipe import limits
from llgpipe.case.quantities import Length, Metres
from llgpipe.case.section import Section
from llgpipe.errors import InputError
from llgpipe.meshfiles.polygons import checked_polygon

SHAPES = ("box", "disk", "ellipse", "polygon", "cylinder", "sphere", "mesh")


class Round(Section):
    radius: Length
    """Its radius."""


class Cylinder(Round):
    height: Length
    """Its extent along z."""


class Ellipse(Section):
    semi_axes: tuple[Length, ...] = Field(min_length=2, max_length=2)
    """Along x and along y."""


_Polygon = Annotated[
    tuple[Annotated[tuple[Metres, ...], Field(min_length=2, max_length=2)], ...],
    Field(min_length=3, max_length=limits.CORNERS),
    AfterValidator(checked_polygon),
]


def _to_unit(value: Any) -> Any:
    return f"1 {value}" if isinstance(value, str) and value.strip()[:1].isalpha() else value


class Domain(Section):
    """A box, a polygon, a round shape about the origin, or a mesh file."""

    box: tuple[tuple[Metres, Metres], ...] | None = Field(None, min_length=2, max_length=3)
    """Two or three intervals."""
    disk: Round | None = None
    """A disk about the origin."""
    ellipse: Ellipse | None = None
    """An ellipse about the origin."""
    polygon: _Polygon | None = None
    """The corners `[x, y]` of a polygon, in their order around it."""
    cylinder: Cylinder | None = None
    """A cylinder about the origin."""
    sphere: Round | None = None
    """A ball about the origin."""
    mesh: str | None = None
    """A Gmsh (`.msh`) or Netgen (`.vol`) file, maybe gzipped, relative to the naming file."""
    unit: Annotated[Length, BeforeValidator(_to_unit)] | None = None
    """The unit of the mesh file's coordinates, such as `nm`; metres if absent."""
    sha256: str | None = None
    """The digest of the mesh file. It is filled in for you, and checked if you give it."""
    where: str | None = None
    """A condition on x, y, z. Only that part of the box, shape or mesh is magnetic."""
    thickness: Length | None = None
    """That of a film, which is a 2D domain in an SI case. m does not vary across it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, shape) is not None for shape in SHAPES) != 1:
            raise InputError(f"give one of {', '.join(SHAPES)}")
        if self.box and any(low >= high for low, high in self.box):
            raise InputError("each interval must run from a lower to a higher value", key="box")
        if self.unit and not self.mesh:
            raise InputError(
                "applies to a mesh file; give each length its unit, as in 5 nm", "unit"
            )
        return self
