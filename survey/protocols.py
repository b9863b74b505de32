"""What is done to a magnet: its stages, with fields, currents and times on the magnet's scales."""

import dataclasses
import math

import numpy as np

from survey.case import ZERO, Body, Pulse, Relax, Run, Slonczewski, Stage, Sweep, Vector, ZhangLi
from survey.chance import Chance, nm, rounded, scaled
from survey.materials import helix_field, switching_field
from survey.reference.constants import ELEMENTARY_CHARGE, GAMMA, HBAR, MU0
from survey.starts import Start, Z

SAMPLES = 20
# Fields as shares of the switching field. Textures are driven by less than what destroys them.
_FIELD_RANGES = {"wall": (0.02, 0.3), "vortex": (0.05, 0.4), "skyrmion": (0.02, 0.15)}
TEXTURES = tuple(_FIELD_RANGES)
# In A/m². More would melt a real contact.
LARGEST_CURRENT = 5e12


class Protocol:
    def __init__(self, chance: Chance, body: Body, start: Start, scale: float = 0.0) -> None:
        self.chance, self.body, self.start = chance, body, start
        self.scale = scale or switching_field(body)
        self.bias = self._bias()

    def stages(self, kind: str, relaxes_first: bool) -> tuple[Stage, ...]:
        if kind == "relaxation":
            is_in_field = self.chance.happens(0.7 if self.start.kind == "random" else 0.5)
            return (Relax(self._field() if is_in_field else self.bias),)
        if kind == "sweep":
            return (self._sweep(),)
        first = (Relax(self.bias),) if relaxes_first else ()
        B = self._field() if kind in ("field", "field pulse") else self.bias
        duration = self._duration(B)
        run = Run(duration, SAMPLES, B)
        if kind == "field pulse":
            half = Run(duration / 2, SAMPLES // 2, B)
            return (*first, half, dataclasses.replace(half, B=self.bias))
        if kind == "pulse":
            run = dataclasses.replace(run, pulse=self._pulse(duration))
        elif kind == "Zhang-Li":
            run = dataclasses.replace(run, zhang_li=self._zhang_li())
        elif kind == "Slonczewski":
            run = dataclasses.replace(run, slonczewski=self._slonczewski())
        return (*first, run)

    def _bias(self) -> Vector:
        """The field that is always on."""
        chance, body, start = self.chance, self.body, self.start
        if body.material.D_bulk:
            # Skyrmions exist from about 0.3 to 0.8 of the field that saturates the helix.
            field = helix_field(body.material) * chance.uniform(0.4, 0.7)
            return scaled(Z, rounded(field + body.stray_field * 0.6 * MU0 * body.material.Ms))
        if start.kind in TEXTURES:
            return ZERO
        has_easy_axis = body.material.Ku > 0 or (body.stray_field and body.shape != "disk")
        if has_easy_axis and chance.happens(0.6):
            return ZERO
        return scaled(start.axis, chance.between(0.2 * self.scale, 2 * self.scale))

    def _field(self) -> Vector:
        chance, start = self.chance, self.start
        low, high = _FIELD_RANGES.get(start.kind, (0.2, 1.5))
        if start.kind == "vortex":
            direction = chance.in_plane()
        elif start.kind in TEXTURES:
            direction = chance.tilted(scaled(start.axis, chance.sign()), chance.choice((0, 0, 30)))
        else:
            direction = chance.tilted(start.axis, chance.uniform(10, 170))
        size = chance.between(low * self.scale, high * self.scale)
        return scaled(np.multiply(direction, size) + self.bias)

    def _sweep(self) -> Sweep:
        chance, start = self.chance, self.start
        count = chance.randint(5, 12)
        if start.kind in TEXTURES:
            return Sweep(self.bias, self._field(), count)
        direction = chance.tilted(start.axis, chance.choice((0, 1, 2, 5, 10, 20, 30, 45, 60, 80)))
        largest = chance.between(0.8 * self.scale, 2 * self.scale)
        first = scaled(direction, largest) if chance.happens(0.5) else ZERO
        return Sweep(first, scaled(direction, -largest), count)

    def _duration(self, B: Vector) -> float:
        """Some periods of the uniform precession; textures are slower."""
        material = self.body.material
        exchange = 2 * material.A * self.start.wavenumber**2 / material.Ms
        field = self.scale + math.hypot(*B) + exchange
        has_easy_plane = material.Ku < 0 or (self.body.stray_field and not material.Ku_axis[2])
        if has_easy_plane or (self.body.stray_field and material.Ku == 0):
            field = math.sqrt(field * (field + MU0 * material.Ms))
        period = math.tau / (GAMMA * field)
        low, high = (1.5, 20) if self.start.kind in TEXTURES else (0.7, 6)
        return self.chance.between(low * period, high * period)

    def _pulse(self, duration: float) -> Pulse:
        chance, axis = self.chance, self.start.axis
        direction = (
            chance.in_plane() if axis[2] and chance.happens(0.7) else chance.tilted(axis, 90)
        )
        size = chance.between(0.02 * self.scale, 0.5 * self.scale)
        delay = f"(t - {duration * 0.3e12:.2g}*ps)"
        frequency = f"{chance.uniform(1, 5) / duration / 1e9:.2g}*GHz"
        gaussian = f"exp(-({delay}/({duration * chance.uniform(0.06, 0.15) * 1e12:.2g}*ps))**2)"
        course = chance.choice(
            (gaussian, f"sin(2*pi*{frequency}*t)", f"sinc(2*pi*{frequency}*{delay})")
        )
        profile = "1"
        if chance.happens(0.3):
            # Under an antenna across the body.
            along = int(np.argmax(self.body.size[:2]))
            profile = f"exp(-({'xy'[along]}/{nm(self.body.size[along] / 6)})**2)"
        return Pulse(scaled(direction, size), course, profile)

    def _zhang_li(self) -> ZhangLi:
        chance = self.chance
        direction = self.start.normal or chance.in_plane()
        speed = chance.sign() * chance.between(30, 400)
        beta = rounded(self.body.material.alpha * chance.choice((0, 0.5, 1, 2, 5)))
        return ZhangLi(scaled(direction, speed), min(beta, 0.6))

    def _slonczewski(self) -> Slonczewski:
        chance, material = self.chance, self.body.material
        if self.start.kind in TEXTURES:
            direction, field = chance.in_plane(), self.scale * chance.between(0.01, 0.1)
        else:
            direction = chance.tilted(self.start.axis, chance.choice((90, 135, 160, 175)))
            field = self.scale * chance.between(0.05, 0.5)
        P = chance.choice((0.3, 0.4, 0.57, 0.7))
        thickness = self.body.joined_thicknesses[-1]
        J = field * 2 * ELEMENTARY_CHARGE * material.Ms * thickness / (HBAR * P)
        J = rounded(min(J, LARGEST_CURRENT))
        return Slonczewski(J, P, chance.choice((1.0, 1.0, 1.5, 2.0)), direction)
