"""The schema of the initial states that are no formulas: stored ones, and textures by name."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from llgpipe.case.quantities import THREE, Length, Metres, Vector
from llgpipe.case.section import Natural, Number, Section, to_integer, validated
from llgpipe.errors import InputError, shown, unknown


class Stored(Section):
    """A state that was stored before."""

    run: str | None = None
    """The folder of a finished run, whose last state it is."""
    file: str | None = None
    """An OVF file, or a VTU snapshot of llgpipe."""
    sha256: str | None = None
    """The digest of that state. It is filled in for you, and checked if you give it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.run is None) == (self.file is None):
            raise InputError("give either run or file")
        return self


def _sign(positive: str, negative: str) -> BeforeValidator:
    """±1, or one of two words."""

    def convert(value: Any) -> int:
        try:
            sign = {positive: 1, negative: -1}.get(str(value).lower()) or to_integer(value)
        except InputError:
            sign = 0
        if abs(sign) != 1:
            raise InputError(f"must be 1 or {positive}, or -1 or {negative}, not {shown(value)}")
        return sign

    return BeforeValidator(convert, json_schema_input_type=int | str)


_UpOrDown = Annotated[int, _sign("up", "down")]
_Centre = Annotated[tuple[Metres, ...], Field(min_length=2, max_length=2)]


class Vortex(Section):
    center: _Centre | None = None
    """Its x and y; the middle of the domain if absent."""
    circulation: Annotated[int, _sign("counterclockwise", "clockwise")] | None = None
    """1 or `counterclockwise`, −1 or `clockwise`. If absent, what `D_bulk` favours, or else 1."""
    polarity: _UpOrDown = 1
    """m_z in the core: 1 or `up`, −1 or `down`."""


class Skyrmion(Section):
    center: _Centre | None = None
    """Its x and y; the middle of the domain if absent."""
    radius: Length | None = None
    """That at which m_z = 0. If absent, it follows from the material."""
    core: _UpOrDown = -1
    """m_z in the core: 1 or `up`, −1 or `down`."""


class Wall(Section):
    position: Metres | None = None
    """Its coordinate along `axis`; the middle of the domain if absent."""
    axis: Literal["x", "y", "z"] | None = None
    """Its normal; along the longest side of the domain if absent."""
    before: Annotated[tuple[Number, Number, Number], THREE] | None = None
    """m on the side of the lower coordinates. If absent, the easy axis, or without one `axis`."""
    width: Length | None = None
    """Δ of its profile tanh(s/Δ). If absent, it follows from the material."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.before and not any(self.before):
            raise InputError("has length zero, so it has no direction", "before")
        return self


class Random(Section):
    seed: Natural = 0
    """Each number gives another state."""
    size: Length | None = None
    """The distance over which m turns by about a radian; a fifth of the domain if absent."""


class Texture(Section):
    """One of its keys."""

    vortex: Vortex | None = None
    """A vortex with its core along z."""
    skyrmion: Skyrmion | None = None
    """A skyrmion with its core along z, and the chirality that the DMI favours."""
    wall: Wall | None = None
    """A plane wall between opposite domains, with the chirality that the DMI favours."""
    random: Random | None = None
    """A smooth random state."""

    @classmethod
    def _expand(cls, data: Any) -> Any:
        if isinstance(data, dict) and list(data.values()) == [None]:
            return {key: {} for key in data}
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise InputError(f"give one of {', '.join(Texture.model_fields)}")
        return self

    @property
    def kind(self) -> str:
        return next(key for key, value in self if value is not None)


def _to_initial(value: Any) -> Any:
    if isinstance(value, Stored | Texture):
        return value
    if isinstance(value, str) and value.isidentifier():
        value = {value: {}}
    if not isinstance(value, dict):
        return validated(Vector, value)
    if value.keys() & Stored.model_fields.keys():
        return Stored.parse(value)
    for key in value:
        if key not in Texture.model_fields:
            raise InputError(unknown("start", str(key), [*Texture.model_fields, "run", "file"]))
    return Texture.parse(value)


Initial = Annotated[Vector | Stored | Texture, BeforeValidator(_to_initial)]
