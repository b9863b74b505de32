"""The stages of a device: those of any magnet, spin–orbit torques, gates and measured pulses."""

import math
from dataclasses import replace

import numpy as np

from survey.case import (
    ZERO,
    Body,
    Modulation,
    Pulse,
    Relax,
    Run,
    Slonczewski,
    SpinOrbit,
    Stage,
    Sweep,
    Vector,
)
from survey.chance import Chance, nm, rounded, scaled
from survey.materials import coupling_field, effective_anisotropy
from survey.protocols import LARGEST_CURRENT, TEXTURES, Protocol
from survey.reference.constants import ELEMENTARY_CHARGE, HBAR
from survey.starts import Start, Z, across

# Of Pt, Ta and W.
_SPIN_HALL_ANGLES = (0.1, -0.15, -0.3)


class DeviceProtocol(Protocol):
    def __init__(self, chance: Chance, body: Body, start: Start, scale: float) -> None:
        super().__init__(chance, body, start, scale)
        self.is_texture = start.kind in TEXTURES

    def stages(self, kind: str, relaxes_first: bool) -> tuple[Stage, ...]:
        if kind in ("spin-orbit", "gate") and not self.is_texture:
            self.bias = self._symmetry_breaking_field(kind)
        if kind == "relaxation" and self.start.kind == "uniform":
            return (Relax(self._field()),)
        *first, last = super().stages(kind, relaxes_first)
        if not isinstance(last, Run):
            return (*first, last)
        if kind == "measured pulse":
            last = replace(last, pulse=self._measured_pulse(last.duration))
        elif kind == "gate":
            last = replace(last, modulation=self._modulation(last.duration))
        elif kind == "spin-orbit":
            last = replace(last, spin_orbit=self._spin_orbit(last.duration))
        if kind in ("spin-orbit", "gate") and self.chance.happens(0.3):
            half = replace(last, duration=last.duration / 2, samples=last.samples // 2)
            return (*first, half, replace(half, spin_orbit=None, modulation=None))
        return (*first, last)

    def _bias(self) -> Vector:
        chance, body, start = self.chance, self.body, self.start
        if start.kind in TEXTURES or body.material.D_bulk:
            return super()._bias()
        if coupling_field(body):
            # Along the axis it would flop the layers, towards either side.
            size = chance.choice((0, 1)) * chance.between(0.05, 0.4) * self.scale
            return scaled(across(start.axis), size)
        if body.material.Ku <= 0 and len(body.periodic) == 2:
            # Nothing else holds m within the plane.
            return scaled(start.axis, chance.between(0.5 * self.scale, 4 * self.scale))
        return super()._bias()

    def _symmetry_breaking_field(self, kind: str) -> Vector:
        """Across the easy axis. A gate needs it to exert a torque, and a current to pick a side."""
        if kind == "spin-orbit" and not self.start.axis[2]:
            return self.bias
        size = self.chance.between(0.08 * self.scale, 0.4 * self.scale)
        return scaled(across(self.start.axis), size)

    def _sweep(self) -> Sweep:
        """Off the axis, as a periodic film has no edge to pick the side towards which it turns."""
        if self.is_texture:
            return super()._sweep()
        chance = self.chance
        direction = chance.tilted(self.start.axis, chance.choice((2, 5, 10, 20, 30, 45, 60, 80)))
        largest = chance.between(0.7 * self.scale, 1.6 * self.scale)
        # From saturation, like layers of an antiferromagnet have no reason to part one way.
        is_saturated = chance.happens(0.5) and not coupling_field(self.body)
        first = scaled(direction, largest if is_saturated else -0.03 * largest)
        return Sweep(first, scaled(direction, -largest), chance.randint(5, 12))

    def _pulse(self, duration: float) -> Pulse:
        pulse, along = super()._pulse(duration), int(np.argmax(self.body.size[:2]))
        if pulse.profile != "1" and along in self.body.periodic:
            return replace(pulse, profile=f"cos(pi*{'xy'[along]}/{nm(self.body.size[along])})**4")
        return pulse

    def _measured_pulse(self, duration: float) -> Pulse:
        """As an oscilloscope records it: a steep rise, ringing, a slow fall, and noise."""
        chance, pulse = self.chance, self._pulse(duration)
        height, step = math.hypot(*pulse.B), rounded(duration / chance.randint(12, 60))
        begin, end = chance.uniform(0.05, 0.2), chance.uniform(0.45, 0.8)
        rise, ringing = chance.between(0.01, 0.08), chance.uniform(15, 40)
        table = []
        for row in range(math.ceil(duration / step) + 2):
            s = row * step / duration
            level = (math.tanh((s - begin) / rise) - math.tanh((s - end) / (2 * rise))) / 2
            level *= 1 + 0.25 * math.sin(ringing * (s - begin)) * math.exp(-4 * s)
            B = height * (level + chance.gauss(0, 0.02))
            table.append((rounded(row * step, 6), rounded(B, 3)))
        return Pulse(scaled(pulse.B, 1 / height), "pulse", pulse.profile, tuple(table))

    def _course(self, duration: float, kind: str) -> str:
        def time(low: float, high: float) -> str:
            return f"({duration * self.chance.uniform(low, high) * 1e12:.2g}*ps)"

        if kind == "sine":
            return f"sin(2*pi*t/{time(0.2, 0.8)})"
        if kind == "gaussian":
            return f"exp(-((t - {time(0.25, 0.4)})/{time(0.08, 0.2)})**2)"
        return f"tanh(t/{time(0.05, 0.3)})" if kind == "rise" else "1"

    def _modulation(self, duration: float) -> Modulation:
        """A voltage across the barrier lowers the anisotropy, or makes it oscillate."""
        kind = self.chance.choice(("sine", "gaussian", "rise"))
        low, high = (0.05, 0.3) if kind == "sine" else (0.2, 1.1)
        if self.is_texture:
            low, high = 0.03, 0.15
        change = -effective_anisotropy(self.body) * self.chance.between(low, high)
        return Modulation(self.body.material.Ku, rounded(change), self._course(duration, kind))

    def _spin_orbit(self, duration: float) -> SpinOrbit:
        chance, start = self.chance, self.start
        if self.is_texture:
            along = start.normal or np.eye(3)[np.argmax(self.body.extent[:2])]
            polarization, field = scaled(np.cross(Z, along)), chance.between(0.004, 0.04)
        elif start.axis[2]:
            # The current flows along the bias.
            polarization = scaled(np.cross(Z, across(start.axis)))
            field = chance.between(0.1, 0.6)
        else:
            polarization = scaled(chance.choice((start.axis, across(start.axis))))
            field = chance.between(0.05, 0.5)
        theta_SH = chance.choice(_SPIN_HALL_ANGLES)
        moment = self.body.material.Ms * self.body.joined_thicknesses[-1]
        J = field * self.scale * 2 * ELEMENTARY_CHARGE * moment / (HBAR * abs(theta_SH))
        course = self._course(duration, chance.choice(("step", "step", "rise", "gaussian", "sine")))
        J = chance.sign() * rounded(min(J, LARGEST_CURRENT))
        return SpinOrbit(J, theta_SH, polarization, chance.choice((0, 0, 0.2, -0.5, 1.0)), course)

    def _slonczewski(self) -> Slonczewski:
        contact = replace(super()._slonczewski(), field_like=self.chance.choice((0.1, 0.3, -0.25)))
        if (polarizer := self.start.polarizer) == ZERO:
            return contact
        # With the sign that drives the free layer out of its state.
        J = -math.copysign(contact.J, np.dot(polarizer, self.start.axis))
        return replace(contact, J=J, direction=polarizer)
