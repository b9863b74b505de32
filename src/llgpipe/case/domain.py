"""The schema of a domain."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from llgpipe import limits
from llgpipe.case.layers import Layer, checked_layers, film_bounds
from llgpipe.case.quantities import Length, Metres
from llgpipe.case.section import Section, to_list
from llgpipe.errors import InputError, shown
from llgpipe.mesh.mesh import Layers
from llgpipe.mesh.periodicity import Periodicity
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


def _to_axes(value: Any) -> Any:
    axes = [str(axis).strip().lower() for axis in to_list(value)]
    if not set(axes) <= {"x", "y"}:
        raise InputError(f"takes x, y or [x, y], and no count of images; not {shown(value)}")
    return sorted(set(axes))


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
    layers: Annotated[
        tuple[Layer, ...],
        Field(max_length=limits.LAYERS),
        AfterValidator(lambda layers: layers and checked_layers(layers)),
    ] = ()
    """In place of `thickness`, the films and gaps of a stack from z = 0 upwards."""
    periodic: Annotated[
        tuple[Literal["x", "y"], ...],
        BeforeValidator(_to_axes, json_schema_input_type=str | list[str]),
    ] = ()
    """The axes along which a box repeats without end: `x`, `y` or both."""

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
        if self.periodic and not self.box:
            raise InputError("applies to a box; cut other shapes out of one with where", "periodic")
        if self.layers and self.thickness:
            raise InputError("give thickness or layers, not both", "layers")
        return self

    @property
    def periodicity(self) -> Periodicity | None:
        if not (self.periodic and self.box):
            return None
        return Periodicity(self.box, tuple(map("xy".index, self.periodic)))

    @property
    def film_bounds(self) -> Layers:
        """Those of a stack's films; empty without layers."""
        return film_bounds(self.layers)

    @property
    def film_middles(self) -> list[float]:
        return [(bottom + top) / 2 for bottom, top in self.film_bounds]

    @property
    def height(self) -> float | None:
        """That of a film or a stack."""
        return self.film_bounds[-1][1] if self.layers else self.thickness

    @property
    def mean_thickness(self) -> float | None:
        """That of a film, or of those in a stack."""
        thicknesses = [top - bottom for bottom, top in self.film_bounds]
        return sum(thicknesses) / len(thicknesses) if thicknesses else self.thickness
