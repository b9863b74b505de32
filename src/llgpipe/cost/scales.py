"""The lengths and rates of a stage, from its formulas at sample points. This needs no solver."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import sympy

from llgpipe.case import macromesh
from llgpipe.case.domain import Domain
from llgpipe.case.functions import problem_data
from llgpipe.case.problem import Problem
from llgpipe.formulas.evaluation import Evaluator
from llgpipe.formulas.units import MU0
from llgpipe.physics.equation import Equation, group_symbol

# A region of 1% of the domain is missed in less than 1% of all cases: 0.99^500.
_SAMPLES = 500
# That of the input's checks, which have made this mesh already.
_SHAPE_ACCURACY = 0.01
# Walls cost no energy above D = 4√(AK)/π (Rohart and Thiaville, 2013), that is D²/4A = 4K/π².
_CRITICAL_DMI = 4 / math.pi**2


@dataclass(frozen=True)
class Scales:
    frequency: float
    """Of the fastest precession, in turns per unit of time."""
    driver: str
    """What makes most of that frequency, in words."""
    length: float = math.inf
    """The material length, as `Model.length` has it for a large domain."""
    has_dmi: bool = False
    is_above_critical_dmi: bool = False
    """Whether stripes or skyrmions lower the energy somewhere."""


@functools.lru_cache(maxsize=256)
def stage_scales(problem: Problem) -> tuple[Scales, ...]:
    """One for each stage. Values that the solver will refuse, or never see, are passed over."""
    equations = problem_data(problem).equations
    durations = [stage.duration for stage in problem.stages] or [problem.final_time]
    with np.errstate(all="ignore"):
        return tuple(
            _scales(equation, _Samples(problem.domain, duration))
            for equation, duration in zip(equations, durations, strict=True)
        )


class _Samples:
    """Evaluates expressions at fixed random points of the domain and times of a stage."""

    def __init__(self, domain: Domain, duration: float) -> None:
        self.points, self.groups = _points(domain)
        if domain.layers:
            self.points = np.vstack([self.points, np.resize(domain.film_middles, _SAMPLES)])
        self.times = np.linspace(0, duration, self.points.shape[1])

    def __call__(self, expression: sympy.Expr) -> np.ndarray:
        if not expression.free_symbols:
            return np.full(len(self.times), float(expression))
        for symbol in expression.free_symbols & self.groups.keys():
            inside, outside = (self(expression.subs(symbol, n)) for n in (1, 0))
            return np.where(self.groups[symbol], inside, outside)
        return Evaluator([expression])(self.points, self.times)[0]


@functools.lru_cache(maxsize=16)
def _points(domain: Domain) -> tuple[np.ndarray, dict[sympy.Symbol, np.ndarray]]:
    """Points of shape (d, n), and which of them lie in each group of the mesh."""
    random = np.random.default_rng(0)
    if domain.box:
        low, high = np.array(domain.box).T
        return random.uniform(low, high, (_SAMPLES, len(low))).T, {}
    mesh = macromesh.unrefined_mesh(domain, _SHAPE_ACCURACY)
    cells = random.integers(len(mesh.cells), size=_SAMPLES)
    groups = {group_symbol(name): mask[cells] for name, mask in macromesh.groups(domain).items()}
    return mesh.points[mesh.cells[cells]].mean(axis=1).T, groups


def _scales(equation: Equation, sample: _Samples) -> Scales:
    weight, moment = sample(equation.weight), sample(equation.moment)
    # α ∂ₜm + m × ∂ₜm has the length √(1 + α²) |∂ₜm|.
    per_turn = 2 * math.pi * weight * np.hypot(1, sample(equation.damping))
    zeeman = moment * np.linalg.norm([sample(b) for b in equation.field], axis=0)
    if not equation.is_si:
        return Scales(_largest(zeeman / per_turn), "the field")

    # Energy densities.
    stiffness = sample(equation.exchange) / 2
    stray = MU0 * moment**2 / 2 * equation.stray_field
    anisotropy, dmi = np.zeros_like(moment), np.zeros_like(moment)
    terms = [(term, [sample(c) for c in coefficients]) for term, coefficients in equation.terms]
    for term, values in terms:
        if term.column == "energy_dmi":
            dmi += term.stiffness(values, stiffness)
        else:
            anisotropy += term.stiffness(values, stiffness)
    steepest = _largest(np.sqrt((stray + anisotropy + dmi) / stiffness))
    length = 1 / steepest if steepest else math.inf

    torques = [(term, values) for term, values in terms if not term.column]
    drives = [np.abs(force) for term, values in torques for force in term.drive(values, length)]
    forces = {
        "the stray field": 2 * stray,
        "the anisotropy": 2 * anisotropy,
        "the DMI": 2 * dmi,
        "the coupling of the layers": 2 * np.abs(sample(equation.rkky)) / (equation.thickness or 1),
        "the applied field": zeeman,
        "the current": sum(drives, np.zeros_like(moment)),
    }
    # The stray field of a film weakens a perpendicular anisotropy; a field holds m as one does.
    holding = np.abs(anisotropy - stray) + zeeman
    strongest = max(forces, key=lambda name: _largest(forces[name] / per_turn))
    gamma0 = _largest(MU0 * moment / weight)
    return Scales(
        frequency=_largest(sum(forces.values()) / per_turn),
        driver=f"{strongest} and a gyromagnetic ratio of {gamma0:.4g} m/(A·s)",
        length=length,
        has_dmi=_largest(dmi) > 0,
        is_above_critical_dmi=bool((dmi > _CRITICAL_DMI * holding).any()),
    )


def _largest(values: np.ndarray) -> float:
    return float(values.max(initial=0, where=np.isfinite(values)))
