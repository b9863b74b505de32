"""The schema of a material, and of the regions in which it differs."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from llgpipe.case.quantities import In, Length, Vector
from llgpipe.case.section import Section
from llgpipe.errors import InputError

UNITS = {
    "Ms": "A/m",
    "A": "J/m",
    "alpha": "",
    "gamma0": "m/(A·s)",
    "Ku": "J/m³",
    "Ku2": "J/m³",
    "Kc": "J/m³",
    "D_interface": "J/m²",
    "D_bulk": "J/m²",
}
ANISOTROPY = ("Ku", "Ku2", "Ku_axis", "Kc", "Kc_axes")
"""The keys that may depend on t."""


class Material(Section):
    """Constants in SI units. Each may be a formula in x, y, z, and an anisotropy also in t."""

    Ms: Annotated[str, In(UNITS["Ms"], "Ms")] | None = None
    """The saturation magnetization in A/m. Required. Where it is 0, there is vacuum."""
    A: Annotated[str, In(UNITS["A"])] | None = None
    """The exchange stiffness in J/m. Required."""
    alpha: Annotated[str, In(UNITS["alpha"])] | None = None
    """The Gilbert damping, which may be 0. Required for a `run`."""
    gamma0: Annotated[str, In(UNITS["gamma0"])] | None = None
    """The gyromagnetic ratio μ0 γ in m/(A·s); 2.211e5 if absent."""
    Ku: Annotated[str, In(UNITS["Ku"])] | None = None
    """The uniaxial anisotropy in J/m³; negative for an easy plane."""
    Ku2: Annotated[str, In(UNITS["Ku2"])] | None = None
    """That of second order in J/m³. The two add Ku sin²θ + Ku2 sin⁴θ."""
    Ku_axis: Vector | None = None
    """Their axis; z if absent. It gets normalized."""
    Kc: Annotated[str, In(UNITS["Kc"])] | None = None
    """The cubic anisotropy in J/m³."""
    Kc_axes: Annotated[tuple[Vector, ...], Field(min_length=2, max_length=3)] | None = None
    """Two or three of its axes, at right angles; x and y if absent."""
    D_interface: Annotated[str, In(UNITS["D_interface"])] | None = None
    """The interfacial Dzyaloshinskii–Moriya constant in J/m², for an interface normal to z."""
    D_bulk: Annotated[str, In(UNITS["D_bulk"])] | None = None
    """The bulk Dzyaloshinskii–Moriya constant in J/m²."""
    lattice: Length | None = None
    """The length below which the continuum ends, for the whole magnet; 0.5 nm if absent."""


LATTICE = 0.5e-9
DEFAULTS = Material.parse(
    {"alpha": 1, "gamma0": 2.211e5, "Ku_axis": [0, 0, 1], "Kc_axes": [[1, 0, 0], [0, 1, 0]]}
    | dict.fromkeys(("Ku", "Ku2", "Kc", "D_interface", "D_bulk"), 0)
)
"""Only a relaxation may go without α, and it does not depend on it."""


class Overriding(Section):
    """A section whose `material` keys may also stand beside its own."""

    material: Material = Material()
    """The keys of `problem.material` that differ here. They may also stand without `material`."""

    @classmethod
    def _expand(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not isinstance(data.get("material") or {}, dict):
            return data
        loose = {key: value for key, value in data.items() if key in Material.model_fields}
        if twice := loose.keys() & (data.get("material") or {}).keys():
            raise InputError("is given twice, with and without material", min(twice))
        rest = {key: value for key, value in data.items() if key not in loose}
        return rest | {"material": (data.get("material") or {}) | loose} if loose else data

    @model_validator(mode="after")
    def _check_lattice(self) -> Self:
        if self.material.lattice:
            raise InputError(
                "is one length for the whole run; give it in problem.material", "lattice"
            )
        return self


class Region(Overriding):
    """A part of the domain with another material. A later region covers an earlier one."""

    where: str | None = None
    """A condition on x, y, z, such as `x > 40 nm`."""
    group: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None
    """A physical group of the mesh, by name or number. Without `where`, the region's own name."""
    fixed: bool = False
    """Whether m stays as it starts here. It still acts on the rest of the magnet."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.where is not None and self.group is not None:
            raise InputError("give where or group, not both", "group")
        return self

    @property
    def is_vacuum(self) -> bool:
        """Then its other constants do not count."""
        return self.material.Ms == "0.0"
