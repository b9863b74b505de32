"""The schema of the stages of an SI case."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from llgpipe import limits
from llgpipe.case.material import Overriding
from llgpipe.case.quantities import THREE, Duration, In, Length, Vector
from llgpipe.case.section import Count, Section, to_integer
from llgpipe.errors import InputError
from llgpipe.formulas.units import MU0

_Tesla = Annotated[str, In("T")]
_AmperePerMetre = Annotated[str, In("A/m")]
_Speed = Annotated[str, In("m/s")]
_Current = Annotated[str, In("A/m²")]
_Flux = Annotated[float, In("T")]
_Strength = Annotated[float, In("A/m")]


class _Applied(Overriding):
    B: Annotated[tuple[_Tesla, _Tesla, _Tesla], THREE] | None = None
    """The applied field μ0 H in T: three formulas. Zero if absent."""
    H: Annotated[tuple[_AmperePerMetre, _AmperePerMetre, _AmperePerMetre], THREE] | None = None
    """The same in A/m, in place of `B`."""

    @model_validator(mode="after")
    def _check_field(self) -> Self:
        if self.B and self.H:
            raise InputError("give B or H, not both", "H")
        return self


class Descent(Section):
    torque: Annotated[float, Field(gt=0), In("T")] | None = None
    """The largest torque of a relaxed state, in T. 1e-6 if absent."""
    max_solves: Count = 5000
    """After this many steps, a relaxation gives up with a warning."""
    saddle: Literal["leave", "keep"] = "leave"
    """Leave a stationary state that is unstable, or keep it, as for a symmetric one."""


class Relax(Descent, _Applied):
    """Descend to a local minimum of the energy. This takes no time."""


class ZhangLi(Section):
    """The torque of a current through the magnet: −(u·∇)m + β m × (u·∇)m in Gilbert's form."""

    u: Annotated[tuple[_Speed, _Speed, _Speed], THREE] | None = None
    """The spin drift velocity in m/s: three formulas."""
    J: Annotated[tuple[_Current, _Current, _Current], THREE] | None = None
    """The current density in A/m², in place of `u`, which is then −P μ_B J/(e Ms (1 + β²))."""
    P: Annotated[str, In("")] | None = None
    """The polarization of `J`."""
    beta: Annotated[str, In("")] = "0.0"
    """The non-adiabatic part β."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.u is None) == (self.J is None):
            raise InputError("give either u, or J with P")
        if (self.J is None) != (self.P is None):
            raise InputError("is required with J" if self.J else "goes with J; u holds it", "P")
        return self


class Slonczewski(Section):
    """The torque of a spin-polarized current from a fixed layer."""

    J: _Current
    """The current density in A/m², a formula. If it is positive, m turns towards `direction`."""
    P: Annotated[str, In("")]
    """The polarization."""
    Lambda: Annotated[str, In("")] = "1.0"
    """The asymmetry Λ."""
    direction: Vector
    """The magnetization of the fixed layer. It gets normalized."""
    thickness: Length | None = None
    """That of the free layer; the film's thickness or the body's height if absent."""


class Run(_Applied):
    """Follow the motion. In its formulas, t counts from the start of the stage."""

    duration: Duration
    """How long, in s."""
    zhang_li: ZhangLi | None = None
    """A current through the magnet."""
    slonczewski: Slonczewski | None = None
    """A current from a fixed layer."""

    def currents(self) -> list[str]:
        """The keys of those that flow."""
        return [key for key, value in self if isinstance(value, Section) and key != "material"]


class _Ramp(Section):
    count: Annotated[int, Field(ge=2, le=limits.FIELDS), BeforeValidator(to_integer)]
    """How many fields there are, both ends included."""


class FluxRamp(_Ramp):
    start: Annotated[tuple[_Flux, _Flux, _Flux], THREE]
    """The first field."""
    stop: Annotated[tuple[_Flux, _Flux, _Flux], THREE]
    """The last field."""


class StrengthRamp(_Ramp):
    start: Annotated[tuple[_Strength, _Strength, _Strength], THREE]
    """The first field."""
    stop: Annotated[tuple[_Strength, _Strength, _Strength], THREE]
    """The last field."""


class Hysteresis(Descent, Overriding):
    """Relax in each of some evenly spaced fields."""

    B: FluxRamp | None = None
    """The fields μ0 H in T."""
    H: StrengthRamp | None = None
    """The same in A/m, in place of `B`."""
    loop: bool = False
    """Go on from the last field back to the first."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.B is None) == (self.H is None):
            raise InputError("give either B or H, with start, stop and count")
        return self

    def fields(self) -> np.ndarray:
        """B in T, a row for each relaxation."""
        ramp = self.B or self.H
        assert ramp
        there = np.linspace(ramp.start, ramp.stop, ramp.count) * (1 if self.B else MU0)
        return np.concatenate([there, there[-2::-1]]) if self.loop else there


class Stage(Section):
    """One of its three keys."""

    relax: Relax | None = None
    """Descend to a local minimum of the energy."""
    run: Run | None = None
    """Follow the motion for some time."""
    hysteresis: Hysteresis | None = None
    """Relax in each of a row of fields."""

    @classmethod
    def _expand(cls, data: Any) -> Any:
        return {"relax": {}} if data in ("relax", {"relax": None}) else data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise InputError("give one of relax, run and hysteresis; each begins with its own dash")
        return self

    @property
    def kind(self) -> str:
        return next(key for key, value in self if value is not None)

    @property
    def settings(self) -> Relax | Run | Hysteresis:
        return getattr(self, self.kind)

    @property
    def duration(self) -> float:
        return self.run.duration if self.run else 0.0
