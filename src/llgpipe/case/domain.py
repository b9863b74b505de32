"""The schema of a domain."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from llgpipe.case.quantities import Length, Metres
from llgpipe.case.section import Section
from llgpipe.errors import InputError

_SHAPES = ("box", "disk", "cylinder", "sphere", "mesh")


class Round(Section):
    radius: Length
    """Its radius."""


class Cylinder(Round):
    height: Length
    """Its extent along z."""


def _to_unit(value: Any) -> Any:
    return f"1 {value}" if isinstance(value, str) and value.strip()[:1].isalpha() else value


class Domain(Section):
    """A box, a round shape about the origin, or a mesh file."""

    box: tuple[tuple[Metres, Metres], ...] | None = Field(None, min_length=2, max_length=3)
    """Two or three intervals."""
    disk: Round | None = None
    """A disk about the origin."""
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
    thickness: Length | None = None
    """That of a film, which is a 2D domain in an SI case. m does not vary across it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, shape) is not None for shape in _SHAPES) != 1:
            raise InputError(f"give one of {', '.join(_SHAPES)}")
        if self.box and any(low >= high for low, high in self.box):
            raise InputError("each interval must run from a lower to a higher value", key="box")
        if self.unit and not self.mesh:
            raise InputError(
                "applies to a mesh file; give each length its unit, as in 5 nm", "unit"
            )
        return self
