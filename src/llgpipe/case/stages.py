"""The schema of the stages of an SI case."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from llgpipe import limits
from llgpipe.case.material import Overriding
from llgpipe.case.quantities import THREE, Duration, In, Length, Vector, to_quantity
from llgpipe.case.section import Count, Section, to_integer, to_list
from llgpipe.case.starts import Initial
from llgpipe.errors import InputError, format_point, shown
from llgpipe.formulas.units import MU0

_Tesla = Annotated[str, In("T")]
_AmperePerMetre = Annotated[str, In("A/m")]
_Speed = Annotated[str, In("m/s")]
_Current = Annotated[str, In("A/m²")]
_Flux = Annotated[float, In("T")]
_Strength = Annotated[float, In("A/m")]
KINDS = "relax, run, hysteresis, modes and barrier"
_WORDS = ("all", "jumps")
# As shares of a sweep: how far a field may lie beside it, which allows for three digits of an
# oblique one, and how close two fields on it count as one.
_BESIDE, _SAME = 5e-3, 1e-6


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


class Modes(Relax):
    """Relax, and find the eigenmodes of that state. This takes no time."""

    count: Annotated[int, Field(ge=1, le=limits.MODES), BeforeValidator(to_integer)] = 10
    """How many modes."""
    near: Annotated[float, Field(gt=0), In("Hz")] | None = None
    """Take the modes nearest to this frequency, in Hz, in place of the lowest."""


class Barrier(Relax):
    """Relax, and find the saddle on the way to another minimum. This takes no time."""

    to: Initial
    """The other state, which is relaxed too. It takes what `problem.initial` takes."""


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
    field_like: Annotated[str, In("")] = "0.0"
    """The field-like torque over the damping-like one. If positive, it is a field along p."""


class SpinOrbit(Section):
    """The torque of a current in an adjacent metal: γ B_DL (m × (p × m) − field_like m × p)."""

    J: _Current
    """The current density in A/m², a formula. B_DL is ħ theta_SH J/(2 e Ms d)."""
    theta_SH: Annotated[str, In("")]
    """The spin Hall angle."""
    polarization: Vector
    """The direction p of the spins. It gets normalized."""
    field_like: Annotated[str, In("")] = "0.0"
    """The field-like torque over the damping-like one. If positive, it is a field along p."""


class Run(_Applied):
    """Follow the motion. In its formulas, t counts from the start of the stage."""

    duration: Duration
    """How long, in s."""
    zhang_li: ZhangLi | None = None
    """A current through the magnet."""
    slonczewski: Slonczewski | None = None
    """A current from a fixed layer."""
    spin_orbit: SpinOrbit | None = None
    """A current in an adjacent heavy metal."""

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


def _to_snapshots(value: Any, info: ValidationInfo) -> Any:
    """Words stay, and fields get the unit of the sweep."""
    items = to_list(value)
    if len(items) == 3 and not any(isinstance(i, list | tuple) or i in _WORDS for i in items):
        items = [items]
    for item in items:
        if item not in _WORDS and not (isinstance(item, list | tuple) and len(item) == 3):
            raise InputError(f"takes all, jumps, and fields such as [0, 0, 0]; not {shown(item)}")
    unit = "A/m" if info.data.get("H") else "T"
    return [i if i in _WORDS else [to_quantity(unit, part, "H") for part in i] for i in items]


class Hysteresis(Descent, Overriding):
    """Relax in each of some evenly spaced fields."""

    B: FluxRamp | None = None
    """The fields μ0 H in T."""
    H: StrengthRamp | None = None
    """The same in A/m, in place of `B`."""
    loop: bool = False
    """Go on from the last field back to the first."""
    snapshots: Annotated[
        tuple[Literal["all", "jumps"] | tuple[float, float, float], ...],
        BeforeValidator(_to_snapshots, json_schema_input_type=str | list[Any]),
    ] = ()
    """Where m is stored: a list of fields, `jumps` for both sides of each, `all` for each row."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.B is None) == (self.H is None):
            raise InputError("give either B or H, with start, stop and count")
        start, stop = self._ends()
        for field, share in zip(self._named(), self._named_shares(), strict=True):
            nearest = start + share * (stop - start)
            if np.linalg.norm(field - nearest) > _BESIDE * np.linalg.norm(stop - start):
                cause = "lies off the line from start to stop"
                raise InputError(f"B = {format_point(field)} T {cause}", "snapshots")
        if self.has_snapshot().sum() > limits.SNAPSHOTS:
            raise InputError(f"asks for more than the limit of {limits.SNAPSHOTS:,}", "snapshots")
        return self

    def fields(self) -> np.ndarray:
        """B in T, a row for each relaxation. A snapshot between two fields adds one."""
        ramp, (start, stop), (shares, order) = self._ramp(), self._ends(), self._shares()
        even = np.linspace(ramp.start, ramp.stop, ramp.count) * (1 if self.B else MU0)
        return np.vstack([even, start + np.outer(shares[ramp.count :], stop - start)])[order]

    def has_snapshot(self) -> np.ndarray:
        """For each of the `fields`, whether its state is stored."""
        shares, order = self._shares()
        is_asked = np.full(len(order), "all" in self.snapshots)
        for share in self._named_shares():
            is_asked |= np.abs(shares[order] - share) <= _SAME
        return is_asked

    def _ramp(self) -> FluxRamp | StrengthRamp:
        ramp = self.B or self.H
        assert ramp
        return ramp

    def _ends(self) -> np.ndarray:
        return np.array([self._ramp().start, self._ramp().stop]) * (1 if self.B else MU0)

    def _named(self) -> np.ndarray:
        """The fields of `snapshots`, in T."""
        fields = [item for item in self.snapshots if item not in _WORDS]
        return np.reshape(fields, (-1, 3)) * (1 if self.B else MU0)

    def _named_shares(self) -> np.ndarray:
        """How far along the way from start to stop they lie."""
        start, stop = self._ends()
        span = stop - start
        return np.clip((self._named() - start) @ span / (span @ span or 1), 0, 1)

    def _shares(self) -> tuple[np.ndarray, np.ndarray]:
        """The same for the even fields and then the others, and the order in which they come."""
        shares = np.linspace(0, 1, self._ramp().count)
        for share in self._named_shares():
            if np.abs(shares - share).min() > _SAME:
                shares = np.append(shares, share)
        there = np.argsort(shares)
        return shares, np.concatenate([there, there[-2::-1]]) if self.loop else there


class Stage(Section):
    """One of its keys."""

    relax: Relax | None = None
    """Descend to a local minimum of the energy."""
    run: Run | None = None
    """Follow the motion for some time."""
    hysteresis: Hysteresis | None = None
    """Relax in each of a row of fields."""
    modes: Modes | None = None
    """Relax, and find the eigenmodes."""
    barrier: Barrier | None = None
    """Relax, and find the energy barrier towards another state."""

    @classmethod
    def _expand(cls, data: Any) -> Any:
        for kind in ("relax", "modes"):
            if data in (kind, {kind: None}):
                return {kind: {}}
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise InputError(f"give one of {KINDS}; each begins with its own dash")
        return self

    @property
    def kind(self) -> str:
        return next(key for key, value in self if value is not None)

    @property
    def settings(self) -> Relax | Run | Hysteresis:
        return getattr(self, self.kind)

    @property
    def descent(self) -> Descent | None:
        """The settings of a stage that takes no time."""
        return self.settings if isinstance(self.settings, Descent) else None

    @property
    def duration(self) -> float:
        return self.run.duration if self.run else 0.0
